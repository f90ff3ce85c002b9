"""Polychoric correlations: Pearson's approach, two variables at a time."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, ndtr, ndtri, owens_t

from melodic_lib._inputs._columns import listed
from melodic_lib._inputs._sample import Sample
from melodic_lib._typing import Array, Data
from melodic_lib.core._probit import interval

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(96)


def _log_cells(rows: Array, columns: Array, rho: float, wanted: Array) -> Array:
    """Return log bivariate normal probabilities of some cells between thresholds."""
    # Owen's formula for the distribution function divides by each threshold.
    h, k = (np.where(t == 0, 1e-100, t) for t in (rows[:, None], columns[None]))
    root = np.sqrt(1 - rho**2)
    below = np.zeros((len(rows) + 2, len(columns) + 2))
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


def _correlation(table: Array) -> float:
    """Maximize the likelihood of a table, with thresholds from its margins."""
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


def polychoric(Y: Data, sample_weight: Data = None) -> pd.DataFrame:
    """Estimate the correlations of normal variables that were cut into ordered levels.

    This is the two-step estimator: each pair's thresholds come from the margins of
    its table, and its correlation maximizes the likelihood of the table given those.
    For two yes/no variables it is the tetrachoric correlation. A pair uses the rows
    in which both are observed. See :doc:`/book/ordinal_probit/drug_components`.

    Parameters
    ----------
    Y : array or DataFrame, people x responses
        Ordered categoricals or whole numbers, with NaN for a missing response.
    sample_weight : array, optional
        Frequencies: a row with weight 3 counts as three people.

    Returns
    -------
    DataFrame
        The responses x responses correlations.

    Warns
    -----
    UserWarning
        If a correlation is 1 or -1, or the matrix has a negative eigenvalue, as one
        assembled from separate pairs can.

    Examples
    --------
    >>> from melodic_lib import polychoric
    >>> from melodic_lib.data import load_coalminers
    >>> miners = load_coalminers()
    >>> polychoric(miners.Y, miners.weights).round(3)
                    breathlessness  wheeze
    breathlessness           1.000   0.811
    wheeze                   0.811   1.000
    """
    sample = Sample.read(None, Y, sample_weight, "ordinal")
    names, sizes = sample.responses.names, sample.responses.n_levels + 1
    if len(names) < 2:
        raise ValueError("Y has one column. Pass at least two to correlate.")
    codes = sample.Y.T.astype(int) + 1
    matrix, perfect = np.eye(len(names)), []
    for r, s in combinations(range(len(names)), 2):
        cells = codes[r] * sizes[s] + codes[s]
        counts = np.bincount(cells, sample.weights, sizes[r] * sizes[s])
        table = counts.reshape(sizes[r], sizes[s])[1:, 1:]
        table = table[table.any(axis=1)][:, table.any(axis=0)]
        if min(table.shape) < 2:
            raise ValueError(
                f"{names[r]!r} and {names[s]!r} do not both vary in the rows where "
                "both are observed, so they have no correlation. Drop one of them."
            )
        matrix[r, s] = matrix[s, r] = _correlation(table)
        if abs(matrix[r, s]) == 1:
            perfect.append(f"{names[r]} and {names[s]}")
    if perfect:
        warnings.warn(
            f"The correlation of {listed(perfect)} is 1 or -1, because the empty cells "
            "of their table leave no two people in contrary order. Collect more rows, "
            "or drop one of each pair.",
            stacklevel=2,
        )
    elif (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-8:
        warnings.warn(
            f"The correlations have a negative eigenvalue ({lowest:.2g}), so no normal "
            "distribution has them all. Merge rare levels or drop a response before a "
            "factor analysis.",
            stacklevel=2,
        )
    return pd.DataFrame(matrix, index=names, columns=names)
