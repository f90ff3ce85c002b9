"""The ordinal probit loss: minus the log probability of an interval of the normal.

A response falls in category c when theta plus a standard normal error lies between
the thresholds tau_(c-1) and tau_c. So theta is minus De Leeuw's eta. The book
derives everything here in the chapter "Ordinal probit models".
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

from melodic_lib._typing import Array
from melodic_lib.core._regression import row_blocks

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
# Stands in for an infinite end, so that an end times its density is 0 and not NaN.
_FAR = 1e100
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)


class Interval(NamedTuple):
    """A standard normal Z, given that it lies between ``lower`` and ``upper``."""

    lower: Array
    upper: Array
    #: Minus the log of the interval's probability.
    loss: Array
    #: The conditional density at each end: phi(end) / probability.
    at_lower: Array
    at_upper: Array
    #: E(Z), which is minus the derivative of the loss by theta.
    mean: Array

    @property
    def curvature(self) -> Array:
        """1 - Var(Z), the second derivative of the loss by theta (Lemma 6.1)."""
        ends = self.upper * self.at_upper - self.lower * self.at_lower
        return np.clip(ends + self.mean**2, 0, 1)

    def second_derivatives(self) -> tuple[Array, Array, Array]:
        """Differentiate the loss twice by the lower end, by both, and by the upper."""
        low, high = self.at_lower, self.at_upper
        return low * (low - self.lower), -low * high, high * (high + self.upper)


def interval(lower: Array, upper: Array) -> Interval:
    """Evaluate intervals with ``lower < upper``, however remote or narrow."""
    lower, upper = np.maximum(lower, -_FAR), np.minimum(upper, _FAR)
    # Reflect to the left of zero, where Phi is small and so has all its digits.
    left, right = np.minimum(lower, -upper), np.minimum(upper, -lower)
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

    The thresholds of all responses are passed as one vector, response by response.
    """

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
        self._neighbours = np.diff(self._inner) == 1
        self._below = np.where(Y < 0, first[-1], first[:-1] + Y)

    def split(self, thresholds: Array) -> list[Array]:
        """Cut a vector with one entry per threshold into one piece per response."""
        return np.split(thresholds, np.cumsum(self.n_levels - 1)[:-1])

    def ordered(self, thresholds: Array) -> bool:
        """Say whether the thresholds of every response strictly increase."""
        rising = (thresholds[1:] > thresholds[:-1])[self._neighbours].all()
        return bool(rising and np.isfinite(thresholds).all())

    def ends(self, thresholds: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        """Return the threshold below and the threshold above each cell."""
        ends, below = self._ends.copy(), self._below[rows]
        ends[self._inner] = thresholds
        return ends[below], ends[1:][below]

    def evaluate(
        self, theta: Array, thresholds: Array, *, by_thresholds: bool = True
    ) -> Evaluation:
        """Return the loss and its derivatives, in one pass over the rows.

        Without ``by_thresholds``, the derivatives by the thresholds are left at zero.
        """
        value, by_theta = 0.0, np.empty(theta.shape)
        sums = np.zeros((5, len(self._ends)))
        for rows in row_blocks(*theta.shape):
            cells = interval(
                *(end - theta[rows] for end in self.ends(thresholds, rows))
            )
            weights, below = self.weights[rows, None], self._below[rows].ravel()
            value += float((weights * cells.loss).sum())
            by_theta[rows] = -cells.mean
            if not by_thresholds:
                continue
            terms = (cells.at_lower, cells.at_upper, *cells.second_derivatives())
            for total, term in zip(sums, terms, strict=True):
                total += np.bincount(below, (weights * term).ravel(), len(total))
        # A threshold is the lower end of one category and the upper end of another.
        over, under = sums[:, self._inner], sums[:, self._inner - 1]
        return Evaluation(
            value, by_theta, over[0] - under[1], over[2] + under[4], over[3, :-1]
        )
