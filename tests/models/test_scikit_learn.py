"""The estimators in scikit-learn's own checks, and among its tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import estimator_checks

from melodic_lib import Melodic, ProbitPCA, ProbitRegression
from tests.estimators import ONE_RESPONSE, WITH_PREDICTORS, WITHOUT_PREDICTORS, name

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(200, 3)), columns=["a", "b", "c"])
ODDS = X.to_numpy() @ [[1, 1, 0, 1], [0, 1, 1, 1], [0, 0, 0, 0]]
Y = pd.DataFrame((rng.random((200, 4)) < expit(ODDS)) * 1, columns=list("wxyz"))

# The checks' data are tiny and often separated, which the models rightly report.
quiet = pytest.mark.filterwarnings("ignore::UserWarning")

CANNOT_APPLY = {
    "check_sample_weight_equivalence_on_dense_data": "needs a penalty; see below"
}


@quiet
@pytest.mark.parametrize("model", WITH_PREDICTORS, ids=name)
def test_estimator_checks(model):
    results = estimator_checks.check_estimator(
        model, expected_failed_checks=CANNOT_APPLY, on_skip=None
    )
    assert {r["check_name"] for r in results if r["status"] == "xfail"} == {
        *CANNOT_APPLY
    }


# This check has 30 predictors for 15 people, which only a penalty can fit. Each
# model's own tests compare weights with repeated rows.
@pytest.mark.skipif(
    sklearn.__version__.startswith("1.6."),
    reason="this version's check makes y binary in two different ways for its two fits",
)
@pytest.mark.parametrize(
    "model", [Melodic(1, ridge=1), ProbitRegression(ridge=1)], ids=name
)
def test_weight_check(model):
    model = clone(model).set_params(tol=1e-11)
    estimator_checks.check_sample_weight_equivalence_on_dense_data(name(model), model)


# Every other check calls fit(X, y) on continuous X. These models take graded responses
# and frequencies in those two places, so only the checks that fit nothing apply.
@pytest.mark.parametrize("model", WITHOUT_PREDICTORS + ONE_RESPONSE, ids=name)
@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_mixin_order",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
        "check_estimators_unfitted",
    ],
)
def test_checks_without_predictors(model, check):
    getattr(estimator_checks, check)(name(model), model)


@pytest.mark.parametrize("model", WITH_PREDICTORS, ids=name)
def test_pipeline_search_and_pickle(model):
    model = clone(model)
    if "profiles" in model.get_params():
        model.set_params(profiles="all")
    pipeline = make_pipeline(StandardScaler(), model)
    np.testing.assert_allclose(
        cross_val_score(pipeline, X, Y, cv=2),
        cross_val_score(model, X, Y, cv=2),
        atol=1e-5,
    )
    grid = {"standardscaler__with_std": [True, False]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X, Y)
    copy = pickle.loads(pickle.dumps(search.best_estimator_))
    np.testing.assert_array_equal(copy.predict_proba(X), search.predict_proba(X))
    assert str(copy[-1].summary()) == str(search.best_estimator_[-1].summary())


@pytest.mark.parametrize("model", WITHOUT_PREDICTORS[:3] + ONE_RESPONSE, ids=name)
def test_the_same_without_predictors(model):
    data = (Y["w"] + Y["x"]).to_frame() if model in ONE_RESPONSE else Y
    pipeline = make_pipeline(FunctionTransformer(), clone(model))
    grid = {f"{name(model).lower()}__max_iter": [1000, 2000]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(data)
    assert search.best_score_ == pytest.approx(
        cross_val_score(model, data, cv=2).mean()
    )
    assert pickle.loads(pickle.dumps(search)).score(data) == search.score(data)


def test_a_search_finds_the_dimensionality():
    search = GridSearchCV(Melodic(), {"n_components": [1, 2]}).fit(X, Y)
    assert search.best_params_ == {"n_components": 2}


def test_a_later_steps_target_is_not_taken_for_frequencies():
    pipeline = make_pipeline(ProbitPCA(1), LinearRegression()).fit(Y, X["a"] ** 2)
    assert pipeline[0].n_people_ == len(Y)
