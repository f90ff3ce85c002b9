import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from melodic_lib import ExtendedStereotype, Melodic, select_stereotype
from melodic_lib.core._profiles import all_profiles, term_design, terms_up_to
from melodic_lib.data import simulate_nesda


def simulate(strength):
    """Rank 1, with u and v acting on all responses and pairs."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(2000, 3)), columns=["u", "v", "noise"])
    X["group"] = rng.choice(list("abc"), len(X))
    W = term_design(all_profiles(3) - 0.5, terms_up_to(2, 3))
    terms = 0.8 + strength * np.outer(X.u - X.v, [1, -0.6, 0.8, 1, -0.7, 0.7])
    position = (terms @ W.T + rng.gumbel(size=(len(X), 8))).argmax(axis=1)
    return X, pd.DataFrame(all_profiles(3)[position], columns=list("ABC"))


LARGEST = ExtendedStereotype(3, effects=2, associations=3)


def test_the_true_model_is_found_and_the_table_describes_it():
    X, Y = simulate(1)
    table, model = select_stereotype(LARGEST, X, Y, criterion="bic")
    assert (model.n_components, model.effects, model.associations) == (1, 2, 2)
    assert list(model.feature_names_in_) == ["u", "v"]
    chosen = table[table["chosen"]]
    assert list(chosen["step"]) == ["rank", "predictors", "associations"]
    assert chosen["bic"].is_monotonic_decreasing
    assert table["bic"].min() == pytest.approx(model.bic_)
    assert clone(model).fit(X[["u", "v"]], Y).bic_ == pytest.approx(model.bic_)
    assert model.predict_proba(X).shape == Y.shape
    assert not hasattr(LARGEST, "coef_")


def test_the_search_on_the_nesda_stand_in_finds_the_term_that_generated_it():
    data = simulate_nesda("clinical")
    largest = ExtendedStereotype(2, effects=2, associations=2)
    table, model = select_stereotype(largest, data.X, data.Y, keep=data.X.columns)
    assert model.effects[:2] == [1, "D:G"]
    singles = table["effects"].str.count(":") == 1
    assert table.loc[singles & (table["step"] == "effects"), "effects"].nunique() == 10
    assert table["associations"].iloc[-1] == table["effects"].iloc[-1]


def test_kept_predictors_are_never_tried():
    X, Y = simulate(1)
    table, model = select_stereotype(LARGEST, X, Y, keep=["group"])
    assert not table["left_out"].str.contains("group").any()
    assert "group" in model.feature_names_in_
    assert model.aic_ == pytest.approx(table["aic"].min())


def test_useless_predictors_give_rank_zero():
    table, model = select_stereotype(LARGEST, *simulate(0), criterion="bic")
    assert model.n_components_ == 0
    assert set(table["step"]) == {"rank", "associations"}


def test_the_rank_falls_with_the_number_of_predictors():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    Y = X + rng.logistic(size=X.shape) > 0
    table, model = select_stereotype(ExtendedStereotype(None), X, Y)
    assert list(table.loc[table["step"] == "predictors", "n_components"]) == [1, 1]
    assert model.n_components_ == 2


def test_unconverged_candidates_are_noted():
    with pytest.warns(ConvergenceWarning) as caught:
        table, _ = select_stereotype(ExtendedStereotype(max_iter=1), *simulate(1))
    assert "the choice may be wrong" in str(caught[0].message)
    assert table["note"].iloc[0] == "not converged"


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Melodic(), {}, "largest ExtendedStereotype"),
        (ExtendedStereotype(effects=["A"]), {}, "starts from an order"),
        (ExtendedStereotype(9), {}, "n_components"),
        (LARGEST, {"keep": ["age"]}, "keep names 'age'"),
        (LARGEST, {"keep": None}, "keep names 'None'"),
        (LARGEST, {"criterion": "qic"}, "criterion"),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        select_stereotype(model, *simulate(1), **options)
