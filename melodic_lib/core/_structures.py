"""Structures on a coefficient matrix: no restriction, a low rank, a pattern of zeros.

Each takes whitened coefficients whose first row, the intercepts, is free.
"""

import numpy as np

from melodic_lib._typing import Array


def principal_axes(slopes: Array, rank: int) -> tuple[Array, Array]:
    """Return B with orthonormal columns and D for which B D' is nearest ``slopes``."""
    left, values, right = np.linalg.svd(slopes, full_matrices=False)
    return left[:, :rank], right[:rank].T * values[:rank]


def orientation(loadings: Array) -> Array:
    """Return the sign per dimension that gives its loadings a positive sum.

    Where they cancel, the first loading of any size is made positive instead.
    """
    sums, noise = loadings.sum(axis=0), 1e-5 * np.abs(loadings).sum(axis=0)
    first = (np.abs(loadings) > noise).argmax(axis=0)
    deciding = np.where(np.abs(sums) > noise, sums, loadings[first, range(len(sums))])
    return np.where(deciding < 0, -1.0, 1.0)


class Free:
    """No restriction: separate regressions."""

    def project(self, target: Array, current: Array) -> Array:
        """Return ``target`` itself."""
        return target


class LowRank:
    """Slopes of rank at most ``rank``, their singular values lowered by ``shrink``."""

    def __init__(self, rank: int, shrink: float = 0.0) -> None:
        self.rank = rank
        self.shrink = shrink

    def project(self, target: Array, current: Array) -> Array:
        """Keep the intercepts and truncate the SVD of the slopes (Eckart-Young)."""
        left, values, right = np.linalg.svd(target[1:], full_matrices=False)
        kept = np.maximum(values[: self.rank] - self.shrink, 0)
        point = target.copy()
        point[1:] = (left[:, : self.rank] * kept) @ right[: self.rank]
        return point


class Pattern:
    """Slopes B D', where D is zero wherever the R x M ``pattern`` is False.

    The product does not determine its factors when responses lie on several
    dimensions, so a point of this structure is a, B and D packed in one vector.
    """

    def __init__(self, pattern: Array) -> None:
        self.pattern = pattern

    def pack(self, intercepts: Array, weights: Array, loadings: Array) -> Array:
        """Return the point for a, B and D."""
        return np.concatenate([intercepts, (loadings * self.pattern).ravel(), *weights])

    def unpack(self, point: Array) -> tuple[Array, Array, Array]:
        """Return a, B and D."""
        n_responses, rank = self.pattern.shape
        factors = point[n_responses:].reshape(-1, rank)
        return point[:n_responses], factors[n_responses:], factors[:n_responses]

    def coefficients(self, point: Array) -> Array:
        """Return the intercepts stacked on B D'."""
        intercepts, weights, loadings = self.unpack(point)
        return np.vstack([intercepts, weights @ loadings.T])

    def rotate(self, slopes: Array) -> tuple[Array, Array]:
        """Return a B and D to start from: the SVD, turned to have the zeros, nearly."""
        axes = principal_axes(slopes, self.pattern.shape[1])[1]
        # Per dimension, the mixture of axes that is smallest where it must be zero.
        mixtures = [np.linalg.eigh(axes[~on].T @ axes[~on])[1] for on in self.pattern.T]
        loadings = axes @ np.array([m[:, 0] for m in mixtures]).T * self.pattern
        return slopes @ np.linalg.pinv(loadings.T), loadings

    def project(self, target: Array, current: Array) -> Array:
        """Refit one dimension at a time to what the others leave of ``target``."""
        _, weights, loadings = self.unpack(current.copy())
        for m, members in enumerate(self.pattern.T):
            loadings[:, m] = 0
            residual = target[1:, members] - weights @ loadings[members].T
            b, d = principal_axes(residual, 1)
            # The SVD's sign is arbitrary; the mixing of steps needs it to persist.
            sign = 1.0 if b[:, 0] @ weights[:, m] >= 0 else -1.0
            weights[:, m], loadings[members, m] = sign * b[:, 0], sign * d[:, 0]
        return self.pack(target[0], weights, loadings)
