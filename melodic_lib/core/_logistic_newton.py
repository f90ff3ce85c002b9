"""Newton's leap for a logistic regression of reduced rank."""

import numpy as np
from scipy.linalg.lapack import dposv

from melodic_lib._typing import Array
from melodic_lib.core._logistic import LogisticLoss
from melodic_lib.core._regression import Regression

#: With more predictors than this, a Hessian costs more passes than it saves.
NEWTON_PREDICTORS = 20
# Iterations left to Anderson mixing after a Newton step that failed.
_REST = 3


class LowRankNewton:
    """The ``majorize`` and ``newton`` of the driver, for slopes B D' of given rank."""

    def __init__(self, regression: Regression, loss: LogisticLoss, rank: int) -> None:
        self.regression, self.loss, self.rank = regression, loss, rank
        #: The passes over the data spent on Hessians.
        self.n_hessians = 0
        self._value, self._leaping, self._rest = np.inf, False, 0

    def majorize(self, coef: Array) -> tuple[float, Array]:
        """Return the loss and the target, and note whether a leap went uphill."""
        value, self._target = self.regression.majorize(coef)
        if self._leaping and not value <= self._value:
            self._rest = _REST
        self._value, self._leaping = value, False
        return value, self._target

    def newton(self, coef: Array) -> Array | None:
        """Return Newton's step from the point last majorized, if there is one."""
        self._rest -= 1
        if self._rest >= 0 or not coef[1:].any():
            return None
        design = self.regression.design
        gradient = (coef - self._target) * (self.loss.curvature * design.total)
        self.n_hessians += 1
        try:
            aim = newton_step(
                coef, gradient, self.loss.hessians(design, coef), self.rank
            )
        except np.linalg.LinAlgError:
            self._rest = _REST
            return None
        self._leaping = True
        return aim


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
    # d2 (E d_r)_p / d e_pm d d_rm = 1, so the gradient enters the mixed derivatives.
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
