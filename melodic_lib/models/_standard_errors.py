"""Standard errors, tests and intervals of the likelihood models."""

import warnings
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from melodic_lib._inputs._arguments import check_choice
from melodic_lib._typing import Array
from melodic_lib.core._covariance import COV_TYPES, Information, wald_test
from melodic_lib.models._base import INTERCEPT, SeparationWarning
from melodic_lib.models._likelihood import LikelihoodModel

_COLUMNS = pd.Index(["estimate", "std_error", "z", "p_value", "ci_low", "ci_high"])


@lru_cache(maxsize=8)  # a bootstrap asks for the same labels a thousand times
def _labels(outcomes: tuple, predictors: tuple, name: str) -> pd.MultiIndex:
    labels = [list(outcomes), [INTERCEPT, *predictors]]
    return pd.MultiIndex(
        levels=labels,
        codes=np.indices([len(part) for part in labels]).reshape(2, -1),
        names=[name, "predictor"],
    )


def stack_coefficients(
    intercepts: Array, slopes: Array, outcomes: Array, predictors: Array, name: str
) -> pd.Series:
    """Label intercepts (R) and slopes (R x P), one outcome after another."""
    index = _labels(tuple(outcomes), tuple(predictors), name).view()
    return pd.Series(np.column_stack([intercepts, slopes]).ravel(), index=index)


def normal_table(estimate: pd.Series, std_error: Array, level: float) -> pd.DataFrame:
    """Return z tests and confidence intervals. A fixed coefficient has no test."""
    if not 0 < level < 1:
        raise ValueError(
            f"level must lie between 0 and 1, such as 0.95, not {level!r}."
        )
    values = estimate.to_numpy()
    z = np.divide(
        values, std_error, out=np.full(len(values), np.nan), where=std_error > 0
    )
    margin = ndtri((1 + level) / 2) * std_error
    p_value = 2 * ndtr(-np.abs(z))
    columns = [values, std_error, z, p_value, values - margin, values + margin]
    return pd.DataFrame(np.column_stack(columns), estimate.index, _COLUMNS.view())


def penalized(settings: str) -> ValueError:
    """Return the refusal of standard errors for a penalized fit."""
    return ValueError(
        "Penalized estimates are biased towards zero, so the usual tests and "
        f"intervals do not hold. Refit with {settings}, or use bootstrap to see how "
        "stable the estimates are."
    )


class StandardErrors(LikelihoodModel):
    """Base of the likelihood models that have standard errors."""

    def _coefficients(self) -> pd.Series:
        """Return the estimates in the user's units, indexed by (outcome, predictor)."""
        raise NotImplementedError

    def _information(self) -> Information:
        """Return the derivatives at the optimum, for ``_coefficients`` in order."""
        raise NotImplementedError

    def _covariance(self, cov_type: str) -> Array:
        check_is_fitted(self)
        check_choice("cov_type", cov_type, COV_TYPES)
        covariance = self._information().covariance(cov_type)
        if self._separated or not self.converged_:
            # The sandwich even looks small at infinity, as no observation pulls back.
            fault = "run off to infinity" if self._separated else "have not converged"
            warnings.warn(
                f"Some estimates {fault}, and their standard errors and tests mean "
                "nothing. summary() gives the remedy.",
                SeparationWarning if self._separated else ConvergenceWarning,
                stacklevel=3,
            )
        return covariance

    def covariance(self, cov_type: str = "sandwich") -> pd.DataFrame:
        """Return the covariance matrix of the rows of :meth:`coef_table`."""
        matrix, index = self._covariance(cov_type), self._coefficients().index
        return pd.DataFrame(matrix, index=index, columns=index)

    def coef_table(
        self, cov_type: str = "sandwich", level: float = 0.95
    ) -> pd.DataFrame:
        """Return the coefficients with standard errors, tests and intervals.

        Parameters
        ----------
        cov_type : {"sandwich", "naive"}
            The sandwich treats each person as a cluster, and stays right when their
            responses are correlated in ways the model omits. The naive errors
            invert the Hessian, and trust the model entirely.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``z``, ``p_value``, ``ci_low`` and
            ``ci_high``, in the units of the predictors.
        """
        variances = np.maximum(np.diag(self._covariance(cov_type)), 0)
        return normal_table(self._coefficients(), np.sqrt(variances), level)

    def _free_effects(self) -> Array | None:
        """Return a basis for one predictor's effects: the span of the loadings."""
        if not hasattr(self, "loadings_"):
            return None
        left, values, _ = np.linalg.svd(self.loadings_, full_matrices=False)
        return left[:, values > 1e-10 * values.max()]

    def wald_tests(self, cov_type: str = "sandwich") -> pd.DataFrame:
        """Test, for each predictor, that it has no effect on any response.

        The dummy columns of a categorical predictor are tested together.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``p_value`` per column of X.
        """
        covariance, estimate = self._covariance(cov_type), self._coefficients()
        predictors = estimate.index.get_level_values("predictor")
        coding, basis = self._sample.predictors, self._free_effects()
        tests = {}
        for column in coding.columns:
            contrasts = []
            for name in coding.names_of(column):
                positions = np.flatnonzero(predictors == name)
                pick = np.zeros((len(positions), len(estimate)))
                pick[range(len(positions)), positions] = 1
                contrasts.append(pick if basis is None else basis.T @ pick)
            contrast = np.vstack(contrasts)
            contrast = contrast[np.diag(contrast @ covariance @ contrast.T) > 0]
            tests[column] = wald_test(
                contrast @ estimate.to_numpy(), contrast @ covariance @ contrast.T
            )
        return pd.DataFrame.from_dict(
            tests, orient="index", columns=["statistic", "df", "p_value"]
        ).rename_axis("predictor")
