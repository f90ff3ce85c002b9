"""Leaps change how soon the driver arrives, and never where."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from melodic_lib import ExtendedStereotype, LogisticDistance, Melodic, SeparationWarning
from melodic_lib.core import _acceleration
from melodic_lib.core._acceleration import Newton
from melodic_lib.core._majorization import Free, minimize

CURVATURES = np.array([1, 0.3, 0.05, 0.01])


def bowl(point):
    return float(CURVATURES @ (point - 1) ** 2 / 2), point - CURVATURES * (point - 1)


def newton(curvatures):
    return Newton(lambda point, target: lambda d: (target - point) / (curvatures + d))


def test_newton_solves_a_quadratic_in_a_few_steps_and_counts_its_hessians():
    solution = minimize(bowl, Free(), np.zeros(4), accelerators=[newton(CURVATURES)])
    assert_allclose(solution.point, 1, atol=1e-5)
    assert len(solution.losses) <= 4
    assert solution.n_passes == 2 * len(solution.losses) - 1


def test_damping_rescues_a_hessian_that_is_too_flat():
    leaps = newton(CURVATURES / 2.2)
    aims = leaps.aims(start := np.zeros(4), bowl(start)[1], bowl(start)[1])
    losses = [bowl(aim)[0] for aim in aims]
    assert losses[0] > bowl(start)[0] > losses[-1]
    solution = minimize(bowl, Free(), start, accelerators=[leaps])
    assert solution.converged
    assert (np.diff(solution.losses) <= 0).all()


@pytest.mark.parametrize("move", [np.full(4, 1e3), np.full(4, np.nan), None])
def test_a_bad_leap_is_never_taken(move):
    bad = Newton(lambda point, target: lambda damping: move)
    guarded = minimize(bowl, Free(), np.zeros(4), accelerators=[bad])
    alone = minimize(bowl, Free(), np.zeros(4))
    np.testing.assert_array_equal(guarded.losses, alone.losses)


def large_sample():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(12_000, 3))
    theta = X @ rng.normal(size=(3, 2)) @ rng.normal(0, 0.6, (2, 4)) - [0, 1, 2, 3]
    return X, 1.0 * (rng.random(theta.shape) < expit(theta)), rng


THEORY = np.eye(2)[[0, 0, 1, 1]]
MODELS = [
    Melodic(2, ridge=0.01),
    Melodic(None, nuclear=0.02),
    Melodic(structure=THEORY, n_init=1),
    LogisticDistance(THEORY),
    ExtendedStereotype(2),
]


def with_and_without_a_sketch(monkeypatch, model, *data):
    model.fit(*data)
    sketched = model.coef_, model.loss_curve_, model.n_passes_
    monkeypatch.setattr(_acceleration, "_LEAST_ROWS", np.inf)
    model.fit(*data)
    assert_allclose(sketched[0], model.coef_, atol=1e-4)
    assert sketched[1][-1] == pytest.approx(model.loss_curve_[-1], abs=1e-5)
    assert (np.diff(sketched[1]) < 1e-8).all()
    return sketched[2], model.n_passes_


@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_a_sketch_reaches_the_same_optimum_in_fewer_passes(monkeypatch, model):
    X, Y, _ = large_sample()
    sketched, whole = with_and_without_a_sketch(monkeypatch, model, X, Y)
    assert sketched < whole


@pytest.mark.parametrize("trouble", ["group", "weights", "response", "sorted"])
def test_a_sketch_that_misleads_does_no_harm(monkeypatch, trouble):
    X, Y, rng = large_sample()
    weights = np.ones(len(X))
    if trouble == "group":  # four people, who between them give every answer
        X[:, 2], Y[:4] = np.arange(len(X)) < 4, np.eye(4)
    elif trouble == "weights":
        weights = np.exp(3 * rng.normal(size=len(X)))
        weights /= weights.mean()
    elif trouble == "response":
        Y[60:, 0] = np.nan
    else:
        order = X[:, 0].argsort()
        X, Y = X[order], Y[order]
    with_and_without_a_sketch(monkeypatch, Melodic(2), X, Y, weights)


@pytest.mark.parametrize("model", [Melodic(None), ExtendedStereotype(None)])
@pytest.mark.parametrize("size", [20, 2000])
def test_a_large_sample_does_not_hide_separation(model, size):
    X, Y, _ = large_sample()
    X[:, 2] = np.arange(len(X)) < size
    Y[:size], Y[:size, 1] = np.random.default_rng(1).integers(0, 2, (size, 4)), 0
    with pytest.warns(SeparationWarning):
        model.fit(X, Y)
    assert model._separated_responses.tolist() == [False, True, False, False]
