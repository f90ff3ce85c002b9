import pytest

from melodic_lib import Melodic, compare_dimensions, compare_models, compare_predictors
from melodic_lib.data import load_alcohol

DATA = load_alcohol()


def test_rows_are_the_fits_they_name():
    table = compare_predictors(Melodic(1), DATA.X, DATA.Y, DATA.weights)
    by_hand = Melodic(1).fit(DATA.X[["gender"]], DATA.Y, DATA.weights)
    assert table.loc["race"].tolist() == [
        by_hand.deviance_, by_hand.n_parameters_, by_hand.aic_, by_hand.bic_
    ]  # fmt: skip
    by_dimension = compare_dimensions(Melodic(), DATA.X, DATA.Y, [1, 2], DATA.weights)
    assert by_dimension.loc[1].equals(table.loc["(none)"])
    assert by_dimension["deviance"].is_monotonic_decreasing


def test_an_array_goes_with_responses_of_any_index():
    Y = DATA.Y.set_axis(range(100, 132))
    table = compare_predictors(
        Melodic(1), DATA.X.to_numpy(), Y, DATA.weights.to_numpy()
    )
    assert list(table.index) == ["(none)", "x0", "x1"]


def test_refusals():
    with pytest.raises(ValueError, match=r"Without predictor 'race'.*n_components"):
        compare_predictors(Melodic(2), DATA.X, DATA.Y, DATA.weights)
    with pytest.raises(ValueError, match="compare_models"):
        compare_dimensions(Melodic(structure=[[1]] * 3), DATA.X, DATA.Y)
    fits = {k: Melodic().fit(DATA.X, DATA.Y, k * DATA.weights) for k in (1, 2)}
    with pytest.raises(ValueError, match="different numbers of people"):
        compare_models(fits)
