"""The thresholds of a probit model: what they may be, and Newton's step for them.

Every regime is tau_rc = shift_r + stretch_r * t_c, with some of the three held fixed.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import ndtri

from melodic_lib._typing import Array
from melodic_lib.core._probit import Evaluation, ProbitLoss, category_counts

#: Regimes in which the user gives t, and those in which all responses share one t.
GIVEN = ("known", "proportional", "linear")
SHARED = ("common", "rank_one")
REGIMES = ("free", *GIVEN, *SHARED)

# Per person, added to the Hessian: a threshold in an empty gap has no curvature.
_DAMPING = 1e-7
_ROUNDING = 8 * np.finfo(float).eps
_MOST_HALVINGS = 40


def _quantiles(counts: Array) -> Array:
    """Return the thresholds that fit ``counts`` exactly when theta is zero."""
    shares = np.maximum(counts / counts.sum(), 1e-12)
    return ndtri(np.cumsum(shares)[:-1] / shares.sum())


class Regime:
    """The thresholds as a function of their free parameters, gamma.

    ``intercepts`` lets each response shift its thresholds, which is the same as an
    intercept in theta. Free and linear thresholds can do so in any case.
    """

    def __init__(
        self,
        loss: ProbitLoss,
        kind: str = "free",
        given: Sequence[Array] = (),
        intercepts: bool = True,
    ) -> None:
        self.loss, self.kind = loss, kind
        self.shifts = intercepts or kind in ("free", "linear")
        self.stretches = kind in ("proportional", "linear", "rank_one")
        n = len(loss.n_levels)
        #: The response that each threshold belongs to.
        self.owner = np.repeat(np.arange(n), loss.n_levels - 1)
        counts = category_counts(loss.Y, loss.weights, loss.n_levels)
        shift, stretch = np.zeros(n), np.ones(n)
        if kind == "free":
            t = np.concatenate([_quantiles(c) for c in counts])
        elif kind in SHARED:
            t = _quantiles(np.sum(counts, axis=0))
        else:
            # Standardize t, so that its units do not decide the tolerance.
            pieces = [v - self.shifts * v.mean() for v in given]
            if self.stretches:
                pieces = [v / np.abs(v).max() for v in pieces]
            t = np.concatenate(pieces)

        self._values = np.concatenate([shift, stretch, t])
        self._t = 2 * n + np.arange(len(self.owner)) % len(t)
        self._stretch = n + self.owner
        varies = [self.shifts and kind != "free", self.stretches, kind not in GIVEN]
        self._free = np.repeat(varies, [n, n, len(t)])
        if kind in SHARED:  # the first response fixes the origin and unit of t
            self._free[[0, n]] = False
        self.start = self._values[self._free]

    def _filled(self, gamma: Array) -> Array:
        values = self._values.copy()
        values[self._free] = gamma
        return values

    def thresholds(self, gamma: Array) -> Array:
        """Return the thresholds of all responses in one vector."""
        values = self._filled(gamma)
        return values[self.owner] + values[self._stretch] * values[self._t]

    def jacobian(self, gamma: Array) -> Array:
        """Differentiate the thresholds by gamma."""
        values, rows = self._filled(gamma), np.arange(len(self.owner))
        matrix = np.zeros((len(rows), len(values)))
        matrix[rows, self.owner] = 1
        matrix[rows, self._stretch] = values[self._t]
        matrix[rows, self._t] = values[self._stretch]
        return matrix[:, self._free]

    def bending(self, gradient: Array) -> Array:
        """Return what the product stretch * t adds to the Hessian in gamma."""
        matrix = np.zeros((len(self._values), len(self._values)))
        matrix[self._stretch, self._t] = gradient
        return (matrix + matrix.T)[np.ix_(self._free, self._free)]

    def _newton_move(self, gamma: Array, at: Evaluation) -> Array:
        damping = _DAMPING * self.loss.total
        if self.kind == "free":
            bands = np.zeros((3, len(gamma)))
            bands[0, 1:] = bands[2, :-1] = at.off_diagonal
            bands[1] = at.diagonal + damping
            return -solve_banded((1, 1), bands, at.by_thresholds, check_finite=False)
        # J'HJ, without the bending of rank one, is positive: the move goes downhill.
        jacobian = self.jacobian(gamma)
        product = (at.diagonal[:, None] + damping) * jacobian
        product[:-1] += at.off_diagonal[:, None] * jacobian[1:]
        product[1:] += at.off_diagonal[:, None] * jacobian[:-1]
        return -np.linalg.lstsq(jacobian.T @ product, jacobian.T @ at.by_thresholds)[0]

    def step(
        self, theta: Array, gamma: Array, at: Evaluation
    ) -> tuple[Array, Evaluation]:
        """Take Newton's step, halved until it keeps the order and does not climb."""
        if not len(gamma):
            return gamma, at
        move = self._newton_move(gamma, at)
        for _ in range(_MOST_HALVINGS):
            thresholds = self.thresholds(gamma + move)
            if self.loss.ordered(thresholds):
                trial = self.loss.evaluate(theta, thresholds, by_thresholds=False)
                if trial.value <= at.value * (1 + _ROUNDING):
                    return gamma + move, trial
            move = move / 2
        return gamma, at
