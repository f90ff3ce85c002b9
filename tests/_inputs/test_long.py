"""from_long."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from melodic_lib import from_long

ROLES = ("id", "item", "answer")


@pytest.fixture
def long():
    return pd.DataFrame(
        {
            "id": ["zoe", "al", "zoe", "al", "bo"],
            "item": ["fever", "cough", "cough", "fever", "cough"],
            "answer": pd.Categorical(["ill", "ok", "ok", "ill", "ill"], ["ok", "ill"]),
            "age": [30, 41, 30, np.nan, 52],
            "ward": pd.Categorical(["b", "a", "b", "a", "a"], ["b", "a"]),
        },
        index=[4, 4, 2, 1, 0],
    )


def test_order_levels_and_gaps_are_kept(long):
    before = long.copy()
    X, Y = from_long(long, *ROLES)
    assert_frame_equal(long, before)
    assert X["age"].to_dict() == {"zoe": 30, "al": 41, "bo": 52}
    assert X["ward"].dtype == long["ward"].dtype
    assert list(Y.index) == list(X.index) == ["zoe", "al", "bo"]
    assert list(Y) == ["fever", "cough"]
    assert Y["fever"].cat.codes.tolist() == [1, 1, -1]
    assert list(from_long(long, *ROLES, predictors="ward")[0]) == ["ward"]


@pytest.mark.parametrize("seed", range(3))
def test_it_undoes_melting(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(30, 2)), columns=["x", "z"]).rename_axis("id")
    Y = pd.DataFrame(1.0 * rng.integers(2, size=(30, 4)), X.index, list("abcd"))
    Y[["b", "c"]] = Y[["b", "c"]].mask(rng.random((30, 2)) < 0.3)
    long = X.join(Y).reset_index().melt(["id", "x", "z"]).dropna()
    found = from_long(long.sample(frac=1, random_state=seed), "id", "variable", "value")
    assert_frame_equal(found[0], X, check_like=True)
    assert_frame_equal(found[1], Y, check_like=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": [30, 41, 31, 41, 52]}, r"'age' varies within person\(s\) 'zoe'"),
        ({"item": "cough"}, "Person 'zoe' has more than one row for response 'cough'"),
        ({"id": ["zoe", "al", None, "al", "bo"]}, r"'id' is missing in row\(s\) 2"),
    ],
)
def test_ambiguous_rows_are_refused(long, change, message):
    with pytest.raises(ValueError, match=message):
        from_long(long.assign(**change), *ROLES)


def test_bad_arguments_are_named(long):
    with pytest.raises(ValueError, match="no column 'who'"):
        from_long(long, "who", "item", "answer")
    with pytest.raises(ValueError, match="'answer' occurs twice"):
        from_long(long, *ROLES, ["answer"])
    with pytest.raises(ValueError, match="empty"):
        from_long(long[:0], *ROLES)
    with pytest.raises(TypeError, match="DataFrame"):
        from_long(long.to_numpy(), *ROLES)


def test_a_person_may_be_named_by_several_columns():
    rows = [
        (site, number, item, int(site == "B"), 20 + number)
        for site in "BA"
        for number in (1, 2)
        for item in ("cough", "rash")
    ]
    long = pd.DataFrame(rows, columns=["site", "id", "item", "answer", "age"])
    X, Y = from_long(long, ["site", "id"], "item", "answer")
    assert list(X) == ["age"] and X.index.names == ["site", "id"]
    assert Y["rash"].to_dict() == {("B", 1): 1, ("B", 2): 1, ("A", 1): 0, ("A", 2): 0}
    with pytest.raises(ValueError, match=r"Person \('B', 1\) has more than one row"):
        from_long(pd.concat([long, long]), ["site", "id"], "item", "answer")
