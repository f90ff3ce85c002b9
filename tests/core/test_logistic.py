import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit
from scipy.stats import bernoulli

from melodic_lib.core._logistic import LogisticLoss, prevalence
from melodic_lib.core._regression import Regression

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
