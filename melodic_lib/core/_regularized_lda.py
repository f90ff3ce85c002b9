"""The chapter "Choosing the dimensions with a penalty": regularized joint LDA.

Both solvers start from plain joint LDA, and each penalty starts from the last.
The threshold rule is not a descent method, and on small samples it can be chaotic:
a twin path beside it detects a result that hangs on rounding error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._joint_lda import Products, canonical
from melodic_lib.core._majorization import roots

# Two losses, or two error rates, that are closer than this are equal.
_TIE = 1e-12


@dataclass(frozen=True)
class Paths:
    """Solutions, indexed by sample and then by penalty.

    The surviving dimensions come first in ``B`` and ``D``. Other columns are zero.
    """

    B: Array
    D: Array
    n_dimensions: Array
    #: The position of the last survivor among the dimensions of the start, from 1.
    last_position: Array
    n_iter: Array
    converged: Array

    @classmethod
    def empty(cls, samples: Sequence[Products], n_penalties: int, width: int) -> Self:
        """Return paths on which no dimension survives."""
        shape = (len(samples), n_penalties)
        B, D = (np.zeros((*shape, size, width)) for size in samples[0].cross.shape)
        n_dimensions, last_position, n_iter = np.zeros((3, *shape), dtype=int)
        return cls(B, D, n_dimensions, last_position, n_iter, np.ones(shape, bool))


# The thesis's algorithm


def soft_threshold(values: Array, penalty: Array | float) -> Array:
    """Move each value towards zero by ``penalty``, and no further than zero."""
    return values - np.minimum(np.maximum(values, -penalty), penalty)


def threshold_paths(
    samples: Sequence[Products],
    penalties: Array,
    width: int,
    tol: float = 1e-8,
    max_iter: int = 100,
) -> Paths:
    """Run the thesis's algorithm on many samples at once, in ``width`` dimensions.

    At each penalty a sample takes rounds until its unpenalized sum of squares falls
    by less than ``tol``, or rises. Samples do not wait for each other: a pass takes
    one round for all that have the most dimensions left, each at its own penalty.
    """
    paths = Paths.empty(samples, len(penalties), width)
    cross = np.array([s.cross for s in samples])
    gram = np.array([s.gram for s in samples])
    regression = np.array([s.regression for s in samples])
    total = np.array([s.total for s in samples])

    # The state of each sample. Of D, the next round needs only CD.
    fitted = np.zeros((len(samples), cross.shape[1], width))
    left, steps, rounds = np.zeros((3, len(samples)), dtype=int)
    positions = np.tile(np.arange(1, width + 1), (len(samples), 1))
    losses = np.full(len(samples), np.inf)
    for s, sample in enumerate(samples):
        start = canonical(sample)[2][:, :width]
        left[s] = start.shape[1]
        fitted[s, :, : left[s]] = sample.cross @ start
        paths.last_position[s], positions[s, left[s] :] = left[s], 0

    while m := left.max():
        now = np.flatnonzero(left == m)
        C, Omega, to_weights, N = cross[now], gram[now], regression[now], total[now]
        CD = fitted[now, :, :m]
        at, count, previous = steps[now], rounds[now], losses[now]
        # This group keeps going until one of them loses a dimension or finishes.
        intact = True
        while intact and at.max() < len(penalties):
            B = _left_singular_vectors(CD)
            # [eq-jlda-completed] This would be the minimum if Omega were I.
            D = soft_threshold(to_weights @ B, penalties[at][:, None, None])
            CD, alive = C @ D, np.einsum("sqm,sqm->sm", D, D) > 0
            survivors = m if (intact := alive.all()) else alive.sum(axis=1)
            # [eq-jlda-products] N (M - 2 tr B'CD + tr D'Omega D), over the survivors.
            loss = N * (survivors - 2 * _inner(B, CD) + _inner(D, Omega @ D))
            for i in () if intact else np.flatnonzero(survivors < m):
                s, order = now[i], np.argsort(~alive[i], kind="stable")
                B[i], D[i] = (B[i] * alive[i])[:, order], D[i][:, order]
                CD[i], left[s] = CD[i][:, order], survivors[i]
                positions[s, :m] = (positions[s, :m] * alive[i])[order]
                paths.last_position[s, at[i] :] = positions[s].max()

            count += 1
            settled = previous - loss < tol
            # A later round at the same penalty overwrites this one.
            paths.B[now, at, :, :m], paths.D[now, at, :, :m] = B, D
            paths.n_iter[now, at], paths.converged[now, at] = count, settled
            stop = settled | (count >= max_iter)
            at += stop
            count[stop], previous = 0, np.where(stop, np.inf, loss)
        fitted[now, :, :m] = CD
        steps[now], rounds[now], losses[now] = at, count, previous
        left[steps == len(penalties)] = 0
    paths.n_dimensions[:] = paths.D.any(axis=2).sum(axis=2)
    paths.converged[paths.n_dimensions == 0] = True
    return paths


def _inner(first: Array, second: Array) -> Array:
    return np.einsum("sij,sij->s", first, second)


def _left_singular_vectors(stack: Array) -> Array:
    """Return them largest first, with a zero column for a zero singular value."""
    # On matrices this small, the eigenvalue route takes half the SVD's time.
    values, vectors = np.linalg.eigh(stack.mT @ stack)
    return stack @ (vectors[:, :, ::-1] / roots(values)[:, None, ::-1])


def nudged(products: Products) -> Products:
    """Return the same cross-products, but for a change in their 14th digit."""
    regression = products.regression
    noise = np.random.default_rng(0).normal(0, 1e-14, regression.shape)
    return replace(products, regression=regression * (1 + noise))


def parted(paths: Paths, first: int, second: int) -> Array:
    """Return, per penalty, whether two paths differ in a digit that is reported."""
    # BD' does not depend on the order or the signs of the dimensions.
    one, other = (paths.B[s] @ paths.D[s].mT for s in (first, second))
    return np.abs(one - other).max(axis=(1, 2)) > 1e-3


# An algorithm that descends


def procrustes(products: Products, D: Array) -> Array:
    """Return the B that maximizes tr B'CD, with zero columns where D has them."""
    alive = D.any(axis=0)
    P, _, Qt = np.linalg.svd(products.cross @ D[:, alive], full_matrices=False)
    B = np.zeros((len(products.cross), D.shape[1]))
    # [eq-jlda-procrustes] B = PQ'.
    B[:, alive] = P @ Qt
    return B


def lasso_bounds(products: Products) -> Array:
    """Return a column kappa such that diag(kappa) - Omega is positive semi-definite."""
    sums = np.abs(products.gram).sum(axis=1, keepdims=True)
    return np.where(sums > 0, sums, 1.0)


def lasso_majorize(
    products: Products, penalty: float, kappa: Array, D: Array
) -> tuple[float, Array]:
    """Return the penalized loss per person at the best B, and the next target."""
    pull = products.cross.T @ procrustes(products, D)
    gradient = products.gram @ D - pull
    squares = D.shape[1] + np.vdot(D, gradient - pull)
    # [eq-jlda-lasso] The loss, with its penalty.
    loss = float(squares / 2 + penalty * np.abs(D).sum())
    # [eq-jlda-majorizer] The bound is a sum of squares around this target.
    return loss, D - gradient / kappa


def lasso_descent(
    products: Products, penalty: float, D: Array, tol: float, max_iter: int
) -> tuple[Array, int, bool]:
    """Return the weights at one penalty, the rounds taken, and whether they met tol.

    Each round starts a little further along the last move (Nesterov's momentum),
    unless that raises the loss. The driver's Anderson mixing does not serve here:
    at small penalties the loss has many shallow minima, and the mixture magnifies
    rounding error until that decides among them.
    """
    kappa = lasso_bounds(products)
    start, lowest, run = D, np.inf, 0
    for n_iter in range(1, max_iter + 1):
        loss, target = lasso_majorize(products, penalty, kappa, start)
        if run and loss > lowest + _TIE:
            start, run = D, 0
            continue
        lowest, before = loss, D
        # [eq-jlda-update] Each weight solves a lasso problem of its own.
        D = soft_threshold(target, penalty / kappa)
        if np.abs(D - start).max(initial=0) <= tol:
            return D, n_iter, True
        # The momentum grows for as long as the plain step goes along with it.
        run = run + 1 if np.vdot(kappa * (D - start), D - before) > 0 else 0
        start = D + run / (run + 3) * (D - before) * (D != 0)
    return D, max_iter, False


def lasso_paths(
    samples: Sequence[Products],
    penalties: Array,
    width: int,
    tol: float = 1e-8,
    max_iter: int = 10_000,
) -> Paths:
    """Descend on the lasso loss at each penalty, until no weight moves by ``tol``."""
    paths = Paths.empty(samples, len(penalties), width)
    for s, sample in enumerate(samples):
        D = canonical(sample)[2][:, :width]
        positions = np.arange(1, D.shape[1] + 1)
        for k, penalty in enumerate(penalties):
            D, n_iter, converged = lasso_descent(sample, penalty, D, tol, max_iter)
            paths.n_iter[s, k], paths.converged[s, k] = n_iter, converged
            alive = D.any(axis=0)
            D, positions = D[:, alive], positions[alive]
            if not (m := len(positions)):
                break
            paths.B[s, k, :, :m], paths.D[s, k, :, :m] = procrustes(sample, D), D
            paths.n_dimensions[s, k], paths.last_position[s, k] = m, positions[-1]
    return paths


# Choosing the penalty


ERRORS = ("joint", "marginal")
#: The four rules by name: which error, and whether to allow one standard error.
RULES = {
    "min-joint": ("joint", False),
    "min-marginal": ("marginal", False),
    "1se-joint": ("joint", True),
    "1se-marginal": ("marginal", True),
}


def error_rates(
    predicted: Array, actual: Array, weights: Array, profiles: Array
) -> Array:
    """Return the joint and the marginal error (2 x L) of L predictions per person.

    ``predicted`` (n x L) and ``actual`` (n) are row numbers of ``profiles``.
    """
    wrong = np.zeros(predicted.shape, dtype=np.uint16)
    for byte in np.packbits(profiles.astype(bool), axis=1).T:
        wrong += np.bitwise_count(byte.take(predicted) ^ byte[actual, None])
    share = weights / weights.sum()
    return np.array([share @ (wrong > 0), share @ wrong / profiles.shape[1]])


def mean_and_standard_error(errors: Array) -> tuple[Array, Array]:
    """Return the mean over the folds (the rows), and its standard error."""
    return errors.mean(axis=0), errors.std(axis=0, ddof=1) / np.sqrt(len(errors))


def choose(errors: Array, one_se: bool) -> int:
    """Return the position of the chosen penalty, given folds x penalties errors.

    That is the first minimum of the mean error or, with ``one_se``, the last
    penalty whose mean error is within one standard error of that minimum.
    """
    mean, standard_error = mean_and_standard_error(errors)
    best = np.flatnonzero(mean <= mean.min() + _TIE)[0]
    if one_se:
        best = np.flatnonzero(mean <= mean[best] + standard_error[best] + _TIE)[-1]
    return int(best)
