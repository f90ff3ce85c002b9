import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression

from melodic_lib import (
    ExtendedStereotype,
    Melodic,
    ProbitRegression,
    SeparationWarning,
    likelihood_ratio_test,
)
from melodic_lib.data import load_alcohol

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(400, 3)), columns=list("uvw"))
Y = pd.DataFrame(0.5 * X.to_numpy() + rng.logistic(size=X.shape) > 0, columns=[*"ABC"])


def fit(*arguments, X=X, Y=Y, **options):
    return ExtendedStereotype(*arguments, **options).fit(X, Y)


def test_it_gives_the_differences_of_agrestis_table():
    data = load_alcohol()
    model_7, model_2 = (
        ExtendedStereotype(None, effects).fit(data.X, data.Y, data.weights)
        for effects in (["alcohol"], 1)
    )
    test = likelihood_ratio_test(model_7, model_2)
    assert test["statistic"] == pytest.approx(28.81 - 15.34, abs=0.01)
    assert test["df"] == 20 - 16


@pytest.mark.parametrize("kind", [ExtendedStereotype, Melodic, ProbitRegression])
def test_one_response_agrees_with_statsmodels(kind):
    reference = sm.Probit if kind is ProbitRegression else sm.Logit
    small, large = (
        reference(Y.A * 1, sm.add_constant(x)).fit(disp=0).llf for x in (X.u, X)
    )
    test = likelihood_ratio_test(*(kind(1).fit(x, Y.A * 1) for x in (X[["u"]], X)))
    assert test["statistic"] == pytest.approx(2 * (large - small))
    assert test["p_value"] == pytest.approx(np.exp(small - large))  # on 2 df


@pytest.mark.parametrize(
    ("smaller", "larger", "df"),
    [
        (lambda: fit(0), lambda: fit(3), 9),
        (lambda: fit(1), lambda: fit(3), 4),
        (lambda: fit(1, 1, 1), lambda: fit(1, 2, 3), 7),
        (lambda: fit(1, X=10 * X[["u"]] + X[["v"]].to_numpy()), lambda: fit(1), 2),
        (lambda: fit(None, {"u": "A", "v": "B", "w": []}), lambda: fit(None), 7),
    ],
)
def test_nested_pairs(smaller, larger, df):
    assert likelihood_ratio_test(smaller(), larger())["df"] == df


@pytest.mark.parametrize(
    ("smaller", "larger", "message"),
    [
        (lambda: fit(1), lambda: fit(2), "not chi-square"),
        (lambda: fit(0), lambda: fit(1), "not chi-square"),
        (lambda: fit(2), lambda: fit(1, 3, 3), "ranks are 2 and 1"),
        (lambda: fit(2), lambda: fit(2), "nothing to test"),
        (lambda: fit(1, 1, 3), lambda: fit(3), "more associations"),
        (lambda: fit(1, ["A"]), lambda: fit(2, ["B", "C"]), "'u' affects terms"),
        (lambda: fit(1, X=X[["u"]] ** 2), lambda: fit(1), "lacks the predictor"),
        (lambda: fit(1, Y=~Y), lambda: fit(3), "different responses"),
        (lambda: Melodic(1).fit(X, Y), lambda: fit(3), "quasi-likelihood"),
        (lambda: Melodic(1, ridge=1).fit(X, Y.A), lambda: fit(3), "penalized"),
        (lambda: Melodic(1).fit(X, Y.A), lambda: fit(1, Y=Y.A), "same class"),
        (LinearRegression, lambda: fit(3), "maximum likelihood"),
        (ExtendedStereotype, lambda: fit(3), "not fitted"),
    ],
)
def test_refusals(smaller, larger, message):
    with pytest.raises((TypeError, ValueError), match=message):
        likelihood_ratio_test(smaller(), larger())


def test_doubtful_fits_warn():
    with pytest.warns(ConvergenceWarning):
        early = fit(3, max_iter=1)
    with pytest.warns(UserWarning, match="not converged"):
        likelihood_ratio_test(fit(0), early)
    separated = Y.assign(A=X.u > 0)
    with pytest.warns(SeparationWarning):
        infinite = fit(3, Y=separated)
    with pytest.warns(UserWarning, match="no finite estimates"):
        likelihood_ratio_test(fit(0, Y=separated), infinite)
