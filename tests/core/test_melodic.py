import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import bernoulli
from statsmodels.tools.numdiff import approx_fprime

from melodic_lib import Melodic
from melodic_lib.core._majorization import LowRank, Regression
from melodic_lib.core._melodic import LogisticLoss, Pattern, newton_step, prevalence

ALL = slice(None)


def evaluate(Y, theta):
    return LogisticLoss(Y).evaluate(theta.copy(), ALL)


def test_loss_is_minus_the_bernoulli_log_likelihood():
    rng = np.random.default_rng(0)
    Y, theta = rng.integers(0, 2, (50, 3)), rng.normal(0, 3, (50, 3))
    losses, gradient = evaluate(Y, theta)
    np.testing.assert_allclose(losses, -bernoulli.logpmf(Y, expit(theta)), atol=1e-12)
    np.testing.assert_allclose(gradient, expit(theta) - Y, atol=1e-14)


def test_missing_cells_add_nothing():
    losses, gradient = evaluate(np.array([[-1, 1]]), np.array([[5.0, 0.0]]))
    np.testing.assert_allclose(losses, [[0, np.log(2)]])
    np.testing.assert_allclose(gradient, [[0, -0.5]])


def test_extreme_log_odds_do_not_overflow():
    losses, gradient = evaluate(np.array([[0, 1]]), np.array([[5000.0, 5000.0]]))
    np.testing.assert_allclose(losses, [[5000, 0]])
    np.testing.assert_allclose(gradient, [[1, 0]])


@pytest.mark.parametrize("spread", [0.01, 1, 20])
def test_the_bound_majorizes_and_no_smaller_one_does(spread):
    rng = np.random.default_rng(1)
    Y = rng.integers(-1, 2, (2000, 4))
    support, theta = rng.normal(0, spread, (2, 2000, 4))
    at_support, gradient = evaluate(Y, support)
    gap = theta - support
    excess = evaluate(Y, theta)[0] - at_support - gradient * gap
    bound = LogisticLoss.curvature / 2 * gap**2
    assert (excess <= bound + 1e-13).all()
    assert (excess > 0.9 * bound).any()


@pytest.mark.parametrize("ridge", [0, 0.3])
def test_regression_majorizes_in_whitened_coefficients(ridge):
    rng = np.random.default_rng(2)
    X = rng.normal(size=(700, 3)) @ rng.normal(size=(3, 3)) + 50
    Y, weights = rng.integers(-1, 2, (700, 40)), rng.integers(1, 5, 700) * 1.0
    regression = Regression(LogisticLoss(Y), X, weights, ridge)
    curvature = LogisticLoss.curvature * weights.sum()
    support = rng.normal(0, 0.1, (4, 40))
    loss, target = regression.majorize(support)

    numerical = approx_fprime(
        support.ravel(), lambda c: regression.majorize(c.reshape(4, 40))[0], 1e-6
    )
    np.testing.assert_allclose(
        curvature * (support - target).ravel(), numerical, atol=2e-3
    )
    for other in rng.normal(0, 0.1, (20, 4, 40)):
        rise = ((other - target) ** 2).sum() - ((support - target) ** 2).sum()
        assert regression.majorize(other)[0] <= loss + curvature / 2 * rise


def test_prevalence_ignores_missing_cells():
    Y = np.array([[1, -1], [0, 1], [0, 0]])
    np.testing.assert_allclose(prevalence(Y, np.array([2.0, 1, 1])), [0.5, 0.5])


def simulate(seed, n=400):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    Y = 1 * (rng.random((n, 5)) < expit(X @ rng.normal(0, 0.7, (4, 5)) - 1))
    Y[rng.random(Y.shape) < 0.1] = -1
    return X, Y, rng.integers(1, 4, n).astype(float)


def test_hessians_are_the_derivatives_of_the_gradient():
    X, Y, weights = simulate(0, n=7000)  # more than one block of rows
    regression = Regression(loss := LogisticLoss(Y), X, weights)
    coef = np.random.default_rng(1).normal(size=(5, 5))
    for r, block in enumerate(loss.hessians(regression.design, coef)):

        def gradient(column, r=r):
            moved = coef.copy()
            moved[:, r] = column
            return regression.evaluate(moved)[1][:, r]

        numerical = approx_fprime(coef[:, r], gradient, centered=True)
        np.testing.assert_allclose(block, numerical, atol=1e-4)


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
def test_the_step_squares_the_error(rank):
    X, Y, weights = simulate(rank)
    fit = Melodic(rank, solver="mm", tol=1e-12)
    fit.fit(X, np.where(Y < 0, np.nan, Y), weights)
    regression = Regression(loss := LogisticLoss(Y), X, weights)
    best = regression.design.whiten(fit.intercept_, fit.coef_.T)
    near = best + 1e-4 * np.random.default_rng(0).normal(size=best.shape)
    near = LowRank(rank).project(near, near)
    hessians = loss.hessians(regression.design, near)
    aim = newton_step(near, regression.evaluate(near)[1], hessians, rank)
    assert np.abs(aim - best).max() < 0.01 * np.abs(near - best).max()


@pytest.mark.parametrize("seed", range(20))
def test_leaps_end_where_plain_steps_do(seed):
    X, Y, weights = simulate(seed, n=120)
    Y = np.where(Y < 0, np.nan, Y)
    fast, plain = (
        Melodic(1 + seed % 3, solver=solver).fit(X, Y, weights)
        for solver in ("accelerated", "mm")
    )
    assert fast.deviance_ == pytest.approx(plain.deviance_, abs=1e-6)
    assert (np.diff(fast.loss_curve_) < 1e-9).all()
    assert fast.n_passes_ < plain.n_passes_


@pytest.mark.parametrize("seed", range(5))
def test_a_sweep_keeps_the_zeros_and_never_moves_away(seed):
    rng = np.random.default_rng(seed)
    zeros = np.array([[1, 0], [1, 1], [1, 1], [0, 1]], dtype=bool)
    pattern, target = Pattern(zeros), rng.normal(size=(6, 4))
    point = pattern.pack(np.zeros(4), rng.normal(size=(5, 2)), rng.normal(size=(4, 2)))
    distances = []
    for _ in range(10):
        distances.append(np.linalg.norm(pattern.coefficients(point) - target))
        point = pattern.project(target, point)
    assert (np.diff(distances) < 1e-12).all()
    assert distances[-1] < distances[0]
    assert (pattern.unpack(point)[2][~zeros] == 0).all()
