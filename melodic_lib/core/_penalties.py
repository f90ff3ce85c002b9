"""The chapter "Penalties, curves and interactions": the lasso on predictors.

The ridge is part of ``Regression``, and the nuclear norm is part of ``LowRank``.
"""

import numpy as np
from scipy.linalg import qr

from melodic_lib._typing import Array
from melodic_lib.core._majorization import Design, Structure


class FewPredictors(Structure):
    """Slopes A = B D' of given rank, with a charge on the length of each row of A.

    The loadings D are orthonormal, so a row of B is as long as its row of A. Whitening
    would mix the rows, so a point holds the intercepts and the standardized slopes.
    """

    def __init__(self, design: Design, rank: int, shrink: float) -> None:
        self.rank, self.shrink = rank, shrink
        # [eq-pen-ridge-step] The metric S, with any ridge in it, and its root.
        self._root = design.from_units / design.scale
        self._metric = self._root @ self._root

    def coefficients(self, point: Array) -> Array:
        """Return the whitened coefficients."""
        return np.vstack([point[0], self._root @ point[1:]])

    def cost(self, point: Array) -> float:
        """Return ``shrink`` times the sum of the lengths of the rows."""
        # [eq-pen-lasso] The charge, divided by the bound on the curvature.
        return self.shrink * float(np.linalg.norm(point[1:], axis=1).sum())

    def project(self, target: Array, current: Array) -> Array:
        """Improve on ``current``: each row of B in turn, and then D."""
        S, pull = self._metric, self._root @ target[1:]
        D = self._loadings(current[1:], pull - S @ current[1:])
        B, aim = current[1:] @ D, pull @ D
        for p, own in enumerate(S.diagonal()):
            # [eq-pen-lasso-row] Regress on it what the others leave, and shorten that.
            row = aim[p] - S[p] @ B + own * B[p]
            length = max(np.sqrt(row @ row), self.shrink)
            B[p] = row * (1 - self.shrink / length) / own
        # [eq-pen-lasso-turn] The best orthonormal D for this B.
        left, _, right = np.linalg.svd(pull.T @ B, full_matrices=False)
        return np.vstack([target[0], B @ (left @ right).T])

    def _loadings(self, slopes: Array, residual: Array) -> Array:
        """Return an orthonormal D whose columns span the rows of ``slopes``.

        Columns to spare go to the predictors that pull harder than the penalty.
        """
        eager = residual[np.linalg.norm(residual, axis=1) > self.shrink]
        rows = np.vstack([slopes, 1e-8 * eager])
        return qr(rows.T, mode="economic", pivoting=True)[0][:, : self.rank]
