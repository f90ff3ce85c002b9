"""Numbered labels and codes for no answer, in data passed straight to a model."""

import numpy as np
import pandas as pd
import pytest

import melodic_lib as ml
from melodic_lib import data
from melodic_lib._inputs._codes import detached_codes
from melodic_lib._inputs._sample import Sample

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATING = np.repeat([1, 2, 3, 4, 5], 20)
AGES = np.repeat(np.arange(18, 76), 2)


@pytest.mark.parametrize("dtype", ["text", "unordered", "ordered"])
@pytest.mark.parametrize(
    ("yes", "no"),
    [
        ("1. Yes", "2. No"),
        ("1.yes", "5.no"),
        ("(1) Yes", "(2) No"),
        ("[1] Ja", "[2] Nein"),
        ("01 = Oui", "02 = Non"),
        ("1_TRUE", "2_FALSE"),
        ("1 Sí", "2 No"),
        ("a) Yes", "b) No"),
        ("Yes (1)", "No (2)"),
        ("Yes [a]", "No [b]"),
        ("1. Yes, I do", "2. No, never"),
    ],
)
def test_yes_counts_as_one_whatever_wraps_it(yes, no, dtype):
    answers = pd.Series([yes, no, no, yes])
    if dtype != "text":
        answers = answers.astype(pd.CategoricalDtype([yes, no], dtype == "ordered"))
    for kind in ("binary", "ordinal"):
        assert Sample.read(None, answers, None, kind).Y[:, 0].tolist() == [1, 0, 0, 1]


def test_other_labels_keep_their_order():
    levels = ["1. Yesterday", "2. Not yet"]
    answers = pd.Categorical(levels, levels)
    assert Sample.read(None, answers, None, "binary").Y[:, 0].tolist() == [0, 1]


def test_numbered_labels_are_ordered_by_their_numbers():
    answers = ["10. Always", "8. Often", "9. Mostly"]
    assert Sample.read(None, answers, None, "ordinal").Y[:, 0].tolist() == [2, 0, 1]


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        *((RATING, c) for c in ([9], [8, 9], [50], [-1], [-9, 99], [77, 88, 99])),
        (RATING, [-8, -3, -2, -1]),
        (RATING - 1, [-9]),
        (RATING % 2, [9]),
        (AGES, [999]),
        (AGES, [-1]),
        (AGES - 21, [999]),
        (AGES, [99] * 6),
        (AGES + 0.5, [-9]),
        ((AGES - 18) * 1000, [-1]),
        (AGES * 1000, [999999]),
    ],
)
def test_a_code_is_found_by_its_distance(scale, codes):
    assert detached_codes(np.r_[scale, codes, np.nan]) == sorted(set(codes))


@pytest.mark.parametrize(
    "values",
    [
        [-1, 1],
        [-1, 0, 1],
        [-2, -1, 1, 2],
        [-3, -1, 1, 3],
        [2, 4, 6, 8],
        [0, 1, 10, 100],
        [0, 1, 2, 3, 4, 5, 7],
        [0, 36, 38, 40],
    ],
)
def test_designs_and_heaped_answers_raise_no_alarm(values):
    assert detached_codes(np.repeat(values, 30)) == []


@pytest.mark.parametrize("n", [30, 300])
def test_ordinary_data_seldom_raise_an_alarm(n):
    rng = np.random.default_rng(0)
    shape = (100, n)
    for columns in (
        rng.poisson(0.5, shape),
        rng.poisson(3, shape),
        rng.negative_binomial(0.5, 0.2, shape),
        rng.normal(50, 17, shape).clip(18).round(),
        rng.lognormal(10, 1, shape).round(-2),
        rng.normal(2, 2, shape).round(),
    ):
        assert np.mean([bool(detached_codes(column)) for column in columns]) <= 0.03


def test_the_data_of_the_book_raise_no_alarm(drug_data):
    loaders = [data.load_alcohol, data.load_coalminers, data.load_conscripts]
    for load in [*loaders, data.simulate_nesda, drug_data]:
        found = load()
        assert Sample.read(found.X, found.Y, found.weights, "ordinal").doubts == ()


@pytest.mark.parametrize(
    "recode",
    [
        lambda y: y,
        lambda y: y.astype("Int64"),
        lambda y: y.astype(pd.CategoricalDtype(ordered=True)),
        lambda y: y.map("{}. word".format),
    ],
)
def test_a_model_names_the_response_the_code_and_a_remedy(recode):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(103, 1))
    Y = pd.DataFrame({"mood": recode(pd.Series(np.r_[RATING, 99, 99, 99]))})
    with pytest.warns(UserWarning, match="In 'mood', '?99.* stands apart") as caught:
        model = ml.ProbitRegression().fit(X, Y)
    assert [warning.filename for warning in caught] == [__file__]
    assert "stands apart" in " ".join(model.summary().notes)

    exec(str(caught[0].message).partition("before you fit: ")[2][:-1], {"data": Y})
    assert Y["mood"].isna().sum() == 3
    assert Sample.read(X, Y, None, "ordinal").doubts == ()


@pytest.mark.parametrize("scale", [AGES, AGES + 0.5])
def test_one_code_among_many_rows(scale):
    x = np.resize(scale, 10_000)
    x[1] = 999
    with pytest.warns(UserWarning, match="In 'x0', 999 stands apart"):
        Sample.read(x[:, None], np.arange(10_000) % 2, None, "binary")


def test_a_code_in_a_predictor_and_in_a_table_of_frequencies():
    X = pd.DataFrame({"health": [1, 2, 3, 4, 5, 8] * 2})
    with pytest.warns(UserWarning, match="In 'health', 8 stands apart"):
        ml.Melodic(1).fit(X, [0] * 6 + [1] * 6, sample_weight=np.arange(12) + 10)
