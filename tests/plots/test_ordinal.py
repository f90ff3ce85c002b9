"""The figures of the probit models show the numbers of the fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from melodic_lib import DiscreteNormal, ProbitItemAnalysis, ProbitPCA, ProbitRegression
from melodic_lib.data import load_conscripts

RNG = np.random.default_rng(0)
X = RNG.normal(2, 1, (150, 3))
LATENT = (X - 2) @ RNG.normal(size=(3, 4)) + RNG.normal(size=(150, 4))
Y = pd.DataFrame(np.digitize(LATENT, [-1, 0, 1]), columns=["a", "$b^$", "c", "d"])


def drawn(ax, gid):
    ax.figure.canvas.draw()
    return [line.get_xydata() for line in ax.lines if line.get_gid() == gid]


@pytest.mark.parametrize(("style", "count"), [("default", 3), ("paper", 4)])
def test_a_person_on_a_threshold_marker_has_even_odds(style, count):
    model = ProbitRegression(2).fit(X, Y)
    ax = model.biplot(responses=list(Y)[:count], style=style)
    for r, marks in enumerate(drawn(ax, "thresholds")):
        people = model.predictor_means_ + marks @ np.linalg.pinv(
            model.predictor_weights_
        )
        assert_allclose(np.diag(model.predict_proba(people)[r].cumsum(axis=1)), 0.5)
    assert r == count - 1


def test_responses_point_along_their_loadings_on_one_scale():
    model = ProbitPCA(2).fit(Y)
    ax = model.biplot()
    (tips,) = (c.get_offsets() for c in ax.collections if c.get_gid() == "points")
    scale = np.asarray(tips) / model.loadings_
    assert_allclose(scale, scale[0, 0])
    assert scale[0, 0] > 0 and not drawn(ax, "thresholds")


def test_a_response_drawn_alone_gets_a_named_strip_per_level():
    model = ProbitPCA(2).fit(Y)
    ax = model.biplot(responses=["$b^$"])
    (marks,) = drawn(ax, "thresholds")
    assert_allclose(marks @ model.loadings_[1], model.thresholds_[1])
    medians = np.searchsorted(model.thresholds_[1], model.theta_[:, 1])
    for level, strip in enumerate(ax.patches):
        inside = strip.get_path().contains_points(model.scores_)
        assert (inside == (medians == level)).all()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list("3210")
    with pytest.raises(ValueError, match="responses names 'z'"):
        model.biplot(responses=["z"])


def test_one_dimension_has_a_row_of_thresholds_per_response():
    model = ProbitItemAnalysis().fit(Y)
    rows = drawn(model.biplot(), "thresholds")
    assert_allclose([row[:, 0] for row in rows], model.thresholds_)
    assert len(drawn(ProbitRegression(1).fit(X, Y).biplot(), "axis")) == 3


def test_category_curves_sum_to_one():
    curves = drawn(ProbitRegression().fit(X, Y).plot_categories("$b^$"), "category")
    assert len(curves) == 4
    assert_allclose(sum(curve[:, 1] for curve in curves), 1)


def test_histogram_areas_are_the_observed_shares():
    data = load_conscripts()
    bars = DiscreteNormal().fit(data.Y, data.weights).plot().patches
    areas = [bar.get_width() * bar.get_height() for bar in bars]
    assert_allclose(areas, data.weights[1:-1] / 100_000)
