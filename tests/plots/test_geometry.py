"""The map as plain data lies where the model says."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from melodic_lib import (
    ExtendedStereotype,
    JointLDA,
    LogisticDistance,
    Melodic,
    ProbitRegression,
)
from melodic_lib.plots._geometry import map_geometry
from melodic_lib.plots._words import profile_words

rng = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "year": rng.integers(1950, 2005, 400),
        "income": rng.uniform(9e3, 8e4, 400),
        "smokes": rng.integers(2, size=400),
        "school": pd.Categorical(rng.choice([1.0, 2.0, 3.0], 400)),
    }
)
CODED = pd.get_dummies(X).astype(float)
THETA = ((CODED - CODED.mean()) / CODED.std()).to_numpy() @ rng.normal(size=(6, 4))
Y = pd.DataFrame(0.5 * THETA + rng.logistic(size=THETA.shape) > 0, columns=[*"ABCD"])
MODELS = [
    Melodic(),
    LogisticDistance({"one": ["A", "B"], "two": ["C", "D"]}),
    ExtendedStereotype(2),
    JointLDA(),
    ProbitRegression(2),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_marks_lie_where_transform_puts_an_otherwise_average_person(model):
    model.fit(X, Y)
    for predictor in map_geometry(model, (2, 1)).predictors:
        values = [*predictor.values, *(predictor.span or ())]
        moved = [model.transform(X.assign(**{predictor.name: v})) for v in values]
        found = [*predictor.marks, *(predictor.path if predictor.span else ())]
        assert_allclose(found, np.mean(moved, axis=1)[:, ::-1], atol=1e-9)


@pytest.mark.parametrize("model", MODELS[:2], ids=["Melodic", "LogisticDistance"])
def test_the_map_gives_the_probabilities(model):
    found = map_geometry(model.fit(X, Y))
    squares = ((found.people[:, None, None] - found.points) ** 2).sum(axis=3)
    by_distance = expit((squares[..., 0] - squares[..., 1]) / 2)
    by_line = expit(found.intercepts + found.people @ found.loadings.T)
    assert_allclose([by_distance, by_line], [model.predict_proba(X)] * 2)


def test_marks_are_worded_in_the_users_units():
    labels = {"school": {2: "some college"}, "smokes": "smoker", "A": "asthma"}
    found = map_geometry(Melodic().fit(X, Y), labels=labels)
    year, income, smokes, school = found.predictors
    assert (year.words, year.span) == (["1960", "1980", "2000"], (1950, 2004))
    assert income.words == ["20,000", "40,000", "60,000"]
    assert (smokes.words, smokes.path) == (["smoker: 0", "smoker: 1"], None)
    assert school.words == ["school: 1", "school: some college", "school: 3"]
    assert found.labels == ["asthma", *"BCD"]


def test_the_drug_files_codes_have_words_and_strength_is_not_length(drugs):
    model = Melodic().fit(drugs.X, drugs.Y)
    found = {p.name: p for p in map_geometry(model, labels=drugs.labels).predictors}
    assert found["gender"].words == ["gender: male", "gender: female"]
    assert found["age"].values == sorted(drugs.X["age"].unique())
    assert found["age"].words[::5] == ["18–24", "65+"]
    effects = np.linalg.norm(model.coef_, axis=0) * np.ptp(drugs.X.to_numpy(), axis=0)
    strengths = [p.strength for p in found.values()]
    assert_allclose(strengths, effects / effects.max(), atol=1e-6)
    longest = max(found.values(), key=lambda p: np.hypot(*np.ptp(p.extent, axis=0)))
    assert longest.name == "neuroticism" and longest.strength < 0.5


def test_profiles_are_words():
    profiles = [[0] * 5, [0, 1, 0, 0, 1], [1, 1, 0, 1, 1], [1] * 5]
    assert profile_words(profiles, [*"abcde"]) == ["none", "b + e", "all but c", "all"]


def test_bad_labels():
    model = Melodic().fit(X, Y)
    with pytest.raises(ValueError, match="labels names 'yaer'"):
        map_geometry(model, labels={"yaer": "born"})
    with pytest.raises(TypeError, match="labels must map"):
        map_geometry(model, labels={"smokes": ["no", "yes"]})
