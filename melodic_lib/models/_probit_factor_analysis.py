"""Factor analysis of ordinal responses, with the factors as parameters."""

from typing import Any

import numpy as np
import pandas as pd

from melodic_lib._display import Table
from melodic_lib._inputs._arguments import check_number
from melodic_lib._typing import Array
from melodic_lib.core._majorization import orientation
from melodic_lib.core._probit import Regime
from melodic_lib.core._probit_rows import Factors, RowRule
from melodic_lib.models._probit_rows import RowModel


class ProbitFactorAnalysis(RowModel):
    """De Leeuw's factor analysis of ordinal responses.

    Theta = U D' + Xi Psi, where the common factors U and the unique factors Xi are
    together orthonormal, and Psi is diagonal. The unique factors give every cell
    a parameter, so the penalty sets the size of the loadings and of the deviance.
    Read the standardized loadings of :meth:`loading_table`. They run below those
    of :func:`polychoric` correlations, and further below with many missing cells.
    To predict a missing response, prefer :class:`ProbitPCA`.
    See :doc:`/book/ordinal_probit/drug_components`.

    Parameters
    ----------
    n_components : int
        The number of common factors (M), below the number of responses.
    penalty : float or "auto"
        Each person adds ``penalty / 2`` times their mean of theta squared to the
        loss. The default is the number of responses, which amounts to a standard
        normal prior on each theta. At 0, the paper's loss, nearly any table is
        fitted perfectly at infinity.
    thresholds, cutpoints, fit_intercept
        The threshold regime, as in :class:`ProbitRegression`.
    solver, tol, max_iter
        As in :class:`ProbitPCA`.

    Attributes
    ----------
    loadings_ : ndarray, responses x dimensions
        D, in orthogonal columns of falling length, each with a positive sum.
    unique_loadings_ : ndarray
        The diagonal of Psi. The covariance of theta is D D' + Psi^2.
    scores_ : ndarray, people x dimensions
        The regression of U on theta. No fit determines the rest of U. ``transform``
        gives the training rows these scores back, though only roughly where the
        factors fit poorly, because the constraints then tie the rows closely together.
    theta_ : ndarray, people x responses
        The fitted theta. Here and in ``scores_``, rows of weight zero are left out.
    thresholds_, intercept_, scale_
        As in :class:`ProbitRegression`.
    deviance_, null_deviance_, n_parameters_, penalty_, loss_curve_, converged_
        As in :class:`ProbitPCA`, and so are ``n_iter_`` and ``n_passes_``.

    Examples
    --------
    >>> from melodic_lib import ProbitFactorAnalysis
    >>> from melodic_lib.data import load_alcohol
    >>> data = load_alcohol()
    >>> model = ProbitFactorAnalysis(n_components=1).fit(data.Y, data.weights)
    >>> model.loading_table(standardized=True).round(2)
                dimension 1  uniqueness
    alcohol            0.53        0.72
    cigarettes         0.84        0.30
    marijuana          0.63        0.60
    """

    _title = "Probit factor analysis"

    def __init__(
        self,
        n_components: int = 2,
        *,
        penalty: float | str = "auto",
        thresholds: str = "free",
        cutpoints: Any = None,
        fit_intercept: bool = True,
        solver: str = "accelerated",
        tol: float = 1e-7,
        max_iter: int = 2000,
    ) -> None:
        self.n_components = n_components
        self.penalty = penalty
        self.thresholds = thresholds
        self.cutpoints = cutpoints
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter

    def _rule(self, regime: Regime) -> RowRule:
        (n_rows, n_responses), rank = regime.loss.Y.shape, self.n_components
        why = f"There are {n_responses} responses."
        check_number("n_components", rank, 1, n_responses - 1, whole=True, why=why)
        if max(n_rows, self.n_people_) <= n_responses + rank or n_rows <= n_responses:
            raise ValueError(
                f"Too few rows: {rank} common and {n_responses} unique factors cannot "
                f"be orthogonal over {n_rows}. Add rows, or use ProbitPCA."
            )
        if (n_responses - rank) ** 2 < n_responses + rank:
            self._warn(
                f"{n_responses} responses cannot determine {rank} factor(s): other "
                "loadings fit equally well. Lower n_components, or add responses."
            )
        return Factors(regime, self._choose_penalty(n_responses), rank)

    def _identify(self, rule: Factors, parameters: Array) -> None:
        common, unique = rule.loadings(parameters)
        left, values, _ = np.linalg.svd(common, full_matrices=False)
        self.loadings_ = left * values * orientation(left)
        self.unique_loadings_ = np.abs(unique)

        # Write theta = z W', with z white. The constraints tie the rows together, and
        # their Lagrange multipliers act on each row as a further penalty on z. Since
        # the gradient of loss and penalty is zero, regression on z recovers the sum.
        values, vectors = np.linalg.eigh(common @ common.T + np.diag(unique**2))
        kept = values > 1e-10 * values[-1]
        self._basis = vectors[:, kept] * np.sqrt(values[kept])
        whiten = self._basis / values[kept]
        z = self.theta_ @ whiten
        loss = rule.regime.loss.at(rule.regime.thresholds(self._gamma))
        by_theta = loss.summed(self.theta_)[1]
        pull = -(z.T * rule.shares) @ by_theta @ self._basis
        # A negative eigenvalue would reward a row for running off, so we raise it.
        floor = 0.01 * rule.ridge * values[kept][0]
        values, vectors = np.linalg.eigh((pull + pull.T) / 2 * bool(rule.ridge))
        self._precision = vectors * np.maximum(values, floor) @ vectors.T
        self._to_scores = whiten.T @ self.loadings_
        self.scores_ = z @ self._to_scores

        (n, rank), people = common.shape, round(self.n_people_) - rule.centred
        restrictions = max(((n - rank) ** 2 - n - rank) // 2, 0)
        self.n_parameters_ = people * n - restrictions

    def _row_problem(self) -> tuple[Array, Array]:
        return self._basis, self._precision

    def _scores_of(self, parameters: Array) -> Array:
        return parameters @ self._to_scores

    def loading_table(self, standardized: bool = False) -> pd.DataFrame:
        """Return the loadings, and as ``uniqueness`` the variance that they leave.

        Parameters
        ----------
        standardized : bool
            If true, each response's theta is scaled to variance 1.
        """
        table = super().loading_table()
        variance = (self.loadings_**2).sum(axis=1) + self.unique_loadings_**2
        scale = np.sqrt(variance) if standardized else np.ones(len(variance))
        return table.div(scale, axis=0).assign(
            uniqueness=(self.unique_loadings_ / scale) ** 2
        )

    def _stages(self) -> dict[str, float]:
        common = enumerate(self.dimension_names_, start=1)
        stages = {name: self._regress_on_scores(m) for m, name in common}
        return stages | {"unique factors": self.deviance_}

    def _tables(self) -> list[Table]:
        loadings = Table(self.loading_table(True), 2, "Standardized loadings")
        return [loadings, self._threshold_grid(), self._explained()]
