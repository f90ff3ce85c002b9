"""The iteration that every model shares: majorize, project, repeat.

The book derives it in the chapter "Majorization". With whitened predictors, the
distance between two linear predictors equals the distance between their
coefficients. So a structure never sees the n rows: it projects a (1 + P) x R matrix
whose first row holds the intercepts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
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


SOLVERS = ("accelerated", "mm")

#: One pass over the data: the loss at a point, and the target that its bound leaves.
Majorize = Callable[[Array], tuple[float, Array]]

# Close to the optimum, two losses differ by less than the rounding error of a sum.
_ROUNDING = 8 * np.finfo(float).eps


class Structure(Protocol):
    """The values that a model allows its parameters to take."""

    def project(self, target: Array, current: Array) -> Array:
        """Return the allowed point nearest to ``target``.

        A structure with no closed form may instead improve on ``current``. After
        an extrapolation, ``current`` can lie a little outside the structure.
        """


@dataclass(frozen=True)
class Solution:
    """Where the iteration ended, and how it got there."""

    point: Array
    #: The loss at the start and after each iteration.
    losses: Array
    #: Evaluations of the loss, rejected extrapolations included.
    n_passes: int
    converged: bool


class Anderson:
    """Anderson mixing: the combination of recent steps whose moves nearly cancel.

    Weights that sum to one give the newest step less some of the changes from one
    step to the next. So we keep those changes, each overwriting the oldest.
    """

    def __init__(self, memory: int = 12) -> None:
        self.memory = memory
        self._count = 0
        self._newest: tuple[Array, ...] = ()
        self._changes: list[Array] = []
        self._gram = np.empty((memory, memory))

    def mix(self, move: Array, target: Array, step: Array) -> tuple[Array, ...] | None:
        """Record one plain step, and return the mixed target and mixed step."""
        previous, self._newest = self._newest, (move, target, step)
        if not previous:
            return None
        if not self._changes:
            self._changes = [np.empty((self.memory, v.size)) for v in previous]
        slot, self._count = self._count % self.memory, self._count + 1
        for kept, new, old in zip(self._changes, self._newest, previous, strict=True):
            np.subtract(new.ravel(), old.ravel(), out=kept[slot])
        k = min(self._count, self.memory)
        moves, targets, steps = (kept[:k] for kept in self._changes)
        gram = self._gram[:k, :k]
        gram[slot] = gram[:, slot] = moves @ moves[slot]
        gram[slot, slot] *= 1 + 1e-10
        try:
            shares = np.linalg.solve(gram, moves @ move.ravel())
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(shares).all():
            return None
        return (
            target - (shares @ targets).reshape(target.shape),
            step - (shares @ steps).reshape(step.shape),
        )

    def forget(self) -> None:
        """Drop all but the newest step, after a mixture that raised the loss."""
        self._count = 0


def minimize(
    majorize: Majorize,
    structure: Structure,
    start: Array,
    *,
    solver: str = "accelerated",
    tol: float = 1e-7,
    max_iter: int = 10_000,
    newton: Callable[[Array], Array | None] | None = None,
) -> Solution:
    """Alternate ``majorize`` and ``structure.project`` from an allowed ``start``.

    ``solver="accelerated"`` first tries a longer move: the target that ``newton``
    proposes, or else Anderson's mixture. It takes the plain step whenever that
    move would raise the loss, so both solvers descend.

    The iteration has converged when the plain step moves no parameter by more
    than ``tol``. That step is a multiple of the projected gradient, so unlike a
    small change in the loss it cannot be mistaken for slow progress.
    """
    point = start
    loss, target = majorize(point)
    losses, n_passes = [loss], 1
    anderson = Anderson()
    while True:
        step = structure.project(target, point)
        move = step - point
        converged = bool(np.abs(move).max(initial=0) <= tol)
        if converged or len(losses) > max_iter or not np.isfinite(loss):
            return Solution(point, np.array(losses), n_passes, converged)

        leap = None
        if solver == "accelerated":
            if newton is not None and (aim := newton(point)) is not None:
                leap = structure.project(aim, step)
            elif (mixture := anderson.mix(move, target, step)) is not None:
                leap = structure.project(*mixture)
        if leap is not None:
            n_passes += 1
            leap_loss, leap_target = majorize(leap)
            if leap_loss <= loss + _ROUNDING * abs(loss):
                point, loss, target = leap, leap_loss, leap_target
                losses.append(loss)
                continue
            anderson.forget()

        point = step
        loss, target = majorize(point)
        losses.append(loss)
        n_passes += 1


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
