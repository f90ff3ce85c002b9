"""The probit models with parameters for each row."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone

from melodic_lib import (
    ProbitAdditive,
    ProbitFactorAnalysis,
    ProbitItemAnalysis,
    ProbitPCA,
    ProbitRegression,
    SeparationWarning,
)
from melodic_lib.data import load_serology

CUTS = np.array([-1.2, -0.3, 0.4, 1.3])
MODELS = [ProbitItemAnalysis(), ProbitAdditive(), ProbitPCA(2), ProbitFactorAnalysis(1)]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda m: type(m).__name__)


def simulate(n, loadings, seed=0):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(n, loadings.shape[1]))
    latent = scores @ loadings.T + rng.normal(size=(n, len(loadings)))
    return np.digitize(latent, CUTS), scores


@pytest.fixture(scope="module")
def Y():
    codes = simulate(70, np.c_[np.ones(6), np.repeat([0.5, -0.5], 3)])[0].astype(float)
    codes[[3, 9], [0, 4]] = np.nan
    codes[0] = 0  # lowest on everything
    return codes


@pytest.fixture(scope="module", params=MODELS, ids=lambda m: type(m).__name__)
def fitted(request, Y):
    return clone(request.param).fit(Y)


@every_model
def test_frequencies_equal_repeated_rows(model, Y):
    counts = np.random.default_rng(0).integers(1, 4, len(Y))
    weighted = clone(model).fit(Y, counts)
    repeated = clone(model).fit(np.repeat(Y, counts, axis=0))
    assert_allclose(np.repeat(weighted.scores_, counts, 0), repeated.scores_, atol=1e-4)
    assert_allclose(weighted.deviance_, repeated.deviance_, rtol=1e-6)
    assert weighted.n_parameters_ == repeated.n_parameters_


def test_training_rows_scored_afresh_get_their_own_scores(fitted, Y):
    model = fitted
    assert_allclose(model.transform(Y), model.scores_, atol=1e-4)
    assert_allclose(-2 * len(Y) * model.score(Y), model.deviance_, rtol=1e-6)
    assert_allclose(model.scores_.mean(axis=0), 0, atol=1e-10)
    assert np.isnan(model.transform(np.full((1, 6), np.nan))).all()
    assert_allclose(np.sum(model.predict_proba(Y), axis=2), 1)
    assert (model.predict(Y[:1]) == 0).all()


def test_deviance_explained_runs_from_the_margins_to_the_fit(fitted, Y):
    model = fitted
    table = model.deviance_explained()
    columns = [Y.ravel()] if isinstance(model, ProbitAdditive) else Y.T
    counts = [pd.Series(column).value_counts() for column in columns]
    null = sum(2 * c.sum() * stats.entropy(c) for c in counts)
    assert_allclose(table["deviance"].iloc[[0, -1]], [null, model.deviance_])
    assert (table["share"].iloc[1:] > 0).all()
    assert "Deviance explained" in str(model.summary())


def test_all_the_scores_of_pca_give_back_its_deviance(Y):
    model = ProbitPCA(2).fit(Y)
    assert_allclose(model._regress_on_scores(2), model.deviance_, rtol=1e-6)
    assert_allclose(model.scores_.T @ model.scores_ / len(Y), np.eye(2), atol=1e-10)
    assert_allclose(model.scores_ @ model.loadings_.T, model.theta_, atol=1e-10)


@every_model
def test_without_a_penalty_an_extreme_row_is_reported(model, Y):
    model = clone(model).set_params(penalty=0, max_iter=25)
    with pytest.warns(SeparationWarning, match="penalty above zero"):
        model.fit(Y)
    assert not model.converged_
    assert np.isfinite(model.scores_).all()
    with pytest.warns(SeparationWarning, match="no finite score"):
        assert np.isfinite(model.transform(Y)).all()


def test_a_table_too_large_for_extrapolation_takes_plain_steps(Y, monkeypatch):
    fast, plain = ProbitPCA(1).fit(Y), ProbitPCA(1, solver="mm").fit(Y)
    monkeypatch.setattr(inspect.getmodule(ProbitPCA._fit), "MAX_CELLS", 50 * Y.size)
    large = ProbitPCA(1).fit(Y)
    assert large.n_passes_ == plain.n_passes_ > fast.n_passes_
    assert_allclose(large.scores_, fast.scores_, atol=1e-5)


def test_pca_matches_a_general_optimizer():
    Y = simulate(15, np.ones((4, 1)))[0]
    options = {"thresholds": "known", "cutpoints": CUTS, "fit_intercept": False}
    frame = pd.DataFrame(Y).astype(pd.CategoricalDtype(range(5), ordered=True))
    model = ProbitPCA(1, **options).fit(frame)
    ends = np.r_[-np.inf, CUTS, np.inf]

    def loss(p):
        theta = np.outer(p[:15], p[15:])
        cells = stats.norm.cdf(ends[Y + 1] - theta) - stats.norm.cdf(ends[Y] - theta)
        return -2 * np.log(cells).sum() + (theta**2).mean(axis=1).sum()

    best = optimize.minimize(loss, np.r_[np.zeros(15), np.ones(4)])
    assert_allclose(model.loss_curve_[-1], best.fun)
    assert_allclose(model.theta_, np.outer(best.x[:15], best.x[15:]), atol=1e-4)


def test_unpenalized_additive_model_is_a_regression_on_dummies():
    Y = simulate(10, np.full((8, 1), 0.4))[0]
    i, r = np.indices(Y.shape).reshape(2, -1)
    factors = pd.DataFrame({"row": pd.Categorical(i), "column": pd.Categorical(r)})
    regression = ProbitRegression().fit(factors, Y.ravel())
    for model in (ProbitAdditive(), ProbitItemAnalysis(thresholds="common")):
        model.set_params(penalty=0).fit(Y)
        assert_allclose(model.deviance_, regression.deviance_)
        assert model.n_parameters_ == regression.n_parameters_
        effects = [v[1:] - v[0] for v in (model.scores_[:, 0], model.intercept_)]
        assert_allclose(np.concatenate(effects), regression.coef_[0], atol=1e-5)


def test_serology_has_an_infimum_but_no_optimum():
    readings = load_serology().Y
    with pytest.warns(SeparationWarning):
        model = ProbitAdditive(penalty=0).fit(readings)
    assert round(model.deviance_, 2) == 114.97


def test_additive_model_treats_rows_and_columns_alike():
    readings = load_serology().Y  # its third row, and so a column here, is constant
    model, turned = ProbitAdditive().fit(readings), ProbitAdditive().fit(readings.T)
    assert_allclose(turned.theta_, model.theta_.T, atol=1e-5)
    assert_allclose(turned.effects()["row"], model.effects()["column"], atol=1e-5)


def test_item_analysis_recovers_scores_and_thresholds():
    Y, scores = simulate(400, np.ones((40, 1)))
    model = ProbitItemAnalysis().fit(Y)
    assert np.std(model.scores_ - scores) < 0.22  # one score's error is about 0.18
    assert_allclose(np.mean(model.thresholds_, 0), CUTS - scores.mean(), atol=0.06)


def test_additive_model_recovers_rows_columns_and_thresholds():
    rng = np.random.default_rng(0)
    rows, columns = (v - v.mean() for v in rng.normal(0, 0.7, (2, 60)))
    Y = np.digitize(rows[:, None] + columns + rng.normal(size=(60, 60)), CUTS)
    model = ProbitAdditive().fit(Y)
    assert np.std(model.effects() - np.r_[rows, columns]) < 0.17  # expect about 0.14
    assert_allclose(model.thresholds_[0], CUTS, atol=0.1)


@pytest.mark.parametrize(
    "kind", ["free", "known", "proportional", "linear", "common", "rank_one"]
)
@pytest.mark.parametrize(
    "model",
    [ProbitItemAnalysis(), ProbitPCA(1), ProbitFactorAnalysis(1)],
    ids=lambda m: type(m).__name__,
)
def test_every_regime_recovers_scores_and_the_pattern_of_thresholds(model, kind):
    rng = np.random.default_rng(0)
    scores = stats.zscore(rng.normal(size=300))
    stretch = np.linspace(0.7, 1.4, 12) ** (kind not in ("known", "common"))
    truth = np.outer(stretch, CUTS) + np.linspace(-0.5, 0.5, 12)[:, None]
    latent = scores[:, None] + rng.normal(size=(300, 12))
    given = CUTS if kind in ("known", "proportional", "linear") else None
    model = clone(model).set_params(thresholds=kind, cutpoints=given, tol=1e-3)
    model.fit((latent[:, :, None] > truth).sum(axis=2))
    # Twelve exact latent responses would give sqrt(12 / 13) = 0.96.
    assert np.corrcoef(model.scores_[:, 0], scores)[0, 1] > 0.93
    found = model.threshold_table()["estimate"]
    assert np.corrcoef(found, truth.ravel())[0, 1] > 0.99


def test_yes_no_responses_get_one_matrix_of_probabilities(Y):
    used = Y[:, 1:4] >= 2
    model = ProbitPCA(1).fit(used)
    expected = stats.norm.cdf(model.theta_ - np.ravel(model.thresholds_))
    assert_allclose(model.predict_proba(used), expected, atol=1e-5)


@every_model
def test_fit_transform_takes_frequencies_by_name_only(model, Y):
    counts = np.arange(len(Y)) % 3 + 1
    model = clone(model).set_params(tol=0.01)
    with pytest.warns(UserWarning, match=r"write fit_transform\(Y, sample_weight"):
        model.fit_transform(Y, counts)
    assert model.n_people_ == len(Y)
    model.fit_transform(Y, sample_weight=counts)
    assert model.n_people_ == counts.sum()


def test_pca_recovers_a_plane():
    loadings = np.random.default_rng(1).normal(0, 0.8, (40, 2))
    Y, scores = simulate(300, loadings)
    model, truth = ProbitPCA(2).fit(Y), (scores - scores.mean(axis=0)) @ loadings.T
    assert np.corrcoef(model.theta_.ravel(), truth.ravel())[0, 1] > 0.95
    assert_allclose(model.theta_.std(), truth.std(), rtol=0.1)


def test_factor_analysis_recovers_the_pattern_somewhat_attenuated():
    loadings = np.kron(np.eye(2), np.c_[[1.3, 1, 0.8, 0.6]])
    model = ProbitFactorAnalysis(2).fit(simulate(1500, loadings)[0])
    truth = loadings / np.sqrt(1 + (loadings**2).sum(axis=1, keepdims=True))
    found = model.loading_table(standardized=True).to_numpy()
    assert_allclose((found[:, :2] ** 2).sum(axis=1) + found[:, 2], 1)
    left, _, right = np.linalg.svd(found[:, :2].T @ truth)
    assert_allclose(found[:, :2] @ left @ right, truth, atol=0.1)
    assert np.linalg.norm(found[:, :2]) < np.linalg.norm(truth)


def test_a_poor_lightly_penalized_factor_model_still_scores_rows(Y):
    model = ProbitFactorAnalysis(1, penalty=1).fit(Y)
    assert_allclose(model.transform(Y), model.scores_, atol=0.02)


def test_factor_analysis_survives_a_repeated_response(Y):
    with pytest.warns(UserWarning, match="'y1', 'y6' no unique variance"):
        model = ProbitFactorAnalysis(1).fit(np.c_[Y, Y[:, 1]])
    assert_allclose(model.unique_loadings_[[1, 6]], 0, atol=1e-3)


@pytest.mark.parametrize(
    ("model", "columns", "message"),
    [
        (ProbitPCA(7), range(6), "from 1 to 6"),
        (ProbitPCA(3), [1, 2, 2], "span only 2"),
        (ProbitFactorAnalysis(6), range(6), "from 1 to 5"),
        (ProbitItemAnalysis(), [0], "at least two responses"),
        (ProbitItemAnalysis(penalty=-1), range(6), "penalty must be"),
    ],
)
def test_impossible_requests(model, columns, message, Y):
    with pytest.raises(ValueError, match=message):
        model.fit(Y[:, columns])


def test_factor_analysis_needs_rows_and_responses(Y):
    with pytest.raises(ValueError, match="Too few rows"):
        ProbitFactorAnalysis(2).fit(Y[:7])
    with pytest.warns(UserWarning, match="cannot determine 2 factor"):
        ProbitFactorAnalysis(2).fit(Y[:, :4])
