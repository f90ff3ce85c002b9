"""Rotation: the axes on which each response loads on as few dimensions as it can.

The new scores are U T and the new loadings D T^(-T), so U D' stays as it is. The
columns of T have length 1, and T'T holds the correlations of the new scores. Each
criterion takes any square matrix, and first makes such a T of it. The book calls it R.
"""

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._acceleration import descend
from melodic_lib.core._majorization import orientation

_STARTS = 12


def _perpendicular(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _oblique(matrix: Array) -> Array:
    return matrix / np.linalg.norm(matrix, axis=0)


def _varimax(matrix: Array, loadings: Array) -> tuple[float, Array]:
    """Return minus the spread of each column's squared loadings, and its gradient."""
    left, values, right = np.linalg.svd(matrix)
    turned = loadings @ left @ right
    spread = turned**2 - (turned**2).mean(axis=0)
    # The chain rule through the nearest orthogonal matrix keeps the skew part.
    inner = left.T @ loadings.T @ (turned * spread) @ right.T
    gradient = left @ ((inner.T - inner) / np.add.outer(values, values)) @ right
    return -float((spread**2).sum()) / 4, gradient


def _oblimin(matrix: Array, loadings: Array) -> tuple[float, Array]:
    """Return the overlap between the dimensions' squared loadings, and its gradient."""
    axes = _oblique(matrix)
    inverse = np.linalg.inv(axes)
    # [eq-probit-rotation] The loadings that go with the scores U T.
    turned = loadings @ inverse.T
    # [eq-probit-oblimin] Each square, times the other squares in its row.
    others = (turned**2).sum(axis=1, keepdims=True) - turned**2
    by_axes = -(turned.T @ (turned * others) @ inverse).T
    across = by_axes - axes * (axes * by_axes).sum(axis=0)
    gradient = across / np.linalg.norm(matrix, axis=0)
    return float((turned**2 * others).sum()) / 4, gradient


ROTATIONS = {"varimax": (_varimax, _perpendicular), "oblimin": (_oblimin, _oblique)}


def rotate(loadings: Array, kind: str) -> Array:
    """Return T, for loadings whose scores are uncorrelated with variance 1.

    The new dimensions fall in their sums of squared loadings, and the loadings of
    each have a positive sum. A dimension without loadings is left alone.
    """
    criterion, allowed = ROTATIONS[kind]
    sizes, axes = np.linalg.norm(loadings, axis=0), np.eye(loadings.shape[1])
    used = np.flatnonzero(sizes > 1e-6 * sizes.max(initial=0))
    if len(used) < 2:
        return axes
    scaled = loadings[:, used] / sizes.max()
    if kind == "varimax":  # Kaiser's normalization gives every response an equal say
        scaled /= np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1e-6)

    # Both criteria can have local optima, and the unrotated axes can be a saddle.
    starts = np.random.default_rng(0).normal(size=(_STARTS, len(used), len(used)))
    ends = [descend(criterion, _perpendicular(start), scaled) for start in starts]
    lowest = min(value for value, _ in ends)
    best = next(matrix for value, matrix in ends if value <= lowest + 1e-12)
    axes[np.ix_(used, used)] = allowed(best)

    turned = loadings @ np.linalg.inv(axes).T
    # Between dimensions of equal size, the earlier leading response decides.
    squares = (turned / sizes.max()) ** 2
    order = np.lexsort([squares.round(5).argmax(axis=0), -squares.sum(axis=0).round(5)])
    return (axes * orientation(turned))[:, order]
