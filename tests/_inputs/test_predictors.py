"""Predictors as a user passes them, seen through Melodic."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import sparse

from melodic_lib import Melodic

N = 90
rng = np.random.default_rng(0)
X = pd.DataFrame({"age": rng.integers(18, 80, N), "score": rng.normal(size=N)})
Y = pd.DataFrame(rng.integers(0, 2, (N, 2)), columns=["cough", "fever"])
REGION = np.resize(["west", "east", "north"], N)
FLAG = REGION == "east"


def fit(X, **options):
    return Melodic(1, **options).fit(X, Y)


def cycle(*values):
    return [values[i % len(values)] for i in range(N)]


def test_dummy_coding_agrees_with_statsmodels():
    data = X.assign(region=REGION)
    ours = Melodic(1).fit(data, Y["cough"])
    theirs = smf.logit("cough ~ age + score + region", data.join(Y)).fit(disp=0).params
    names = ["age", "score", "region[T.north]", "region[T.west]"]
    assert list(ours.predictor_names_) == [n.replace("T.", "") for n in names]
    assert_allclose(ours.coef_[0], theirs[names], atol=1e-6)
    assert "region is dummy-coded against the reference 'east'" in str(ours.summary())


def test_the_first_category_in_use_is_the_reference():
    region = pd.Categorical(REGION, ["south", "west", "north", "east"])
    model = fit(X.assign(region=region))
    assert list(model.predictor_names_[2:]) == ["region[north]", "region[east]"]
    assert "reference 'west'" in str(model.summary())


def test_numbers_declared_categorical_are_dummy_coded():
    model = fit(X.assign(arm=pd.Categorical(cycle(3, 1, 2))))
    assert list(model.predictor_names_[2:]) == ["arm[2]", "arm[3]"]


def test_bins_are_named_as_intervals():
    model = fit(X.assign(age=pd.cut(X["age"], [0, 40, 99])))
    assert model.predictor_names_[0] == "age[(40, 99]]"
    assert "reference (0, 40]" in str(model.summary())


@pytest.mark.parametrize(
    "column",
    [
        FLAG,
        pd.array(FLAG, "boolean"),
        pd.array(FLAG.astype(int), "Int8"),
        pd.array(FLAG.astype(float), "Float32"),
        pd.Series(FLAG, dtype=object),
        pd.arrays.SparseArray(FLAG.astype(float)),
        [Decimal(int(flag)) for flag in FLAG],
        np.where(FLAG, "yes", "no"),
        pd.array(np.where(FLAG, "Yes", "no"), "string"),
        pd.Categorical(FLAG),
    ],
)
def test_every_way_to_store_an_indicator_gives_one_fit(column):
    expected = fit(X.assign(flag=FLAG.astype(float))).coef_
    assert_allclose(fit(X.assign(flag=column)).coef_, expected, atol=1e-9)


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.to_numpy(),
        lambda X: X.to_numpy().tolist(),
        lambda X: X.to_numpy().astype(str),
        lambda X: X.astype(object),
        lambda X: X.convert_dtypes(),
    ],
)
def test_every_container_gives_one_fit(convert):
    data = X.assign(region=REGION)
    expected = fit(data).predict_proba(data)
    assert_allclose(fit(convert(data)).predict_proba(convert(data)), expected)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (1.0, "is constant"),
        ("same", "is constant"),
        (pd.Categorical(["a"] * N, ["a", "b"]), "is constant"),
        (2 * X["age"] - X["score"], "'age', 'score', 'bad' are collinear.*Drop 1"),
        ([np.inf, *range(N - 1)], r"infinite in row\(s\) 0"),
        ([np.nan, *range(N - 1)], r"missing \(NaN\) in 1 row"),
        (pd.array([None, *range(N - 1)], "Int64"), "missing"),
        (pd.array([None, *FLAG[1:]], "boolean"), "missing"),
        (pd.Categorical([None, *REGION[1:]]), "missing"),
        ([None, *REGION[1:]], "missing"),
        ([" ", *REGION[1:]], "missing"),
        ([None] * N, "missing"),
        (cycle("Male", "male ", "female"), "'Male', 'male ', which differ only in"),
        (cycle("1", "2", "3"), "numbers stored as text.*pd.to_numeric"),
        (cycle(0, 1, "?"), r"looks numeric, but has the text '\?'"),
        (cycle("1,5", "2,5", "3"), "looks numeric"),
        (cycle("10%", "20%"), "looks numeric"),
        ([f"p{i}" for i in range(N)], "identifies people"),
        (pd.date_range("2020", periods=N, tz="UTC"), "dates"),
        (pd.period_range("2020", periods=N, freq="M"), "dates"),
        (X["score"] * 1j, "Complex"),
        (X["score"] ** 2 * 1e200, "Rescale"),
    ],
)
def test_a_bad_column_is_named(column, message):
    with pytest.raises(ValueError, match=message) as caught:
        fit(X.assign(bad=column))
    assert "'bad'" in str(caught.value)


@pytest.mark.parametrize("value", [[1], {}, np.ones(2), datetime.date(2020, 1, 1)])
def test_a_cell_that_is_no_number_or_word_is_named(value):
    with pytest.raises(TypeError, match="Predictor 'bad' holds a"):
        fit(X.assign(bad=[value] * N))


def test_levels_that_differ_in_case_stay_apart_when_declared():
    model = fit(X.assign(gene=pd.Categorical(cycle("AA", "Aa", "aa"))))
    assert list(model.predictor_names_[2:]) == ["gene[Aa]", "gene[aa]"]


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (X["age"].to_numpy(), ValueError, r"reshape\(-1, 1\)"),
        ([[1, 2], [3]], ValueError, "differ in length"),
        (X[[]], ValueError, "X is empty"),
        (X[["age", "age"]], ValueError, "more than one column called 'age'"),
        (X.assign(f=FLAG.astype(str), **{"f[True]": 1}), ValueError, "two columns"),
        (np.ma.masked_array(X, np.eye(N, 2)), ValueError, "'x0' is missing"),
        (X.to_dict("list"), TypeError, r"pd.DataFrame\(X\)"),
        (X.to_dict("records"), TypeError, r"pd.DataFrame\(X\)"),
        (X.to_records(), TypeError, r"pd.DataFrame\(X\)"),
        (sparse.csr_array(X), TypeError, "toarray"),
    ],
)
def test_a_bad_table_gets_a_remedy(data, error, message):
    with pytest.raises(error, match=message):
        fit(data)


def test_too_few_rows_name_the_ridge_which_then_works():
    wide = np.random.default_rng(1).normal(size=(N, N))
    with pytest.raises(ValueError, match=r"Too few rows.*ridge"):
        fit(wide)
    assert np.isfinite(fit(wide, ridge=0.1).coef_).all()


def test_limits_are_refused_before_allocation():
    with pytest.raises(ValueError, match="5,001 columns"):
        fit(np.broadcast_to(1.0, (N, 5001)))
    with pytest.raises(ValueError, match="over the limit of 250,000,000"):
        fit(np.broadcast_to(1.0, (10**9, 1000)))
    y = np.arange(300) % 2
    with pytest.raises(ValueError, match="'site' has 150 categories"):
        Melodic(1).fit(pd.DataFrame({"site": [f"s{i // 2}" for i in range(300)]}), y)
    sites = pd.DataFrame(dict.fromkeys(range(60), pd.Categorical(np.arange(300) % 99)))
    with pytest.raises(ValueError, match="once dummy-coded, has 5,880 columns"):
        Melodic(1).fit(sites, y)


class TestNewPeople:
    data = X.assign(region=REGION)

    @pytest.fixture(scope="class")
    @classmethod
    def model(cls):
        return fit(cls.data)

    def test_columns_are_found_by_name(self, model):
        shuffled = self.data.assign(extra="x").iloc[:, ::-1]
        assert_allclose(model.transform(shuffled), model.transform(self.data))

    def test_one_person_is_coded_as_in_training(self, model):
        person = self.data.iloc[[0]].astype({"region": "category"})
        assert_allclose(model.transform(person), model.scores_[:1])

    @pytest.mark.parametrize(
        ("new", "message"),
        [
            (data.assign(region="south"), "'region' has the value.*'south'.*not seen"),
            (data.drop(columns="age"), "lacks the column.*'age'"),
            (data.assign(age=np.nan), "'age' is missing"),
            (data.assign(age="old"), "'age' must hold real numbers.*'old'"),
            (data.assign(age=[[1]] * N), "'age' must hold real numbers"),
            (data.to_numpy()[:, :2], "has 2 features.*expecting 3"),
            (data.iloc[0], r"X.iloc\[\[i\]\]"),
        ],
    )
    def test_bad_input_is_named(self, model, new, message):
        with pytest.raises(ValueError, match=message):
            model.predict(new)
