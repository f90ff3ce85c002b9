"""The loss of one choice among J profiles, with Böhning's bound on its curvature.

The book derives both in the chapter "The extended stereotype model".
"""

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._regression import Design, row_blocks

# Exponentials of numbers this small can be summed without overflow or underflow.
_SAFE_EXPONENT = 300.0


def normalize(theta: Array) -> tuple[Array, Array]:
    """Return softmax(theta) and log(sum(exp(theta))) per row. Overwrites ``theta``."""
    shift = np.zeros(len(theta))
    if max(theta.max(initial=0), -theta.min(initial=0)) > _SAFE_EXPONENT:
        shift = theta.max(axis=1)
        theta -= shift[:, None]
    pi = np.exp(theta, out=theta)
    totals = pi @ np.ones(pi.shape[1])
    pi *= 1 / totals[:, None]
    return pi, np.log(totals) + shift


class MultinomialLoss:
    """log(sum_j exp(theta_j)) - theta_k for a row whose profile is number k."""

    #: Böhning (1992): diag(pi) - pi pi' never exceeds (I - 11'/J) / 2. The paper's
    #: 1/4 is not a bound.
    curvature = 0.5

    def __init__(self, position: Array) -> None:
        self.position = position

    def evaluate(self, theta: Array, rows: slice) -> tuple[Array, Array]:
        """Return each row's loss and its gradient pi - g."""
        own = np.arange(len(theta)), self.position[rows]
        chosen = theta[own]
        gradient, log_totals = normalize(theta)
        gradient[own] -= 1
        return log_totals - chosen, gradient


def spread(by_term: Array, predictors: Array, n_effects: int) -> Array:
    """Take derivatives by the T terms to derivatives by all coordinates.

    The coordinates are the T intercepts, then the P slopes of each of the first
    ``n_effects`` terms. Arguments and result have a column per row of the data,
    which keeps NumPy's inner loops long.
    """
    slopes = by_term[:n_effects, None] * predictors
    return np.vstack([by_term, slopes.reshape(-1, by_term.shape[1])])


def information(design: Design, coef: Array, basis: Array, n_effects: int) -> Array:
    """Return the Hessian of the loss in the coordinates of :func:`spread`.

    ``basis`` (J x T) describes the profiles. A row adds the covariance matrix, under
    its own probabilities, of the products of its predictors with the basis. We
    take it as E[ss'] - E[s]E[s]', so that no row needs a J x J matrix.
    """
    (n_profiles, n_terms), width = basis.shape, len(coef)
    n_predictors = width - 1 if n_effects else 0
    size = n_terms + n_effects * n_predictors
    hessian = np.zeros((size, size))
    # moments[p, k, j] = sum_i f_i x_ip x_ik pi_ij, where x_i0 = 1.
    moments = np.zeros((1 + n_predictors, 1 + n_predictors, n_profiles))
    for rows in row_blocks(len(design.columns), n_profiles):
        root = np.sqrt(design.weights[rows])
        pi = normalize(design.columns[rows] @ coef)[0]
        columns = np.ascontiguousarray(design.columns[rows, : 1 + n_predictors].T)
        means = spread(basis.T @ pi.T * root, columns[1:], n_effects)
        hessian -= means @ means.T
        weighted = columns * root
        for p, column in enumerate(weighted):
            moments[p, p:] += (weighted[p:] * column) @ pi

    effects = basis[:, :n_effects]
    hessian[:n_terms, :n_terms] += (basis.T * moments[0, 0]) @ basis
    for p in range(1, 1 + n_predictors):
        moments[p, :p] = moments[:p, p]
        own = slice(n_terms + p - 1, None, n_predictors)
        mixed = (effects.T * moments[0, p]) @ basis
        hessian[own, :n_terms] += mixed
        hessian[:n_terms, own] += mixed.T
        blocks = (moments[p, 1:, None, :] * effects.T) @ effects
        hessian[own, n_terms:] += blocks.transpose(1, 2, 0).reshape(n_effects, -1)
    return hessian
