"""Sandwich and naive covariances, and the two signs that they cannot be trusted.

The book derives the covariances in the chapter on standard errors, and the signs in
the chapter "Do the tests hold their level?".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._majorization import row_blocks
from melodic_lib.core._tangent import _jacobian


@dataclass(frozen=True)
class Information:
    """A model near its optimum, in any q parameters that are free and identified."""

    #: q x q second derivatives of the loss (half the deviance), the bread.
    hessian: Array
    #: q x q sum over people of the outer product of their gradient, the meat.
    meat: Array
    #: d x q derivatives of the reported estimates.
    jacobian: Array
    #: Under separation, the curvature below which a direction has run off.
    flat: float = 0.0

    def _inverse_hessian(self) -> tuple[Array, Array]:
        """Return the inverse where the loss is curved, and the flat directions."""
        scale = np.sqrt(np.abs(np.diag(self.hessian))) + np.finfo(float).tiny ** 0.25
        if self.flat:
            scale = np.ones(len(scale))
        values, vectors = np.linalg.eigh(self.hessian / np.outer(scale, scale))
        if not self.flat and values.min(initial=1) < 1e-10:
            raise ValueError(
                "The data do not determine every parameter, so there are no standard "
                "errors. Use fewer dimensions or predictors, or merge rare levels."
            )
        vectors /= scale[:, None]
        curved = vectors[:, values > self.flat]
        inverse = (curved / values[values > self.flat]) @ curved.T
        return inverse, vectors[:, values <= self.flat]

    def covariance(self, naive: bool = False) -> Array:
        """Return the d x d covariance; NaN for an estimate that has run off."""
        inverse, flat = self._inverse_hessian()
        reach = self.jacobian @ inverse
        moved = np.linalg.norm(self.jacobian @ flat, axis=1)
        reach[moved > 1e-2 * np.linalg.norm(self.jacobian, axis=1)] = np.nan
        # [eq-se-sandwich] Bread, meat, bread.
        return reach @ (self.hessian if naive else self.meat) @ reach.T

    def effective_parameters(self) -> float:
        """Return trace(hessian^-1 meat), which is about q if the model is all true."""
        # [eq-mld-qic] The trace in the penalty.
        return float((self._inverse_hessian()[0] * self.meat).sum())


def sum_of_outer_products(
    scores: Callable[[slice], Array], weights: Array, size: int
) -> Array:
    """Return sum_i f_i s_i s_i', where ``scores(rows)`` gives the s_i of some rows."""
    total = np.zeros((size, size))
    for rows in row_blocks(len(weights), size):
        block = scores(rows) * np.sqrt(weights[rows, None])
        total += block.T @ block
    return total


def regression_scores(columns: Array, gradient: Array) -> Array:
    """Return each row's gradient by the coefficients, one response after another."""
    return np.einsum("ir,ip->irp", gradient, columns).reshape(len(columns), -1)


def effective_people(
    X: Array, weights: Array, contrasts: Array, enough: float = np.inf
) -> Array:
    """Return on how many people the variance of each contrast rests.

    A contrast is a row that weighs an intercept and the slopes of X. In a linear
    regression its estimate would be sum_i f_i a_i y_i, so person i supplies a share
    a_i^2 of the variance. The result is m if m people supply equal shares.
    If every result is sure to be ``enough``, that is returned without the work.
    """
    centre = weights @ X / weights.sum()
    scale = np.abs(X - centre).max(axis=0) + np.finfo(float).tiny ** 0.25
    columns = np.column_stack([np.ones(len(X)), (X - centre) / scale])
    slopes = (contrasts[:, 1:] - contrasts[:, :1] * centre) / scale
    inverse = np.linalg.pinv((columns.T * weights) @ columns, hermitian=True)
    # No share exceeds the person's leverage, so no result is below 1 / leverage.
    if (columns @ inverse * columns).sum(axis=1).max() < 1 / enough:
        return np.full(len(contrasts), enough)
    reach = inverse @ np.vstack([contrasts[:, 0], slopes.T])
    squares, fourths = np.zeros((2, len(contrasts)))
    for rows in row_blocks(len(X), len(contrasts)):
        shares = (columns[rows] @ reach) ** 2
        squares += weights[rows] @ shares
        fourths += weights[rows] @ shares**2
    # [eq-cal-people] The square of their sum, over the sum of their squares.
    return np.divide(squares**2, fourths, out=0 * squares, where=fourths > 0)


def wobble(weights: Array, loadings: Array, pattern: Array, covariance: Array) -> Array:
    """Return, per dimension, the squared relative error of its weights and loadings.

    ``covariance`` is that of vec(B D'). The sandwich takes B D' to be linear in the
    errors of B and D. It neglects their product, which is small only if this is.
    A second row has the most of that error that lies in any one direction.
    """
    lengths = np.linalg.norm(weights, axis=0), np.linalg.norm(loadings, axis=0)
    size = lengths[0] * lengths[1]
    if not size.min() > 1e-8 * size.max():
        return np.full((2, len(size)), np.inf)
    # With b_m and d_m both of length sqrt(size), take the least moves that give dA.
    root = np.sqrt(size)
    balanced = weights * root / lengths[0], loadings * root / lengths[1]
    reach = np.linalg.pinv(_jacobian(*balanced, pattern), 1e-10)
    of_weights = np.arange(len(size)).repeat(len(weights))
    dimension = np.append(of_weights, np.nonzero(pattern)[1])
    parts = (reach[dimension == m] for m in range(len(size)))
    variances = [np.linalg.eigvalsh(own @ covariance @ own.T) for own in parts]
    # [eq-cal-wobble] The variance of b_m and d_m, over their squared length.
    return np.array([(own.sum(), own.max()) for own in variances]).T / size
