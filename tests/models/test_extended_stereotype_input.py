"""What the stereotype model refuses, and what it warns of."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_val_score

from melodic_lib import ExtendedStereotype, SeparationWarning
from melodic_lib.data import load_alcohol

data = load_alcohol()
X, Y, COUNTS = data.X, data.Y.set_axis(list("ACM"), axis=1), data.weights
#: Nobody uses marijuana without alcohol, so that A:M follows from A and M.
NESTED = COUNTS * (Y.A >= Y.M)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_components": 3}, "n_components must be a whole number from 0 to 2"),
        ({"n_components": 2, "effects": ["A"]}, "from 0 to 1"),
        ({"n_components": 1.5}, "n_components"),
        ({"effects": 2, "associations": 1}, "associations lacks 'A:C', 'A:M', 'C:M'"),
        ({"effects": ["A", "A:C"]}, "not hierarchical: it has 'A:C' without 'C'"),
        ({"associations": [1, "A:C:M"]}, "associations is not hierarchical"),
        ({"effects": ["A", "C"], "associations": ["A", "C"]}, "lacks 'M'"),
        ({"effects": ["A", "B"]}, "names 'B', which is not a response"),
        ({"effects": [1, "A:A"]}, "each response once"),
        ({"effects": -1}, "must be an order"),
        ({"effects": None}, "must be an order"),
        ({"associations": True}, "must be an order"),
        ({"associations": {"race": 1}}, "not a mapping"),
        ({"effects": {"race": 1}}, "does not say what 'gender' may affect"),
        ({"effects": {"race": 1, "gender": 1, "age": 1}}, "key.*'age'"),
        ({"effects": {"race": 1, "gender": "A"}, "n_components": 1}, "=None"),
        ({"profiles": "some"}, "profiles must be one of"),
        ({"solver": "newton"}, "solver must be one of"),
        ({"n_init": 0}, "n_init"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        ExtendedStereotype(**arguments).fit(X, Y, COUNTS)


@pytest.mark.parametrize(
    ("n_rows", "arguments", "message"),
    [
        (100, {"profiles": "all"}, r"2\^40 profiles, over the limit of 16,384"),
        (17_000, {}, "17,000 observed profiles, over the limit"),
        (100, {"associations": 20}, "limit of 2,048 terms"),
    ],
)
def test_size_limits(n_rows, arguments, message):
    rng = np.random.default_rng(0)
    wide = rng.integers(2, size=(n_rows, 40))
    with pytest.raises(ValueError, match=message):
        ExtendedStereotype(**arguments).fit(rng.normal(size=(n_rows, 2)), wide)


def test_missing_responses_are_refused():
    with pytest.raises(ValueError, match="cannot use missing responses"):
        ExtendedStereotype().fit(X, Y.astype(float).mask(Y.cumsum() == 1), COUNTS)


def test_terms_may_be_spelled_in_several_ways():
    def fit(Y, effects):
        return ExtendedStereotype(1, effects).fit(X, Y, COUNTS).deviance_

    expected = pytest.approx(fit(Y, ["A", "C", "M", "A:C"]))
    assert fit(Y, [1, "C : A"]) == expected
    assert fit(Y.rename(columns={"A": "a:1"}), ("a:1", 1, ("a:1", "C"))) == expected
    assert fit(Y.to_numpy(), [1, "y0:y1"]) == expected


@pytest.mark.filterwarnings("ignore:The data barely determine")
def test_unidentified_terms_are_reported_and_not_counted():
    with pytest.warns(UserWarning, match="6 observed profiles cannot identify 'A:M'"):
        model = ExtendedStereotype(1, 2, 3).fit(X, Y, NESTED)
    assert list(model.unidentified_terms_) == ["A:M", "A:C:M"]
    terms = [1, "A:C", "C:M"]
    same = ExtendedStereotype(1, terms, terms).fit(X, Y, NESTED)
    assert model.n_parameters_ == same.n_parameters_ == 5 + (2 + 5 - 1)
    pd.testing.assert_frame_equal(model.coef_table(), same.coef_table())
    assert "cannot identify" in repr(model.summary())


def test_aliased_terms_of_different_predictors_are_refused():
    model = ExtendedStereotype(None, {"race": "A", "gender": "C"}, 1)
    with pytest.raises(ValueError, match="cannot tell 'C'"):
        model.fit(X, Y.assign(C=Y.A), COUNTS)


def test_an_empty_margin_among_all_profiles_warns():
    with pytest.warns(SeparationWarning, match="'A:M'.*profiles=\"observed\""):
        model = ExtendedStereotype(profiles="all").fit(X, Y, NESTED)
    assert np.isfinite(model.predict_proba(X)).all()
    with pytest.warns(SeparationWarning, match="standard errors and tests mean"):
        model.coef_table()


@pytest.mark.parametrize("rank", [1, 2])
def test_a_separating_predictor_warns(rank):
    rng = np.random.default_rng(0)
    predictors = rng.normal(size=(200, 2))
    responses = pd.DataFrame(rng.integers(2, size=(200, 3)), columns=list("ACM"))
    responses["C"] = predictors[:, 0] > 0
    with pytest.warns(SeparationWarning, match="estimates for 'C' run off"):
        model = ExtendedStereotype(rank).fit(predictors, responses)
    assert np.isfinite(model.coef_).all()


@pytest.mark.parametrize("solver", ["accelerated", "mm"])
def test_a_loose_tolerance_is_not_taken_for_separation(solver):
    model = ExtendedStereotype(solver=solver, tol=3e-2).fit(X, Y, COUNTS)
    assert "Warning" not in repr(model.summary())


def test_stopping_early_warns():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = ExtendedStereotype(solver="mm", max_iter=3).fit(X, Y, COUNTS)
    assert not model.converged_


def test_an_unseen_profile_is_scored_with_a_warning():
    without = COUNTS * (Y != [0, 0, 1]).any(axis=1)
    model = ExtendedStereotype().fit(X, Y, without)
    with pytest.warns(UserWarning, match='profiles="all"'):
        assert np.isfinite(model.score(X, Y, COUNTS))
    assert model.score(X, Y, without) * without.sum() == pytest.approx(
        -model.deviance_ / 2
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"B": 1}, "given must map responses"),
        ({"A": 2}, "has not seen"),
        ({"A": None}, "missing level"),
        ({"A": 1, "C": 0}, "needs 2 response"),
    ],
)
def test_bad_conditions(given, message):
    with pytest.raises(ValueError, match=message):
        ExtendedStereotype().fit(X, Y, COUNTS).log_odds_ratios(X, given)


@pytest.mark.parametrize("arguments", [(0,), (None, 0), (None, [])])
def test_a_model_without_dimensions_is_complete(arguments):
    model = ExtendedStereotype(*arguments).fit(X, Y, COUNTS)
    assert model.transform(X).shape == (32, 0)
    assert len(model.coef_table()) == model.n_parameters_ == 6
    assert model.wald_tests().empty
    assert model.log_odds(X).std().max() < 1e-12
    assert "Dimensions  0" in repr(model.summary())


def test_predictors_without_any_effect_have_no_standard_errors():
    model = ExtendedStereotype(1).fit(X, Y)  # every cell once
    assert np.abs(model.coef_).max() < 1e-12
    with pytest.raises(ValueError, match="last dimension is empty"):
        model.coef_table()


def test_pickling_and_cross_validation():
    rows = X.index.repeat(COUNTS)
    model = ExtendedStereotype(2, 1, [1, "A:C", "C:M"], "all").fit(X, Y, COUNTS)
    assert (pickle.loads(pickle.dumps(model)).predict(X) == model.predict(X)).all()
    folds = np.random.default_rng(0).permutation(len(rows)).reshape(2, -1)
    scores = cross_val_score(model, X.loc[rows], Y.loc[rows], cv=[folds, folds[::-1]])
    assert scores.mean() < model.score(X, Y, COUNTS) < scores.mean() + 0.02
