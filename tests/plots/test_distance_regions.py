"""Profile regions, staggered points and confidence regions on the distance biplot."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Annotation
from numpy.testing import assert_allclose

from melodic_lib import LogisticDistance, Melodic, bootstrap
from melodic_lib.data import simulate_nesda
from melodic_lib.plots._confidence import outlines
from melodic_lib.plots._regions import draw_regions
from melodic_lib.plots._words import profile_words

THEORY = {"distress": ["M", "G", "D"], "fear": ["P", "S"]}


@pytest.fixture(scope="module")
def data():
    return simulate_nesda()


@pytest.fixture(scope="module")
def model(data):
    return LogisticDistance(THEORY).fit(data.X, data.Y)


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def named_points(ax):
    return {
        text.get_text(): text.xy
        if isinstance(text, Annotation)
        else text.get_position()
        for text in drawn(ax, "region")
    }


def test_every_name_points_into_its_own_region():
    centres = np.array([[0.5, 0.5], [0.47, 0.5], [0.53, 0.51], [0.5, 0.53], [0.5, 0.4]])
    names = np.array(["a small one", "$west$", "east", "north", "south"])

    def nearest(points):
        return names[((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)]

    ax = Figure().subplots()
    assert draw_regions(ax, nearest) == []
    ax.figure.draw_without_rendering()
    found = named_points(ax)
    assert list(nearest(np.array(list(found.values())))) == list(found) == sorted(names)
    assert len(drawn(ax, "region border")) == 5
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 1), (0, 1))


def test_a_region_is_named_for_its_nearer_categories(model):
    def nearer(at):
        return np.linalg.norm(model.category_points_ - at, axis=2).argmin(axis=1)

    found = named_points(model.biplot(regions=True, style="paper"))
    assert len(found) == 12
    for name, at in found.items():
        assert name == "".join(map(str, nearer(at)))
    found = named_points(model.biplot(regions=True))
    assert len(found) == 12
    for name, at in found.items():
        ones = model.response_names_[nearer(at) == 1]
        words = profile_words([nearer(at)], model.response_names_)[0]
        assert name.split() == words.split()
        assert len(ones) != 2 or name.split() == [ones[0], "+", ones[1]]


def test_in_one_dimension_each_region_is_a_row(model):
    ax = model.biplot(dimensions=1, regions=True, people=False, predictors=False)
    rows = [text.get_text() for text in ax.get_yticklabels()]
    assert rows == ["M", "G", "D", "none", "M", "M + G", "all"]
    starts = [line.get_segments()[0][0, 0] for line in drawn(ax, "region")]
    cuts = np.sort(model.category_points_[:3, :, 0].mean(axis=1))
    assert_allclose(starts[1:], cuts, atol=0.005)


def test_the_two_halves_share_a_frame(model):
    responses = model.biplot(people=False, predictors=False)
    predictors = model.biplot(categories=False, decision_lines=False)
    parts = ("people", "axis", "points", "decision line")
    assert [len(drawn(responses, part)) for part in parts] == [0, 0, 1, 5]
    assert [len(drawn(predictors, part)) for part in parts] == [1, 7, 0, 0]
    assert responses.axis() == predictors.axis()


def test_staggering_slides_points_along_their_decision_lines(model):
    before = model.category_points_.copy()
    filled = drawn(model.biplot(stagger=True), "points")[0].get_offsets()
    assert_allclose(((filled - before[:, 1]) * model.loadings_).sum(axis=1), 0)
    assert len(set(filled[:3, 1])) == 3
    assert_allclose(model.category_points_, before)


def test_an_outline_holds_its_share_of_the_draws():
    errors = np.random.default_rng(0).normal(size=(2000, 2, 2)) @ [[1, 2], [0, 1]]
    errors[:, 1, 1] = 0
    ellipse, interval = outlines(errors, 0.9)
    inside = Path(ellipse).contains_points(errors[:, 0])
    assert inside.mean() == pytest.approx(0.9, abs=0.005)
    assert_allclose(interval.max(axis=0), [1.645, 0], atol=0.08)
    assert not outlines(np.zeros((10, 1, 2)), 0.9).any()


@pytest.mark.filterwarnings("ignore:The data barely determine")
def test_confidence_regions_surround_their_points(data, model):
    free = Melodic().fit(data.X, data.Y)
    result = bootstrap(free, data.X, data.Y, 8, random_state=0, progress=False)
    age, weights = data.X["age"], free.predictor_weights_
    sexes = np.outer([0, 1] - data.X["gender"].mean() * np.ones(2), weights[0])
    for style, wanted, tips in [
        ("default", ["age"], [(age.max() - age.mean()) * weights[1]]),
        ("default", ["gender"], sexes),
        ("paper", ["age"], [3 * age.std() * weights[1]]),
    ]:
        ax = free.biplot(confidence=result, predictors=wanted, style=style)
        centres = [p.get_xy()[:-1].mean(axis=0) for p in drawn(ax, "confidence region")]
        assert_allclose(centres, [*free.category_points_[:, 1], *tips], atol=1e-9)
    strip = free.biplot(confidence=result, dimensions=2)
    assert len(drawn(strip, "confidence region")) == 5 + 8
    with pytest.raises(ValueError, match="another fit"):
        model.biplot(confidence=result)
    with pytest.raises(TypeError, match="result of bootstrap"):
        model.biplot(confidence=0.95)
    with pytest.raises(ValueError, match="level"):
        free.biplot(confidence=result, level=95)
