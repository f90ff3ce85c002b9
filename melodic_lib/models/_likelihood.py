"""What the likelihood models share: the iteration's record, criteria and errors."""

import warnings
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from melodic_lib._typing import Array
from melodic_lib.core._covariance import (
    COV_TYPES,
    Information,
    normal_table,
    wald_test,
)
from melodic_lib.core._majorization import SOLVERS, Solution
from melodic_lib.models._base import (
    Model,
    SeparationWarning,
    check_choice,
    check_number,
)

INTERCEPT = "(intercept)"


class LikelihoodModel(Model):
    """Base of the models that minimize a deviance with the shared driver."""

    solver: str
    tol: float
    max_iter: int
    deviance_: float
    n_parameters_: int

    def _solver_options(self) -> dict:
        """Check and return the keyword arguments for the driver."""
        check_choice("solver", self.solver, SOLVERS)
        check_number("tol", self.tol, 0)
        check_number("max_iter", self.max_iter, 1, whole=True)
        return {"solver": self.solver, "tol": self.tol, "max_iter": self.max_iter}

    def _record(self, solution: Solution) -> None:
        """Keep the trace, on the deviance scale, and warn if it did not converge."""
        self.loss_curve_ = 2 * solution.losses
        self.deviance_ = float(self.loss_curve_[-1])
        self.n_iter_ = len(solution.losses)
        self.n_passes_ = solution.n_passes
        self.converged_ = solution.converged
        if not solution.converged:
            faster = ' or use solver="accelerated"' if self.solver == "mm" else ""
            starts = "raise n_init, or " if hasattr(self, "start_deviances_") else ""
            self._warn(
                f"{type(self).__name__} did not converge in {self.max_iter} "
                f"iterations. Raise max_iter{faster}; if that does not help, {starts}"
                "use fewer dimensions or predictors.",
                ConvergenceWarning,
            )

    def _record_best(self, solutions: Sequence[Solution]) -> int:
        """Record the best of several starts, and return its position."""
        self.start_deviances_ = np.array([2 * s.losses[-1] for s in solutions])
        # Of the starts that tie, the first: rounding must not choose among them.
        ties = self.start_deviances_ <= self.start_deviances_.min() + 1e-6
        self._record(solutions[best := int(ties.argmax())])
        return best

    @property
    def aic_(self) -> float:
        """The deviance plus twice the number of parameters."""
        return self.deviance_ + 2 * self.n_parameters_

    @property
    def bic_(self) -> float:
        """The deviance plus log(people) times the number of parameters."""
        return self.deviance_ + float(np.log(self.n_people_)) * self.n_parameters_

    def _facts(self) -> dict[str, str]:
        return super()._facts() | {
            "Deviance": f"{self.deviance_:.2f}",
            "Parameters": str(self.n_parameters_),
            "AIC": f"{self.aic_:.2f}",
            "BIC": f"{self.bic_:.2f}",
            "Converged": "yes" if self.converged_ else "no",
        }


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
        """Return an outcomes x M basis for one predictor's effects; None if free."""
        return None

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
