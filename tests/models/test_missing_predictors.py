"""``missing_predictors="drop"`` gives what dropping those rows by hand gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

import melodic_lib as ml
from melodic_lib import metrics
from tests.estimators import WITH_PREDICTORS, name

rng = np.random.default_rng(0)
FULL = pd.DataFrame(
    {
        "age": rng.integers(20, 65, 160),
        "stress": rng.normal(size=160),
        "site": rng.choice(["north", "south"], 160),
    },
    index=[f"person {i}" for i in range(160)],
)
LATENT = FULL[["stress"]].to_numpy() + rng.normal(size=(160, 3))
Y = pd.DataFrame((LATENT > 0) * 1, FULL.index, ["cough", "ache", "rash"])
WEIGHTS = pd.Series(np.arange(160) % 3 + 1, FULL.index)
# A gap of each kind. Row 1 has two, and row 0 also has a level that no other row has.
X = FULL.astype({"age": "Int64"})
X.iloc[[0, 1], 0], X.iloc[[1, 2], 1] = pd.NA, np.nan
X.iloc[[0, 3, 4], 2] = "east", " ", None
USED = np.arange(160) > 4
COMPLETE = FULL[USED], Y[USED], WEIGHTS[USED]
OUTPUTS = ["predict", "predict_proba", "predict_profile_proba", "decision_function"]
OUTPUTS += ["transform", "log_odds", "log_odds_ratios"]


def dropping(model):
    return clone(model).set_params(missing_predictors="drop")


@pytest.fixture(scope="module", params=WITH_PREDICTORS, ids=name)
def fits(request):
    model = request.param
    return dropping(model).fit(X, Y, WEIGHTS), clone(model).fit(*COMPLETE)


def test_the_default_is_an_error_that_names_the_option(fits):
    for call in (lambda: clone(fits[1]).fit(X, Y), lambda: fits[1].predict(X)):
        with pytest.raises(ValueError, match=r'is missing.*missing_predictors="drop"'):
            call()
    with pytest.raises(ValueError, match="missing_predictors must be one of"):
        clone(fits[1]).set_params(missing_predictors="omit").fit(X, Y)


def test_the_summary_says_who_was_left_out(fits):
    dropped, by_hand = fits
    assert_allclose(dropped.coef_, by_hand.coef_, atol=1e-6)
    assert_array_equal(dropped.rows_used_, USED)
    assert (dropped.n_dropped_, by_hand.n_dropped_) == (9, 0)
    summary = dropped.summary()
    assert summary.facts["Left out for missing predictors"] == "9"
    assert "3 in age, 5 in stress, 3 in site" in str(summary)
    assert "left out" not in str(by_hand.summary()).lower()


def test_predictions_keep_their_rows(fits):
    for method in (m for m in OUTPUTS if hasattr(fits[0], m)):
        ours = np.asarray(getattr(fits[0], method)(X))
        assert np.isnan(ours[~USED]).all(), method
        assert_allclose(ours[USED], getattr(fits[1], method)(FULL[USED]), atol=1e-5)
        assert np.isnan(np.asarray(getattr(fits[0], method)(X[:2]))).all()


def test_scores_leave_those_rows_out(fits):
    dropped, by_hand = fits
    assert dropped.score(X, Y, WEIGHTS) == pytest.approx(by_hand.score(*COMPLETE))
    for metric in (metrics.joint_error, metrics.joint_confusion):
        assert_allclose(
            metric(Y, dropped.predict(X), sample_weight=WEIGHTS),
            metric(Y[USED], by_hand.predict(FULL[USED]), sample_weight=WEIGHTS[USED]),
        )
    with pytest.raises(ValueError, match="Every row of X lacks a predictor"):
        dropped.score(X[:2], Y[:2])


def test_a_biplot_is_that_of_the_people_who_were_used(fits):
    ours, theirs = (fit.biplot() for fit in fits)
    assert_allclose(ours.dataLim.get_points(), theirs.dataLim.get_points(), atol=1e-4)


def test_comparisons_and_resamples_use_the_same_people(fits):
    dropped, by_hand = fits
    if hasattr(dropped, "aic_"):
        assert_allclose(
            ml.compare_predictors(dropped, X, Y)["deviance"],
            ml.compare_predictors(by_hand, *COMPLETE)["deviance"],
        )
        fewer = clone(dropped).fit(X[["stress"]], Y, WEIGHTS)
        with pytest.raises(ValueError, match="left out other rows"):
            ml.compare_models({"all": dropped, "fewer": fewer})
        fewer.fit(X[["stress"]], Y, WEIGHTS * dropped.rows_used_)
        assert len(ml.compare_models({"all": dropped, "fewer": fewer})) == 2
    if hasattr(dropped, "_coefficients"):
        options = {"n_resamples": 3, "random_state": 0, "progress": False}
        ours = ml.bootstrap(dropped, X, Y, **options)
        theirs = ml.bootstrap(by_hand, *COMPLETE[:2], **options)
        assert_allclose(ours.draws, theirs.draws, atol=1e-4)
        assert ours.model.n_dropped_ == 9


def test_as_many_but_other_people_are_not_compared():
    same = np.flatnonzero(Y["cough"])[:2]  # even the responses that remain are equal
    X = FULL.astype({"age": float})
    X.iloc[same[0], 0] = X.iloc[same[1], 1] = np.nan
    model = dropping(ml.Melodic(1))
    fits = {c: clone(model).fit(X[[c]], Y["cough"]) for c in ("age", "stress")}
    with pytest.raises(ValueError, match="left out other rows"):
        ml.compare_models(fits)


def test_a_selection_keeps_to_the_people_that_it_began_with():
    largest = ml.ExtendedStereotype(1, 1, 2)
    table, best = ml.select_stereotype(dropping(largest), X, Y)
    expected = ml.select_stereotype(largest, *COMPLETE[:2]).table
    assert_allclose(table["deviance"], expected["deviance"])
    kept = list(best.feature_names_in_)
    assert len(kept) < 3
    refit = ml.compare_dimensions(best, X[kept], Y, [1])
    assert refit["deviance"].item() == pytest.approx(best.deviance_)


def test_a_model_fitted_without_weights_can_be_refitted_to_other_people():
    model = dropping(ml.Melodic(1)).fit(X, Y)
    refit = ml.compare_dimensions(model, FULL, Y, [1])["deviance"].item()
    assert refit == pytest.approx(ml.Melodic(1).fit(FULL, Y).deviance_)


def test_words_and_graded_levels_are_predicted_with_gaps():
    words = Y.map(["no", "yes"].__getitem__)
    predicted = dropping(ml.Melodic(1)).fit(X, words).predict(X)
    assert pd.isna(predicted[~USED]).all() and {*predicted[USED].flat} == {"no", "yes"}
    graded = dropping(ml.ProbitRegression()).fit(X, np.digitize(LATENT, [0, 1]))
    for table in graded.predict_proba(X):
        assert_allclose(table.sum(axis=1), np.where(USED, 1, np.nan))


def test_cross_validation_counts_the_rows_that_were_given():
    model, folds = dropping(ml.Melodic(1)), list(KFold(2).split(X))
    by_hand = [[part[USED[part]] for part in fold] for fold in folds]
    for scoring in (None, metrics.neg_marginal_error):
        assert_allclose(
            cross_val_score(model, X, Y, cv=folds, scoring=scoring),
            cross_val_score(model, FULL, Y, cv=by_hand, scoring=scoring),
        )
    chosen = ml.RegularizedJointLDACV(cv=folds, step=0.25, missing_predictors="drop")
    held_out = chosen.fit(X, Y).held_out_predictions()
    assert list(held_out.loc[0].index) == list(X.index[5:80])


def test_the_design_for_other_software_leaves_them_out():
    model = dropping(ml.LogisticDistance()).fit(X, Y)
    ours, theirs = model.design_matrix(X, Y), model.design_matrix(*COMPLETE[:2])
    assert ours[0].equals(theirs[0]) and ours[1].equals(theirs[1])


def test_an_empty_column_and_an_infinite_value_are_still_errors():
    model = dropping(ml.Melodic(1))
    with pytest.raises(ValueError, match=r"Fewer than two rows.*160 in income"):
        model.fit(X.assign(income=np.nan), Y)
    with pytest.raises(ValueError, match="'stress' is infinite"):
        model.fit(X.assign(stress=X["stress"].mask(X.index == "person 9", np.inf)), Y)


def test_a_column_that_varies_only_among_those_left_out_is_explained():
    for tables in (X.assign(new=~USED), Y), (X, Y.assign(new=~USED)):
        with pytest.raises(ValueError, match=r"'new'[\s\S]*lack a predictor: 2 in age"):
            ml.Melodic(1, missing_predictors="drop").fit(*tables)
