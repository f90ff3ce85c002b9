"""The biplot of a distance model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from melodic_lib.data._columns import listed
from melodic_lib.plots import _parts as parts
from melodic_lib.plots._strip import Strip, strip_size


def distance_biplot(
    model: Any,
    ax: Axes | None = None,
    *,
    dimensions: int | Sequence[int] | None = None,
    people: bool = True,
    categories: bool = True,
    decision_lines: bool = True,
    predictors: bool | Sequence[str] = True,
) -> Axes:
    """Draw a fitted ``Melodic`` or ``LogisticDistance``. Also ``model.biplot()``.

    Grey dots are people. Each response is an open point (category 0) joined to a
    filled, named one (category 1), and its odds are even on the dashed line. Each
    predictor is an axis with a marker at every standard deviation, named at its
    high end. One dimension is drawn with a row per response and per predictor.

    Where the model has more dimensions than are drawn, points are projected, and
    the decision lines hold for people who are average on the other dimensions.

    Parameters
    ----------
    model : fitted estimator
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.
    dimensions : int or pair of int, optional
        The dimensions to draw, counted from 1. By default the first two.
    people, categories, decision_lines : bool
        Whether to draw each part.
    predictors : bool or list of names
        Whether to draw the predictor axes, or which ones.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from melodic_lib import Melodic
    >>> from melodic_lib.data import load_alcohol
    >>> data = load_alcohol()
    >>> ax = Melodic().fit(data.X, data.Y, data.weights).biplot(decision_lines=False)
    >>> ax.get_xlabel()
    'dimension 1'
    """
    check_is_fitted(model)
    shown = parts.pick_dimensions(dimensions, model.n_components_)
    names = model.dimension_names_[shown]
    scores, centre = model.scores_[:, shown], model.centre_[shown]
    present = model.structure_[:, shown].any(axis=1)
    responses = model.response_names_[present]
    points = model.category_points_[present][:, :, shown]
    loadings = model.loadings_[present][:, shown]
    at_centre = (model.intercept_ + model.coef_ @ model.predictor_means_)[present]
    intercepts = at_centre - loadings @ centre
    drawn = _chosen(predictors, list(model.predictor_names_))
    steps = (model.predictor_weights_.T * model.predictor_scales_).T[drawn][:, shown]

    if len(shown) == 1:
        ax = parts.new_axes(ax, strip_size(len(responses) + len(drawn) + 3))
        strip = Strip(ax, names[0])
        if people:
            strip.people(scores[:, 0], model._sample.weights)
        if categories:
            cuts = -intercepts / np.where(loadings[:, 0] == 0, np.nan, loadings[:, 0])
            strip.categories(
                points[:, :, 0], responses, cuts if decision_lines else None
            )
        if drawn:
            strip.axes(centre[0], steps[:, 0], model.predictor_names_[drawn])
        return ax

    ax = parts.new_axes(ax)
    parts.set_frame(ax, [scores, points], names)
    if people:
        parts.draw_people(ax, scores, model._sample.weights)
    if decision_lines:
        parts.draw_decision_lines(ax, intercepts, loadings)
    for p, step in zip(drawn, steps, strict=True):
        parts.draw_axis(ax, model.predictor_names_[p], centre, step)
    if categories:
        parts.draw_categories(ax, points, responses)
    return ax


def _chosen(predictors: bool | Sequence[str], names: list[str]) -> list[int]:
    if isinstance(predictors, bool):
        return list(range(len(names))) if predictors else []
    wanted = [predictors] if isinstance(predictors, str) else list(predictors)
    if unknown := [name for name in wanted if name not in names]:
        raise ValueError(
            f"predictors names {listed(unknown)}. Choose from {listed(names, 30)}."
        )
    return [names.index(name) for name in wanted]
