"""The robust score test of a predictor, from the fit that leaves it out.

The book derives it in the chapter "Do the tests hold their level?".
"""

import numpy as np

from melodic_lib._typing import Array

# In people, for a tested column with variance 1. Less is left by separation alone.
_NO_INFORMATION = 0.05


def adjusted(tested: Array, others: Array, weights: Array) -> Array:
    """Return what the other predictors leave of the tested columns: n x R x q.

    Each response has its own regression, with the n x R ``weights``.
    """
    columns = np.column_stack([np.ones(len(others)), others])
    left = np.empty((*weights.shape, tested.shape[1]))
    for r, own in enumerate(weights.T):
        # [eq-cal-adjusted] The residual of a weighted regression.
        weighted = columns.T * own
        fitted = np.linalg.lstsq(weighted @ columns, weighted @ tested)[0]
        rest = tested - columns @ fitted
        left[:, r] = rest * (own @ rest**2 > _NO_INFORMATION)
    return left


def score_and_variances(
    left: Array, residuals: Array, variances: Array, weights: Array, dependent: bool
) -> tuple[Array, Array, Array]:
    """Return the score, its plain sandwich variance, and its pooled variance.

    ``left`` comes from :func:`adjusted`. ``residuals`` and their ``variances`` under
    the model are n x R. The pooled variance gives everyone's residuals the same
    correlations, which are zero unless the responses are ``dependent``.
    """
    n_rows, n_responses, n_tested = left.shape
    # [eq-cal-score] Each person's term of the score.
    terms = (left * residuals[:, :, None]).reshape(n_rows, -1)
    # [eq-cal-pooled] The same correlations for everyone.
    spread, correlations = np.sqrt(variances), np.eye(n_responses)
    if dependent:
        expected = (spread.T * weights) @ spread + np.finfo(float).tiny
        correlations = (residuals.T * weights) @ residuals / expected
    sizes = (left * spread[:, :, None]).reshape(n_rows, -1)
    pooled = (sizes.T * weights) @ sizes
    pooled *= np.kron(correlations, np.ones((n_tested, n_tested)))
    return weights @ terms, (terms.T * weights) @ terms, pooled


def chi_square(vector: Array, covariance: Array) -> tuple[float, int]:
    """Return v' C^-1 v and its degrees of freedom, which are the rank of C."""
    varies = np.diag(covariance) > 0
    scale = np.sqrt(np.diag(covariance)[varies])
    correlations = covariance[np.ix_(varies, varies)] / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(correlations)
    kept = values > 1e-10
    standard = vector[varies] / scale @ vectors[:, kept]
    # [eq-cal-statistic] A sum of squared standard normals.
    return float((standard**2 / values[kept]).sum()), int(kept.sum())
