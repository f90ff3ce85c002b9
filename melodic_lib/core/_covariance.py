"""Sandwich and naive covariances, and the tests made from them.

The book derives them in the chapter on standard errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from melodic_lib._typing import Array
from melodic_lib.core._majorization import row_blocks

COV_TYPES = ("sandwich", "naive")


@dataclass(frozen=True)
class Information:
    """A model near its optimum, in any q parameters that are free and identified."""

    #: q x q second derivatives of the loss (half the deviance): the bread.
    hessian: Array
    #: q x q sum over people of the outer product of their gradient: the meat.
    meat: Array
    #: d x q derivatives of the reported coefficients.
    jacobian: Array

    def _inverse_hessian(self) -> Array:
        scale = np.sqrt(np.abs(np.diag(self.hessian))) + np.finfo(float).tiny ** 0.25
        values, vectors = np.linalg.eigh(self.hessian / np.outer(scale, scale))
        if values.min(initial=1) < 1e-10:
            raise ValueError(
                "The data do not determine every parameter, so there are no standard "
                "errors. Use fewer dimensions or predictors, or merge rare levels."
            )
        vectors /= scale[:, None]
        return (vectors / values) @ vectors.T

    def covariance(self, cov_type: str) -> Array:
        """Return the d x d covariance of the reported coefficients."""
        reach = self.jacobian @ self._inverse_hessian()
        middle = self.meat if cov_type == "sandwich" else self.hessian
        return reach @ middle @ reach.T

    def effective_parameters(self) -> float:
        """Return trace(hessian^-1 meat), which is about q if the model is all true."""
        return float((self._inverse_hessian() * self.meat).sum())


def sum_of_outer_products(
    scores: Callable[[slice], Array], weights: Array, size: int
) -> Array:
    """Return sum_i f_i s_i s_i', where ``scores(rows)`` gives the s_i of some rows."""
    total = np.zeros((size, size))
    for rows in row_blocks(len(weights), size):
        block = scores(rows) * np.sqrt(weights[rows, None])
        total += block.T @ block
    return total


def regression_scores(columns: Array, gradient: Array) -> Array:
    """Return each row's gradient by the coefficients, one response after another."""
    return np.einsum("ir,ip->irp", gradient, columns).reshape(len(columns), -1)


def wald_test(estimate: Array, covariance: Array) -> tuple[float, int, float]:
    """Return the statistic, degrees of freedom and p-value for ``estimate`` = 0."""
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    if values.min(initial=1) < 1e-12:
        raise ValueError(
            "These coefficients cannot be tested together: there are too few people, "
            "or responses repeat each other. Use fewer dimensions, drop the repeats, "
            "or merge levels of the categorical predictors."
        )
    statistic = float(((vectors.T @ (estimate / scale)) ** 2 / values).sum())
    return statistic, len(values), float(chdtrc(len(values), statistic))
