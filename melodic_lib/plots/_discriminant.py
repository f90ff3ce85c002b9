"""The map of a joint LDA: its biplot, its regions, and how its points are built."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from melodic_lib._typing import Array
from melodic_lib.core._joint_lda import classify
from melodic_lib.core._profiles import profile_names, terms_up_to
from melodic_lib.plots import _parts as parts
from melodic_lib.plots._labels import add_label, keep_clear
from melodic_lib.plots._regions import draw_regions
from melodic_lib.plots._strip import Strip, strip_size
from melodic_lib.plots._style import BLUE, GREEN, GREY, INK, RESPONSE

# More profiles than this are drawn without their names.
_MAX_NAMED = 64

_DIGITS: dict[str, Any] = {"family": "monospace", "fontsize": 7.5}


def discriminant_biplot(
    model: Any,
    ax: Axes | None,
    dimensions: int | Sequence[int] | None,
    people: bool,
    profiles: bool,
    predictors: bool | Sequence[str],
    regions: bool,
) -> Axes:
    """Draw the ``biplot`` of a joint LDA model."""
    parts.check_people(people)
    shown = parts.pick_dimensions(dimensions, model.n_components_)
    drawn = parts.pick("predictors", predictors, model.predictor_names_)
    steps = (model.predictor_weights_ * model.predictor_scales_[:, None])[drawn]
    scores, titles = model.scores_[:, shown], list(model.dimension_names_[shown])
    # Of the profiles that share a point in every dimension, the first stands for all.
    first = np.unique(model.profile_points_.round(10), axis=0, return_index=True)[1]
    members = np.arange(len(model.profiles_))
    if model.priors == "equal" or not regions:
        members = np.sort(first)
    points = model.profile_points_[members][:, shown]
    names = np.array(profile_names(model.profiles_), dtype=object)
    named = len(members) <= _MAX_NAMED

    def predicted(positions: Array) -> Array:
        slopes = (model._Z @ model.loadings_).T[shown]
        return names[classify(positions, slopes[None], model._offsets[None])[:, 0]]

    if len(shown) == 1:
        rows = len(members) if named else 1
        size = strip_size(rows * (profiles or regions) + len(drawn) + 3)
        ax = parts.new_axes(ax, size)
        strip = Strip(ax, titles[0])
        if people:
            strip.people(scores[:, 0], model._sample.weights)
        if profiles or regions:
            order = np.argsort(points[:, 0], kind="stable")
            labels = names[members][order]
            y = strip.add_rows(list(labels) if named else ["profiles"], RESPONSE)
            y = np.broadcast_to(y, len(labels))
            if profiles:
                ax.plot(points[order, 0], y, "o", color=RESPONSE, ms=5, gid="points")
            if regions:
                _draw_intervals(ax, predicted, labels, y, np.vstack([scores, points]))
        if len(drawn):
            strip.axes(0, steps[:, shown[0]], list(model.predictor_names_[drawn]))
    else:
        ax = parts.new_axes(ax)
        parts.set_frame(ax, [scores, points] if people else [1.2 * points], titles)
        if people:
            parts.draw_people(ax, scores, model._sample.weights)
        for name, step in zip(model.predictor_names_[drawn], steps, strict=True):
            parts.draw_axis(ax, name, np.zeros(2), step[shown])
        if profiles:
            x, y = points.T
            ax.scatter(x, y, s=16, color=RESPONSE, zorder=6, gid="points")
            keep_clear(ax, points)
            if named and not regions:
                for name, point in zip(names[members], points, strict=True):
                    add_label(ax, name, point, color=RESPONSE, **_DIGITS)
        if regions:
            draw_regions(ax, predicted)
    if regions or (profiles and named):
        _explain_digits(ax, model, shared=len(members) < len(names))
    return ax


def _draw_intervals(
    ax: Axes, predicted: Any, names: Array, heights: Array, extent: Array
) -> None:
    """Shade, in each profile's row, the stretch where it is predicted."""
    grid = np.linspace(extent.min(), extent.max(), 2000)
    winners = predicted(grid[:, None])
    for name, y in zip(names, heights, strict=True):
        if len(stretch := grid[winners == name]):
            ax.hlines(
                y, stretch[0], stretch[-1], color=RESPONSE, alpha=0.3, linewidth=8,
                gid="region",
            )  # fmt: skip


def _explain_digits(ax: Axes, model: Any, shared: bool = False) -> None:
    more = "Where profiles share a point, the first is named." * shared
    parts.explain_digits(ax, model.response_names_, more)


def parallelogram(
    model: Any, profile: str, ax: Axes | None, dimensions: Sequence[int] | None
) -> Axes:
    """Draw ``plot_parallelogram`` of a joint LDA model."""
    n_responses = len(model.response_names_)
    if isinstance(model.order, str):
        raise ValueError(
            "A saturated model has no main effects to add up. Refit with a numeric "
            "order, or use biplot."
        )
    digits = isinstance(profile, str) and {*profile} <= {"0", "1"}
    if not digits or len(profile) != n_responses:
        example = "11".ljust(n_responses, "0")[:n_responses]
        raise ValueError(
            f"profile must be {n_responses} digits 0 or 1, such as {example!r}, not "
            f"{profile!r}."
        )
    shown = parts.pick_dimensions(dimensions, model.n_components_)
    if len(shown) != 2:
        raise ValueError("A parallelogram needs two dimensions. For one, use biplot.")

    origin, arrows = model.class_weights_[0, shown], model.class_weights_[1:, shown]
    terms, names = terms_up_to(model.order, n_responses), model.terms_[1:]
    used = [q for q, term in enumerate(terms) if all(profile[r] == "1" for r in term)]
    corners = origin + np.cumsum([np.zeros(2), *arrows[used]], axis=0)
    points = model.profile_points_[:, shown]
    ax = parts.new_axes(ax)
    frame = [points, corners, origin + arrows]
    parts.set_frame(ax, frame, list(model.dimension_names_[shown]))
    ax.plot(*points.T, "o", color=GREY, ms=3.5, mew=0, label="profile points")
    keep_clear(ax, points)

    def line(start: Array, end: Array, color: str, style: str, gid: str) -> None:
        ax.plot(*np.column_stack([start, end]), style, color=color, lw=1.2, gid=gid)
        keep_clear(ax, np.linspace(start, end, 12))

    for q, (term, name, arrow) in enumerate(zip(terms, names, arrows, strict=True)):
        color = BLUE if len(term) == 1 else GREEN
        if arrow.any() and len(term) <= 2:
            line(origin, origin + arrow, color, "-", "term")
            ax.plot(*(origin + arrow), "o", color=color, ms=5 if len(term) == 1 else 3)
            if len(term) == 1 or q in used or n_responses <= 3:
                size = 9 if len(term) == 1 else 8
                add_label(ax, name, origin + arrow, color=color, fontsize=size)
    for k, q in enumerate(used):
        if k:  # the first step is that response's own arrow
            style = "--" if len(terms[q]) == 1 else ":"
            line(corners[k], corners[k + 1], RESPONSE, style, "construction")
    if profile.count("1") >= 2:
        line(origin + arrows[used[1]], corners[2], RESPONSE, "--", "fourth side")
    for name, point, color in (
        ("0" * n_responses, origin, INK),
        (profile, corners[-1], RESPONSE),
    ):
        ax.plot(*point, "s", color=color, ms=6, zorder=6, gid=name)
        add_label(ax, name, point, color=color, family="monospace", weight="bold")
    _explain_digits(ax, model)
    return ax
