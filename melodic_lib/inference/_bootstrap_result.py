"""What the bootstrap returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from melodic_lib._display import Summary, Table
from melodic_lib._typing import Array
from melodic_lib.models._standard_errors import normal_table


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapResult:
    """The refits of :func:`bootstrap`.

    For confidence regions on a distance model's map, pass it to the model's
    ``biplot`` as ``confidence``.

    Examples
    --------
    >>> from melodic_lib import Melodic, bootstrap
    >>> from melodic_lib.data import load_coalminers
    >>> miners = load_coalminers()
    >>> result = bootstrap(
    ...     Melodic(1), miners.X, miners.Y, 20,
    ...     sample_weight=miners.weights, random_state=0, progress=False,
    ... )
    >>> result.draws.shape, result.loadings.shape, result.n_failed
    ((20, 4), (20, 2, 1), 0)
    """

    #: The model fitted to the whole sample.
    model: Any
    #: Its coefficients.
    estimate: pd.Series
    #: The coefficients of each resample that succeeded, a row each.
    draws: pd.DataFrame
    #: How many resamples failed, by reason.
    failures: dict[str, int]
    #: The aligned ``predictor_weights_`` of those resamples, if the model has a map.
    predictor_weights: Array | None = None
    #: Their aligned ``loadings_``, likewise.
    loadings: Array | None = None
    #: Their aligned ``category_points_``, for a distance model.
    category_points: Array | None = None

    @property
    def n_failed(self) -> int:
        """The number of resamples that failed."""
        return sum(self.failures.values())

    @property
    def n_resamples(self) -> int:
        """The number of resamples drawn, failed ones included."""
        return len(self.draws) + self.n_failed

    def covariance(self) -> pd.DataFrame:
        """Return the covariance matrix of the coefficients over the resamples."""
        return self.draws.cov()

    def coef_table(self, level: float = 0.95) -> pd.DataFrame:
        """Return the coefficients with bootstrap errors and percentile intervals.

        Parameters
        ----------
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            The rows and columns of the model's own ``coef_table``. ``std_error`` is
            the standard deviation of the draws, and ``z`` and ``p_value`` follow from
            it. ``ci_low`` and ``ci_high`` are quantiles of the draws.
        """
        # Measured from the estimate, a fixed coefficient has an error of exactly zero.
        moves = self.draws.to_numpy() - self.estimate.to_numpy()
        table = normal_table(self.estimate, moves.std(axis=0, ddof=1), level)
        low, high = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return table.assign(ci_low=low, ci_high=high)

    def summary(self) -> Summary:
        """Return the counts of resamples and failures, and the coefficient table."""
        facts = {"Resamples": f"{self.n_resamples:,}", "Failed": f"{self.n_failed:,}"}
        table = Table(
            self.coef_table(), 3, "Bootstrap errors, 95% percentile intervals"
        )
        notes = [f"Failed: {why} ({count})." for why, count in self.failures.items()]
        title = f"Bootstrap of {type(self.model).__name__}"
        return Summary(title, facts, [table], notes)

    def __repr__(self) -> str:
        return (
            f"<BootstrapResult of {type(self.model).__name__}: {self.n_resamples} "
            f"resamples, {self.n_failed} failed>"
        )
