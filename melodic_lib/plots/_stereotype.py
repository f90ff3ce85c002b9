"""The biplot of an extended stereotype model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from melodic_lib._typing import Array
from melodic_lib.core._profiles import profile_names
from melodic_lib.plots import _parts as parts
from melodic_lib.plots._strip import Strip, strip_size
from melodic_lib.plots._style import INK, RESPONSE

_MOST_PROFILES = 64
# A term's axis is marked at these changes of its log odds or log odds ratio.
_UNITS = np.array([k for k in range(-12, 13) if k])


def stereotype_biplot(
    model: Any,
    ax: Axes | None,
    dimensions: int | Sequence[int] | None,
    people: bool,
    terms: bool | Sequence[str],
    predictors: bool | Sequence[str],
    profiles: bool,
) -> Axes:
    """Draw the model. ``ExtendedStereotype.biplot`` describes the arguments."""
    parts.check_people(people)
    shown = parts.pick_dimensions(dimensions, model.n_components_)
    if profiles and len(model.profiles_) > _MOST_PROFILES:
        raise ValueError(
            f"The model has {len(model.profiles_):,} profiles, and at most "
            f"{_MOST_PROFILES} can be labelled. Use profiles=False."
        )
    names, weights = model.dimension_names_[shown], model._sample.weights
    scores = model.scores_[:, shown]
    points = model.profile_scores_[: None if profiles else 0, shown]
    labels = profile_names(model.profiles_[: len(points)])
    rows = parts.pick("terms", terms, model.effect_terms_)
    term_names, loadings = model.effect_terms_[rows], model.loadings_[rows][:, shown]
    rows = parts.pick("predictors", predictors, model.predictor_names_)
    predictor_names = model.predictor_names_[rows]
    steps = (model.predictor_weights_.T * model.predictor_scales_).T[rows][:, shown]
    # u'd rises by 1 over a move of d / |d|^2.
    squares = (loadings**2).sum(axis=1, keepdims=True)
    units = np.divide(loadings, squares, out=0 * loadings, where=squares > 1e-20)

    if len(shown) == 1:
        n_rows = len(points) + len(units) + len(steps) + 3
        strip = Strip(parts.new_axes(ax, strip_size(n_rows)), names[0])
        if people:
            strip.people(scores[:, 0], weights)
        if len(points):
            heights = strip.add_rows(labels, INK)
            strip.ax.plot(points[:, 0], heights, "o", color=INK, ms=4, gid="points")
        if len(units):
            reach = max(np.abs(scores).max(), 3 * np.abs(steps).max(initial=0))
            _term_rows(strip, units[:, 0], term_names, reach)
        if len(steps):
            strip.axes(0.0, steps[:, 0], predictor_names)
        if profiles:
            parts.explain_digits(strip.ax, model.response_names_)
        return strip.ax

    ax, origin = parts.new_axes(ax), np.zeros(2)
    parts.set_frame(ax, [scores, points], names)
    if people:
        parts.draw_people(ax, scores, weights)
    for name, step in zip(predictor_names, steps, strict=True):
        parts.draw_axis(ax, name, origin, step)
    for name, unit in zip(term_names, units, strict=True):
        parts.draw_axis(ax, name, origin, unit, _UNITS, RESPONSE)
    if len(points):
        parts.draw_points(ax, points, labels, INK)
        parts.explain_digits(ax, model.response_names_)
    return ax


def _term_rows(strip: Strip, units: Array, names: Any, reach: float) -> None:
    """Add each term's axis, as far as ``reach`` on either side of the average."""
    for y, unit in zip(strip.add_rows(names, RESPONSE), units, strict=True):
        if unit:
            marks = unit * _UNITS[np.abs(unit * _UNITS) < reach]
            strip.ax.hlines(y, -reach, reach, color=RESPONSE, linewidth=0.8)
            strip.ax.plot(
                marks, 0 * marks + y, "o", ms=2.6, gid="markers", color=RESPONSE
            )
            head = ">" if unit > 0 else "<"
            strip.ax.plot(np.sign(unit) * reach, y, head, ms=6, color=RESPONSE)
