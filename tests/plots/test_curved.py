import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer, StandardScaler

from melodic_lib import Melodic
from melodic_lib.plots import curved_biplot

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(600, 2)), columns=["a", "b"])
Y = rng.random((600, 3)) < expit(np.column_stack([X.a, X.a**2 - 1, X.a * X.b]))


def axes_of(ax):
    return [line.path for line in ax.lines if line.get_gid() == "axis"]


def bend(path):
    values = np.linalg.svd(path - path.mean(axis=0), compute_uv=False)
    return values[1] / values[0]


@pytest.mark.parametrize("data", [X, X.to_numpy()])
def test_a_linear_pipeline_has_the_straight_axes_of_the_model(data):
    pipeline = make_pipeline(StandardScaler(), Melodic()).fit(data, Y)
    weights = Melodic().fit(data, Y).predictor_weights_
    paths = axes_of(curved_biplot(pipeline, data, style="paper"))
    for path, b in zip(paths, weights, strict=True):
        assert bend(path) < 1e-10
        np.testing.assert_allclose(path[-1] / np.hypot(*path[-1]), b / np.hypot(*b))


def test_a_spline_bends_its_own_axis_only_and_levels_are_points():
    data = X.assign(group=np.where(X.b > 1, "high", "low"))
    spline = (SplineTransformer(n_knots=3, include_bias=False), ["a"])
    expand = make_column_transformer(spline, remainder="passthrough")
    pipeline = make_pipeline(expand.set_output(transform="pandas"), Melodic()).fit(
        data, Y
    )
    ax = curved_biplot(pipeline, data)
    straight, curved = sorted(axes_of(ax), key=bend)
    assert bend(curved) > 0.1 > 1e-10 > bend(straight)
    assert {"group: high", "group: low"} <= {text.get_text() for text in ax.texts}


def test_an_interaction_gives_each_condition_its_own_axis():
    expand = PolynomialFeatures(interaction_only=True, include_bias=False)
    pipeline = make_pipeline(expand, Melodic()).fit(X, Y)
    ax = curved_biplot(pipeline, X, given={"b": [-1, 1]}, labels={"b": {-1: "low"}})
    tips = {text.get_text(): text.xy for text in ax.texts}
    top = np.quantile(X.a, 0.99, method="inverted_cdf")
    ends = pipeline.transform(pd.DataFrame({"a": top, "b": [-1, 1]}))
    np.testing.assert_allclose([tips["a (b: low)"], tips["a (b: 1)"]], ends)


def test_rows_that_the_model_dropped_are_left_out():
    holes = X.mask(X > 2)
    pipeline = make_pipeline(Melodic(missing_predictors="drop")).fit(holes, Y)
    found = axes_of(curved_biplot(pipeline, holes))
    np.testing.assert_allclose(found, axes_of(curved_biplot(pipeline, holes.dropna())))


def test_refusals():
    with pytest.raises(TypeError, match=r"model\.biplot"):
        curved_biplot(Melodic().fit(X, Y), X)
    with pytest.raises(ValueError, match="two dimensions"):
        curved_biplot(make_pipeline(Melodic(1)).fit(X, Y), X)
    with pytest.raises(ValueError, match="'c'"):
        curved_biplot(make_pipeline(Melodic()).fit(X, Y), X, given={"c": [0]})
