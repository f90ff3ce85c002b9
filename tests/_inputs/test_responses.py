"""Responses as a user passes them, seen through Melodic and the ordinal coding."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from melodic_lib import Melodic
from melodic_lib._inputs._sample import Sample

N = 80
rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(N, 2)), columns=["age", "score"])
ILL = (X["age"] + rng.logistic(size=N) > 0).to_numpy()
OTHER = rng.integers(0, 2, N)
GAP = np.arange(N) % 9 == 0


def spelt(no, yes):
    return np.where(ILL, yes, no)


def fit(column):
    return Melodic(2).fit(X, pd.DataFrame({"ill": column, "other": OTHER}))


def logit(rows=slice(None)):
    return sm.Logit(ILL[rows], sm.add_constant(X[rows])).fit(disp=0).params.iloc[1:]


SPELLINGS = [
    (spelt(0, 1), "1"),
    (spelt(0.0, 1.0), "1"),
    (spelt(1, 2), "2"),
    (spelt(-1, 1), "1"),
    (spelt("1", "2"), "'2'"),
    (spelt("9", "10"), "'10'"),
    (ILL, "True"),
    (pd.array(ILL, "boolean"), "True"),
    (pd.Series(ILL, dtype=object), "True"),
    (pd.array(spelt(0, 1), "Int8"), "1"),
    (pd.array(spelt(1, 2), "Float64"), "2"),
    (spelt("no", "yes"), "'yes'"),
    (pd.array(spelt("N", "Y"), "string"), "'Y'"),
    (spelt("FALSE", "TRUE"), "'TRUE'"),
    (spelt("nee", "ja"), "'ja'"),
    (pd.Categorical(spelt("well", "ill"), ["well", "ill"]), "'ill'"),
    (pd.Categorical(spelt("well", "ill"), ["well", "unsure", "ill"]), "'ill'"),
    (pd.Categorical(spelt("No", "Yes"), ["Yes", "No"], ordered=True), "'Yes'"),
    (pd.Categorical(spelt(2, 1), [2, 1]), "1"),
    (pd.Categorical(spelt("2", "1"), ["2", "1"]), "'1'"),
    (pd.Categorical(spelt(1, 0), [1, 0]), "0"),
]


@pytest.mark.parametrize(("column", "one"), SPELLINGS)
def test_every_spelling_gives_the_logistic_regression(column, one):
    model = fit(column)
    assert_allclose(model.coef_[0], logit(), atol=1e-5)
    assert f"the level {one} counts as 1" in model.summary().notes[0]


@pytest.mark.parametrize(("column", "one"), SPELLINGS)
def test_every_spelling_may_have_missing_values(column, one):
    model = fit(pd.Series(column).mask(GAP))
    assert_allclose(model.coef_[0], logit(~GAP), atol=1e-5)
    assert f"the level {one} counts as 1" in model.summary().notes[0]
    assert model.summary().facts["Missing responses, left out of the loss"] == "9"


@pytest.mark.parametrize(
    "column",
    [
        spelt(np.resize(["No", "no ", "NO"], N), np.resize(["yes", " YES"], N)),
        [str(v) if i % 2 else v for i, v in enumerate(spelt(0, 1))],
        pd.Categorical(spelt(np.resize(["No", "no"], N), "Yes")),
    ],
)
def test_mixed_spellings_are_one_level(column):
    assert_allclose(fit(column).coef_[0], logit(), atol=1e-5)


@pytest.mark.parametrize(
    "Y",
    [
        np.where(GAP, " ", spelt("no", "yes")),
        np.ma.masked_array(ILL, GAP),
        [None if gap else bool(ill) for gap, ill in zip(GAP, ILL, strict=True)],
        [np.nan if g else word for g, word in zip(GAP, spelt("n", "y"), strict=True)],
    ],
)
def test_blanks_masks_and_none_are_missing(Y):
    assert_allclose(Melodic(1).fit(X, Y).coef_[0], logit(~GAP), atol=1e-5)


def test_the_summary_states_each_coding_once():
    Y = pd.DataFrame({"a": spelt("no", "yes"), "b": spelt("No", "YES"), "c": OTHER + 1})
    assert Melodic(1).fit(X, Y).summary().notes == [
        "In a, b, the level 'yes' counts as 1 (against 'no').",
        "In c, the level 2 counts as 1 (against 1).",
    ]


def test_a_bare_categorical_keeps_its_order():
    model = Melodic(1).fit(X, pd.Categorical(spelt(1, 0), [1, 0]))
    assert_allclose(model.coef_[0], logit(), atol=1e-5)


@pytest.mark.parametrize(("no", "yes"), [("No", "Yes"), (1, 2), (False, True)])
def test_predictions_are_in_the_users_levels(no, yes):
    model = Melodic(1).fit(X, spelt(no, yes))
    expected = np.where(model.predict_proba(X)[:, 0] > 0.5, yes, no)
    assert model.predict(X).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (1, "only one class, 1"),
        (spelt("yes", "YES"), "only one class"),
        (spelt("", "x"), "only one class, 'x'"),
        (spelt(np.nan, 1), "only one class"),
        (np.nan, "no observed value"),
        (np.arange(N) % 3, "3 levels.*ProbitRegression"),
        (np.where(GAP, "refused", spelt("no", "yes")), "3 levels.*'refused'"),
        (X["age"], "80 levels"),
        (spelt("well", "ill"), r"which counts as 1.*pd.Categorical\(Y\['ill'\]"),
        (spelt(0, np.inf), "infinite"),
        (spelt(0, 1j), "Complex"),
    ],
)
def test_a_bad_response_is_named(column, message):
    with pytest.raises(ValueError, match=message) as caught:
        fit(column)
    assert "'ill'" in str(caught.value)


def test_a_cell_that_is_no_number_or_word_is_named():
    with pytest.raises(TypeError, match="'ill' must hold one number or word"):
        fit([[1]] * N)


def test_new_responses_are_coded_as_in_training():
    Y = pd.DataFrame({"ill": spelt("no", "yes"), "other": OTHER})
    model = Melodic(1).fit(X, Y)
    shouted = Y.assign(ill=Y["ill"].str.upper(), extra=0).iloc[:, ::-1]
    assert model.score(X, shouted) == pytest.approx(-model.deviance_ / (2 * N))
    with pytest.raises(ValueError, match=r"'ill' has the value.*'maybe'"):
        model.score(X, Y.assign(ill="maybe"))
    with pytest.raises(ValueError, match=r"Y lacks the column.*'other'"):
        model.score(X, Y[["ill"]])
    with pytest.raises(ValueError, match="Y has 1 columns"):
        model.score(X, OTHER)


def ordinal(column):
    return Sample.read(None, pd.DataFrame({"item": column}), None, "ordinal")


@pytest.mark.parametrize(
    ("column", "levels", "codes"),
    [
        ([5, 1, np.nan, 2], (1, 2, 5), [2, 0, -1, 1]),
        (["10", "9", "", "1"], ("1", "9", "10"), [2, 1, -1, 0]),
        (["Yes", "no"], ("no", "Yes"), [1, 0]),
        (pd.Categorical(["a", "c"], ["c", "b", "a"], True), ("c", "b", "a"), [2, 0]),
        (pd.Categorical(["A", "a", "b"], None, True), ("A", "a", "b"), [0, 1, 2]),
        (pd.Categorical(["yes", "no"], ["yes", "no"], True), ("no", "yes"), [1, 0]),
    ],
)
def test_ordinal_levels(column, levels, codes):
    sample = ordinal(column)
    assert sample.responses.levels["item"] == levels
    assert_array_equal(sample.Y[:, 0], codes)
    assert " < ".join(map(str, levels)) in sample.responses.notes()[0]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["low", "mid", "high"], "no stated order"),
        (pd.Categorical(["low", "mid", "high"]), "no stated order"),
        ([0.5, 1, 2], "not whole numbers"),
        (range(101), "101 levels, over the limit of 100"),
    ],
)
def test_a_bad_ordinal_response_is_named(column, message):
    with pytest.raises(ValueError, match=f"'item'.*{message}"):
        ordinal(column)
