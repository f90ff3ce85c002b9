"""The chapter "Components and factors of drug use": the classical approach.

Each pair of responses gives one correlation, and factors are fitted to those.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, ndtr, ndtri, owens_t

from melodic_lib._typing import Array
from melodic_lib.core._acceleration import descend
from melodic_lib.core._majorization import Solution, Structure, minimize
from melodic_lib.core._probit import interval

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(96)


# The correlation of one pair


def _log_cells(rows: Array, columns: Array, rho: float, wanted: Array) -> Array:
    """Return log bivariate normal probabilities of some cells between thresholds."""
    # Owen's formula for the distribution function divides by each threshold.
    h, k = (np.where(t == 0, 1e-100, t) for t in (rows[:, None], columns[None]))
    root = np.sqrt(1 - rho**2)
    below = np.zeros((len(rows) + 2, len(columns) + 2))
    # [eq-probit-bivariate] The same integral, by Owen's function T.
    below[1:-1, 1:-1] = (
        (ndtr(h) + ndtr(k) - (h * k < 0)) / 2
        - owens_t(h, (k / h - rho) / root)
        - owens_t(k, (h / k - rho) / root)
    )
    below[1:, -1], below[-1, 1:-1] = np.append(ndtr(rows), 1), ndtr(columns)
    probabilities = np.diff(np.diff(below, axis=0), axis=1)[wanted]
    logs = np.log(np.maximum(probabilities, 1e-300))
    if (tiny := probabilities < 1e-9).any():
        # Those differences have cancelled. Integrate the second variable's conditional
        # probability over the first instead, so that one outlier counts as it should.
        i, j = (index[tiny] for index in np.nonzero(wanted))
        x = np.concatenate([rows[:1] - 3, rows, rows[-1:] + 3])
        y = np.concatenate([[-np.inf], columns, [np.inf]])
        half = (x[i + 1] - x[i]) / 2
        z = x[i] + np.outer(1 + _NODES, half)
        given = interval((y[j] - rho * z) / root, (y[j + 1] - rho * z) / root).loss
        weights = np.outer(_NODE_WEIGHTS, half) / np.sqrt(2 * np.pi)
        logs[tiny] = logsumexp(-given - z**2 / 2, axis=0, b=weights)
    return logs


def correlation(table: Array, correction: float = 0.0) -> float:
    """Maximize the likelihood of a table, with thresholds from its margins.

    Levels that nobody is at are left out, and then each empty cell counts as
    ``correction`` people. With a single level on either side the result is NaN.
    """
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return np.nan
    table = np.where(table > 0, table, correction)
    for sign in (1, -1):
        # With no pair of people in opposite order, a correlation of 1 fits exactly.
        columns = np.nonzero(table[:, ::sign])[1]
        if (np.diff(columns) >= 0).all():
            return float(sign)
    margins = (table.sum(axis=1), table.sum(axis=0))
    rows, columns = (ndtri(np.cumsum(m)[:-1] / m.sum()) for m in margins)

    def loss(rho: float) -> float:
        return -float(table[table > 0] @ _log_cells(rows, columns, rho, table > 0))

    options = {"xatol": 1e-9}
    return minimize_scalar(loss, bounds=(-1, 1), method="bounded", options=options).x


# Least-squares factors


class CommonPart(Structure):
    """The matrices D D', fitted to correlations that are NaN where unknown."""

    #: Its accelerator makes no pass over the data.
    n_passes = 0.0

    def __init__(self, correlations: Array, rank: int) -> None:
        self.correlations, self.rank = correlations, rank
        self._last_move = np.inf

    def majorize(self, fitted: Array) -> tuple[float, Array]:
        """Return half the sum of squared residuals, and the completed matrix."""
        # [eq-probit-completed] What is unknown is filled in by its fitted value. So
        # is the diagonal, up to 1: no unique variance is negative.
        completed = np.where(np.isnan(self.correlations), fitted, self.correlations)
        np.fill_diagonal(completed, np.minimum(fitted.diagonal(), 1))
        # [eq-probit-least-squares] The bound touches the loss here.
        return float(((completed - fitted) ** 2).sum()) / 2, completed

    def loadings(self, matrix: Array) -> Array:
        """Return the D whose D D' is nearest to a symmetric matrix."""
        values, vectors = np.linalg.eigh(matrix)
        # [eq-probit-eigen] The leading eigenvectors, times their values' roots.
        return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, : self.rank]

    def project(self, target: Array, current: Array) -> Array:
        loadings = self.loadings(target)
        return loadings @ loadings.T

    def _by_loadings(self, loadings: Array) -> tuple[float, Array]:
        value, completed = self.majorize(fitted := loadings @ loadings.T)
        return value, 2 * (fitted - completed) @ loadings

    def aims(self, point: Array, target: Array, step: Array) -> Iterator[Array]:
        """Propose the end of a quasi-Newton descent, if the plain steps crawl."""
        before, self._last_move = self._last_move, float(np.abs(step - point).max())
        if self._last_move > 0.9 * before:
            loadings = descend(self._by_loadings, self.loadings(step))[1]
            yield loadings @ loadings.T

    def solve(self, **options: Any) -> Solution:
        """Run the shared driver, from the principal components."""
        known = np.nan_to_num(self.correlations)
        start = self.project(known, known)
        return minimize(self.majorize, self, start, accelerators=[self], **options)

    def undetermined(self) -> bool:
        """Say whether the known pairs leave D free to do more than rotate."""
        size, rank = len(self.correlations), self.rank
        known = ~np.isnan(self.correlations) & ~np.eye(size, dtype=bool)
        # J'J for the known cells of D D', at loadings with nothing special about them.
        D = np.random.default_rng(0).normal(size=(size, rank))
        gram = np.einsum("rs,sm,rk->rmsk", known, D, D)
        gram[range(size), :, range(size)] = np.einsum("rs,sm,sk->rmk", known, D, D)
        found = np.linalg.matrix_rank(gram.reshape(D.size, -1), hermitian=True)
        return bool(found < D.size - rank * (rank - 1) // 2)
