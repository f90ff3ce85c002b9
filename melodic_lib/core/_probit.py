"""The chapter "Ordinal probit models": the loss, the thresholds, and the algorithm.

A response falls in category c when theta plus a standard normal error lies between
the thresholds tau_(c-1) and tau_c. So theta is minus De Leeuw's eta. Every regime of
thresholds is tau_rc = shift_r + stretch_r * t_c, with some of the three held fixed.

The curvature of the loss is below 1, so a combination rule has one job: to find its
nearest theta, in least squares, to the target H = theta - gradient.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import erfcx, ndtr, ndtri

from melodic_lib._typing import Array
from melodic_lib.core._majorization import (
    ROUNDING,
    Solution,
    Structure,
    minimize,
    row_blocks,
)

#: Regimes in which the user gives t, and those in which all responses share one t.
GIVEN = ("known", "proportional", "linear")
SHARED = ("common", "rank_one")
REGIMES = ("free", *GIVEN, *SHARED)

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
# Stands in for an infinite end, so that an end times its density is 0 and not NaN.
_FAR = 1e100
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)
# Per person, added to the Hessian: a threshold in an empty gap has no curvature.
_DAMPING = 1e-7
_MOST_HALVINGS = 40


# The model, and its curvature


class Interval(NamedTuple):
    """A standard normal Z, given that it lies between ``lower`` and ``upper``."""

    lower: Array
    upper: Array
    #: Minus the log of the interval's probability.
    loss: Array
    #: The conditional density at each end, phi(end) / probability.
    at_lower: Array
    at_upper: Array
    #: E(Z), which is minus the derivative of the loss by theta.
    mean: Array

    @property
    def curvature(self) -> Array:
        """1 - Var(Z), the second derivative of the loss by theta (Lemma 6.1)."""
        # [eq-probit-derivatives] It lies between 0 and 1.
        ends = self.upper * self.at_upper - self.lower * self.at_lower
        return np.clip(ends + self.mean**2, 0, 1)

    def second_derivatives(self) -> tuple[Array, Array, Array]:
        """Differentiate the loss twice by the lower end, by both, and by the upper."""
        # [eq-probit-ends] In the book, low is w_alpha and high is w_beta.
        low, high = self.at_lower, self.at_upper
        return low * (low - self.lower), -low * high, high * (high + self.upper)


def interval(lower: Array, upper: Array) -> Interval:
    """Evaluate intervals with ``lower < upper``, however remote or narrow."""
    lower, upper = np.maximum(lower, -_FAR), np.minimum(upper, _FAR)
    # Reflect to the left of zero, where Phi is small and so has all its digits.
    left, right = np.minimum(lower, -upper), np.minimum(upper, -lower)
    # [eq-probit-probability] Phi(beta) - Phi(alpha).
    probability = np.maximum(ndtr(right) - ndtr(left), 1e-300)
    at_lower, at_upper = _density(lower) / probability, _density(upper) / probability
    loss, mean = -np.log(probability), at_lower - at_upper

    narrow = (upper - lower) * (1 - left) < 0.02
    for cells, method in (((right < -20) & ~narrow, _remote), (narrow, _narrow)):
        if cells.any():
            exact = method(lower[cells], upper[cells])
            loss[cells], at_lower[cells], at_upper[cells], mean[cells] = exact
    return Interval(lower, upper, loss, at_lower, at_upper, mean)


def _density(z: Array) -> Array:
    # exp is slow where it underflows, as it would at every infinite end.
    exponent = 0.5 * z * z + _LOG_ROOT_TWO_PI
    return np.exp(-np.minimum(exponent, 600)) * (exponent < 600)


def _remote(lower: Array, upper: Array) -> tuple[Array, ...]:
    """Divide by the density at the nearer end, before anything can underflow."""
    near, far = np.maximum(lower, -upper), np.maximum(upper, -lower)
    decay = np.exp(-0.5 * (far - near) * (far + near))
    # (1 - Phi(z)) / phi(z) = sqrt(pi / 2) erfcx(z / sqrt(2))
    ratio = np.sqrt(np.pi / 2) * (erfcx(near / 2**0.5) - decay * erfcx(far / 2**0.5))
    at_lower = np.where(lower > 0, 1, decay) / ratio
    at_upper = np.where(lower > 0, decay, 1) / ratio
    loss = 0.5 * near**2 + _LOG_ROOT_TWO_PI - np.log(ratio)
    return loss, at_lower, at_upper, at_lower - at_upper


def _narrow(lower: Array, upper: Array) -> tuple[Array, ...]:
    """Integrate phi(middle + t) / phi(middle), as two values of Phi would cancel."""
    middle, half = (lower + upper) / 2, np.maximum((upper - lower) / 2, 1e-150)
    t = np.outer(_NODES, half)
    heights = np.exp(-t * (middle + t / 2))
    area = _NODE_WEIGHTS @ heights
    ratio = half * area
    return (
        0.5 * middle**2 + _LOG_ROOT_TWO_PI - np.log(ratio),
        np.exp(half * (middle - half / 2)) / ratio,
        np.exp(-half * (middle + half / 2)) / ratio,
        middle + _NODE_WEIGHTS @ (t * heights) / area,
    )


def category_probabilities(theta: Array, thresholds: Array) -> Array:
    """Return the n x C probabilities of one response. Thresholds may be tied."""
    ends = np.concatenate([[-np.inf], thresholds, [np.inf]]) - theta[:, None]
    lower, upper = ends[:, :-1], ends[:, 1:]
    return ndtr(np.minimum(upper, -lower)) - ndtr(np.minimum(lower, -upper))


def category_counts(Y: Array, weights: Array, n_levels: Array) -> list[Array]:
    """Return the frequency of each category of each response."""
    return [
        np.bincount(codes + 1, weights, size + 1)[1:]
        for codes, size in zip(Y.T, n_levels, strict=True)
    ]


class Evaluation(NamedTuple):
    """The loss, summed over people, with its derivatives."""

    value: float
    #: n x R: the derivative of each cell's loss by theta, without its frequency.
    by_theta: Array
    by_thresholds: Array
    #: The tridiagonal Hessian in the thresholds: its diagonal, and the one above.
    diagonal: Array
    off_diagonal: Array


class ProbitLoss:
    """The loss of n x R codes 0, 1, ..., with -1 for a missing response.

    It is a ``Loss`` in theta, at the thresholds given to :meth:`at`. The thresholds
    of all responses are passed as one vector, response by response.
    """

    # [eq-probit-target] With kappa = 1, the target is theta plus the mean error.
    curvature = 1.0

    def __init__(self, Y: Array, weights: Array, n_levels: Array) -> None:
        self.Y, self.weights, self.n_levels = Y, weights, n_levels
        self.total = float(weights.sum())
        # Lay out -inf, the thresholds and +inf for each response, then one more
        # -inf and +inf: a missing response may lie anywhere, at no loss.
        first = np.concatenate([[0], np.cumsum(n_levels + 1)])
        self._ends = np.zeros(first[-1] + 2)
        self._ends[first] = -np.inf
        self._ends[np.append(first[1:] - 1, -1)] = np.inf
        self._inner = np.flatnonzero(self._ends == 0)
        self._ends[self._inner] = np.arange(len(self._inner))  # any that increase
        self._neighbours = np.diff(self._inner) == 1
        self._below = np.where(Y < 0, first[-1], first[:-1] + Y)

    def split(self, thresholds: Array) -> list[Array]:
        """Cut a vector with one entry per threshold into one piece per response."""
        return np.split(thresholds, np.cumsum(self.n_levels - 1)[:-1])

    def ordered(self, thresholds: Array) -> bool:
        """Say whether the thresholds of every response strictly increase."""
        rising = (thresholds[1:] > thresholds[:-1])[self._neighbours].all()
        return bool(rising and np.isfinite(thresholds).all())

    def at(self, thresholds: Array) -> Self:
        """Return the same loss at other thresholds."""
        moved = copy(self)
        moved._ends = self._ends.copy()
        moved._ends[self._inner] = thresholds
        return moved

    def take(self, rows: Array) -> Self:
        """Return the loss of these rows alone."""
        part = type(self)(self.Y[rows], self.weights[rows], self.n_levels)
        return part.at(self._ends[self._inner])

    def ends(self, thresholds: Array) -> tuple[Array, Array]:
        """Return the threshold below and the threshold above each cell."""
        ends = self.at(thresholds)._ends
        return ends[self._below], ends[1:][self._below]

    def _cells(self, theta: Array, rows: slice) -> Interval:
        below = self._below[rows]
        # [eq-probit-latent] The error lies between the thresholds, less theta.
        return interval(self._ends[below] - theta, self._ends[1:][below] - theta)

    def evaluate(self, theta: Array, rows: slice) -> tuple[Array, Array]:
        """Return each cell's loss and its gradient, minus the mean error."""
        cells = self._cells(theta, rows)
        return cells.loss, -cells.mean

    def summed(self, theta: Array) -> tuple[float, Array]:
        """Return the loss of all people, and each cell's gradient."""
        value, by_theta = 0.0, np.empty(theta.shape)
        for rows in row_blocks(*theta.shape):
            losses, by_theta[rows] = self.evaluate(theta[rows], rows)
            # [eq-probit-loss] Each row counts as often as its frequency says.
            value += float((self.weights[rows, None] * losses).sum())
        return value, by_theta

    def derivatives(self, theta: Array) -> Evaluation:
        """Return the same, with the derivatives by the thresholds, in one pass."""
        value, by_theta = 0.0, np.empty(theta.shape)
        sums = np.zeros((5, len(self._ends)))
        for rows in row_blocks(*theta.shape):
            cells = self._cells(theta[rows], rows)
            weights, below = self.weights[rows, None], self._below[rows].ravel()
            value += float((weights * cells.loss).sum())
            by_theta[rows] = -cells.mean
            terms = (cells.at_lower, cells.at_upper, *cells.second_derivatives())
            for total, term in zip(sums, terms, strict=True):
                total += np.bincount(below, (weights * term).ravel(), len(total))
        # [eq-probit-newton] A threshold is the lower end of one category and the upper
        # end of another.
        over, under = sums[:, self._inner], sums[:, self._inner - 1]
        return Evaluation(
            value, by_theta, over[0] - under[1], over[2] + under[4], over[3, :-1]
        )


# The thresholds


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
        # [eq-probit-regimes] The shift is minus the intercept a_r.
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
        # [eq-probit-chain] J'HJ, without the bending of rank one, is positive: the
        # move goes downhill.
        jacobian = self.jacobian(gamma)
        product = (at.diagonal[:, None] + damping) * jacobian
        product[:-1] += at.off_diagonal[:, None] * jacobian[1:]
        product[1:] += at.off_diagonal[:, None] * jacobian[:-1]
        return -np.linalg.lstsq(jacobian.T @ product, jacobian.T @ at.by_thresholds)[0]

    def step(self, theta: Array, gamma: Array, at: Evaluation) -> tuple[Array, Array]:
        """Take Newton's step, halved until it keeps the order and does not climb.

        Return gamma, and the gradient by theta there. This is no leap of the driver's
        ``Newton``: the thresholds have no bound, so it is their plain step.
        """
        if not len(gamma):
            return gamma, at.by_theta
        move = self._newton_move(gamma, at)
        for _ in range(_MOST_HALVINGS):
            thresholds = self.thresholds(gamma + move)
            if self.loss.ordered(thresholds):
                value, by_theta = self.loss.at(thresholds).summed(theta)
                if value <= at.value * (1 + ROUNDING):
                    return gamma + move, by_theta
            move = move / 2
        return gamma, at.by_theta


# The algorithm


class Rule(Structure):
    """A family of n x R matrices theta, indexed by one vector of parameters.

    This base has no parameters: theta is ``fixed``, and only thresholds are fitted.
    """

    start: Array = np.empty(0)

    def __init__(self, fixed: Array) -> None:
        self.fixed = fixed

    def theta(self, parameters: Array) -> Array:
        """Return the n x R matrix for ``parameters``."""
        return self.fixed

    def penalty(self, parameters: Array) -> float:
        """Return what is added to the loss."""
        return 0.0

    def target(self, parameters: Array, gradient: Array) -> Array:
        """Return the unrestricted minimum of the bound, given the n x R gradient."""
        return parameters


@dataclass(frozen=True)
class Relaxation(Structure):
    """A rule and a regime as one problem. A point is gamma, then the parameters."""

    regime: Regime
    rule: Rule

    def unpack(self, point: Array) -> tuple[Array, Array]:
        """Return the parameters of the thresholds, and those of the rule."""
        return point[: len(self.regime.start)], point[len(self.regime.start) :]

    def majorize(self, point: Array) -> tuple[float, Array]:
        """Return the loss; then improve the thresholds, and bound the loss there."""
        gamma, parameters = self.unpack(point)
        thresholds = self.regime.thresholds(gamma)
        if not self.regime.loss.ordered(thresholds):  # an extrapolation went too far
            return np.inf, point
        theta = self.rule.theta(parameters)
        before = self.regime.loss.at(thresholds).derivatives(theta)
        gamma, by_theta = self.regime.step(theta, gamma, before)
        target = self.rule.target(parameters, by_theta)
        return before.value + self.rule.penalty(parameters), np.append(gamma, target)

    def project(self, target: Array, current: Array) -> Array:
        """Keep the new thresholds, and project the rest on the rule."""
        gamma, aim = self.unpack(target)
        return np.append(gamma, self.rule.project(aim, self.unpack(current)[1]))

    def solve(self, start: Array | None = None, **options: Any) -> Solution:
        """Run the shared driver, by default from theta = 0."""
        if start is None:
            start = np.append(self.regime.start, self.rule.start)
        return minimize(self.majorize, self, start, **options)
