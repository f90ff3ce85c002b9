"""Minimizing the multinomial loss over a profile structure, with Newton steps.

Böhning's bound allows for two profiles of probability 1/2 each. Among many rare
profiles the real curvature is hundreds of times smaller, and so is the plain step.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._driver import Solution, minimize
from melodic_lib.core._multinomial import information
from melodic_lib.core._profile_structure import ProfileStructure
from melodic_lib.core._regression import Regression, row_blocks

#: With more coordinates than this a Hessian is too dear, and Anderson mixing is used.
NEWTON_LIMIT = 2_500
_MOST_MOMENTS = 20_000_000
# Curvatures are in units of the bound. Below this they are rounding error.
_FLAT = 1e-13
_FIRST_DAMPING = 1e-3
# A fit whose last Newton step was shorter than this is not running off.
_SHORT_LEAP = 1e-2


class ProfileFit:
    """A multinomial ``regression`` whose coefficients must lie in ``structure``."""

    def __init__(self, regression: Regression, structure: ProfileStructure) -> None:
        self.regression = regression
        self.structure = structure
        self._bound = regression.loss.curvature * regression.design.total
        self._n_predictors = len(regression.design.mean)
        self._n_passes = 0
        self._latest: tuple[Array, float, Array] | None = None
        self._damping = _FIRST_DAMPING
        self._last_leap = np.inf
        n_profiles, n_terms = structure.basis.shape
        self.size = n_terms + self._n_predictors * structure.n_effects
        self.n_moments = (1 + self._n_predictors) ** 2 * n_profiles
        self.affordable = self.size <= NEWTON_LIMIT and self.n_moments <= _MOST_MOMENTS

    def solve(self, start: Array, **options: Any) -> Solution:
        """Run the driver from the allowed point nearest ``start``."""
        self._n_passes, self._damping, self._last_leap = 0, _FIRST_DAMPING, np.inf
        solution = minimize(
            self.majorize,
            self.structure,
            self.structure.project(start, start),
            newton=self.newton if self.affordable else None,
            **options,
        )
        return replace(solution, n_passes=self._n_passes)

    def majorize(self, point: Array) -> tuple[float, Array]:
        """Return the loss and the target. A repeated question costs no pass."""
        if self._latest is None or not np.array_equal(point, self._latest[0]):
            self._latest = point, *self.regression.majorize(point)
            self._n_passes += 1
        return self._latest[1:]

    def derivatives(self, point: Array) -> tuple[Array, Array, Array, Array]:
        """Return the open directions, and the gradient, information and bending."""
        structure = self.structure
        gradient = (point - self.majorize(point)[1]) * self._bound
        directions, bending = structure.moves(point, gradient)
        fisher = information(
            self.regression.design, point, structure.basis, structure.n_effects
        )
        self._n_passes += 1
        slope = structure.coordinates(gradient) @ directions
        return directions, slope, directions.T @ fisher @ directions, bending

    def newton(self, point: Array) -> Array | None:
        """Return a Newton step, damped until it lowers the loss (Marquardt).

        Damping adds a multiple of Böhning's bound to the Hessian, so it leads from
        Newton's step back to the plain one. Taking the curvatures by their absolute
        value makes the step leave a saddle point instead of seeking it.
        """
        loss = self.majorize(point)[0]
        directions, slope, fisher, bending = self.derivatives(point)
        values, vectors = np.linalg.eigh((fisher + bending) / self._bound)
        pull = slope @ vectors / self._bound
        while self._damping < 1:
            step = vectors @ (pull / (np.abs(values) + self._damping))
            aim = point - self.structure.point(directions @ step, self._n_predictors)
            trial = self.majorize(self.structure.project(aim, aim))[0]
            if trial <= loss * (1 + 1e-15):
                undamped = pull / (np.abs(values) + _FLAT)
                self._last_leap = float(np.abs(undamped).max())
                self._damping = max(self._damping / 10, _FLAT)
                return aim
            self._damping = max(self._damping * 10, 0.1 * np.abs(values).min())
        self._damping, self._last_leap = _FIRST_DAMPING, np.inf
        return None

    def escape(self, point: Array) -> Array | None:
        """Return the move along which a converged fit still runs off, if it does.

        At a finite optimum Newton's step vanishes with the gradient. Where the loss
        has a tail like exp(-theta), gradient and curvature vanish together, and the
        step goes on changing some log odds by 1 for ever.
        """
        if not self.affordable or self._last_leap < _SHORT_LEAP:
            return None
        move = None
        # A long step can also mean a loose tolerance, so go on and look again.
        for tol in (1e-7, 1e-10):
            further = self.solve(point, tol=tol, max_iter=50)
            if not further.converged:
                break
            point, move = further.point, self._long_step(further.point)
            if move is None:
                break
        return move

    def _long_step(self, point: Array) -> Array | None:
        """Return the scoring step, if it would change some log odds by over 1/2."""
        directions, slope, fisher, _ = self.derivatives(point)
        values, vectors = np.linalg.eigh(fisher / self._bound)
        steps = -(slope @ vectors) / self._bound / np.maximum(values, _FLAT)
        # Further out still, the tail is lost in rounding and only its flatness shows.
        steps[values < 100 * _FLAT] = 1
        move = self.structure.point(directions @ vectors @ steps, self._n_predictors)
        columns = self.regression.design.columns
        largest = max(
            np.ptp(columns[rows] @ move, axis=1).max()
            for rows in row_blocks(len(columns), move.shape[1])
        )
        return move if largest > 0.5 else None
