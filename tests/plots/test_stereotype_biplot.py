import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from melodic_lib import ExtendedStereotype

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(300, 3)), columns=["u", "v", "$w$"])
Y = pd.DataFrame(X.to_numpy() + rng.logistic(size=X.shape) > 0, columns=[*"ABC"])


@pytest.mark.parametrize("rank", [1, 2])
def test_a_terms_markers_are_one_unit_of_log_odds_apart(rank):
    model = ExtendedStereotype(rank).fit(X, Y)
    term = model.effect_terms_[np.abs(model.loadings_[:, 0]).argmax()]
    ax = model.biplot(terms=[term], predictors=False)
    ax.figure.canvas.draw()
    (line,) = (line for line in ax.lines if line.get_gid() == "thresholds")
    marks = line.get_xydata()[:, :rank]
    people = X.mean().to_numpy() + marks @ np.linalg.pinv(model.predictor_weights_)
    average = model.log_odds(X.mean().to_frame().T)[term].item()
    changes = model.log_odds(people)[term] - average
    assert_allclose(changes, changes.round(), atol=1e-9)
    assert {-1, 1} <= set(changes.round())


def test_the_numbers_on_a_weak_terms_scale_are_its_change_in_log_odds():
    weak = Y ^ (np.random.default_rng(1).random(Y.shape) < 0.35)
    model = ExtendedStereotype(2).fit(X, weak)
    numbers = [
        t for t in model.biplot(terms=["A"], predictors=False).texts if t.get_gid()
    ]
    values = [float(text.get_text().replace("−", "-")) for text in numbers]
    assert_allclose([text.xy for text in numbers] @ model.loadings_[0], values)
    assert np.abs(values).min() < 1


def test_everything_is_named():
    model = ExtendedStereotype(2, [1, "A:B"]).fit(X, Y)
    expected = {"u", "v", "$w$", "A", "B", "C", "A × B", "none", "A + C"}
    assert expected <= {text.get_text() for text in model.biplot(profiles=True).texts}
    rows = model.biplot(dimensions=2, profiles=True).get_yticklabels()
    assert expected <= {text.get_text() for text in rows}


def test_refusals():
    with pytest.raises(ValueError, match="no dimensions"):
        ExtendedStereotype(0).fit(X, Y).biplot()
    with pytest.raises(ValueError, match="terms names 'A:B'"):
        ExtendedStereotype().fit(X, Y).biplot(terms=["A:B"])
    wide = np.random.default_rng(1).integers(2, size=(300, 7))
    with pytest.raises(ValueError, match="at most 64"):
        ExtendedStereotype(1, 1, 1).fit(X, wide).biplot(profiles=True)
