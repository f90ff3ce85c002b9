"""The lasso on predictors, against its optimality conditions and scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from melodic_lib import Melodic, bootstrap, compare_predictors


def simulate(n=200, n_predictors=6, seed=0):
    """Only the first two predictors matter."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, n_predictors)) + 0.5 * rng.normal(size=(n, 1))
    theta = X[:, :2] @ np.array([[1, 1, 1, 0, 0], [0, 0, -1, 1, 1]])
    Y = 1.0 * (rng.random(theta.shape) < expit(theta))
    return 3 + X * np.arange(1, n_predictors + 1), Y


def standardized(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


@pytest.mark.filterwarnings("ignore:.*penalty")  # its name depends on the version
@pytest.mark.parametrize("ridge", [0, 0.05])
@pytest.mark.parametrize("shape", [(200, 6), (30, 40)])
def test_one_response_is_scikit_learns_elastic_net(shape, ridge):
    X, Y = simulate(*shape)
    model = Melodic(1, lasso=0.05, ridge=ridge).fit(X, Y[:, 0])
    total = 0.05 + ridge
    peer = LogisticRegression(
        C=1 / (len(X) * total), l1_ratio=0.05 / total, solver="saga", random_state=0
    ).set_params(tol=1e-9, max_iter=10**5)
    if peer.get_params().get("penalty") == "l2":
        peer.set_params(penalty="elasticnet")
    peer.fit(standardized(X), Y[:, 0])
    assert_allclose(model.coef_ * X.std(axis=0), peer.coef_, atol=1e-4)
    assert ((model.coef_ == 0) == (peer.coef_ == 0)).all()
    assert_allclose(
        model.decision_function(X)[:, 0],
        peer.decision_function(standardized(X)),
        atol=1e-3,
    )


@pytest.mark.parametrize("rank", [1, 2, 5])
@pytest.mark.parametrize("shape", [(200, 6), (30, 40)])
def test_the_optimality_conditions_hold(shape, rank):
    X, Y = simulate(*shape, seed=rank)
    Y[::7, 0] = np.nan
    model = Melodic(rank, lasso=0.1).fit(X, Y)
    residuals = np.nan_to_num(Y - model.predict_proba(X))
    pull, A = standardized(X).T @ residuals / len(X), (model.coef_ * X.std(axis=0)).T
    lengths = np.linalg.norm(A, axis=1, keepdims=True)
    kept = lengths[:, 0] > 0
    assert 0 < kept.sum() < len(kept)
    # A rank that binds confines the conditions on B to the span of the loadings.
    D = np.linalg.qr(model.loadings_)[0] if rank < 5 else np.eye(5)
    assert_allclose(pull[kept] @ D, 0.1 * A[kept] / lengths[kept] @ D, atol=1e-5)
    assert (np.linalg.norm(pull[~kept] @ D, axis=1) <= 0.1).all()
    assert_allclose(A.T @ pull @ (np.eye(5) - D @ D.T), 0, atol=1e-5)
    assert_allclose(residuals.mean(axis=0), 0, atol=1e-6)
    penalty = 2 * len(X) * 0.1 * lengths.sum()
    assert model.loss_curve_[-1] == pytest.approx(model.deviance_ + penalty)


@pytest.mark.parametrize("seed", range(3))
def test_both_solvers_descend_to_one_optimum(seed):
    X, Y = simulate(seed=seed)
    fits = [Melodic(2, solver=s, lasso=0.05).fit(X, Y) for s in ("mm", "accelerated")]
    assert all((np.diff(fit.loss_curve_) < 1e-9).all() for fit in fits)
    assert_allclose(fits[0].coef_, fits[1].coef_, atol=1e-5)


def test_a_vanishing_lasso_gives_the_plain_map():
    X, Y = simulate()
    plain, nearly = Melodic(2).fit(X, Y), Melodic(2, lasso=1e-8).fit(X, Y)
    assert_allclose(nearly.predictor_weights_, plain.predictor_weights_, atol=1e-4)
    assert_allclose(nearly.category_points_, plain.category_points_, atol=1e-4)
    assert nearly.n_parameters_ == plain.n_parameters_


def test_removed_predictors_leave_the_map_and_the_count():
    X, Y = simulate(1000)
    model = Melodic(3, lasso=0.1).fit(X, Y)
    assert model.predictor_weights_.any(axis=1).tolist() == [True] * 2 + [False] * 4
    assert (model.n_components_, model.n_parameters_) == (2, 5 + 2 * 5)
    assert_allclose(
        model.loadings_ @ model.predictor_weights_.T, model.coef_, atol=1e-9
    )
    assert_allclose(np.cov(model.transform(X).T, ddof=0), np.eye(2), atol=1e-9)


def test_a_heavy_lasso_leaves_the_intercepts():
    X, Y = simulate()
    model = Melodic(2, lasso=5).fit(X, Y)
    assert (model.n_components_, model.n_parameters_) == (0, 5)
    assert_allclose(model.predict_proba(X[:1])[0], Y.mean(axis=0))
    assert "MELODIC" in str(model.summary())


def test_frequencies_equal_repeated_rows():
    X, Y = simulate(80)
    counts = np.arange(80) % 3
    weighted = Melodic(lasso=0.05).fit(X, Y, counts)
    repeated = Melodic(lasso=0.05).fit(X.repeat(counts, 0), Y.repeat(counts, 0))
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-5)


def test_there_are_no_tests_but_the_bootstrap_shows_stability():
    X, Y = simulate()
    model = Melodic(2, lasso=0.05).fit(X, Y)
    for refused in (model.coef_table, model.wald_tests, model.covariance):
        with pytest.raises(ValueError, match="lasso=0"):
            refused()
    assert "p_value" not in compare_predictors(model, X, Y)
    result = bootstrap(model, X, Y, 40, random_state=0, progress=False)
    assert np.isfinite(result.coef_table()["std_error"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lasso": -1}, "lasso must"),
        ({"lasso": 0.1, "ridge": -1}, "ridge must"),
        ({"lasso": 0.1, "nuclear": 0.1}, "cannot be combined"),
        ({"lasso": 0.1, "structure": np.ones((5, 1))}, "cannot be combined"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Melodic(**options).fit(*simulate())
