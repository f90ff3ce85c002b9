"""The two methods of factor analysis: against psych, the truth and hard cases."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from melodic_lib import ProbitFactorAnalysis
from melodic_lib.core._polychoric import CommonPart
from melodic_lib.core._probit_rows import Factors

R = json.loads((Path(__file__).parents[1] / "reference/factors.json").read_text())
FIVE = [0.3, 0.65, 0.75, 0.5, 0.6]


def classical(rank=1, **options):
    return ProbitFactorAnalysis(rank, method="polychoric", **options)


def simulate(n, loadings, cuts=(-1.5, -0.8, -0.2, 0.4, 1.1), seed=0):
    rng, loadings = np.random.default_rng(seed), np.array(loadings)
    latent = rng.normal(size=(n, 1)) * loadings
    latent += rng.normal(size=latent.shape) * np.sqrt(1 - loadings**2)
    return np.digitize(latent, cuts).astype(float)


@pytest.mark.filterwarnings("error")
def test_the_drugs_agree_with_psych(drug_data):
    Y = drug_data(ordinal=True).Y
    one, two = classical(1).fit(Y), classical(2).fit(Y)
    assert_allclose(two.thresholds_, R["thresholds"], atol=1e-6)
    # R's varimax stops early. The rotations' own tests hold it to more digits.
    for model, name, rotation, atol in [
        (one, "one", None, 1e-4),
        (two, "two", None, 1e-4),
        (two, "oblimin", "oblimin", 1e-4),
        (two, "varimax", "varimax", 3e-3),
    ]:
        found = model.loading_table(rotation=rotation).to_numpy()
        assert_allclose(found[:, :-1], R[name]["loadings"], atol=atol)
        assert_allclose(found[:, -1], R[name]["uniqueness"], atol=1e-4)
    assert_allclose(two.factor_correlations(), R["oblimin"]["phi"], atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_polychoric_loadings_approach_the_truth_and_the_default_admits_its_bias():
    Y, counts = np.unique(
        simulate(20_000, [0.6] * 6, [0.8]), axis=0, return_counts=True
    )
    right, biased = classical().fit(Y, counts), ProbitFactorAnalysis(1).fit(Y, counts)
    assert_allclose(right.loading_table(True).iloc[:, 0], 0.6, atol=0.03)
    assert (biased.loading_table(True).iloc[:, 0] < 0.5).all()
    assert "biased towards zero" in str(biased.summary())
    assert "biased" not in str(right.summary())
    assert "Largest residual" in str(right.summary())


def test_polychoric_scores_are_the_modes_and_predict_by_the_factor_model():
    Y = simulate(200, FIVE)
    Y[0, 1] = np.nan
    model = classical().fit(Y)
    d, psi = model.loadings_[:, 0], model.unique_loadings_
    ends = np.array([np.r_[-np.inf, t, np.inf] for t in model.thresholds_])

    def chances(u):
        return np.diff(stats.norm.cdf((ends - d[:, None] * u) / psi[:, None]))

    seen = np.flatnonzero(~np.isnan(Y[0]))
    mode = optimize.minimize_scalar(
        lambda u: u**2 / 2 - np.log(chances(u)[seen, Y[0, seen].astype(int)]).sum()
    ).x
    assert_allclose(model.scores_[0], mode, atol=1e-6)
    assert_allclose(
        np.array(model.predict_proba(Y[:1]))[:, 0], chances(mode), atol=1e-6
    )
    assert_allclose(model.transform(Y), model.scores_)
    assert_allclose(-2 * len(Y) * model.score(Y), model.deviance_)
    assert_allclose((model.residuals_**2).sum(), model.loss_curve_[-1])


def test_polychoric_frequencies_equal_repeated_rows():
    Y, counts = simulate(100, FIVE), np.arange(100) % 3
    weighted, repeated = (
        classical().fit(Y, counts),
        classical().fit(Y.repeat(counts, 0)),
    )
    assert_allclose(weighted.loadings_, repeated.loadings_, atol=1e-6)
    assert_allclose(weighted.deviance_, repeated.deviance_, rtol=1e-6)


@pytest.mark.parametrize("solver", ["mm", "accelerated"])
def test_least_squares_descends_and_restores_unknown_pairs(solver):
    D = np.random.default_rng(0).uniform(-0.65, 0.65, (9, 2))
    C = D @ D.T
    np.fill_diagonal(C, 1)
    C[[0, 1, 2, 5], [1, 0, 5, 2]] = np.nan
    solution = CommonPart(C, 2).solve(solver=solver, tol=1e-9)
    assert (np.diff(solution.losses) < 1e-15).all()
    assert_allclose(solution.point, D @ D.T, atol=1e-6)


def test_a_pair_that_nobody_got_together_is_left_out():
    Y = simulate(4000, FIVE)
    Y[:2000, 1] = Y[2000:, 2] = np.nan
    with pytest.warns(UserWarning, match="'y1 and y2' is unknown"):
        model = classical().fit(Y)
    assert_allclose(model.loadings_[:, 0], FIVE, atol=0.06)
    assert np.isnan(model.residuals_).sum() == 2
    assert "leaves such pairs out" in str(model.summary())


@pytest.mark.filterwarnings("ignore:The correlation of")
def test_too_few_known_pairs_are_reported():
    Y = simulate(400, [0.7] * 4)
    chain, apart = Y.copy(), Y.copy()
    chain[:200, 0] = chain[200:, 1] = chain[::2, 2] = chain[1::2, 3] = np.nan
    with pytest.warns(UserWarning, match="pairs that have a correlation cannot"):
        classical().fit(chain)
    apart[:200, :2] = apart[200:, 2:] = np.nan
    with pytest.raises(ValueError, match="No correlation links 'y0', 'y1'"):
        classical().fit(apart)


def test_a_heywood_case_is_named_and_stays_usable():
    # One factor would need a first loading of sqrt(0.7 * 0.7 / 0.3) = 1.28.
    C = [[1, 0.7, 0.7], [0.7, 1, 0.3], [0.7, 0.3, 1]]
    latent = np.random.default_rng(0).normal(size=(600, 3)) @ np.linalg.cholesky(C).T
    Y = np.digitize(latent, [-0.5, 0.5])
    with pytest.warns(UserWarning, match=r"leave 'y0' no unique variance \(a Heywood"):
        model = classical().fit(Y)
    assert model.converged_
    assert_allclose(model.loading_table().iloc[0], [1, 0], atol=1e-12)
    assert np.isfinite(model.transform(Y)).all()


@pytest.mark.filterwarnings("ignore:The factors leave")
def test_the_correction_reaches_the_correlations():
    Y = simulate(100, [0.7] * 4, [0])
    Y[:, 0] *= Y[:, 1]
    with pytest.warns(UserWarning, match=r"Set correction=0\.5"):
        assert classical().fit(Y).correlations_[0, 1] == 1
    assert classical(correction=0.5).fit(Y).correlations_[0, 1] < 0.99


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ProbitFactorAnalysis(1, method="ml"), "one of 'joint', 'polychoric'"),
        (ProbitFactorAnalysis(1, correction=0.5), "does not use correction"),
        (classical(penalty=1), "does not use penalty"),
        (classical(thresholds="common"), "does not use thresholds"),
        (classical(cutpoints=[0]), "does not use cutpoints"),
        (classical(5), "from 1 to 4"),
    ],
)
def test_options_that_do_not_apply(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(simulate(30, FIVE))


@pytest.mark.filterwarnings("ignore:The factors leave")
@pytest.mark.parametrize("method", ["joint", "polychoric"])
@pytest.mark.parametrize("seed", [0, 2, 5])
def test_a_factor_too_many_converges(method, seed):
    model = ProbitFactorAnalysis(2, method=method, max_iter=50)
    model.fit(simulate(2800, FIVE, seed=seed))
    assert model.converged_
    assert (np.diff(model.loss_curve_) <= 1e-12 * model.loss_curve_[0]).all()


def test_quasi_newton_ends_where_alternating_least_squares_does(monkeypatch):
    Y = simulate(200, [0.7, 0.6, 0.5, 0.6, 0.7, 0.4, 0.5, 0.6], seed=6)
    quick = ProbitFactorAnalysis(2).fit(Y)
    monkeypatch.setattr(Factors, "_CRAWL", 1e100)
    plain = ProbitFactorAnalysis(2).fit(Y)
    assert quick.n_passes_ < plain.n_passes_
    assert_allclose(quick.loadings_, plain.loadings_, atol=1e-4)
