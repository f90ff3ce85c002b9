"""A batch of replications of one condition: draw, cross-validate, count dimensions."""

from collections.abc import Iterable

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._joint_lda import classify, cross_products, discriminants
from melodic_lib.core._regularized_lda import (
    ERRORS,
    RULES,
    choose,
    error_rates,
    threshold_paths,
)
from melodic_lib.simulation._design import (
    MAX_DIMENSIONS,
    N_FOLDS,
    PENALTIES,
    Condition,
    Population,
    Variant,
    centred_columns,
    design,
)


def generator(
    seed: int, variant: Variant, condition: Condition, replication: int
) -> np.random.Generator:
    """Return a replication's own stream, which no batching or scheduling affects."""
    # Standardizing or not keeps the stream, so that it is the only difference.
    key = map(int, (*variant[:4], *condition))
    return np.random.default_rng([seed, *key, replication])


def cells_held(population: Population, condition: Condition) -> int:
    """Return about how many numbers one replication keeps: its data and its paths."""
    P = population.n_predictors
    Q = design(population.profiles, condition.order).shape[1]
    return condition.n * P + (N_FOLDS + 1) * len(PENALTIES) * MAX_DIMENSIONS * (P + Q)


def replicate(
    population: Population,
    variant: Variant,
    condition: Condition,
    replications: Iterable[int],
    seed: int,
) -> Array:
    """Return the dimensionality that each rule selects (replications x rules)."""
    profiles, ones = population.profiles, np.ones(condition.n)
    Z = design(profiles, condition.order)
    final_Z = design(profiles, 1) if variant.final_first_order else Z
    centre = centred_columns(variant, population.n_predictors)
    draws = [
        population.draw(condition, variant, generator(seed, variant, condition, r))
        for r in replications
    ]

    whole = [cross_products(X, g, ones, final_Z, centre) for X, g, _ in draws]
    final = threshold_paths(whole, PENALTIES, MAX_DIMENSIONS)
    found = final.last_position if variant.last_position else final.n_dimensions

    splits = [(X, g, fold == k) for X, g, fold in draws for k in range(N_FOLDS)]
    training = [
        cross_products(X[~out], g[~out], ones[~out], Z, centre) for X, g, out in splits
    ]
    paths = threshold_paths(training, PENALTIES, MAX_DIMENSIONS)
    errors = np.empty((len(splits), len(ERRORS), len(PENALTIES)))
    for s, ((X, g, out), products) in enumerate(zip(splits, training, strict=True)):
        rules = discriminants(products, paths.B[s], paths.D[s], Z)
        predicted = classify(X[out] - products.means, *rules)
        errors[s] = error_rates(predicted, g[out], ones[out], profiles)

    chosen = [
        [
            choose(folds[:, ERRORS.index(kind)], one_se)
            for kind, one_se in RULES.values()
        ]
        for folds in np.split(errors, len(draws))
    ]
    return np.take_along_axis(found, np.array(chosen), axis=1)
