"""Weights, the pairing of rows, and the promise that input is left alone."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from melodic_lib import Melodic
from melodic_lib._inputs._sample import Sample

N = 60
rng = np.random.default_rng(0)
X = pd.DataFrame({"age": rng.normal(size=N), "arm": np.resize(["a", "b", "c"], N)})
Y = pd.DataFrame(rng.integers(0, 2, (N, 2)), columns=["cough", "fever"])
COUNTS = rng.integers(0, 4, N)


@pytest.mark.parametrize(
    "weights", [COUNTS, COUNTS.tolist(), pd.Series(COUNTS, dtype="Int64")]
)
@pytest.mark.filterwarnings("ignore:The data barely determine")
def test_weights_are_frequencies(weights):
    rows = X.index.repeat(COUNTS)
    repeated = Melodic(1).fit(X.loc[rows], Y.loc[rows])
    weighted = Melodic(1).fit(X, Y, weights)
    assert weighted.bic_ == pytest.approx(repeated.bic_)
    assert_allclose(weighted.coef_table(), repeated.coef_table(), atol=1e-5)


def test_a_row_of_weight_zero_is_not_looked_at():
    absent = COUNTS == 0
    spoilt = X.assign(age=X["age"].mask(absent), arm=X["arm"].mask(absent, "z"))
    model = Melodic(1).fit(spoilt, Y.mask(np.c_[absent, absent], 7), COUNTS)
    assert_allclose(model.coef_, Melodic(1).fit(X, Y, COUNTS).coef_)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, *COUNTS[2:]], r"negative, missing or infinite at position\(s\) 1\."),
        ([np.inf, *COUNTS[1:]], "infinite"),
        (pd.array([None, *COUNTS[1:]], "Int64"), "missing|one number per row"),
        (np.ma.masked_equal(COUNTS, 3), "missing"),
        (np.zeros(N), "Every sample_weight is zero"),
        (COUNTS * 1e300, "rescale"),
        (COUNTS * 1e-300, "rescale"),
        (COUNTS[1:], "shape.*60 rows"),
        (COUNTS[:, None], "shape"),
        ("count", "one number per row"),
        (np.eye(N)[0], "Too few rows"),
        (pd.Series(COUNTS)[::-1], "indexes of X and sample_weight differ"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        Melodic(1).fit(X, Y, weights)


@pytest.mark.parametrize(
    ("responses", "message"),
    [
        (Y[1:], "X has 60 rows but Y has 59"),
        (Y.to_numpy().T, "X has 60 rows but Y has 2"),
        (Y[::-1], r"indexes of X and Y differ.*Y.loc\[X.index\]"),
        (Y["cough"].rename(lambda i: i + 1), "indexes of X and Y differ"),
        (None, "Pass the responses"),
    ],
)
def test_rows_must_be_the_same_people(responses, message):
    with pytest.raises(ValueError, match=message):
        Melodic(1).fit(X, responses)


def test_scoring_checks_the_index_too():
    with pytest.raises(ValueError, match="indexes of X and Y differ"):
        Melodic(1).fit(X, Y).score(X, Y[::-1])


def test_an_array_pairs_with_any_index_by_position():
    model = Melodic(1).fit(X.rename(index=str), Y.to_numpy())
    assert_allclose(model.coef_, Melodic(1).fit(X, Y).coef_)


@pytest.mark.parametrize("columns", [["age"], ["age", "arm"]])
@pytest.mark.filterwarnings("ignore:The data barely determine")
def test_tables_are_not_modified(columns):
    words = Y.map({0: " No", 1: "YES"}.get).set_axis([10, 20], axis=1)
    data = X[columns], words, pd.Series(COUNTS, dtype=float)
    before = copy.deepcopy(data)
    model = Melodic(1).fit(*data)
    model.score(*data), model.summary(), model.coef_table()
    for now, then in zip(data, before, strict=True):
        pd.testing.assert_frame_equal(pd.DataFrame(now), pd.DataFrame(then))


def test_arrays_are_neither_written_to_nor_shared():
    data = [np.array(X[["age"]]), np.array(Y, dtype=np.int8), COUNTS + 1.0]
    for array in data:
        array.setflags(write=False)
    model = Melodic(1).fit(*data)
    table = model.coef_table()
    for array in data:
        array.setflags(write=True)
        array[:] = 0
    pd.testing.assert_frame_equal(model.coef_table(), table)


def test_reweighting_equals_reading_with_those_weights():
    ours = Sample.read(X, Y, None, "binary").reweighted(COUNTS)
    direct = Sample.read(X, Y, COUNTS, "binary")
    for part in ("X", "Y", "weights", "index"):
        assert_allclose(getattr(ours, part), getattr(direct, part))


def test_reweighting_refuses_what_no_longer_varies():
    sample = Sample.read(X, Y, None, "binary")
    with pytest.raises(ValueError, match="'cough' has only one class, 1"):
        sample.reweighted(Y["cough"].to_numpy())
    with pytest.raises(ValueError, match=r"'arm\[c\]' is constant"):
        sample.reweighted((X["arm"] != "c").to_numpy(dtype=int))


def test_a_model_that_needs_whole_profiles_says_so():
    sample = Sample.read(X, Y.assign(fever=Y["fever"][2:]), None, "binary")
    with pytest.raises(ValueError, match=r"Some cannot use.*2 row\(s\) lack 'fever'"):
        sample.require_complete("Some")
