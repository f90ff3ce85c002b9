"""Joint LDA on cross-products: the closed form, and the rules that classify.

The book derives it in the chapter "Joint linear discriminant analysis". Predictors
are whitened, so that the constraint on the weights B reads B'B = I. D holds the
class weights (terms x dimensions), and V = ZD the profile points.
"""

from dataclasses import dataclass

import numpy as np

from melodic_lib._typing import Array

#: An eigenvalue below this share of the largest is taken to be rounding error.
NULL = 1e-13

# Sparse class weights put several profiles on one point. A handicap far above
# rounding error and far below any real margin gives such ties to the first of them.
_HANDICAP = 1e-12
# So many scores fit in the processor's cache.
_BLOCK = 50_000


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
    total = float(weights.sum())
    share = weights / total
    # Measuring from the first row makes a constant column exactly zero.
    means = (X[0] + share @ (X - X[0])) * centre
    centred = X - means
    weighted = centred.T * share
    covariance = weighted @ centred
    scale = np.sqrt(np.diag(covariance))
    scale[scale == 0] = 1
    whitener = _inverse_root(covariance / np.outer(scale, scale)) / scale[:, None]

    shares = np.bincount(profile, share, len(Z))
    sums = np.array([np.bincount(profile, row, len(Z)) for row in weighted])
    cross, gram = whitener.T @ sums @ Z, (Z.T * shares) @ Z
    root = _inverse_root(gram)
    regression = root @ (cross @ root).T
    return Products(total, shares, means, whitener, cross, gram, regression)


def _inverse_root(matrix: Array) -> Array:
    """Return R such that RR' is the pseudo-inverse of a cross-product matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(np.where(values > NULL * values[-1], values, np.inf))


def canonical(products: Products) -> tuple[Array, Array, Array]:
    """Return the squared canonical correlations, B and D, in all real dimensions."""
    # B holds the eigenvectors of C Omega^+ C', and D = Omega^+ C'B.
    values, vectors = np.linalg.eigh(products.cross @ products.regression)
    kept = np.flatnonzero(values > NULL)[::-1]
    B = vectors[:, kept]
    return np.minimum(values[kept], 1), B, products.regression @ B


def within_covariance(products: Products, B: Array, D: Array) -> Array:
    """Return the mean squares and products of XB - GZD. B and D may be stacks."""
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
    # -(u - v)'K(u - v) / 2 = u'Kv - v'Kv / 2 + a term that all profiles share.
    V = Z @ D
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
