import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from melodic_lib import Melodic


def simulate(n, n_predictors=5, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, n_predictors)) + 0.5 * rng.normal(size=(n, 1))
    theta = X[:, :2] @ np.array([[1, 1, 1, 0, 0, 0.5], [0, 0, -1, 1, 1, 0.5]])
    return X * np.arange(1, n_predictors + 1), rng.random(theta.shape) < expit(theta)


@pytest.mark.parametrize(("n", "n_predictors"), [(200, 6), (30, 60)])
def test_ridge_at_full_rank_is_scikit_learns(n, n_predictors):
    X, Y = simulate(n, n_predictors)
    model = Melodic(6, ridge=0.05).fit(X, Y)
    peer = LogisticRegression(C=1 / (n * 0.05), tol=1e-12, solver="newton-cholesky")
    slopes = [peer.fit(X / X.std(axis=0), y).coef_[0] for y in Y.T]
    np.testing.assert_allclose(model.coef_ * X.std(axis=0), slopes, atol=1e-5)
    assert model.deviance_ == pytest.approx(-2 * n * model.score(X, Y))


@pytest.mark.parametrize("solver", ["accelerated", "mm"])
def test_nuclear_fit_meets_the_conditions_for_the_convex_optimum(solver):
    X, Y = simulate(500)
    model = Melodic(5, solver=solver, nuclear=0.08).fit(X, Y)
    assert model.n_components_ == 2
    assert (np.diff(model.loss_curve_) < 1e-10).all()
    # Minus the gradient must be a subgradient of the penalty.
    root = sqrtm(np.cov(X.T, bias=True))
    pull = np.linalg.solve(root, X.T @ (Y - model.predict_proba(X))) / len(X)
    left, _, right = np.linalg.svd(root @ model.coef_.T)
    np.testing.assert_allclose(pull @ right[:2].T, 0.08 * left[:, :2], atol=1e-6)
    assert np.linalg.norm(pull, 2) <= 0.08 + 1e-6


def test_a_heavy_nuclear_penalty_leaves_the_intercepts():
    X, Y = simulate(200)
    model = Melodic(3, nuclear=10).fit(X, Y)
    assert (model.n_components_, model.n_parameters_) == (0, 6)
    np.testing.assert_allclose(model.predict_proba(X[:1])[0], Y.mean(axis=0))
    assert "Dimensions" in str(model.summary())
    with pytest.raises(ValueError, match="no dimensions"):
        model.biplot()


def test_penalized_fits_refuse_standard_errors():
    with pytest.raises(ValueError, match="ridge=0"):
        Melodic(ridge=0.1).fit(*simulate(100)).coef_table()
