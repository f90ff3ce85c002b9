"""Tables of intervals, widened or withheld where few people decide an estimate."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtr, stdtrit

from melodic_lib._inputs._arguments import check_level
from melodic_lib._inputs._callers import warn
from melodic_lib._inputs._columns import as_frame, check_size, listed
from melodic_lib._typing import Array, Data
from melodic_lib.models._base import INTERCEPT

#: An estimate that rests on fewer people than this gets no sandwich error.
TOO_FEW = 5
#: One that rests on fewer than this is treated as Student treats a small sample.
FEW = 30
#: A dimension whose squared relative error exceeds this is barely determined.
MOST_WOBBLE = 0.2

_COLUMNS = pd.Index(["estimate", "std_error", "z", "p_value", "ci_low", "ci_high"])
# The step of the delta method's numerical derivatives, in standard errors.
_STEP = 1e-5


def small_sample(people: Array) -> tuple[Array, Array]:
    """Return the factor for each plain standard error, and its degrees of freedom."""
    people = np.round(people, 6)  # a count of exactly 5 or 30 must not hang on rounding
    df = np.where(people < TOO_FEW, np.nan, np.where(people < FEW, people - 1, np.inf))
    return np.sqrt(1 + 1 / df), df


def warn_of_weak(dimensions: list[str]) -> None:
    """Warn that the data barely determine these dimensions, if there are any."""
    if dimensions:
        warn(
            f"The data barely determine {listed(dimensions)}, so the errors and "
            "intervals of single estimates may be far off. Use fewer dimensions if "
            "it is weak, or more if it nearly ties with one that is left out."
        )


def critical_value(level: float, df: Array | float) -> Array:
    """Return how many standard errors an interval reaches to either side."""
    check_level(level)
    return stdtrit(df, (1 + level) / 2)


def interval_table(
    estimate: pd.Series, std_error: Array, df: Array | float, level: float
) -> pd.DataFrame:
    """Return tests and confidence intervals. A fixed coefficient has no test."""
    values, margin = estimate.to_numpy(), critical_value(level, df) * std_error
    z = np.divide(
        values, std_error, out=np.full(len(values), np.nan), where=std_error > 0
    )
    p_value = 2 * stdtr(df, -np.abs(z))
    columns = [values, std_error, z, p_value, values - margin, values + margin]
    return pd.DataFrame(np.column_stack(columns), estimate.index, _COLUMNS.view())


def odds_ratio_table(
    self: Any, cov_type: str = "sandwich", level: float = 0.95
) -> pd.DataFrame:
    """Return the odds ratio for one unit of each predictor, with its interval.

    It compares people who are equal on the other predictors. A level of a
    categorical predictor is compared with the reference level. In the stereotype
    model the odds are conditional on the other responses too, and the value for a
    pair is the factor by which their odds ratio changes.

    Parameters
    ----------
    cov_type, level
        As in :meth:`coef_table`.

    Returns
    -------
    DataFrame
        ``odds_ratio``, ``ci_low``, ``ci_high`` and ``p_value``.

    Examples
    --------
    >>> from melodic_lib import Melodic
    >>> from melodic_lib.data import load_coalminers
    >>> miners = load_coalminers()
    >>> model = Melodic(1).fit(miners.X / 10, miners.Y, miners.weights)
    >>> model.odds_ratio_table().round(2)  # per ten years
                              odds_ratio  ci_low  ci_high  p_value
    response       predictor
    breathlessness age              2.79    2.66     2.92      0.0
    wheeze         age              1.92    1.85     1.99      0.0
    """
    table = self.coef_table(cov_type, level)
    table = table[table.index.get_level_values("predictor") != INTERCEPT]
    with np.errstate(over="ignore"):  # a separated slope has an infinite odds ratio
        ratios = np.exp(table[["estimate", "ci_low", "ci_high"]])
    ratios = ratios.rename(columns={"estimate": "odds_ratio"})
    return ratios.assign(p_value=table["p_value"])


def probability_table(
    self: Any, X: Data, cov_type: str = "sandwich", level: float = 0.95
) -> pd.DataFrame:
    """Return predicted probabilities with confidence intervals.

    The intervals come from the delta method. They are symmetric in the log odds,
    so they stay between 0 and 1.

    Parameters
    ----------
    X : array or DataFrame, people x predictors
    cov_type, level
        As in :meth:`coef_table`.

    Returns
    -------
    DataFrame
        ``probability``, ``ci_low`` and ``ci_high`` for each row of X and each
        response. The probability is that of a 1, or in a probit model that of each
        level. One that is exactly 0 or 1 has no interval.

    Examples
    --------
    >>> from melodic_lib import Melodic
    >>> from melodic_lib.data import load_coalminers
    >>> miners = load_coalminers()
    >>> model = Melodic(1).fit(miners.X, miners.Y, miners.weights)
    >>> model.probability_table([[60]]).round(3)
                        probability  ci_low  ci_high
    row response
    0   breathlessness        0.398   0.382    0.414
        wheeze                0.422   0.407    0.437
    """
    matrix, complete = self._read_predictors(X)
    labels = self._probability_labels()
    check_size(len(matrix), 8 * len(labels), "The table", "Pass fewer people.")
    covariance, estimates = self._plain_covariance(cov_type), self._estimates()
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    lost, scale = np.isnan(errors), np.where(errors > 0, errors, 1)
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance) / np.outer(scale, scale))
    # The estimates err by a sum of these moves, each times a standard normal.
    moves = (vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-12].T * scale

    def log_odds(move: Array | float) -> Array:
        found = self._probabilities_at(matrix, estimates.to_numpy() + _STEP * move)
        return logit(np.where((found > 0) & (found < 1), found, np.nan))

    centre = log_odds(0.0)
    variance = sum((log_odds(move) - centre) ** 2 for move in moves) / _STEP**2
    variance += np.where(self._rests_on(lost, labels), np.nan, 0 * centre)

    contrasts = np.column_stack([np.ones(len(matrix)), matrix])
    people = self._people(contrasts, labels.get_level_values("response"), FEW)
    factor, df = self._correction(people, cov_type)
    margin = critical_value(level, df) * factor * np.sqrt(variance)
    columns = {
        "probability": self._probabilities_at(matrix, estimates.to_numpy()),
        "ci_low": expit(centre - margin),
        "ci_high": expit(centre + margin),
    }
    rows = pd.DataFrame({"row": as_frame(X, "X").index.to_flat_index()})
    index = pd.MultiIndex.from_frame(rows.merge(labels.to_frame(False), how="cross"))
    values = np.where(complete[:, None], np.array([*columns.values()]), np.nan)
    return pd.DataFrame(values.reshape(len(columns), -1).T, index, list(columns))
