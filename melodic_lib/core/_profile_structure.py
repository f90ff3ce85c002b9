"""The structure of the extended stereotype model: terms for the profiles, and a rank.

A point is a (1 + P) x J matrix of whitened coefficients, one column per profile. Its
first row lies in the span of W and its other rows in the span of Z. Both are centred
over the profiles, which changes no probability and is the metric of Böhning's bound.
"""

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._tangent import tangent

_COLUMNS_AT_ONCE = 64


def identified_basis(design: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis of the centred columns, and which columns made it.

    This is Gram-Schmidt from left to right. It skips a column that a constant and
    the earlier columns reproduce: the profiles cannot identify its coefficient.
    """
    basis = np.empty((min(design.shape), len(design)))
    kept: list[int] = []
    for first in range(0, design.shape[1], _COLUMNS_AT_ONCE):
        block = design[:, first : first + _COLUMNS_AT_ONCE].T
        lengths, done = np.linalg.norm(block, axis=1), len(kept)
        block = _residual(block - block.mean(axis=1, keepdims=True), basis[:done])
        for k, column in enumerate(block):
            rest = _residual(column, basis[done : len(kept)])
            if (length := np.sqrt(rest @ rest)) > 1e-8 * lengths[k]:
                basis[len(kept)] = rest / length
                kept.append(first + k)
    return basis[: len(kept)].T, np.array(kept, dtype=int)


def _residual(vectors: Array, basis: Array) -> Array:
    for _ in range(2):  # the second round removes the rounding error of the first
        vectors = vectors - (vectors @ basis.T) @ basis
    return vectors


class ProfileStructure:
    """Intercepts on all T columns of ``basis``, and slopes on its first ``n_effects``.

    The P x Q slopes have rank at most ``rank``. Or, if ``span`` is given, they lie
    in the span of its orthonormal columns when flattened column by column.
    """

    def __init__(
        self, basis: Array, n_effects: int, rank: int, span: Array | None = None
    ) -> None:
        self.basis = basis
        self.n_effects = n_effects
        self.effects = basis[:, :n_effects]
        self.rank = rank
        self.span = span

    def project(self, target: Array, current: Array) -> Array:
        """Regress the intercepts on W and the slopes on Z, and truncate the SVD."""
        slopes = target[1:] @ self.effects
        if self.span is not None:
            flat = self.span @ (slopes.T.ravel() @ self.span)
            slopes = flat.reshape(slopes.T.shape).T
        elif self.rank < min(slopes.shape):
            left, values, right = np.linalg.svd(slopes, full_matrices=False)
            slopes = (left[:, : self.rank] * values[: self.rank]) @ right[: self.rank]
        intercepts = self.basis @ (target[0] @ self.basis)
        return np.vstack([intercepts, slopes @ self.effects.T])

    def coordinates(self, point: Array) -> Array:
        """Return the T intercepts, then the P slopes of each effect."""
        slopes = point[1:] @ self.effects
        return np.concatenate([point[0] @ self.basis, slopes.T.ravel()])

    def point(self, coordinates: Array, n_predictors: int) -> Array:
        """Undo :meth:`coordinates`."""
        intercepts, slopes = np.split(coordinates, [self.basis.shape[1]])
        slopes = slopes.reshape(self.n_effects, n_predictors).T
        return np.vstack([self.basis @ intercepts, slopes @ self.effects.T])

    def moves(self, point: Array, gradient: Array) -> tuple[Array, Array]:
        """Return the directions open to the coordinates, and the Hessian's bending.

        The directions are orthonormal. Where the slopes fall short of the allowed
        rank, as they do at the start, every direction is open.
        """
        slopes = point[1:] @ self.effects
        along: Array = np.eye(slopes.size) if self.span is None else self.span
        bend = np.zeros((along.shape[1],) * 2)
        if self.span is None and self.rank < min(slopes.shape):
            left, values, right = np.linalg.svd(slopes, full_matrices=False)
            if values[self.rank - 1] > 1e-8 * max(values[0], 1):
                left, right = left[:, : self.rank], right[: self.rank]
                # Only the part of the gradient that points out of the structure
                # feels it bend.
                normal = gradient[1:] @ self.effects
                normal -= left @ (left.T @ normal)
                normal -= (normal @ right.T) @ right
                along, bend = tangent(left, right.T * values[: self.rank], normal)
                lengths = np.linalg.norm(along, axis=0)
                along, bend = along / lengths, bend / np.outer(lengths, lengths)
        n_terms = self.basis.shape[1]
        directions = np.zeros((n_terms + slopes.size, n_terms + len(bend)))
        directions[:n_terms, :n_terms] = np.eye(n_terms)
        directions[n_terms:, n_terms:] = along
        bending = np.zeros((n_terms + len(bend),) * 2)
        bending[n_terms:, n_terms:] = bend
        return directions, bending
