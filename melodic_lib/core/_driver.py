"""The iteration that every model shares: majorize, project, repeat.

The book derives it in the chapter "Majorization".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from melodic_lib._typing import Array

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
