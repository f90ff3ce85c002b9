"""The chapter "Joint linear discriminant analysis": a closed form on cross-products.

Predictors are whitened, so that the constraint on the weights B reads B'B = I. D holds
the class weights (terms x dimensions), and V = ZD the profile points.
"""

from dataclasses import dataclass

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._majorization import NULL, Design, roots

# Sparse class weights put several profiles on one point. A handicap far above
# rounding error and far below any real margin gives such ties to the first of them.
_HANDICAP = 1e-12
# So many scores fit in the processor's cache.
_BLOCK = 50_000


# The solution


@dataclass(frozen=True)
class Products:
    """All that the loss needs to know about a sample. Nothing here grows with n."""

    #: The number of people, N.
    total: float
    #: The share of the people in each profile. It is 0 for an absent profile.
    shares: Array
    #: The whitened predictors are ``(X - means) @ whitener``.
    means: Array
    whitener: Array
    #: C = X'FGZ / N, for whitened X.
    cross: Array
    #: Omega = Z'G'FGZ / N.
    gram: Array
    #: Omega^+ C', which turns B into the least-squares class weights.
    regression: Array


def cross_products(
    X: Array, profile: Array, weights: Array, Z: Array, centre: Array | bool = True
) -> Products:
    """Summarize the rows of ``X``, whose profiles are the rows ``profile`` of ``Z``.

    Directions in which the predictors or the design do not vary get weight zero.
    ``centre`` marks the columns to centre.
    """
    # [eq-jlda-constraint] Whitening turns B'SB = I into B'B = I.
    design = Design(X, weights, centre=centre)
    share = weights / design.total
    shares = np.bincount(profile, share, len(Z))
    weighted = (X - design.mean).T * share
    sums = np.array([np.bincount(profile, row, len(Z)) for row in weighted])
    # [eq-jlda-products] The loss needs only C and Omega.
    cross, gram = design.to_units.T @ sums @ Z, (Z.T * shares) @ Z
    # [eq-jlda-regression] For any B, the best D is Omega^+ C'B.
    values, vectors = np.linalg.eigh(gram)
    root = vectors / roots(values)
    regression = root @ (cross @ root).T
    return Products(
        design.total, shares, design.mean, design.to_units, cross, gram, regression
    )


def canonical(products: Products) -> tuple[Array, Array, Array]:
    """Return the squared canonical correlations, B and D, in all real dimensions."""
    # [eq-jlda-profiled] What remains is to maximize tr B'C Omega^+ C'B.
    # [eq-jlda-svd] The eigenvectors of C Omega^+ C' are the left singular vectors P.
    values, vectors = np.linalg.eigh(products.cross @ products.regression)
    kept = np.flatnonzero(values > NULL)[::-1]
    # [eq-jlda-solution] B = P_M.
    B = vectors[:, kept]
    return np.minimum(values[kept], 1), B, products.regression @ B


# From a map to a prediction


def within_covariance(products: Products, B: Array, D: Array) -> Array:
    """Return the mean squares and products of XB - GZD. B and D may be stacks."""
    # [eq-jlda-homogeneity] The loss is N times the trace of this matrix.
    mixed = B.mT @ products.cross @ D
    return B.mT @ B - mixed - mixed.mT + D.mT @ products.gram @ D


def precision(products: Products, B: Array, D: Array, priors: str) -> Array:
    """Return the matrix that measures the distance from a person to a profile."""
    identity = np.eye(B.shape[-1])
    if priors == "equal":
        return 2 * identity  # probabilities proportional to exp(-d^2)
    # The small ridge serves where a dimension separates the profiles perfectly.
    return np.linalg.inv(within_covariance(products, B, D) + 1e-10 * identity)


def discriminants(
    products: Products, B: Array, D: Array, Z: Array, priors: str = "equal"
) -> tuple[Array, Array]:
    """Return the slopes (P x J) and intercepts (J) of the profiles' log probabilities.

    They apply to ``X - products.means``, and hold up to a constant per person. An
    absent profile has intercept minus infinity. B and D may be stacks.
    """
    # [eq-jlda-design] The profile points.
    V = Z @ D
    # [eq-jlda-bayes] -(u - v)'K(u - v) / 2 = u'Kv - v'Kv / 2 + what all profiles share.
    pulled = V @ precision(products, B, D, priors)
    present = products.shares > 0
    prior = np.where(present, 0.0, -np.inf)
    if priors == "observed":
        prior[present] = np.log(products.shares[present])
    intercepts = prior - np.einsum("...jm,...jm->...j", pulled, V) / 2
    return products.whitener @ B @ pulled.mT, intercepts


def classify(centred: Array, slopes: Array, intercepts: Array) -> Array:
    """Return the best profile of each row under each of a stack of rules (n x L)."""
    n_rules, n_profiles = intercepts.shape
    size = 1 + np.abs(np.where(np.isinf(intercepts), 0, intercepts))
    handicapped = intercepts - _HANDICAP * size * np.arange(n_profiles)
    # One product gives all scores. A finite floor keeps infinities out of it.
    rules = np.vstack(
        [
            slopes.transpose(1, 0, 2).reshape(centred.shape[1], -1),
            np.maximum(handicapped, -1e300).ravel(),
        ]
    )
    rows = np.column_stack([centred, np.ones(len(centred))])
    best = np.empty((len(rows), n_rules), dtype=np.intp)
    step = max(_BLOCK // intercepts.size, 16)
    for start in range(0, len(rows), step):
        scores = rows[start : start + step] @ rules
        scores.reshape(-1, n_rules, n_profiles).argmax(2, best[start : start + step])
    return best
