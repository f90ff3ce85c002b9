"""Figures of the probit models: biplots, category curves and a grouped histogram."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, Polygon

from melodic_lib._typing import Array
from melodic_lib.core._probit import category_probabilities
from melodic_lib.plots import _parts as parts
from melodic_lib.plots._labels import keep_clear
from melodic_lib.plots._strip import Strip, strip_size
from melodic_lib.plots._style import RESPONSE, SKY, VERMILION


def _shades(n_levels: int) -> Array:
    """Return a colour per level, darker for higher."""
    return colormaps["viridis"](np.linspace(0.9, 0, n_levels))


def _legend(ax: Axes, handles: list[Any], levels: Sequence[Any]) -> None:
    """Name the levels beside the axes, highest on top."""
    names = [str(level) for level in levels]
    legend = ax.legend(
        handles[::-1], names[::-1], loc="center left", bbox_to_anchor=(1, 0.5)
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def ordinal_biplot(
    model: Any,
    cuts: list[Array],
    ax: Axes | None,
    dimensions: Any,
    responses: Any,
    people: bool,
    predictors: Any = False,
) -> Axes:
    """Draw a model whose response r changes level where u'd_r passes ``cuts[r]``."""
    parts.check_people(people)
    shown = parts.pick_dimensions(dimensions, model.n_components_)
    names, weights = model.dimension_names_[shown], model._sample.weights
    scores, loadings = model.scores_[:, shown], model.loadings_[:, shown]
    levels = list(model._sample.responses.levels.values())
    drawn = parts.pick("responses", responses, model.response_names_)
    steps, step_names = np.empty((0, len(shown))), []
    if predictors is not False:
        picked = parts.pick("predictors", predictors, model.predictor_names_)
        steps = model.predictor_weights_ * model.predictor_scales_[:, None]
        steps, step_names = steps[picked][:, shown], model.predictor_names_[picked]

    if len(shown) == 1:
        ax = parts.new_axes(ax, strip_size(len(drawn) + len(steps) + 3))
        strip = Strip(ax, names[0])
        if people:
            strip.people(scores[:, 0], weights)
        slopes = np.where(np.abs(loadings[:, 0]) > 1e-12, loadings[:, 0], 1e-12)
        ticks = [cuts[r] / slopes[r] for r in drawn]
        limits = _strip_limits(scores, ticks, steps)
        heights: Any = (
            strip.add_rows(model.response_names_[drawn], RESPONSE) if drawn else []
        )
        for y, r, at in zip(heights, drawn, ticks, strict=True):
            _draw_bands(ax, y, at, limits, slopes[r] > 0)
        if len(steps):
            strip.axes(0, steps[:, 0], step_names)
        if len({levels[r] for r in drawn}) == 1:
            own = levels[drawn[0]]
            _legend(ax, [Patch(color=shade) for shade in _shades(len(own))], own)
        ax.set_xlim(limits)
        return ax

    ax = parts.new_axes(ax)
    parts.set_frame(ax, [1.15 * scores], names)
    if people:
        parts.draw_people(ax, scores, weights)
    for name, step in zip(step_names, steps, strict=True):
        parts.draw_axis(ax, name, np.zeros(2), step)
    for r in drawn:
        named = levels[r] if len(drawn) == 1 else ()
        _draw_response(ax, model.response_names_[r], loadings[r], cuts[r], named)
    return ax


def _strip_limits(scores: Array, ticks: list[Array], steps: Array) -> Any:
    """Cover the people and predictors, and the thresholds that are not far beyond."""
    reach = 3 * np.abs(scores).max()
    near = [at[np.abs(at) < reach] for at in ticks]
    values = np.concatenate([scores[:, 0], *near, 3 * steps[:, 0], -3 * steps[:, 0]])
    margin = 0.05 * (np.ptp(values) or 1.0)
    return values.min() - margin, values.max() + margin


def _draw_bands(ax: Axes, y: float, ticks: Array, limits: Any, rising: bool) -> None:
    """Shade the stretch of one dimension on which each level is the median."""
    first, last = limits if rising else limits[::-1]
    ends = np.concatenate([[first], np.clip(ticks, *limits), [last]])
    ax.barh(y, np.diff(ends), 0.6, ends[:-1], color=_shades(len(ends) - 1))
    ax.plot(ticks, np.full(len(ticks), y), "|", color="white", ms=11, gid="thresholds")


def _draw_response(
    ax: Axes, name: Any, loading: Array, cuts: Array, levels: Sequence[Any]
) -> None:
    """Draw an axis with its thresholds; given ``levels``, also their strips."""
    if (length := loading @ loading) < 1e-12:
        return
    # u'd equals a threshold t on the line through t d / |d|^2, at right angles to d.
    unit, finite = loading / length, cuts[np.isfinite(cuts)]
    parts.draw_axis(ax, name, min(finite[0], 0) * unit, unit, np.empty(0), RESPONSE)
    marks = np.outer(finite, unit)
    tick = MarkerStyle("|").rotated(rad=np.arctan2(loading[1], loading[0]))
    ax.plot(*marks.T, ls="", marker=tick, ms=6, color=RESPONSE, gid="thresholds")
    keep_clear(ax, marks)
    if levels:
        _draw_strips(ax, loading / np.sqrt(length), cuts / np.sqrt(length), levels)


def _draw_strips(
    ax: Axes, along: Array, distances: Array, levels: Sequence[Any]
) -> None:
    """Shade the strips that end at ``distances`` along a unit vector, one per level."""
    far = 10 * np.abs([ax.get_xlim(), ax.get_ylim()]).max()
    ends = np.clip(np.concatenate([[-far], distances, [far]]), -far, far)
    across, strips = far * np.array([-along[1], along[0]]), []
    for (low, high), shade in zip(pairwise(ends), _shades(len(levels)), strict=True):
        corners = np.outer([low, high, high, low], along)
        corners += np.outer([1, 1, -1, -1], across)
        strip = Polygon(corners, fc=shade, ec="white", alpha=0.3, zorder=0, gid="strip")
        strip.set_in_layout(False)
        strips.append(ax.add_artist(strip))  # unlike add_patch, it keeps the limits
    _legend(ax, strips, levels)


def category_curves(
    ax: Axes | None, name: str, levels: Sequence[Any], cuts: Array
) -> Axes:
    """Draw the probability of each level against theta, and mark the thresholds."""
    ax = parts.new_axes(ax, (7.0, 3.4))
    finite = cuts[np.isfinite(cuts)]
    theta = np.linspace(finite[0] - 2.5, finite[-1] + 2.5, 400)
    curves = category_probabilities(theta, cuts).T
    lines = [
        ax.plot(theta, curve, color=shade, gid="category")[0]
        for curve, shade in zip(curves, _shades(len(levels)), strict=True)
    ]
    ax.vlines(finite, 0, 1, color="0.8", linewidth=0.7, zorder=0, gid="thresholds")
    ax.set(xlim=theta[[0, -1]], ylim=(0, 1), ylabel="probability")
    ax.set_xlabel(f"θ for {name}", parse_math=False)
    _legend(ax, lines, levels)
    return ax


def grouped_histogram(
    ax: Axes | None, name: str, limits: Array, shares: Array, mean: float, scale: float
) -> Axes:
    """Draw a normal density over classes whose areas are the observed ``shares``."""

    def density(x: Array) -> Array:
        return np.exp(-0.5 * ((x - mean) / scale) ** 2) / (scale * np.sqrt(2 * np.pi))

    ax = parts.new_axes(ax, (7.0, 3.6))
    low = min(mean - 3.5 * scale, limits[0] - scale / 2)
    high = max(mean + 3.5 * scale, limits[-1] + scale / 2)
    widths = np.diff(limits)
    ax.bar(
        limits[:-1], shares[1:-1] / widths, widths, align="edge", color=SKY,
        edgecolor="white", label="observed",
    )  # fmt: skip
    fitted = category_probabilities(np.zeros(1), (limits - mean) / scale)[0]
    for c, end, label in ((0, low, "observed, open class"), (-1, high, None)):
        x = np.linspace(end, limits[c], 100)
        ax.fill_between(
            x, density(x) * shares[c] / max(fitted[c], 1e-300), facecolor="none",
            edgecolor=SKY, hatch="////", label=label,
        )  # fmt: skip
    x = np.linspace(low, high, 400)
    ax.plot(x, density(x), color=VERMILION, label="fitted normal")
    ax.set(xlim=(low, high), ylabel="density")
    ax.set_xlabel(name, parse_math=False)
    ax.legend()
    return ax
