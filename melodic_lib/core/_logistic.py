"""The loss of several yes/no responses, each with its own log odds."""

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._regression import Design, row_blocks

# exp overflows a little above this.
_LARGEST_EXPONENT = 700.0


class LogisticLoss:
    """log(1 + exp(theta)) - y theta per cell; a missing cell (y = -1) adds nothing."""

    #: The second derivative is pi (1 - pi), which is at most 1/4.
    curvature = 0.25

    def __init__(self, Y: Array) -> None:
        self.observed = Y >= 0
        self.complete = bool(self.observed.all())
        # With s = 1 - 2y the loss is log(1 + exp(s theta)).
        self._signs = ((1 - 2 * Y) * self.observed).astype(np.int8)

    def evaluate(self, theta: Array, rows: slice) -> tuple[Array, Array]:
        """Return each cell's loss and gradient pi - y, from one exponential."""
        signs = self._signs[rows].astype(float)
        theta *= signs
        beyond = None
        if theta.max(initial=0) > _LARGEST_EXPONENT:
            beyond = np.maximum(theta - _LARGEST_EXPONENT, 0)
            theta -= beyond
        odds = np.exp(theta, out=theta)
        gradient = np.multiply(signs, odds, out=signs)
        odds += 1
        gradient /= odds
        losses = np.log(odds, out=odds)
        if beyond is not None:
            losses += beyond
        if not self.complete:
            losses *= self.observed[rows]
        return losses, gradient

    def hessians(self, design: Design, coef: Array) -> Array:
        """Return the R diagonal blocks of the Hessian in the whitened coefficients."""
        width, n_responses = coef.shape
        blocks = np.zeros((width, width, n_responses))
        for rows in row_blocks(len(design.columns), max(width, n_responses)):
            columns = np.ascontiguousarray(design.columns[rows].T)
            odds = np.exp(-np.abs(columns.T @ coef))
            variance = odds / (1 + odds) ** 2  # pi (1 - pi)
            if not self.complete:
                variance *= self.observed[rows]
            weighted = columns * design.weights[rows]
            for p in range(width):
                blocks[p, p:] += (weighted[p:] * columns[p]) @ variance
        for p in range(width):
            blocks[p:, p] = blocks[p, p:]
        return blocks.transpose(2, 0, 1)


def prevalence(Y: Array, weights: Array) -> Array:
    """Return the share of ones among the observed values of each response."""
    ones = np.einsum("i,ir->r", weights, Y == 1)
    return ones / (ones + np.einsum("i,ir->r", weights, Y == 0))
