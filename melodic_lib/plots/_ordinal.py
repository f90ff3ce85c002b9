"""Figures of the probit models: biplots, category curves and a grouped histogram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from melodic_lib._typing import Array
from melodic_lib.core._probit import category_probabilities
from melodic_lib.plots._canvas import Look
from melodic_lib.plots._geometry import Geometry, pick
from melodic_lib.plots._parts import level_legend, new_axes
from melodic_lib.plots._plane import Plane
from melodic_lib.plots._strip import Strip
from melodic_lib.plots._style import SKY, VERMILION

_MEANING = (
    "the way a response rises; longer is faster",
    "threshold between two levels",
)


def ordinal_biplot(
    model: Any,
    geometry: Geometry,
    look: Look,
    ax: Axes | None,
    cuts: list[Array],
    responses: Any,
    predictors: Any = False,
) -> Axes:
    """Draw a model whose response r changes level where u'd_r passes ``cuts[r]``."""
    rows = pick("responses", responses, geometry.responses)
    levels = [
        [geometry.words.value(name, level) for level in own]
        for name, own in model._sample.responses.levels.items()
    ]
    canvas: Plane | Strip
    if len(geometry.shown) == 1:
        slopes = geometry.loadings[:, 0]
        ticks = [cuts[r] / slopes[r] for r in rows if abs(slopes[r]) > 1e-12]
        canvas = Strip(geometry, look, ax, [at[np.isfinite(at)] for at in ticks])
        canvas.levels(rows, cuts, levels)
    else:
        canvas = Plane(geometry, look, ax, pointers=True)
        canvas.directions(rows, cuts, _MEANING)
        if len(rows) == 1:
            canvas.bands(rows[0], cuts[rows[0]], levels[rows[0]])
    canvas.predictors(canvas.choose_predictors(model, predictors))
    return canvas.finish()


def category_curves(
    ax: Axes | None, name: str, levels: Sequence[Any], cuts: Array
) -> Axes:
    """Draw the probability of each level against theta, and mark the thresholds."""
    ax = new_axes(ax, (7.0, 3.4))
    finite = cuts[np.isfinite(cuts)]
    theta = np.linspace(finite[0] - 2.5, finite[-1] + 2.5, 400)
    curves = category_probabilities(theta, cuts).T
    shades = colormaps["viridis"](np.linspace(0.9, 0, len(levels)))
    lines = [
        ax.plot(theta, curve, color=shade, gid="category")[0]
        for curve, shade in zip(curves, shades, strict=True)
    ]
    ax.vlines(finite, 0, 1, color="0.8", linewidth=0.7, zorder=0, gid="thresholds")
    ax.set(xlim=theta[[0, -1]], ylim=(0, 1), ylabel="probability")
    ax.set_xlabel(f"θ for {name}", parse_math=False)
    level_legend(ax, lines, levels)
    return ax


def grouped_histogram(
    ax: Axes | None, name: str, limits: Array, shares: Array, mean: float, scale: float
) -> Axes:
    """Draw a normal density over classes whose areas are the observed ``shares``."""

    def density(x: Array) -> Array:
        return np.exp(-0.5 * ((x - mean) / scale) ** 2) / (scale * np.sqrt(2 * np.pi))

    ax = new_axes(ax, (7.0, 3.6))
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
