"""The biplot of a distance model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from melodic_lib._typing import Array
from melodic_lib.core._profiles import observed_profiles, profile_names
from melodic_lib.plots import _parts as parts
from melodic_lib.plots._confidence import check_result, draw_outlines, outlines
from melodic_lib.plots._labels import add_label
from melodic_lib.plots._regions import draw_regions
from melodic_lib.plots._strip import Strip, strip_size
from melodic_lib.plots._style import PREDICTOR, RESPONSE


@dataclass
class _View:
    """A fitted map in the one or two dimensions that are drawn."""

    names: Array
    scores: Array
    frequencies: Array
    centre: Array
    responses: Array
    points: Array
    #: On the page, the log odds at u are intercepts + loadings @ u.
    intercepts: Array
    loadings: Array
    predictors: Array
    #: The move per standard deviation of each predictor.
    steps: Array
    #: Confidence regions about zero, for category 1 and for the step of each axis.
    point_regions: Array | None = None
    step_regions: Array | None = None

    def profiles(self, positions: Array) -> Array:
        """Return the digits of the nearer categories at each position."""
        nearer = self.intercepts + positions @ self.loadings.T > 0
        distinct, place = observed_profiles(nearer)
        return np.array(profile_names(distinct), dtype=object)[place]

    def confidence_regions(self, categories: bool) -> list[tuple[Array, str]]:
        """Return the outlines in their places, with the colour of each kind."""
        if self.point_regions is None or self.step_regions is None:
            return []
        tips = parts.DEVIATIONS.max() * (self.steps[:, None] + self.step_regions)
        points = [(self.points[:, 1:] + self.point_regions, RESPONSE)]
        return [*(points if categories else []), (self.centre + tips, PREDICTOR)]


def distance_biplot(
    model: Any,
    ax: Axes | None = None,
    *,
    dimensions: int | Sequence[int] | None = None,
    people: bool = True,
    categories: bool = True,
    decision_lines: bool = True,
    predictors: bool | Sequence[str] = True,
    regions: bool = False,
    stagger: bool = False,
    confidence: Any = None,
    level: float = 0.95,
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
    regions : bool
        Whether to name the regions between the decision lines by their likeliest
        profile. For that half of the biplot alone, switch off ``people`` and
        ``predictors``; for the other, ``categories`` and ``decision_lines``.
    stagger : bool
        Responses that a structure puts on one dimension overlap on its axis. If
        true, each pair of points is slid along its decision line until it has a row
        of its own, which changes no probability.
    confidence : BootstrapResult, optional
        Shades a confidence region round each filled point, and round each
        predictor's marker at three standard deviations.
    level : float
        The share of the resamples that each of those regions holds.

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
    parts.check_people(people)
    present = model.structure_[:, shown].any(axis=1)
    drawn = parts.pick("predictors", predictors, model.predictor_names_)
    centre, loadings = model.centre_[shown], model.loadings_[present][:, shown]
    at_centre = (model.intercept_ + model.coef_ @ model.predictor_means_)[present]

    def points_of(points: Array) -> Array:
        return points[..., present, :, :][..., shown]

    def steps_of(weights: Array) -> Array:
        return (weights * model.predictor_scales_[:, None])[..., drawn, :][..., shown]

    view = _View(
        names=model.dimension_names_[shown],
        scores=model.scores_[:, shown],
        frequencies=model._sample.weights,
        centre=centre,
        responses=model.response_names_[present],
        points=points_of(model.category_points_),
        intercepts=at_centre - loadings @ centre,
        loadings=loadings,
        predictors=model.predictor_names_[drawn],
        steps=steps_of(model.predictor_weights_),
    )
    # With a predictor far from zero, the restricted model's people are far from its
    # origin. Slide the points along their decision lines to where the people are.
    far = np.abs(centre) > 6 * view.scores.std(axis=0)
    slide = (centre * far * ~model.structure_[present][:, shown])[:, None]
    view.points = view.points + slide
    if confidence is not None:
        check_result(model, confidence, level)
        errors = points_of(confidence.category_points) + slide - view.points
        if getattr(model, "_restricted", False):  # measure from the average person
            moved = model.predictor_means_ @ confidence.predictor_weights
            on = model.structure_[present][:, None, shown]
            errors -= (moved[:, shown] - centre)[:, None, None] * on
        view.point_regions = outlines(errors[:, :, 1], level)
        errors = steps_of(confidence.predictor_weights) - view.steps
        view.step_regions = outlines(errors, level)
    if stagger and len(shown) == 2:
        _stagger(view, model.structure_[present][:, shown])
    draw = _draw_strip if len(shown) == 1 else _draw_plane
    ax = draw(view, ax, people, categories, decision_lines, regions)
    if regions:
        parts.explain_digits(ax, view.responses)
    return ax


def _stagger(view: _View, pattern: Array) -> None:
    """Give each response that lies on one axis a row, on the side away from people."""
    everything = np.vstack([view.scores, *view.points])
    gap = 0.035 * np.ptp(everything, axis=0).max()
    for along, across in ((0, 1), (1, 0)):
        members = np.flatnonzero(pattern[:, along] & ~pattern[:, across])
        midpoints = view.points[members, :, along].mean(axis=1)
        if len(members) < 2:
            continue
        remoteness = np.abs(view.scores[:, along] - midpoints.mean())
        beside = view.scores[remoteness <= np.quantile(remoteness, 0.2), across]
        side = -1 if beside.mean() >= 0 else 1
        for row, r in enumerate(members[np.argsort(midpoints)]):
            view.points[r, :, across] += side * gap * row


def _draw_plane(
    view: _View,
    ax: Axes | None,
    people: bool,
    categories: bool,
    decision_lines: bool,
    regions: bool,
) -> Axes:
    ax = parts.new_axes(ax)
    # Both halves of a biplot get the frame of the whole, so that they can be overlaid.
    parts.set_frame(ax, [view.scores, view.points], list(view.names))
    if people:
        parts.draw_people(ax, view.scores, view.frequencies)
    if decision_lines:
        parts.draw_decision_lines(ax, view.intercepts, view.loadings)
    for name, step in zip(view.predictors, view.steps, strict=True):
        parts.draw_axis(ax, name, view.centre, step)
    if categories:
        parts.draw_categories(ax, view.points, view.responses)
    for shapes, color in view.confidence_regions(categories):
        draw_outlines(ax, shapes, color)
    if regions:
        draw_regions(ax, view.profiles, borders=not decision_lines)
    return ax


def _draw_strip(
    view: _View,
    ax: Axes | None,
    people: bool,
    categories: bool,
    decision_lines: bool,
    regions: bool,
) -> Axes:
    n_rows = len(view.responses) + len(view.predictors) + 3 + 3 * regions
    ax = parts.new_axes(ax, strip_size(n_rows))
    strip = Strip(ax, view.names[0])
    slopes = view.loadings[:, 0]
    cuts = -view.intercepts / np.where(slopes == 0, np.nan, slopes)
    if people:
        strip.people(view.scores[:, 0], view.frequencies)
    if categories:
        ticks = cuts if decision_lines else None
        strip.categories(view.points[:, :, 0], list(view.responses), ticks)
    if len(view.predictors):
        strip.axes(view.centre[0], view.steps[:, 0], list(view.predictors))
    heights = iter(ax.get_yticks()[int(people) :])
    for shapes, color in view.confidence_regions(categories):
        for shape in shapes:
            ax.hlines(
                next(heights), shape.min(), shape.max(), color=color, alpha=0.25,
                linewidth=8, zorder=1, gid="confidence region",
            )  # fmt: skip
    if regions:
        y = strip.add_rows(["", "likeliest profile", ""], "0.25")[1]
        cuts = np.unique(cuts[np.isfinite(cuts)])
        ax.plot(cuts, np.full(len(cuts), y), "|", color=RESPONSE, markersize=10)
        edges = np.unique([*ax.get_xlim(), *cuts])
        middles = (edges[1:] + edges[:-1]) / 2
        ax.plot(middles, np.full(len(middles), y), ".", color="0.25", markersize=3)
        for x, name in zip(middles, view.profiles(middles[:, None]), strict=True):
            add_label(ax, name, (x, y), family="monospace", fontsize=7.5, gid="region")
    return ax
