"""Confidence regions for points on a map, from their aligned bootstrap copies."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Polygon

from melodic_lib._inputs._arguments import check_level
from melodic_lib._typing import Array

_ANGLES = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def check_result(model: Any, result: Any, level: float) -> None:
    """Refuse anything but the bootstrap of this very fit."""
    if getattr(result, "category_points", None) is None:
        raise TypeError("confidence must be the result of bootstrap(model, X, Y).")
    theirs, ours = result.model.category_points_, model.category_points_
    if theirs.shape != ours.shape or not np.allclose(theirs, ours, 1e-3, 1e-3):
        raise ValueError(
            "confidence is the bootstrap of another fit. Bootstrap this model on its "
            "own data, or draw confidence.model."
        )
    check_level(level)


def outlines(errors: Array, level: float) -> Array:
    """Return for each point the ellipse about zero that holds ``level`` of its errors.

    ``errors`` is resamples x points x dimensions. In one dimension, and for a point
    that can move along one line only, the ellipse collapses to an interval.
    """
    found = []
    for moves in errors.swapaxes(0, 1):
        values, vectors = np.linalg.eigh(moves.T @ moves / len(moves))
        spread = np.sqrt(np.maximum(values, 0))
        moving = spread > 1e-6 * spread.max()
        standard = moves @ vectors[:, moving] / spread[moving]
        # Measure each error against the others alone, as the true error is measured.
        squares, n = (standard**2).sum(axis=1), len(moves)
        apart = np.sqrt(squares * (n - 1) / np.maximum(n - squares, 1))
        radius = np.quantile(apart, level, method="weibull")
        found.append(radius * (_CIRCLE[:, : len(spread)] * spread) @ vectors.T)
    return np.reshape(found, (-1, len(_CIRCLE), errors.shape[2]))


def draw_outlines(ax: Axes, shapes: Array, color: str) -> None:
    """Shade each outline. One without area is drawn as a broad line."""
    for shape in shapes:
        widths = np.linalg.svd(shape - shape.mean(axis=0), compute_uv=False)
        flat = widths[1] <= 1e-5 * widths[0]
        ax.add_artist(
            Polygon(
                shape, facecolor=to_rgba(color, 0.13), joinstyle="round", zorder=2.5,
                edgecolor=to_rgba(color, 0.3 if flat else 0.6),
                linewidth=6 if flat else 0.6, gid="confidence region",
            )
        )  # fmt: skip
