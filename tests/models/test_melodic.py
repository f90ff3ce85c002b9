import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from melodic_lib import Melodic, SeparationWarning
from melodic_lib.core._melodic import Pattern

SOLVERS = ["accelerated", "mm"]
SPLIT = {"first": ["a", "b", "c"], "second": ["d", "e"]}
SHARED = {"first": ["a", "b", "c"], "second": ["c", "d", "e"]}
STRUCTURES = [None, SPLIT, SHARED]


def simulate(seed=0, n=400):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4)) @ (np.eye(4) + 0.3) + [0, 5, -2, 1]
    loadings = np.array([[1, 0], [0.8, 0], [0.7, 0.6], [0, 1], [0, 0.9]])
    scores = (X - X.mean(axis=0)) @ np.array([[1, 0], [-0.5, 0.3], [0, -1], [0.2, 0.6]])
    Y = rng.random((n, 5)) < expit(scores @ loadings.T - 0.5)
    return pd.DataFrame(X, columns=list("wxyz")), pd.DataFrame(
        Y * 1, columns=list("abcde")
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_drug_deviances(drugs, solver):
    expected = [
        18311.762,
        18117.490,
        18030.361,
        17998.553,
        17987.307,
        17980.861,
        17975.784,
    ]
    found = [
        Melodic(m, solver=solver).fit(drugs.X, drugs.Y).deviance_ for m in range(1, 8)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-3, rtol=0)


def test_agrees_with_vgam(drugs):
    vgam = json.loads(
        (Path(__file__).parents[1] / "reference/melodic.json").read_text()
    )
    model = Melodic().fit(drugs.X, drugs.Y)
    assert model.deviance_ == pytest.approx(vgam["deviance"], abs=1e-5)
    np.testing.assert_allclose(
        model.implied_coefficients(), vgam["coefficients"], atol=1e-5
    )


@pytest.mark.parametrize("missing", [0, 0.3])
def test_full_rank_is_separate_logistic_regressions(missing):
    X, Y = simulate()
    Y = Y.mask(np.random.default_rng(1).random(Y.shape) < missing)
    model = Melodic(4).fit(X, Y)
    fits = [sm.Logit(Y[r], sm.add_constant(X), missing="drop").fit(disp=0) for r in Y]
    np.testing.assert_allclose(
        model.implied_coefficients().T, [f.params for f in fits], atol=1e-5
    )
    assert model.deviance_ == pytest.approx(-2 * sum(f.llf for f in fits))
    assert model.n_parameters_ == 25
    assert model.n_people_ == len(X)
    np.testing.assert_allclose(model.quality_of_representation(), 1)


def test_a_dimension_per_response_is_separate_regressions_too():
    X, Y = simulate()
    np.testing.assert_allclose(
        Melodic(structure=np.eye(5)).fit(X, Y).coef_,
        Melodic(4).fit(X, Y).coef_,
        atol=1e-5,
    )


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("seed", range(3))
def test_both_solvers_descend_to_one_map(structure, seed):
    X, Y = simulate(seed)
    fast, plain = (Melodic(2, structure, s, n_init=2).fit(X, Y) for s in SOLVERS)
    for model in (fast, plain):
        assert (np.diff(model.loss_curve_) < 1e-10).all()
        assert model.loss_curve_[-1] == model.deviance_ < model.loss_curve_[0]
    assert fast.n_passes_ < plain.n_passes_
    np.testing.assert_allclose(fast.category_points_, plain.category_points_, atol=1e-4)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_weights_equal_repeated_rows(structure):
    X, Y = simulate()
    counts = np.random.default_rng(2).integers(0, 4, len(X))
    rows = X.index.repeat(counts)
    weighted = Melodic(2, structure).fit(X, Y, counts)
    repeated = Melodic(2, structure).fit(X.loc[rows], Y.loc[rows])
    for name in ("coef_", "category_points_", "predictor_scales_", "deviance_", "bic_"):
        np.testing.assert_allclose(
            getattr(weighted, name), getattr(repeated, name), atol=1e-5
        )


@pytest.mark.parametrize("structure", STRUCTURES)
def test_units_and_order_of_predictors_do_not_matter(structure):
    X, Y = simulate()
    moved = (X * [1e6, -1e-4, 1, 3] + [0, 0, 2000, -7]).iloc[:, ::-1]
    first, second = (Melodic(2, structure).fit(data, Y) for data in (X, moved))
    np.testing.assert_allclose(
        first.predict_proba(X), second.predict_proba(moved), atol=1e-6
    )
    np.testing.assert_allclose(first.transform(X), second.transform(moved), atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"structure": SHARED}, {"ridge": 0.1}, {"nuclear": 0.02}]
)
def test_distances_give_the_probabilities_of_new_people(options):
    model, (new, _) = Melodic(**options).fit(*simulate()), simulate(seed=9)
    gaps = model.transform(new)[:, None, None] - model.category_points_
    nearness = np.exp(-0.5 * (gaps**2).sum(axis=-1))
    np.testing.assert_allclose(
        nearness[..., 1] / nearness.sum(axis=-1), model.predict_proba(new)
    )
    np.testing.assert_array_equal(nearness.argmax(axis=-1), model.predict(new))
    np.testing.assert_allclose(model.scores_.var(axis=0), 1)
    np.testing.assert_allclose(
        model.category_points_[:, 0], model.locations_ + model.discriminations_
    )


def test_the_map_is_identified():
    model = Melodic(3).fit(*simulate())
    np.testing.assert_allclose(
        np.cov(model.scores_.T, bias=True), np.eye(3), atol=1e-10
    )
    products = model.loadings_.T @ model.loadings_
    np.testing.assert_allclose(
        products, np.diag(np.sort(np.diag(products))[::-1]), atol=1e-10
    )
    assert (model.loadings_.sum(axis=0) > 0).all()


def test_every_spelling_of_a_structure_gives_the_same_fit():
    X, Y = simulate()
    matrix = np.array([[1, 0], [1, 0], [1, 1], [0, 1], [0, 1]])
    frame = pd.DataFrame(matrix, index=Y.columns, columns=list(SHARED)).iloc[::-1]
    named = Melodic(structure=SHARED).fit(X, Y)
    assert list(named.dimension_names_) == ["first", "second"]
    assert (named.loadings_[matrix == 0] == 0).all()
    for structure in (matrix, frame, {0: [0, 1, 2], 1: [2, 3, 4]}):
        np.testing.assert_allclose(
            Melodic(structure=structure).fit(X, Y).coef_, named.coef_
        )


def test_several_starts_keep_the_best():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 2))
    Y = rng.random((500, 2)) < expit(X * [5.0, 4.0])
    model = Melodic(structure=[[1], [1]], n_init=40).fit(X, Y)
    assert np.ptp(model.start_deviances_) > 10
    assert model.deviance_ == pytest.approx(model.start_deviances_.min())


def test_score_is_the_log_likelihood_per_person():
    X, Y = simulate()
    model = Melodic().fit(X, Y)
    assert model.score(X, Y) == pytest.approx(-model.deviance_ / 2 / len(X))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 5}, "n_components must be a whole number from 1 to 4"),
        ({"n_components": 1.5}, "n_components"),
        ({"solver": "newton"}, "solver must be one of"),
        ({"structure": {"f": ["a", "q"]}}, "'q', which is not a column"),
        ({"structure": {"f": ["a", "b", "c", "d"]}}, "'e' on no dimension"),
        ({"structure": {"f": list("abcde"), "g": []}}, "Dimension g"),
        ({"structure": np.ones((4, 2))}, "one row for each of the 5"),
        ({"structure": SPLIT, "nuclear": 0.1}, "nuclear=0 or structure=None"),
        ({"ridge": -1}, "ridge"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        Melodic(**options).fit(*simulate())


def test_a_structure_that_does_not_fix_the_map_warns():
    with pytest.warns(UserWarning, match="does not fix its dimensions"):
        Melodic(structure={"all": list("abcde"), "some": ["d", "e"]}).fit(*simulate())


def test_non_convergence_warns_and_shows_in_the_summary():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = Melodic(max_iter=2).fit(*simulate())
    assert not model.converged_
    assert "did not converge" in str(model.summary())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", ["complete", "one group"])
def test_separation_warns_and_a_ridge_cures_it(kind, solver):
    X, Y = simulate(n=200)
    X["z"] = (X["z"] > 2.5) * 1.0
    Y["e"] = (X["w"] > 0) * 1 if kind == "complete" else np.maximum(Y["e"], X["z"])
    with pytest.warns(ConvergenceWarning) as caught:
        model = Melodic(4, solver=solver, max_iter=3000).fit(X, Y)
    (message,) = [str(w.message) for w in caught if w.category is SeparationWarning]
    assert "of 'e' perfectly" in message
    assert "ridge" in message
    assert np.isfinite(model.coef_).all()
    assert Melodic(4, solver=solver, ridge=0.01).fit(X, Y).converged_


def test_the_rotated_start_finds_an_overlapping_structure():
    rng = np.random.default_rng(0)
    pattern = np.array([[1, 0], [1, 0], [1, 1], [1, 1], [0, 1]], dtype=bool)
    slopes = rng.normal(size=(4, 2)) @ (rng.normal(size=(5, 2)) * pattern).T
    weights, loadings = Pattern(pattern).rotate(slopes)
    assert not loadings[~pattern].any()
    np.testing.assert_allclose(weights @ loadings.T, slopes, atol=1e-10)
