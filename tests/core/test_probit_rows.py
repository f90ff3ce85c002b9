"""Every combination rule under every threshold regime."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from melodic_lib.core._probit import REGIMES, ProbitLoss, Regime, Relaxation, Rule
from melodic_lib.core._probit_regression import Linear
from melodic_lib.core._probit_rows import (
    Additive,
    Components,
    Factors,
    RowEffects,
    _misfit,
)

N, R = 90, 5
GIVEN = np.array([-1.0, 0.1, 1.4])
RNG = np.random.default_rng(0)
X = RNG.normal(0.3, 1, (N, 3))
LATENT = X @ RNG.uniform(0.2, 0.7, (3, R)) + RNG.normal(size=(N, R))
Y = np.where(RNG.random((N, R)) < 0.05, -1, np.digitize(LATENT, GIVEN))
WEIGHTS = RNG.integers(1, 4, N).astype(float)
LOSS = ProbitLoss(Y, WEIGHTS, np.full(R, 4))

RULES = {
    "none": lambda regime: Rule(np.zeros(Y.shape)),
    "regression": lambda regime: Linear(regime, X, 3),
    "reduced rank": lambda regime: Linear(regime, X, 1, ridge=0.05),
    "items": lambda regime: RowEffects(regime, 1.0),
    "additive": lambda regime: Additive(regime, 1.0),
    "components": lambda regime: Components(regime, 2.0, 2),
    "factors": lambda regime: Factors(regime, 4.0, 1),
}
OPTIONS = [(kind, False) for kind in REGIMES]
OPTIONS += [(kind, True) for kind in ("known", "common", "rank_one")]
every_regime = pytest.mark.parametrize(("kind", "intercepts"), OPTIONS)


def differences(function, point, h=1e-6):
    steps = h * np.eye(len(point))
    return np.array([function(point + s) - function(point - s) for s in steps]) / (
        2 * h
    )


def rank(matrix):
    return np.linalg.matrix_rank(matrix, tol=1e-8)


def check_thresholds(kind, intercepts, tau):
    assert (np.diff(tau) > 0).all()
    given = GIVEN
    if intercepts or kind == "linear":
        tau, given = tau - tau.mean(axis=1, keepdims=True), GIVEN - GIVEN.mean()
    if kind in ("known", "common"):
        assert_allclose(tau - (given if kind == "known" else tau[0]), 0, atol=1e-12)
    elif kind != "free":
        assert rank(tau if kind == "rank_one" else np.vstack([tau, given])) == 1


def check_theta(name, rule, parameters):
    theta = rule.theta(parameters)
    if name in ("regression", "reduced rank"):
        assert rank(np.hstack([X - rule.origin, theta])) == 3
        assert rank(theta) == rule.rank
    elif name == "items":
        assert not np.ptp(theta, axis=1).any()
    elif name == "additive":
        assert_allclose(np.diff(np.diff(theta, axis=0)), 0, atol=1e-12)
    elif name == "components":
        assert rank(theta) == 2
    elif name == "factors":
        common, unique = rule.loadings(parameters)
        covariance = (theta.T * WEIGHTS) @ theta / WEIGHTS.sum()
        assert_allclose(covariance, common @ common.T + np.diag(unique**2), atol=1e-10)


@every_regime
@pytest.mark.parametrize("name", RULES)
def test_descent_constraints_and_stationarity(name, kind, intercepts):
    regime = Regime(LOSS, kind, [GIVEN] * R, intercepts)
    rule = RULES[name](regime)
    problem = Relaxation(regime, rule)
    plain, fast = problem.solve(solver="mm", max_iter=6), problem.solve()
    assert fast.converged
    assert fast.losses[-1] <= plain.losses[-1] + 1e-9
    for solution in (plain, fast):
        assert (np.diff(solution.losses) <= 1e-10).all()
        gamma, parameters = problem.unpack(solution.point)
        check_thresholds(kind, intercepts, regime.thresholds(gamma).reshape(R, 3))
        check_theta(name, rule, parameters)

    def along_the_model(h):
        moved = problem.project(fast.point + h * direction, fast.point)
        return problem.majorize(moved)[0]

    direction = np.random.default_rng(1).normal(size=len(fast.point))
    assert abs(along_the_model(1e-5) - along_the_model(-1e-5)) / 2e-5 < 2e-3


@every_regime
def test_derivatives_of_regression_and_thresholds(kind, intercepts):
    regime = Regime(LOSS, kind, [GIVEN] * R, intercepts)
    rule = Linear(regime, X, 3, ridge=0.1)
    problem = Relaxation(regime, rule)
    point = np.append(regime.start, rule.start)
    point = point + np.random.default_rng(2).uniform(0, 0.1, len(point))

    def loss(point):
        gamma, parameters = problem.unpack(point)
        value = LOSS.at(regime.thresholds(gamma)).summed(rule.theta(parameters))[0]
        return value + rule.penalty(parameters)

    _, gradient, hessian, bending = rule.derivatives(*problem.unpack(point))
    assert_allclose(gradient, differences(loss, point), atol=1e-5)
    numerical = differences(lambda p: rule.derivatives(*problem.unpack(p))[1], point)
    assert_allclose(hessian + bending, numerical, atol=1e-5)


@every_regime
@pytest.mark.parametrize("name", ["items", "additive", "components", "factors"])
def test_derivatives_of_the_rules_with_row_parameters(name, kind, intercepts):
    regime = Regime(LOSS, kind, [GIVEN] * R, intercepts)
    rule = RULES[name](regime)
    problem = Relaxation(regime, rule)
    gamma, parameters = problem.unpack(problem.solve(solver="mm", max_iter=1).point)
    theta = rule.theta(parameters)

    def value(gamma, theta=theta):
        return LOSS.at(regime.thresholds(gamma)).summed(theta)[0]

    at = LOSS.at(regime.thresholds(gamma)).derivatives(theta)
    if len(gamma):
        numerical = differences(value, gamma)
        gradient = at.by_thresholds @ regime.jacobian(gamma)
        assert_allclose(gradient, numerical, atol=1e-5)

    # Along any move of the parameters, the bound has the slope of the penalized loss.
    move = np.random.default_rng(3).normal(size=len(parameters))
    move = rule.project(move, rule.start)

    def loss(step):
        moved = parameters + step * move
        return value(gamma, rule.theta(moved)) + rule.penalty(moved)

    target = rule.target(parameters, at.by_theta)
    if name == "additive":  # its two margins both hold the grand mean
        target[N:] -= target[N:].mean()
    slope = (
        (1 + rule.ridge) * WEIGHTS @ ((theta - rule.theta(target)) * rule.theta(move))
    )
    assert_allclose(slope.sum(), differences(loss, np.zeros(1)), atol=1e-5)


@pytest.mark.parametrize("kind", ["free", "linear", "common", "rank_one"])
@pytest.mark.parametrize("spread", [1e-6, 30])
def test_newton_stays_ordered_from_a_bad_start(kind, spread):
    regime = Regime(LOSS, kind, [GIVEN] * R)
    problem = Relaxation(regime, Rule(LATENT / 2))
    gamma = regime.start.copy()
    scaled = {"linear": slice(R, None), "rank_one": slice(-3, None)}
    gamma[scaled.get(kind, slice(None))] *= spread
    solution = problem.solve(gamma, solver="mm", max_iter=200)
    assert solution.converged
    assert (np.diff(solution.losses) <= 1e-9).all()
    assert_allclose(solution.losses[-1], problem.solve().losses[-1])


@pytest.mark.parametrize("independent", [R, R - 1])
def test_the_misfit_of_factors_has_the_gradient_that_it_gives(independent):
    rng = np.random.default_rng(4)
    root, both = rng.normal(size=(R, R)), rng.normal(size=(R, 3))
    root[independent:] = 0
    numerical = differences(lambda b: _misfit(b.reshape(R, 3), root)[0], both.ravel())
    assert_allclose(_misfit(both, root)[1].ravel(), numerical, atol=1e-6)


def test_factor_projection_yields_orthonormal_factors():
    rule = Factors(Regime(LOSS), 1.0, 2)
    parameters = rule.project(LATENT.ravel(), rule.start)
    common, unique = rule.loadings(parameters)
    loadings = np.hstack([common, np.diag(unique)])
    # Build [U Xi] as the paper states it, with the free part in two new directions.
    scale = np.sqrt(rule.shares)[:, None]
    theta = scale * rule.theta(parameters)
    spare = np.linalg.qr(np.hstack([theta, X[:, :2]]))[0][:, R:]
    null = np.linalg.svd(loadings)[2][R:]
    factors = theta @ np.linalg.pinv(loadings).T + spare @ null
    assert_allclose(factors.T @ factors, np.eye(R + 2), atol=1e-10)
    assert_allclose(factors @ loadings.T, theta, atol=1e-10)
