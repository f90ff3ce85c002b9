"""Choosing the penalty of regularized joint LDA from its errors in held-out folds."""

import numpy as np

from melodic_lib._typing import Array

ERRORS = ("joint", "marginal")
#: The four rules by name: which error, and whether to allow one standard error.
RULES = {
    "min-joint": ("joint", False),
    "min-marginal": ("marginal", False),
    "1se-joint": ("joint", True),
    "1se-marginal": ("marginal", True),
}

# Error rates are ratios of counts: closer than this, they are equal.
_TIE = 1e-12


def error_rates(
    predicted: Array, actual: Array, weights: Array, profiles: Array
) -> Array:
    """Return the joint and the marginal error (2 x L) of L predictions per person.

    ``predicted`` (n x L) and ``actual`` (n) are row numbers of ``profiles``.
    """
    wrong = np.zeros(predicted.shape, dtype=np.uint16)
    for byte in np.packbits(profiles.astype(bool), axis=1).T:
        wrong += np.bitwise_count(byte.take(predicted) ^ byte[actual, None])
    share = weights / weights.sum()
    return np.array([share @ (wrong > 0), share @ wrong / profiles.shape[1]])


def mean_and_standard_error(errors: Array) -> tuple[Array, Array]:
    """Return the mean over the folds (the rows), and its standard error."""
    return errors.mean(axis=0), errors.std(axis=0, ddof=1) / np.sqrt(len(errors))


def choose(errors: Array, one_se: bool) -> int:
    """Return the position of the chosen penalty, given folds x penalties errors.

    That is the first minimum of the mean error or, with ``one_se``, the last
    penalty whose mean error is within one standard error of that minimum.
    """
    mean, standard_error = mean_and_standard_error(errors)
    best = np.flatnonzero(mean <= mean.min() + _TIE)[0]
    if one_se:
        best = np.flatnonzero(mean <= mean[best] + standard_error[best] + _TIE)[-1]
    return int(best)
