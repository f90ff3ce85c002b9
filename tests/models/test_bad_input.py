"""The same mistakes get the same clear answer from every estimator."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.text import Text
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import melodic_lib
from melodic_lib import (
    ExtendedStereotype,
    LogisticDistance,
    Melodic,
    ProbitRegression,
    SeparationWarning,
)
from tests.estimators import ONE_RESPONSE, WITH_PREDICTORS, WITHOUT_PREDICTORS, name

rng = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "age": rng.normal(40, 10, 150),
        "stress": rng.normal(size=150),
        "site": rng.choice(["north", "south"], 150),
    }
)
ODDS = np.outer(X["stress"], [1.5, 1, 1, 0.5]) + rng.normal(size=(150, 1))
Y = pd.DataFrame(
    (rng.random((150, 4)) < expit(ODDS)).astype(int),
    columns=["cough", "ache", "rash", "fever"],
)

CONSTANT = np.ones(150)
APART = {"one": ["ache", "fever"], "two": ["cough", "rash"]}

supervised = pytest.mark.parametrize("model", WITH_PREDICTORS, ids=name)
every = pytest.mark.parametrize("model", WITH_PREDICTORS + WITHOUT_PREDICTORS, ids=name)


def fit(model, X=X, Y=Y, weights=None):
    data = (X, Y) if model in WITH_PREDICTORS else (Y,)
    return clone(model).fit(*data, sample_weight=weights)


def test_no_estimator_is_left_out():
    public = [getattr(melodic_lib, n) for n in melodic_lib.__all__]
    listed = WITH_PREDICTORS + WITHOUT_PREDICTORS + ONE_RESPONSE
    assert {c for c in public if hasattr(c, "fit")} == set(map(type, listed))


@supervised
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (X.assign(age=7.0), "'age' is constant"),
        (X.assign(site="north"), "'site' is constant"),
        (X.assign(twice=2 * X["age"] + 1), "'age', 'twice' are collinear"),
        (X.assign(age=X["age"].mask(X.index == 3, np.inf)), "'age' is infinite"),
        (X.assign(age=X["age"].mask(X.index == 3)), "'age' is missing"),
        (X.assign(site=X["site"].mask(X.index == 3)), "'site' is missing"),
        (X[:-1], "149 rows but Y has 150"),
        (X[::-1], "indexes of X and Y differ"),
    ],
)
def test_bad_predictors(model, bad, message):
    with pytest.raises(ValueError, match=message):
        fit(model, bad)


@every
@pytest.mark.parametrize(
    "column", [CONSTANT, np.nan, np.linspace(0, 1, 150), ["red", "green", "blue"] * 50]
)
def test_bad_responses(model, column):
    if name(model) == "ProbitAdditive" and column is CONSTANT:
        fitted = fit(model, Y=Y.assign(ache=1, rash=2 * Y["rash"]))
        assert fitted.converged_  # in a table on one scale, a column may be constant
        return
    with pytest.raises(ValueError, match="'ache'"):
        fit(model, Y=Y.assign(ache=column))


@every
@pytest.mark.parametrize("weights", [[-1] + [1] * 149, [np.nan] * 150, [0] * 150, [1]])
def test_bad_weights(model, weights):
    with pytest.raises(ValueError, match="sample_weight"):
        fit(model, weights=weights)


@supervised
def test_too_few_rows(model):
    few = pd.DataFrame(rng.normal(size=(4, 6)))
    with pytest.raises(ValueError, match="Too few rows"):
        fit(model, few, np.eye(4))


@pytest.mark.parametrize(
    "model",
    [m for m in WITH_PREDICTORS + WITHOUT_PREDICTORS if hasattr(m, "n_components")],
    ids=name,
)
@pytest.mark.parametrize("n_components", [9, -1, 1.5, "two"])
def test_impossible_dimensionality(model, n_components):
    data = (X, Y) if model in WITH_PREDICTORS else (Y,)
    with pytest.raises(ValueError, match="n_components"):
        clone(model).set_params(n_components=n_components).fit(*data)


@supervised
def test_new_people(model):
    with pytest.raises(NotFittedError):
        clone(model).predict(X)
    fitted = fit(model)
    with pytest.raises(ValueError, match=r"'site' has the value.*'east'"):
        fitted.predict(X.assign(site="east"))
    with pytest.raises(ValueError, match=r"lacks the column.*'age'"):
        fitted.predict(X.drop(columns="age"))
    shuffled = X.assign(unused=0).iloc[:5, ::-1]
    np.testing.assert_array_equal(fitted.predict(shuffled), fitted.predict(X)[:5])


@every
def test_missing_responses_are_used_or_refused(model):
    holes = Y.assign(ache=Y["ache"].mask(Y.index < 10))
    if "LDA" in name(model) or "Stereotype" in name(model):
        with pytest.raises(ValueError, match=r"cannot use missing responses.*'ache'"):
            fit(model, Y=holes)
    else:
        fitted = fit(model, Y=holes)
        assert fitted.n_people_ == 150
        assert "Missing responses" in str(fitted.summary())


@every
def test_spellings_of_yes_and_no_give_one_fit_and_input_is_untouched(model):
    spelled = pd.DataFrame(
        {
            "cough": Y["cough"] + 1,
            "ache": Y["ache"].astype(bool),
            "rash": np.where(Y["rash"], ["yes", "YES"] * 75, "No"),
            "fever": pd.Categorical.from_codes(Y["fever"], ["none", "high"]),
        }
    )
    if name(model) == "ProbitAdditive":  # its responses share one set of levels
        spelled = Y.map(lambda y: "yes" if y else "no")
    predictors, before, weights = X.copy(), spelled.copy(), np.ones(150)
    fitted = fit(model, predictors, spelled, weights)
    np.testing.assert_allclose(fitted.scores_, fit(model).scores_, atol=1e-8)
    assert predictors.equals(X) and spelled.equals(before) and (weights == 1).all()
    assert "yes" in str(fitted.summary()).lower()


@supervised
@pytest.mark.filterwarnings("ignore:The 3 observed profiles")
def test_separation_never_passes_in_silence(model):
    separated = Y.apply(lambda _: (X["stress"] > 0) * 1).assign(
        ache=(X["stress"] > 1) * 1
    )
    if "LDA" in name(model):  # least squares has a finite solution
        fitted = fit(model, Y=separated[["cough", "ache"]])
    else:
        with pytest.warns(ConvergenceWarning) as caught:
            fitted = fit(model, Y=separated[["cough", "ache"]])
        assert any(warning.category is SeparationWarning for warning in caught)
    assert np.isfinite(fitted.predict_proba(X)).all()


@pytest.mark.parametrize(
    "model", [Melodic(2), ExtendedStereotype(2), ProbitRegression()], ids=name
)
def test_errors_of_a_separated_fit_warn_again(model):
    answers = Y[["cough", "ache"]].assign(cough=Y["cough"].mask(X.index < 8, 1))
    rare = X.assign(rare=X.index < 8)
    with pytest.warns(SeparationWarning):
        fitted = clone(model).fit(rare, answers)
    with pytest.warns(SeparationWarning, match="mean nothing"):
        fitted.coef_table()
    with (
        pytest.warns(SeparationWarning),
        pytest.raises(ValueError, match="whole sample"),
    ):
        melodic_lib.bootstrap(model, rare, answers)


def test_a_slow_approach_to_infinity_is_named_as_separation():
    separated = Y.assign(ache=X["age"] > 45)
    with pytest.warns(SeparationWarning, match="'ache'"), warnings.catch_warnings():
        warnings.filterwarnings("always", category=ConvergenceWarning)
        ProbitRegression(2, max_iter=100).fit(X, separated)


@pytest.mark.parametrize(
    "model",
    [
        Melodic(2),
        Melodic(structure=APART, n_init=1),
        LogisticDistance(APART, restricted=False, n_init=1),
        ProbitRegression(2),
    ],
    ids=name,
)
def test_a_separated_fit_does_not_run_to_max_iter(model):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(150, 20)))
    wide = X.join(noise.add_prefix("noise "))  # too many for Newton's method
    with pytest.warns(ConvergenceWarning, match="'ache'") as caught:
        fitted = clone(model).fit(wide, Y.assign(ache=X["age"] > 45))
    assert [warning.category for warning in caught] == [SeparationWarning]
    assert fitted.n_iter_ < fitted.max_iter / 4


def test_giving_up_on_one_response_leaves_the_others_right():
    wide = np.random.default_rng(1).normal(size=(1000, 22))
    answers = np.random.default_rng(2).logistic(wide[:, :3]) > 0
    answers[:, 0] = wide[:, 0] > 0.3
    with pytest.warns(SeparationWarning):
        fitted = Melodic(None).fit(wide, answers)
    for r in (1, 2):
        alone = sm.Logit(answers[:, r], sm.add_constant(wide)).fit(disp=0)
        np.testing.assert_allclose(fitted.coef_[r], alone.params[1:], atol=1e-3)


def test_errors_of_an_unconverged_fit_warn_again():
    with pytest.warns(ConvergenceWarning):
        fitted = Melodic(1, max_iter=2).fit(X, Y)
    with pytest.warns(ConvergenceWarning, match="mean nothing"):
        fitted.coef_table()


@every
def test_a_biplot_takes_columns_by_name_and_refuses_groups(model):
    fitted = fit(model)
    with pytest.raises(ValueError, match="people must be True or False"):
        fitted.biplot(people=X["site"])
    if model in WITH_PREDICTORS:
        figure = fitted.biplot(predictors=["site"]).figure
        figure.draw_without_rendering()
        assert "site: south" in [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize(
    "model",
    [m for m in WITH_PREDICTORS + WITHOUT_PREDICTORS if hasattr(type(m), "aic_")],
    ids=name,
)
def test_non_convergence_warns(model):
    data = (X, Y) if model in WITH_PREDICTORS else (Y,)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fitted = clone(model).set_params(max_iter=1).fit(*data)
    assert not fitted.converged_


@every
@pytest.mark.parametrize("seed", range(6))
def test_tiny_awkward_samples_give_numbers_or_a_clear_error(model, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 14)
    few, responses = rng.integers(0, 3, (n, 2)), rng.integers(0, 2, (n, 3))
    if seed % 2:
        responses[:, 2] = responses[:, 0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            fitted = fit(model, few, responses)
        except ValueError as error:
            assert not isinstance(error, np.linalg.LinAlgError)
            assert any(word in str(error) for word in ("'x", "'y", "n_components"))
        else:
            assert np.isfinite(fitted.scores_).all()
            assert "nan" not in str(fitted.summary()).split()


@every
def test_names_stay_text(model):
    odd = {"age": "$\\frac{$ <i>", "cough": "<script>$\\no$"}
    fitted = fit(model, X.rename(columns=odd), Y.rename(columns=odd))
    html = fitted.summary()._repr_html_()
    assert "<script>" not in html and "<i>" not in html and "&lt;script&gt;" in html
    if hasattr(fitted, "biplot"):
        fitted.biplot().figure.draw_without_rendering()  # raises if read as TeX


@every
def test_oversized_input_is_refused_before_it_is_copied(model):
    huge = np.broadcast_to(np.float64(1), (2_600_000, 100))  # 2 GB if it were real
    with pytest.raises(ValueError, match="over the limit"):
        fit(model, huge, huge)


def test_a_separated_fit_is_not_told_to_iterate_longer():
    theory = {"chest": ["cough", "ache"], "skin": ["rash", "fever"]}
    model = Melodic(structure=theory, n_init=1, max_iter=300)
    with pytest.warns(SeparationWarning) as caught:
        model.fit(X, Y.assign(fever=X["age"] > 55))
    assert len(caught) == 1
    assert not model.converged_
    assert "max_iter" not in repr(model.summary())


@pytest.mark.parametrize("model", WITHOUT_PREDICTORS + ONE_RESPONSE, ids=name)
def test_predictors_are_refused_by_a_model_that_has_none(model):
    with pytest.raises(ValueError, match=r"no predictors: write fit\(Y\)"):
        clone(model).fit(X, Y)


def test_one_person_as_a_mapping_gets_a_remedy_that_works():
    model, person = Melodic(1).fit(X, Y), {"age": 40, "stress": 0, "site": "north"}
    with pytest.raises(TypeError, match=r"pd\.DataFrame\(\[X\]\) if it describes one"):
        model.probability_table(person)
    assert len(model.probability_table(pd.DataFrame([person]))) == 4
