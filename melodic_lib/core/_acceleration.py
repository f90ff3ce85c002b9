"""Two ways to hurry the driver: Newton's method, and a sketch of a large sample.

Both belong to the chapter "Majorization". Each only proposes leaps, which the driver
takes if they lower the loss, and neither has a say in when it has converged. At the
end stands a quasi-Newton descent, for small problems that do not involve the rows.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize
from threadpoolctl import ThreadpoolController

from melodic_lib._typing import Array
from melodic_lib.core._majorization import (
    NULL,
    Accelerator,
    Regression,
    Solution,
    Structure,
    minimize,
)

#: Takes a damping to the move that minimizes a quadratic model, if it has a minimum.
Quadratic = Callable[[float], Array | None]
#: Takes a regression, a point and its target to the quadratic model there, if any.
Expand = Callable[[Regression, Array, Array], Quadratic | None]

_FIRST_DAMPING = 1e-3

# A sketch has one row in so many, or so many rows per column if that is more.
_THINNING, _ROWS_PER_COLUMN = 25, 100
# It is worth having if the sample is so many times as large, and has so many rows.
_LEAST_THINNING, _LEAST_ROWS = 8, 10_000
# Its own iteration stops at this share of the sample's plain move, or this count.
_SKETCH_TOL, _SKETCH_ITER = 0.02, 30


class Newton:
    """Newton's step, damped until it lowers the loss (Marquardt).

    ``expand`` takes a point and its target to a model's second-order expansion.
    Damping adds a multiple of the bound's curvature to the Hessian, so it leads from
    Newton's step, at 0, back to about the plain one, at 1.
    """

    def __init__(self, expand: Callable[[Array, Array], Quadratic | None]) -> None:
        self.expand = expand
        self.n_passes = 0.0
        self._damping = _FIRST_DAMPING

    def aims(self, point: Array, target: Array, step: Array) -> Iterator[Array]:
        """Yield ever more cautious steps, all from one Hessian."""
        if (quadratic := self.expand(point, target)) is None:
            return
        # [eq-mm-rate] The plain step is slow where the curvature is far below its
        # bound. One more pass finds the real one.
        self.n_passes += 1
        damping, failed = self._damping, np.inf
        while damping < 1:
            self._damping, move = max(damping / 10, NULL), quadratic(damping)
            # Damping far below the curvature would only repeat the last failure.
            if move is not None and (length := np.linalg.norm(move)) < 0.9 * failed:
                yield point + move
                failed = float(length)
            damping *= 10
        self._damping = _FIRST_DAMPING


class Sketch:
    """Leap to the optimum of a few rows, tilted to have the gradient of all.

    The gradient says where the optimum is, and takes every row. The curvature only
    says how far to go, and a few rows know it well enough. So we add to their loss
    the linear term that gives it the whole sample's target at the current point, and
    minimize that. At the sample's optimum this leap is zero, whichever rows they are.
    """

    def __init__(
        self, whole: Regression, size: int, structure: Structure, expand: Expand | None
    ) -> None:
        design = whole.design
        rows = np.sort(np.random.default_rng(0).choice(len(design.X), size, False))
        loss = whole.loss.take(rows)
        # Whitened on their own, they share the sample's means and covariances.
        self.part = Regression(loss, design.X[rows], design.weights[rows], whole.ridge)
        self.structure, self.expand, self.share = (
            structure,
            expand,
            size / len(design.X),
        )
        self.n_passes = 0.0
        # They cannot stand in for the sample if they miss a rare group altogether.
        self._useful = self.part.design.rank == design.rank
        self._last_move = np.inf

    def aims(self, point: Array, target: Array, step: Array) -> Iterator[Array]:
        """Yield that optimum, until one fails to descend or to halve the plain move."""
        move = float(np.abs(step - point).max())
        self._useful &= move < self._last_move / 2
        if not self._useful:
            return
        self._last_move = move
        loss, own = _majorize(self.part, self.structure, point)
        tilt = target - own

        def tilted(other: Array) -> tuple[float, Array]:
            if other is point:
                return loss, target
            value, aim = _majorize(self.part, self.structure, other)
            change = self.structure.coefficients(other) - start
            return value - self.part.bound * np.vdot(tilt, change), aim + tilt

        start = self.structure.coefficients(point)
        solution = minimize(
            tilted,
            self.structure,
            point,
            tol=_SKETCH_TOL * move,
            max_iter=_SKETCH_ITER,
            accelerators=_newton(self.part, self.expand),
        )
        self.n_passes += self.share * (solution.n_passes + 1)
        yield tilted(solution.point)[1]
        self._useful = False


def _majorize(
    regression: Regression, structure: Structure, point: Array
) -> tuple[float, Array]:
    loss, target = regression.majorize(structure.coefficients(point))
    return loss + regression.bound * structure.cost(point), target


def _newton(regression: Regression, expand: Expand | None) -> list[Accelerator]:
    return [Newton(partial(expand, regression))] if expand else []


def solve(
    regression: Regression,
    structure: Structure,
    start: Array,
    expand: Expand | None = None,
    **options: Any,
) -> Solution:
    """Run the driver on a regression, with every accelerator that suits it.

    A large sample gets a sketch, and a model that gives ``expand`` gets Newton steps.
    ``options`` are those of :func:`minimize`.
    """
    accelerators = _newton(regression, expand)
    n_rows, n_columns = regression.design.columns.shape
    size = max(n_rows // _THINNING, _ROWS_PER_COLUMN * n_columns)
    if n_rows >= max(_LEAST_ROWS, _LEAST_THINNING * size):
        accelerators.insert(0, Sketch(regression, size, structure, expand))
    majorize = partial(_majorize, regression, structure)
    return minimize(majorize, structure, start, accelerators=accelerators, **options)


# Small problems, in which plain steps would crawl

# Finding the thread pools takes longer than a descent, so it is done once.
_thread_pools = cache(ThreadpoolController)


def descend(
    function: Callable[..., tuple[float, Array]], start: Array, *data: Any
) -> tuple[float, Array]:
    """Return the value and the place of a local minimum, by L-BFGS from ``start``.

    ``function(point, *data)`` gives a value, and a gradient in the point's shape.
    """

    def flattened(point: Array) -> tuple[float, Array]:
        value, gradient = function(point.reshape(start.shape), *data)
        return value, gradient.ravel()

    # Go on until the value stops falling: along a flat valley it falls very little.
    options = {"ftol": 0, "gtol": 1e-10, "maxiter": 1000, "maxcor": 30}
    # SciPy would wake every thread for each tiny matrix, which stalls a busy computer.
    with _thread_pools().limit(limits=1, user_api="blas"):
        found = optimize.minimize(
            flattened, start.ravel(), jac=True, method="L-BFGS-B", options=options
        )
    return float(found.fun), found.x.reshape(start.shape)
