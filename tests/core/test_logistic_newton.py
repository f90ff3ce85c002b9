import numpy as np
import pytest
from scipy.special import expit
from statsmodels.tools.numdiff import approx_fprime

from melodic_lib import Melodic
from melodic_lib.core._logistic import LogisticLoss
from melodic_lib.core._logistic_newton import newton_step
from melodic_lib.core._regression import Regression
from melodic_lib.core._structures import LowRank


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
