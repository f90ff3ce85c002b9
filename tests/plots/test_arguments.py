"""Every biplot takes each of its arguments, in both styles, in rows and in a plane."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from melodic_lib import (
    ExtendedStereotype,
    JointLDA,
    LogisticDistance,
    Melodic,
    ProbitPCA,
    ProbitRegression,
)
from melodic_lib.plots import distance_biplot

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(150, 2)), columns=["u", "v"])
Y = pd.DataFrame(X @ rng.normal(size=(2, 4)) + rng.logistic(size=(150, 4)) > 0)
Y.columns = [*"ABCD"]
X["site"] = rng.choice(["north", "south", "west"], 150)

#: For each argument, a value and the artists that it takes away (-) or adds (+).
SHARED = {"people": (False, "-people"), "predictors": (["site[south]"], "-markers")}
DISTANCE = SHARED | {
    "categories": (False, "-points"),
    "decision_lines": (False, "-decision line"),
    "regions": (True, "+region"),
}
CASES = [
    (Melodic(), DISTANCE),
    (LogisticDistance({"one": ["A", "B"], "two": ["C", "D"]}), DISTANCE),
    (
        ExtendedStereotype(2),
        SHARED | {"terms": (False, "-"), "profiles": (True, "+points")},
    ),
    (
        JointLDA(),
        SHARED | {"profiles": (False, "-points"), "regions": (True, "+region")},
    ),
    (ProbitRegression(2), SHARED | {"responses": (False, "-")}),
    (ProbitPCA(2), {"people": (False, "-people"), "responses": (False, "-")}),
]


def count(ax, gid):
    return sum(not gid or artist.get_gid() == gid for artist in ax.get_children())


@pytest.mark.parametrize(
    ("model", "arguments"), CASES, ids=[str(m)[:9] for m, _ in CASES]
)
def test_each_argument_changes_its_part(model, arguments):
    model.fit(Y) if isinstance(model, ProbitPCA) else model.fit(X, Y)
    for look in ({"dimensions": (2, 1)}, {"dimensions": 2, "style": "paper"}):
        whole = model.biplot(Figure().subplots(), **look)
        for name, (value, (sign, *gid)) in arguments.items():
            ax = Figure().subplots()
            assert model.biplot(ax, **look, **{name: value}) is ax
            change = count(ax, "".join(gid)) - count(whole, "".join(gid))
            assert np.sign(change) == int(f"{sign}1"), (name, look)


def test_a_biplot_can_be_pickled_and_saved_as_vectors():
    ax = Melodic().fit(X, Y).biplot(Figure().subplots(), categories=False)
    assert {*Y} < {text.get_text() for text in ax.texts}  # on the decision lines
    pickle.loads(pickle.dumps(ax.figure)).savefig(file := io.BytesIO(), format="pdf")
    assert file.getvalue().startswith(b"%PDF")


def test_the_distance_biplot_points_other_models_to_their_own():
    with pytest.raises(TypeError, match=r"not JointLDA\. Call the biplot method"):
        distance_biplot(JointLDA().fit(X, Y))


def test_names_with_a_colon_as_from_a_survey_tool_make_terms():
    named = Y.add_prefix("Pain: ")
    model = ExtendedStereotype(2, effects=[1, "Pain: A:Pain: B"]).fit(X, named)
    assert_allclose(model.coef_, ExtendedStereotype(2, [1, "A:B"]).fit(X, Y).coef_)
    ax = model.biplot(Figure().subplots(), labels={"Pain: B": "back"})
    assert "Pain: A × back" in [text.get_text() for text in ax.texts]


def test_numbered_columns_are_chosen_by_their_numbers():
    model = Melodic().fit(X, Y.set_axis([11, 12, 13, 14], axis=1))
    ax = model.biplot(Figure().subplots(), responses=[12, 13], predictors=False)
    assert [text.get_text() for text in ax.texts] == ["12", "13"]
