import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

from melodic_lib import JointLDA, RegularizedJointLDA, RegularizedJointLDACV

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(400, 3)), columns=["u", "v", "w"])
Y = pd.DataFrame(X.to_numpy() * [3, 1, 0.5] + rng.normal(size=X.shape) > 0)
Y.columns = [*"ABC"]
NAMES = ["none", "C", "B", "B + C", "A", "A + C", "A + B", "all"]


def tagged(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def texts(ax):
    ax.figure.canvas.draw()
    return {text.get_text() for text in ax.findobj(Text)}


def predicted_at(model, positions):
    people = model.predictor_means_ + positions @ np.linalg.pinv(
        model.predictor_weights_
    )
    codes = model.predict(pd.DataFrame(people, columns=X.columns)).astype(int)
    return [NAMES[j] for j in codes @ [4, 2, 1]]


def test_the_biplot_shows_and_names_the_chosen_dimensions():
    model = JointLDA(3).fit(X, Y)
    ax = model.biplot(dimensions=(3, 1), predictors=["u", "w"])
    (points,) = tagged(ax, "points")
    assert_allclose(points.get_offsets(), model.profile_points_[:, [2, 0]])
    assert (ax.get_xlabel(), ax.get_aspect()) == ("dimension 3", 1)
    assert texts(ax) & {*NAMES, *X} == {*NAMES, "u", "w"}


@pytest.mark.parametrize("priors", ["equal", "observed"])
def test_a_region_is_named_for_what_is_predicted_there(priors):
    model = JointLDA(2, 2, priors=priors).fit(X, Y)
    ax = model.biplot(people=False, predictors=False, regions=True)
    inside = [text for text in tagged(ax, "region") if not hasattr(text, "xy")]
    positions = np.array([text.get_position() for text in inside])
    assert len(inside) >= 4
    names = [text.get_text().replace("\n", " ") for text in inside]
    assert names == predicted_at(model, positions)


def test_one_dimension_has_a_row_and_a_stretch_per_profile():
    model = JointLDA(1).fit(X, Y)
    ax = model.biplot(regions=True)
    assert {*NAMES, *X} <= texts(ax)
    rows = dict(zip(ax.get_yticks(), ax.get_yticklabels(), strict=True))
    stretches = tagged(ax, "region")
    assert len(stretches) >= 4
    for stretch in stretches:
        ((left, y), (right, _)) = stretch.get_segments()[0]
        ends = np.array([[left], [right]])
        assert predicted_at(model, ends) == [rows[y].get_text()] * 2


def test_profiles_that_share_a_point_are_named_once():
    model = RegularizedJointLDA(1.2).fit(X, Y)
    shown = texts(model.biplot())
    assert shown & {*NAMES} == {"none", "A"}
    assert any("share a point" in " ".join(text.split()) for text in shown)


def test_words_name_the_commonest_profiles_and_the_papers_digits_all():
    model = JointLDA().fit(X, Y.assign(D=X["u"] * X["w"] > 0.5))
    points = model.profile_points_[np.argsort(-model.profile_shares_, kind="stable")]
    named = [text.xy for text in model.biplot(predictors=False).texts]
    assert_allclose(sorted(named), sorted(map(tuple, points[:8])))
    digits = {"".join(map(str, profile)) for profile in model.profiles_}
    assert digits <= texts(model.biplot(style="paper"))


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("profile", ["000", "010", "101", "111"])
def test_the_construction_ends_at_the_profiles_point(order, profile):
    model = JointLDA(2, order).fit(X, Y)
    ax = model.plot_parallelogram(profile)
    point = model.profile_points_[int(profile, 2)]
    assert_allclose(tagged(ax, profile)[-1].get_xydata()[0], point)
    if profile.count("1") > 1:
        steps = np.array([line.get_xydata() for line in tagged(ax, "construction")])
        assert_allclose(steps[1:, 0], steps[:-1, 1])
        assert_allclose(steps[-1, 1], point)


def test_of_many_interactions_only_the_profiles_own_are_named():
    model = JointLDA(2, 2).fit(X, Y.assign(D=rng.random(len(Y)) < 0.5))
    ax = model.plot_parallelogram("1010")
    assert len(tagged(ax, "term")) == 10
    assert {text for text in texts(ax) if "×" in text} == {"A × C"}
    assert {*"ABCD", "none", "A + C"} <= texts(ax)


@pytest.mark.parametrize("error", ["joint", "marginal"])
def test_the_error_curve_marks_both_choices(error):
    model = RegularizedJointLDACV(random_state=0, step=0.05).fit(X, Y)
    ax = model.plot_errors(error=error)
    (curve,) = tagged(ax, "error")
    assert_allclose(curve.get_ydata(), model.fold_errors_[error].mean(axis=0))
    for rule in ("min", "1se"):
        chosen = model.selections().loc[f"{rule}-{error}", ["alpha", error]]
        assert_allclose(tagged(ax, rule)[0].get_xydata()[0], chosen)


def test_refusals():
    model = JointLDA().fit(X, Y)
    for profile in ("11", "1a0", 110):
        with pytest.raises(ValueError, match="3 digits 0 or 1"):
            model.plot_parallelogram(profile)
    with pytest.raises(ValueError, match="no main effects"):
        JointLDA(2, "saturated").fit(X, Y).plot_parallelogram("110")
    with pytest.raises(ValueError, match="needs two dimensions"):
        JointLDA(1).fit(X, Y).plot_parallelogram("110")
    with pytest.warns(UserWarning, match="No dimension survives"):
        empty = RegularizedJointLDA(3, step=0.5).fit(X, Y)
    with pytest.raises(ValueError, match="no dimensions"):
        empty.biplot()
