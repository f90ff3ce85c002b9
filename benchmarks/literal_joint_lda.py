"""Regularized joint LDA step by step as the thesis states it, on n-row matrices.

This is the yardstick for the library's fast path, in the tests and the benchmark. It
shares no code with the library and takes no short cuts, except that the two
regression matrices are formed once per path. Names are the thesis's.
"""

from itertools import combinations
from typing import Any

import numpy as np

from melodic_lib._typing import Array

LAMBDAS = np.arange(101) / 100
_SMALL = np.sqrt(np.finfo(float).eps)  # the tolerance of R's MASS::ginv


def design(profiles: Array, order: int) -> Array:
    """Return an intercept and all products of up to ``order`` responses."""
    columns = [np.ones(len(profiles))]
    for size in range(1, order + 1):
        for term in combinations(range(profiles.shape[1]), size):
            columns.append(profiles[:, term].prod(axis=1))
    return np.column_stack(columns)


def fit_path(
    X: Array,
    responses: Array,
    order: int = 1,
    M: int = 6,
    lambdas: Array = LAMBDAS,
    centre: Array | bool = True,
    rng: np.random.Generator | None = None,
) -> dict[str, Any]:
    """Return the scaling, the profiles, and B, B_g and G at each lambda.

    With ``rng`` the start is random, as in the thesis. Otherwise it is the closed
    form, which is what the first lambda, zero, converges to.
    """
    n = len(X)
    mean, sd = X.mean(axis=0) * centre, X.std(axis=0, ddof=1)
    X = (X - mean) / sd
    profiles = np.unique(responses, axis=0)
    Y = np.array([(profiles == row).all(axis=1) for row in responses], dtype=float)
    Z = design(profiles, order)
    W = Y @ Z
    on_X = np.linalg.solve(X.T @ X, X.T)
    on_W = np.linalg.pinv(W.T @ W, _SMALL) @ W.T

    if rng is None:
        root = np.linalg.inv(np.linalg.cholesky(X.T @ X / n)).T
        Qt = np.linalg.svd(W @ (on_W @ X) @ root, full_matrices=False)[2]
        Bg = on_W @ X @ root @ Qt[:M].T
    else:
        Bg = rng.standard_normal((Z.shape[1], M))
    G, dims = Z @ Bg, np.arange(M)

    path = []
    for lam in lambdas:
        previous = np.inf
        for _ in range(100):
            B = on_X @ (Y @ G)  # equation 2.26
            if not len(dims):
                break
            _, phi, Vt = np.linalg.svd(X @ B, full_matrices=False)  # 2.27
            phi, V = phi[: len(dims)], Vt[: len(dims)].T
            inverse = np.array([1 / p if p > _SMALL * phi[0] else 0 for p in phi])
            B[:, dims] = np.sqrt(n) * B @ V * inverse  # 2.28
            least_squares = on_W @ (X @ B)
            Bg = np.sign(least_squares) * np.maximum(np.abs(least_squares) - lam, 0)
            G = Z @ Bg
            dims = np.flatnonzero(G.any(axis=0))
            loss = ((X @ B[:, dims] - Y @ G[:, dims]) ** 2).sum()
            if previous - loss < 1e-8:
                break
            previous = loss
        path.append({"B": B, "Bg": Bg, "G": G, "dims": dims})
    return {"mean": mean, "sd": sd, "profiles": profiles, "path": path}


def predict(fit: dict[str, Any], X: Array) -> Array:
    """Return each row's nearest profile at each lambda (lambdas x n x R)."""
    X = (X - fit["mean"]) / fit["sd"]
    predictions = []
    for step in fit["path"]:
        scores, G = X @ step["B"], step["G"]
        distances = ((scores[:, None, :] - G[None, :, :]) ** 2).sum(axis=2)
        predictions.append(fit["profiles"][distances.argmin(axis=1)])
    return np.array(predictions)


def cross_validate(
    X: Array, responses: Array, folds: Array, **options: Any
) -> dict[str, Array]:
    """Return the joint and marginal errors (folds x lambdas), given each row's fold."""
    errors: dict[str, list[Array]] = {"joint": [], "marginal": []}
    for k in np.unique(folds):
        out = folds == k
        fit = fit_path(X[~out], responses[~out], **options)
        wrong = predict(fit, X[out]) != responses[out]
        errors["joint"].append(wrong.any(axis=2).mean(axis=1))
        errors["marginal"].append(wrong.mean(axis=(1, 2)))
    return {kind: np.array(values) for kind, values in errors.items()}


def choose(errors: Array, one_se: bool) -> int:
    """Return the position of the lambda that a rule picks."""
    mean = errors.mean(axis=0).round(10)
    best = int(mean.argmin())
    if not one_se:
        return best
    limit = mean[best] + errors[:, best].std(ddof=1) / np.sqrt(len(errors))
    return max(k for k in range(best, len(mean)) if mean[k] <= limit + 1e-10)
