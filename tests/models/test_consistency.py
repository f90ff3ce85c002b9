"""What one part of the library accepts, every other part reads in the same way."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.metrics import get_scorer, roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline

import melodic_lib as ml
from melodic_lib import metrics
from tests.estimators import (
    EVERY,
    ONE_RESPONSE,
    WITH_PREDICTORS,
    WITHOUT_PREDICTORS,
    name,
)

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(200, 3)), columns=["age", "stress", "sleep"])
LATENT = X.to_numpy() @ rng.uniform(0.3, 0.8, (3, 4)) + rng.normal(size=(200, 4))
GRADED = pd.DataFrame(np.digitize(LATENT, [0, 1]), columns=list("abcd"))
Y = (GRADED > 0).astype(int)
WEIGHTS = pd.Series(rng.integers(1, 4, 200))
FOLDS = [(np.arange(100), np.arange(100, 200)), (np.arange(100, 200), np.arange(100))]
LIKELIHOOD = [model for model in EVERY if hasattr(type(model), "aic_")]


def each(models):
    return pytest.mark.parametrize("model", models, ids=name)


def tables(model, rows=slice(None)):
    if model in WITH_PREDICTORS:
        return X.iloc[rows], Y.iloc[rows]
    return (GRADED["a"].iloc[rows] if model in ONE_RESPONSE else GRADED.iloc[rows],)


@each(WITH_PREDICTORS)
@pytest.mark.parametrize("responses", [Y, Y["a"]], ids=["table", "vector"])
def test_cross_val_predict_gives_what_each_fold_predicts(model, responses):
    fits = [clone(model).fit(X.iloc[a], responses.iloc[a]) for a, _ in FOLDS]
    for method in ("predict", "predict_proba", "decision_function"):
        if hasattr(model, method):
            ours = [
                getattr(fits[1], method)(X[:100]),
                getattr(fits[0], method)(X[100:]),
            ]
            found = cross_val_predict(model, X, responses, cv=FOLDS, method=method)
            assert_allclose(found, np.concatenate(ours), atol=1e-6)


def test_cross_val_predict_with_graded_responses():
    model = ml.ProbitRegression()
    found = cross_val_predict(model, X, GRADED, cv=2, method="predict_proba")
    assert [table.shape for table in found] == [(200, 3)] * 4
    found = cross_val_predict(model, X, GRADED, cv=2, method="decision_function")
    assert found.shape == GRADED.shape


def scores_probabilities():
    """Early versions of scikit-learn refuse these scorers for all but classifiers."""
    try:
        get_scorer("roc_auc")(ml.Melodic(1).fit(X, Y["a"]), X, Y["a"])
    except ValueError as error:
        assert "should either be a classifier" in str(error)
        return False
    return True


@pytest.mark.skipif(not scores_probabilities(), reason="scikit-learn refuses them")
@each(WITH_PREDICTORS)
def test_a_scorer_that_would_misread_the_levels_is_warned_off(model):
    def auc(y):
        return cross_val_score(model, X, y, scoring="roc_auc", cv=FOLDS).mean()

    words = pd.Series(pd.Categorical.from_codes(Y["a"], ["well", "ill"]), name="a")
    with pytest.warns(
        UserWarning, match=r"one minus the true.*'well', 'ill'\]\).codes"
    ):
        misread = auc(words)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        right = auc(pd.Categorical(words, ["well", "ill"]).codes)  # the remedy
        assert auc(words.cat.rename_categories(["no", "yes"])) == pytest.approx(right)
        fitted = clone(model).fit(X, words)
        assert roc_auc_score(Y["a"], fitted.predict_proba(X)) > 0.7
        assert metrics.neg_marginal_error(fitted, X, words) > -0.4
    assert right > 0.7 and misread == pytest.approx(1 - right)


@each(WITH_PREDICTORS)
def test_the_responses_answer_to_both_names(model):
    fitted = clone(model).fit(X, Y, WEIGHTS)
    for given in ({"y": Y}, {"Y": Y}):
        arguments = {"X": X, **given, "sample_weight": WEIGHTS}
        assert clone(model).fit(**arguments).score(**arguments) == pytest.approx(
            fitted.score(X, Y, WEIGHTS)
        )
        assert_allclose(clone(model).fit_transform(**arguments), fitted.scores_)
    assert_allclose(clone(model).fit_transform(X, Y, WEIGHTS), fitted.scores_)
    with pytest.raises(TypeError, match="two names"):
        clone(model).fit(X, Y, y=Y)
    with pytest.raises(TypeError, match="needs the responses"):
        fitted.score(X)


@each(WITHOUT_PREDICTORS)
def test_fit_transform_never_drops_frequencies_in_silence(model):
    with pytest.warns(UserWarning, match="sample_weight=") as caught:
        clone(model).fit_transform(GRADED, WEIGHTS)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pipeline = make_pipeline(clone(model), LinearRegression()).fit(GRADED, WEIGHTS)
    assert pipeline[0].n_people_ == 200


@each(EVERY)
def test_shuffled_weights_are_refused_by_fit_and_by_score(model):
    fitted = clone(model).fit(*tables(model))
    for method in (fitted.score, clone(model).fit):
        with pytest.raises(ValueError, match=r"indexes of . and sample_weight differ"):
            method(*tables(model), WEIGHTS[::-1])


@each(EVERY)
def test_an_option_may_be_a_numpy_scalar(model):
    options = {
        key: np.array([value])[0]
        for key, value in model.get_params().items()
        if isinstance(value, str | bool | int | float)
    }
    data = tables(model)
    assert clone(model).set_params(**options).fit(*data).score(*data) == pytest.approx(
        clone(model).fit(*data).score(*data)
    )


@each(LIKELIHOOD)
def test_compare_models_needs_the_same_people_in_any_order(model):
    first, second, mixed = (
        clone(model).fit(*tables(model, rows))
        for rows in (slice(100), slice(100, None), slice(99, None, -1))
    )
    with pytest.raises(ValueError, match="different responses or weights"):
        ml.compare_models({"first": first, "second": second})
    assert len(ml.compare_models({"first": first, "mixed": mixed})) == 2


@each(LIKELIHOOD)
def test_the_null_deviance_is_that_without_predictors(model):
    fitted = clone(model).fit(*tables(model), WEIGHTS)

    def saturated(columns):
        counts = WEIGHTS.groupby(columns).sum()
        return -2 * counts @ np.log(counts / counts.sum())

    if name(model) == "ExtendedStereotype":
        expected = ml.ExtendedStereotype(0).fit(X, Y, WEIGHTS).deviance_
        assert expected > saturated([Y[r] for r in Y])
    elif name(model) == "ProbitAdditive":  # one distribution for all columns
        counts = (
            pd.Series(np.repeat(WEIGHTS, 4).to_numpy())
            .groupby(GRADED.values.ravel())
            .sum()
        )
        expected = -2 * counts @ np.log(counts / counts.sum())
    else:
        responses = pd.DataFrame(tables(model)[-1])
        expected = sum(saturated(responses[r]) for r in responses)
    assert fitted.null_deviance_ == pytest.approx(expected)
    assert fitted.null_deviance_ >= fitted.deviance_ - 1e-6


@each(WITH_PREDICTORS + WITHOUT_PREDICTORS)
def test_the_loadings_and_the_levels_have_one_name(model):
    fitted = clone(model).fit(*tables(model))
    table = fitted.loading_table()
    assert_array_equal(table[fitted.dimension_names_], fitted.loadings_)
    assert list(table.index[-4:]) == list("abcd")
    assert_array_equal(fitted.classes_, [np.unique(tables(model)[-1])] * 4)


@each(WITH_PREDICTORS)
def test_metrics_take_the_words_and_blanks_that_the_models_take(model):
    words = Y.map(["absent", "present"].__getitem__)
    predicted = clone(model).fit(X, words).predict(X)
    holes = np.arange(Y.size).reshape(Y.shape) % 17 == 0
    for metric in (metrics.marginal_error, metrics.response_confusion):
        assert_array_equal(
            metric(words.mask(holes, " "), predicted),
            metric(Y.mask(holes), predicted == "present"),
        )


@each(WITH_PREDICTORS)
def test_a_new_level_of_a_predictor_is_left_out_of_the_score(model):
    sites = X.assign(site=["north", "south"] * 99 + ["north", "east"])
    fitted = clone(model).fit(sites[:100], Y[:100][["a", "b"]])
    with pytest.warns(UserWarning, match=r"1 row\(s\) have a level of 'site'"):
        score = fitted.score(sites[100:], Y[100:])
    assert score == pytest.approx(fitted.score(sites[100:-1], Y[100:-1]))
    with pytest.raises(ValueError, match="'east', which the model has not seen"):
        fitted.score(sites[-1:], Y[-1:])


@each([ml.ProbitRegression(), *WITHOUT_PREDICTORS])
@pytest.mark.parametrize("declared", [False, True])
def test_a_new_level_of_a_response_costs_half_a_person(model, declared):
    graded = GRADED.assign(a=GRADED["a"].mask(GRADED.index == 199, 3))
    holed = GRADED.assign(a=GRADED["a"].mask(GRADED.index == 199))
    if declared:
        graded = graded.astype(pd.CategoricalDtype(range(4), ordered=True))
    train, test = ((), ()) if model in WITHOUT_PREDICTORS else ((X[:100],), (X[100:],))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Nobody is at the level")
        fitted = clone(model).fit(*train, graded[:100])
    with pytest.warns(UserWarning, match="level of 'a'.*half a person in 100"):
        score = fitted.score(*test, graded[100:])
    expected = fitted.score(*test, holed[100:]) + np.log(0.5 / 100) / 100
    assert score == pytest.approx(expected)


def test_a_search_chooses_although_a_fold_holds_a_new_profile():
    rare = Y[["a", "b", "c"]].mask(Y.eval("a == 1 and b == 0 and c == 0"), 0, axis=0)
    rare = rare.mask(rare.eval("a == 0 and b == 1 and c == 0"), 0, axis=0)
    rare.iloc[-1] = 1, 0, 0
    model = ml.ExtendedStereotype(1, associations=1)
    search = GridSearchCV(model, {"n_components": [0, 1]}, cv=FOLDS)
    with pytest.warns(UserWarning, match="have a profile"):
        search.fit(X, rare)
    assert search.best_params_ == {"n_components": 1}
    fitted = model.fit(X[:100], rare[:100])
    with pytest.warns(UserWarning, match="have a profile"):
        score = fitted.score(X[-1:], rare[-1:])
    assert score == pytest.approx(np.log(0.5 / 100 / (8 - len(fitted.profiles_))))


@each(WITHOUT_PREDICTORS)
def test_a_row_without_answers_gets_no_score(model):
    rows = GRADED[:3].astype(float)
    rows.iloc[1], rows.iloc[2, 1:] = np.nan, np.nan
    scores = clone(model).fit(GRADED).transform(rows)
    assert np.isnan(scores[:, 0]).tolist() == [False, True, False]


def test_weighted_common_thresholds_can_be_refitted():
    graded = GRADED.assign(a=GRADED["a"].clip(lower=1))
    model = ml.ProbitRegression(1, thresholds="common").fit(X, graded, WEIGHTS)
    tables = (
        ml.compare_dimensions(model, X, graded, [1]),
        ml.compare_predictors(model, X, graded),
    )
    assert_allclose([table["deviance"].iloc[0] for table in tables], model.deviance_)
    result = ml.bootstrap(model, X, graded, 3, random_state=0, progress=False)
    assert result.model.n_people_ == WEIGHTS.sum()


def test_two_hundred_shared_levels_keep_their_order():
    levels = np.argsort(np.argsort(LATENT[:, :2], axis=0), axis=0) // 2 * 2 + [0, 1]
    model = ml.ProbitRegression(thresholds="common").fit(X, levels)
    assert len(model.thresholds_[0]) == 199 and (np.diff(model.thresholds_) > 0).all()
    assert model.score(X, levels) * 200 == pytest.approx(-model.deviance_ / 2)
    assert (model.coef_ > 0).all()
