"""Reading the biplot of a distance model gives the model's numbers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

from melodic_lib import JointLDA, LogisticDistance, Melodic, SeparationWarning
from melodic_lib.plots import distance_biplot, response_panels

rng = np.random.default_rng(0)
Z = rng.normal(size=(400, 2))
X = pd.DataFrame({"age": (55 + 10 * Z[:, 0]).round(), "pay": 3000 + 700 * Z[:, 1]})
X["smokes"] = rng.random(400) < 0.3
X["school"] = rng.choice(["primary", "some college", "degree"], 400)
THETA = np.column_stack([Z, X["smokes"]]) @ rng.normal(size=(3, 7))
Y = pd.DataFrame(THETA + rng.logistic(size=THETA.shape) > 0, columns=[*"ABCDEFG"])


@pytest.fixture(scope="module")
def model():
    return Melodic().fit(X, Y)


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def places(ax):
    return {text.get_text(): text.xy for text in ax.texts}


def words(ax):
    return " ".join(" ".join(t.get_text() for t in ax.findobj(Text)).split())


def average(model, **values):
    return model.transform(X.assign(**values)).mean(axis=0)


def pairs(ax):
    ends = [drawn(ax, gid)[0].get_offsets() for gid in ("open points", "points")]
    return np.stack(ends, axis=1)


def test_an_axis_spans_the_observed_range_with_numbers_in_its_units(model):
    ax = model.biplot(predictors=["age"])
    (axis,) = drawn(ax, "axis")
    ends = [average(model, age=value) for value in (X["age"].min(), X["age"].max())]
    assert_allclose(axis.get_xydata(), ends)
    numbers = drawn(ax, "number")
    assert len(numbers) >= 2
    for text in numbers:
        assert_allclose(text.xy, average(model, age=float(text.get_text())))


def test_levels_are_named_points_and_no_axis(model):
    ax = model.biplot(predictors=["smokes", "school"])
    found = places(ax)
    assert not drawn(ax, "axis")
    assert_allclose(found["smokes: yes"], average(model, smokes=True))
    for level in X["school"].unique():
        assert_allclose(found[f"school: {level}"], average(model, school=level))


@pytest.mark.parametrize(
    "model", [Melodic(), LogisticDistance({"one": [*"ABCD"], "two": [*"EFG"]})], ids=str
)
def test_distances_and_decision_lines_give_the_probabilities(model):
    ax = model.fit(X, Y).biplot(decision_lines=True)
    points = pairs(ax)
    near = np.exp(-((model.scores_[:, None, None] - points) ** 2).sum(axis=3) / 2)
    assert_allclose(near[..., 1] / near.sum(axis=2), model.predict_proba(X))
    assert ax.get_aspect() == 1
    for line, pair in zip(drawn(ax, "decision line"), points, strict=True):
        for place in (line.get_xy1(), line.get_xy2()):
            assert_allclose(*np.linalg.norm(pair - place, axis=1))


def test_each_panel_shades_people_by_their_probability(model):
    figure = response_panels(model, labels={"A": "asthma"}, columns=3)
    assert [ax.get_title() for ax in figure.axes] == ["asthma", *"BCDEFG"]
    bands = np.digitize(model.predict_proba(X), [0.1, 0.25, 0.5, 0.75, 0.9])
    for ax, own in zip(figure.axes, bands.T, strict=True):
        inside = [
            b.get_path().contains_points(model.scores_) for b in drawn(ax, "strip")
        ]
        assert (np.argmax(inside, axis=0) == own).all()
        assert len(drawn(ax, "decision line")) == 1


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 0),
        ({"responses": [*"ABCDE"]}, 5),
        ({"decision_lines": True}, 7),
        ({"decision_lines": ["B", "G"]}, 2),
        ({"style": "paper"}, 7),
    ],
)
def test_many_decision_lines_come_on_request(model, options, count):
    assert len(drawn(model.biplot(**options), "decision line")) == count


def test_layers_share_a_frame_and_a_key(model):
    ax = model.biplot(predictors=False, responses=False)
    frame = ax.axis()
    model.biplot(ax, people=False, responses=False)
    model.biplot(ax, people=False, predictors=False)
    whole = model.biplot()
    assert ax.axis() == frame == whole.axis()
    assert places(ax) == places(whole)
    ((ours,), (theirs,)) = drawn(ax, "key"), drawn(whole, "key")
    assert ours.entries == theirs.entries and ax.get_legend() is None
    assert not drawn(model.biplot(key=False), "key")


def test_the_heaviest_arrows_of_the_drug_map_change_the_log_odds_most(drugs):
    ax = Melodic().fit(drugs.X, drugs.Y).biplot()
    names = {place: name for name, place in places(ax).items()}
    axes = sorted(drawn(ax, "axis"), key=lambda axis: -axis.get_linewidth())
    assert [names[tuple(axis.tip())] for axis in axes[:2]] == ["age", "openness"]


def test_the_papers_style_runs_to_the_frame_with_standard_deviations(model):
    ax = distance_biplot(model, style="paper", predictors=["age", "school[primary]"])
    assert places(ax).keys() == {*Y, "age", "school[primary]"}
    values = X["age"].mean() + X["age"].std() * np.array([-3, -2, -1, 1, 2, 3])
    marks = drawn(ax, "markers")[0].get_xydata()
    assert_allclose(marks, [average(model, age=value) for value in values])
    tip = drawn(ax, "axis")[0].tip()
    assert_allclose(tip / np.hypot(*tip), marks[-1] / np.hypot(*marks[-1]))
    assert np.abs(ax.transLimits.transform(tip) - 0.5).max() > 0.49


def test_an_arrow_and_its_name_stay_in_a_frame_that_is_narrowed(model):
    ax = model.biplot(predictors=["age"])
    ax.set(xlim=(-0.3, 0.3), ylim=(-0.3, 0.3))
    ax.figure.draw_without_rendering()
    (name,) = (text for text in ax.texts if text.get_text() == "age")
    assert name.get_visible() and 0.29 < np.abs(name.xy).max() < 0.3


@pytest.mark.parametrize("rank", [1, 2])
def test_a_separated_response_does_not_set_the_scale(rank):
    with pytest.warns(SeparationWarning):
        model = Melodic(rank).fit(X, Y.assign(A=X["age"] > 50))
    ax = model.biplot(decision_lines=True)
    assert np.abs(model.category_points_).max() > 50
    assert np.abs(ax.get_xlim()).max() < 10
    assert "A (separated)" in words(ax)
    if rank == 2:
        nearer = np.linalg.norm(model.scores_[:, None] - pairs(ax)[0], axis=2).argmin(1)
        assert (nearer == (X["age"] > 50)).all()


@pytest.mark.parametrize("rank", [1, 2])
def test_a_response_far_from_everyone_is_named_at_the_edge(rank):
    # Each person twice, so that the predictors say next to nothing about H.
    twice, answers = pd.concat([X, X]), pd.concat([Y, Y])
    weights = np.concatenate([1 + 0.01 * Z[:, 0] + 0.01 * Z[:, 1], np.full(400, 4)])
    model = Melodic(rank).fit(twice, answers.assign(H=weights < 2), weights)
    ax = model.biplot()
    assert np.abs(model.locations_[-1]).max() > 50
    assert np.abs(ax.get_xlim()).max() < 10 and "off the map" in words(ax)


def test_one_dimension_has_sorted_rows():
    model = Melodic(1).fit(X, Y)
    ax = model.biplot()
    rows = [text.get_text() for text in ax.get_yticklabels()]
    assert rows[:8] == ["people", *Y.columns[model.locations_[:, 0].argsort()]]
    assert {"age", "pay", "smokes: no", "school: some college"} < {*rows[8:]}
    cuts = drawn(ax, "decision line")[0].get_xdata()
    assert_allclose(cuts, model.locations_[:, 0])
    rows = [text.get_text() for text in model.biplot(style="paper").get_yticklabels()]
    assert rows == ["people", *Y, *model.predictor_names_]


@pytest.mark.parametrize(
    "options",
    [
        {"dimensions": (0, 1)},
        {"dimensions": (2, 2)},
        {"predictors": ["height"]},
        {"responses": ["height"]},
        {"decision_lines": "all"},
        {"style": "papers"},
    ],
)
def test_bad_options(model, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        model.biplot(**options)


def test_panels_refuse_what_they_cannot_draw(model):
    with pytest.raises(ValueError, match="two dimensions of a Melodic"):
        response_panels(JointLDA().fit(X, Y))
    with pytest.raises(ValueError, match="columns must"):
        response_panels(model, columns=0)
    with pytest.raises(ValueError, match="responses names none"):
        response_panels(model, responses=[])
