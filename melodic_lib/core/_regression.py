"""A loss on a linear predictor, reduced to a small least-squares problem.

With whitened predictors, the distance between two linear predictors equals the
distance between their coefficients. So a structure never sees the n rows: it
projects a (1 + P) x R matrix whose first row holds the intercepts.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from melodic_lib._typing import Array

# Cells in one block of rows: the temporaries of a block stay in the CPU's cache.
_BLOCK_CELLS = 32_000


class Loss(Protocol):
    """Minus the log-likelihood of each row, as a function of its linear predictor."""

    #: kappa: no eigenvalue of a row's Hessian exceeds it.
    curvature: float

    def evaluate(self, theta: Array, rows: slice) -> tuple[Array, Array]:
        """Return the losses (per row or per cell) and the gradient for ``rows``.

        May overwrite ``theta``.
        """


def row_blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Cut the rows into blocks that are cheap to hold."""
    size = max(_BLOCK_CELLS // max(n_columns, 1), 256)
    for first in range(0, n_rows, size):
        yield slice(first, first + size)


class Design:
    """A constant and the whitened predictors: ``columns.T @ F @ columns = N I``.

    ``ridge`` is added to the diagonal of the predictors' correlation matrix
    before whitening, so that the identity holds for the penalized problem.
    """

    def __init__(self, X: Array, weights: Array, ridge: float = 0.0) -> None:
        n_rows, n_predictors = X.shape
        self.weights = weights
        self.total = float(weights.sum())
        self.mean = weights @ X / self.total
        blocks = list(row_blocks(n_rows, n_predictors))

        covariance = np.zeros((n_predictors, n_predictors))
        for rows in blocks:
            centred = X[rows] - self.mean
            covariance += (centred.T * weights[rows]) @ centred / self.total
        #: Standard deviations, with divisor N.
        self.scale = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(self.scale, self.scale))
        root = np.sqrt(np.maximum(values, 0) + ridge)
        #: Whitened slopes to slopes per standard deviation.
        self.to_standard = (vectors / root) @ vectors.T
        #: Whitened slopes to slopes in the predictors' own units.
        self.to_units = self.to_standard / self.scale[:, None]
        self._from_units = (vectors * root) @ vectors.T * self.scale

        self.columns = np.ones((n_rows, 1 + n_predictors))
        for rows in blocks:
            self.columns[rows, 1:] = (X[rows] - self.mean) @ self.to_units

    @property
    def unwhitening(self) -> Array:
        """The matrix that takes whitened coefficients to the predictors' own units."""
        matrix = np.eye(1 + len(self.mean))
        matrix[0, 1:] = -self.mean @ self.to_units
        matrix[1:, 1:] = self.to_units
        return matrix

    def whiten(self, intercepts: Array, slopes: Array) -> Array:
        """Stack intercepts (R) and slopes (P x R) in own units as whitened ones."""
        return np.vstack([intercepts + self.mean @ slopes, self._from_units @ slopes])


class Regression:
    """The loss of the linear predictor ``design.columns @ coef``, and its bound.

    ``ridge`` adds N * ridge / 2 times the squared standardized slopes.
    """

    def __init__(
        self, loss: Loss, X: Array, weights: Array, ridge: float = 0.0
    ) -> None:
        self.loss = loss
        self.ridge = ridge
        self.design = Design(X, weights, ridge / loss.curvature)
        self._unit_weights = bool((weights == 1).all())

    def evaluate(self, coef: Array) -> tuple[float, Array]:
        """Return the unpenalized loss and its gradient, in one pass over the rows."""
        value, gradient = 0.0, np.zeros_like(coef)
        for rows in row_blocks(len(self.design.columns), coef.shape[1]):
            columns, weights = self.design.columns[rows], self.design.weights[rows]
            losses, slope = self.loss.evaluate(columns @ coef, rows)
            value += (weights @ losses).sum()
            gradient += (
                columns.T if self._unit_weights else columns.T * weights
            ) @ slope
        return float(value), gradient

    def majorize(self, coef: Array) -> tuple[float, Array]:
        """Return the penalized loss, and the coefficients that minimize its bound."""
        value, gradient = self.evaluate(coef)
        total = self.design.total
        if self.ridge:
            standard = self.design.to_standard @ coef[1:]
            value += total * self.ridge / 2 * float((standard**2).sum())
            gradient[1:] += total * self.ridge * self.design.to_standard @ standard
        # The regression of the working response H = Theta - gradient / kappa on X.
        return value, coef - gradient / (self.loss.curvature * total)
