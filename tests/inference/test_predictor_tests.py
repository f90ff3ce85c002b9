"""``wald_tests``: which statistic it takes, against statsmodels, and its blind spots.

Its level and power are simulated in ``tests/test_calibration.py``.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from melodic_lib import (
    ExtendedStereotype,
    LogisticDistance,
    Melodic,
    ProbitRegression,
    compare_predictors,
)
from melodic_lib.core._score_test import adjusted, chi_square, score_and_variances

SLOPES = np.array([[1.2, 1, 0.8, 1], [0.5, 0.4, 0.3, 0.4], [0, 0, 0, 0]])
MODELS = [
    Melodic(1),
    Melodic(structure={"u": [0, 1], "v": [2, 3]}, n_init=1),
    LogisticDistance(),
    LogisticDistance(restricted=False, n_init=1),
    ExtendedStereotype(1),
    ProbitRegression(1),
]


def survey(n=400, slopes=SLOPES):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["strong", "weak", "noise"])
    theta = X.to_numpy() @ slopes + rng.normal(size=(n, 1))
    return X, (rng.random(theta.shape) < expit(theta)).astype(int)


@pytest.mark.parametrize(
    ("model", "link"),
    [(Melodic(1), "Logit"), (ProbitRegression(), "Probit")],
    ids=["logit", "probit"],
)
def test_the_naive_score_statistic_is_raos(model, link):
    X, Y = survey()
    X["noise"] += X["strong"] ** 2
    X, y = X.to_numpy(), Y[:, 0]
    residuals, variances = model.fit(X[:, :2], y)._residuals(None)
    left = adjusted(X[:, 2:], X[:, :2], variances)
    score, _, pooled = score_and_variances(left, residuals, variances, 1 + 0 * y, False)

    family = sm.families.Binomial(getattr(sm.families.links, link)())
    fit = sm.GLM(y, sm.add_constant(X[:, :2]), family).fit()
    rao = fit.model.score_test(fit.params, exog_extra=X[:, 2:], observed=False)
    assert_allclose(chi_square(score, pooled)[0], rao[0], rtol=1e-4)


def test_the_plain_score_statistic_is_that_of_gee():
    X, Y = survey()
    X["noise"] += X["strong"] ** 2
    null = Melodic(None).fit(X[["strong", "weak"]], Y)
    residuals, variances = null._residuals(None)
    left = adjusted(X[["noise"]].to_numpy(), null._sample.X, variances)
    score, plain, _ = score_and_variances(
        left, residuals, variances, np.ones(400), True
    )

    full, small = (
        sm.GEE(
            Y.ravel(),
            np.einsum("rs,ip->irsp", np.eye(4), sm.add_constant(own)).reshape(1600, -1),
            np.arange(400).repeat(4),
            family=sm.families.Binomial(),
        )
        for own in (X, X[["strong", "weak"]])
    )
    theirs = full.compare_score_test(small.fit())
    assert_allclose(chi_square(score, plain), [theirs["statistic"], 4], rtol=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_it_depends_on_neither_units_nor_reference_nor_merging(model):
    X, Y = survey()
    X["noise"] = pd.qcut(X["noise"], 3)
    counts = np.arange(400) % 2 + 1
    tests = clone(model).fit(X, Y, counts).wald_tests()
    assert tests.loc["strong", "p_value"] < 1e-6
    assert tests.loc["noise", "p_value"] > 0.01
    assert tests.loc["noise", "df"] % 2 == 0  # the two dummies go together

    X["strong"] = 1e4 + 50 * X["strong"]
    X["noise"] = X["noise"].cat.reorder_categories(X["noise"].cat.categories[[1, 0, 2]])
    rows = np.arange(400).repeat(counts)
    again = clone(model).fit(X.iloc[rows], Y[rows]).wald_tests()
    assert_allclose(again, tests, rtol=0.05, atol=1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_only_predictor_is_tested_against_intercepts(model):
    X, Y = survey(80)
    tests = clone(model).fit(X[["strong"]], Y).wald_tests()
    assert tests["df"].item() == (1 if getattr(model, "restricted", False) else 4)
    assert tests["p_value"].item() < 0.01


def test_it_looks_along_the_map_only_where_the_others_draw_one():
    X, Y = survey()
    tests = Melodic(1).fit(X[["strong", "noise"]], Y).wald_tests()
    assert tests["df"].to_dict() == {"strong": 4, "noise": 1}
    tests = Melodic(2).fit(X, Y).wald_tests()  # its second dimension is noise
    assert tests.loc["noise", "df"] == 4


def test_a_large_effect_off_the_map_is_found():
    X, Y = survey(slopes=np.array([[1, 1, 1, 1], [0.8, -0.8, 0.8, -0.8], [0, 0, 0, 0]]))
    test = Melodic(1).fit(X, Y).wald_tests().loc["weak"]
    assert test["df"] == 4
    assert test["p_value"] < 1e-6


def test_walds_statistic_is_kept_where_it_is_right():
    X, Y = survey()
    model = LogisticDistance().fit(X, Y)
    assert_allclose(model.wald_tests()["statistic"], model.weight_table()["z"] ** 2)
    small = LogisticDistance().fit(X[:40], Y[:40])
    wald = small.weight_table("plain")["z"] ** 2
    assert_allclose(small.wald_tests("plain")["statistic"], wald)
    assert not np.allclose(small.wald_tests()["statistic"], wald, rtol=0.05)


def test_each_predictor_is_tested_on_its_own_terms():
    X, Y = survey(150)
    effects = {"strong": [1, "y0:y1"], "weak": ["y2"], "noise": []}
    tests = ExtendedStereotype(None, effects).fit(X, Y).wald_tests()
    assert tests["df"].to_dict() == {"strong": 5, "weak": 1}


def test_a_smaller_fit_that_has_not_converged_is_reported():
    with pytest.warns(ConvergenceWarning):
        model = Melodic(1, solver="mm", max_iter=2).fit(*survey())
    with pytest.warns(ConvergenceWarning, match="The fit without '.*' has not"):
        model.wald_tests()


def test_compare_predictors_allows_for_dependence():
    X, Y = survey()
    once = compare_predictors(Melodic(1), X, Y)
    copied = compare_predictors(Melodic(1), X, np.tile(Y, 3))

    def change(table, column):
        return table.loc["noise", column] - table.loc["(none)", column]

    # Copies add no evidence. They multiply the deviance, and only QIC's penalty too.
    assert change(copied, "qic") == pytest.approx(3 * change(once, "qic"), abs=1e-3)
    assert change(copied, "aic") == pytest.approx(3 * change(once, "aic") + 4, abs=1e-3)
    assert_allclose(copied["p_value"].iloc[2:], once["p_value"].iloc[2:], rtol=1e-3)
    tests = Melodic(1).fit(X, Y).wald_tests()
    assert once["p_value"].drop("(none)").tolist() == tests["p_value"].tolist()


def test_a_penalized_model_has_neither_test_nor_qic():
    X, Y = survey()
    model = Melodic(1, ridge=0.1).fit(X, Y)
    assert list(compare_predictors(model, X, Y))[-1] == "bic"
    assert np.isnan(model.qic_)
    with pytest.raises(ValueError, match="Penalized"):
        model.wald_tests()


def test_fits_are_still_compared_where_the_test_is_refused():
    X, Y = survey()
    with pytest.warns(UserWarning, match="no p-values. These coefficients cannot"):
        table = compare_predictors(LogisticDistance(np.eye(2)), X, Y[:, [0, 0]])
    assert table.columns[table.isna().any()].tolist() == ["p_value"]
