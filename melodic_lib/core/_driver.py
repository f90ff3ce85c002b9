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
    """Anderson mixing: the combination of recent steps whose moves nearly cancel."""

    def __init__(self, memory: int = 12) -> None:
        self.memory = memory
        self.history: list[tuple[Array, Array, Array]] = []

    def mix(self, move: Array, target: Array, step: Array) -> tuple[Array, ...] | None:
        """Record one plain step, and return the mixed target and mixed step."""
        self.history = [*self.history[-self.memory :], (move.ravel(), target, step)]
        if len(self.history) < 2:
            return None
        moves, targets, steps = (np.array(v) for v in zip(*self.history, strict=True))
        # Minimize |sum_k alpha_k move_k| subject to sum_k alpha_k = 1.
        changes = moves[-1] - moves[:-1]
        gram = changes @ changes.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-10
        try:
            older = np.linalg.solve(gram, changes @ moves[-1])
        except np.linalg.LinAlgError:
            return None
        alpha = np.append(older, 1 - older.sum())
        if not np.isfinite(alpha).all():
            return None
        return tuple(
            (alpha @ stack.reshape(len(alpha), -1)).reshape(stack.shape[1:])
            for stack in (targets, steps)
        )

    def forget(self) -> None:
        """Drop all but the newest step, after a mixture that raised the loss."""
        del self.history[:-1]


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
