"""The chapter "MELODIC": the logistic loss, its Newton step, and a pattern of zeros.

The model without a pattern is this loss with the structure ``LowRank``.
"""

from typing import Self

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.special import logit

from melodic_lib._typing import Array
from melodic_lib.core._acceleration import Quadratic
from melodic_lib.core._majorization import (
    Design,
    Regression,
    Structure,
    principal_axes,
    row_blocks,
)
from melodic_lib.core._separation import separated

#: With more predictors than this, a Hessian costs more passes than it saves.
NEWTON_PREDICTORS = 20
# exp overflows a little above this.
_LARGEST_EXPONENT = 700.0
# Under separation, the curvature falls below this share of that without predictors.
_FLAT = 5e-4


# The algorithm


class LogisticLoss:
    """log(1 + exp(theta)) - y theta per cell; a missing cell (y = -1) adds nothing."""

    #: The second derivative is pi (1 - pi), which is at most 1/4.
    curvature = 0.25

    def __init__(self, Y: Array) -> None:
        self.Y, self.observed = Y, Y >= 0
        self.complete = bool(self.observed.all())
        # [eq-mm-logistic-loss] With s = 1 - 2y the loss is log(1 + exp(s theta)).
        self._signs = ((1 - 2 * Y) * self.observed).astype(np.int8)

    def take(self, rows: Array) -> Self:
        """Return the loss of these rows alone."""
        return type(self)(self.Y[rows])

    def evaluate(self, theta: Array, rows: slice) -> tuple[Array, Array]:
        """Return each cell's loss and gradient pi - y, from one exponential."""
        signs = self._signs[rows].astype(float)
        theta *= signs
        beyond = None
        if theta.max(initial=0) > _LARGEST_EXPONENT:
            beyond = np.maximum(theta - _LARGEST_EXPONENT, 0)
            theta -= beyond
        odds = np.exp(theta, out=theta)
        # [eq-melodic-probability] The other category has probability odds / (1 + odds).
        gradient = np.multiply(signs, odds, out=signs)
        odds += 1
        gradient /= odds
        # [eq-melodic-loss] One term per cell.
        losses = np.log(odds, out=odds)
        if beyond is not None:
            losses += beyond
        if not self.complete:
            losses *= self.observed[rows]
        return losses, gradient

    def hessians(self, design: Design, coef: Array, every: int = 1) -> Array:
        """Return the R diagonal blocks of the Hessian in the whitened coefficients.

        With ``every`` above 1, only one row in so many adds its share.
        """
        width, n_responses = coef.shape
        blocks = np.zeros((width, width, n_responses))
        for block in row_blocks(len(design.columns), max(width, n_responses) // every):
            rows = slice(block.start, block.stop, every)
            columns = np.ascontiguousarray(design.columns[rows].T)
            odds = np.exp(-np.abs(columns.T @ coef))
            variance = odds / (1 + odds) ** 2  # pi (1 - pi)
            if not self.complete:
                variance *= self.observed[rows]
            # [eq-se-bread-meat] The bread, for unrestricted slopes.
            weighted = columns * design.weights[rows]
            for p in range(width):
                blocks[p, p:] += (weighted[p:] * columns[p]) @ variance
        for p in range(width):
            blocks[p:, p] = blocks[p, p:]
        return blocks.transpose(2, 0, 1)


def prevalence(Y: Array, weights: Array) -> Array:
    """Return the share of ones among the observed values of each response."""
    ones, observed = np.zeros((2, Y.shape[1]))
    for rows in row_blocks(*Y.shape):
        ones += weights[rows] @ (Y[rows] == 1)
        observed += weights[rows] @ (Y[rows] >= 0)
    return ones / observed


def no_predictors(Y: Array, weights: Array, n_predictors: int) -> Array:
    """Return the usual start: the log odds of each response, and no slopes."""
    coef = np.zeros((1 + n_predictors, Y.shape[1]))
    coef[0] = logit(prevalence(Y, weights))
    return coef


def expand(
    rank: int, regression: Regression[LogisticLoss], coef: Array, target: Array
) -> Quadratic | None:
    """Return Newton's move as a function of its damping, for slopes of given rank."""
    if not coef[1:].any():  # without slopes there is no B to move
        return None
    gradient = (coef - target) * regression.bound
    hessians = regression.loss.hessians(regression.design, coef)
    bound = regression.bound * np.eye(len(coef))

    def move(damping: float) -> Array | None:
        try:
            return newton_step(coef, gradient, hessians + damping * bound, rank) - coef
        except np.linalg.LinAlgError:
            return None

    return move


def newton_step(coef: Array, gradient: Array, hessians: Array, rank: int) -> Array:
    """Take Newton's step in the intercepts, D, and the moves of B out of its span.

    Turn the predictors so that B is the identity on top of a block E = 0. Response r
    then has ``own`` coefficients (a_r, d_r) and the slopes E d_r. Only E ties the
    responses together, so their own blocks are eliminated one by one (Schur).
    """
    n_responses, k = coef.shape[1], 1 + rank
    turn = np.eye(len(coef))
    turn[1:, 1:] = np.linalg.svd(coef[1:])[0]
    own, slope, H = (turn.T @ coef)[:k].T, gradient.T @ turn, turn.T @ hessians @ turn
    D, rest = own[:, 1:], len(coef) - k
    size = rest * rank

    def by_loadings(blocks: Array) -> Array:
        """Turn derivatives by the slopes E d_r (last axis) into those by vec(E)."""
        product = blocks[..., None] * D[:, None, None]
        return product.reshape(n_responses, blocks.shape[1], size)

    pull = (slope[:, k:].T @ D).ravel()
    shared = np.einsum("rpe,rm->pme", by_loadings(H[:, k:, k:]), D).reshape(size, size)
    scoring = by_loadings(H[:, :k, k:])
    # [eq-se-bending] d2 (E d_r)_p / d e_pm d d_rm = 1, so the gradient enters here.
    bending = slope[:, None, k:, None] * np.eye(k, rank, -1)[:, None]
    inverses = np.linalg.inv(H[:, :k, :k])
    alone = (inverses @ slope[:, :k, None])[..., 0]
    # Far from the optimum the Hessian may be indefinite. Without bending it is not.
    for cross in (scoring + bending.reshape(scoring.shape), scoring):
        solved = inverses @ cross
        flat = cross.reshape(n_responses * k, size).T
        move, failed = pull, 0
        if size:
            _, move, failed = dposv(
                shared - flat @ solved.reshape(-1, size), pull - flat @ alone.ravel()
            )
        if not failed:
            own = own - alone + solved @ move
            slopes = -move.reshape(rest, rank) @ own[:, 1:].T
            if np.isfinite(aim := turn @ np.vstack([own.T, slopes])).all():
                return aim
    raise np.linalg.LinAlgError("The Hessian is singular.")


def separated_responses(regression: Regression[LogisticLoss], coef: Array) -> Array:
    """Flag the responses whose loss is flat in some direction of the predictors.

    Flat, that is, beside the curvature that the same people give without predictors.
    """
    loss, design, Y = regression.loss, regression.design, regression.loss.Y
    blocks = row_blocks(*Y.shape)
    if all(np.abs(design.columns[rows] @ coef).max() < 8 for rows in blocks):
        return np.zeros(Y.shape[1], dtype=bool)  # every probability is well in (0, 1)
    share = prevalence(Y, design.weights)
    # With no response missing, the whitened predictors have the cross-products N I.
    usual = np.multiply.outer(design.total * share * (1 - share), np.eye(len(coef)))
    # More rows only add curvature, so in a large sample a few of them can acquit.
    if len(Y) > 500 * len(coef):
        flags = separated(loss.hessians(design, coef, every=25), _FLAT * usual)
        if not flags.any():
            return flags
    if not loss.complete:
        usual = loss.hessians(design, no_predictors(Y, design.weights, len(coef) - 1))
    return separated(loss.hessians(design, coef), _FLAT * usual)


# When a theory names the dimensions


class Pattern(Structure):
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
            # [eq-melodic-pattern] With the others fixed, this is a fit of rank one.
            residual = target[1:, members] - weights @ loadings[members].T
            b, d = principal_axes(residual, 1)
            # The SVD's sign is arbitrary; the mixing of steps needs it to persist.
            sign = 1.0 if b[:, 0] @ weights[:, m] >= 0 else -1.0
            weights[:, m], loadings[members, m] = sign * b[:, 0], sign * d[:, 0]
        return self.pack(target[0], weights, loadings)
