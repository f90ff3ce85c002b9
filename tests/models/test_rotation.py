"""Rotated loadings: against GPArotation, and in every model that has them."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import melodic_lib as ml
from melodic_lib.core._rotation import ROTATIONS, rotate
from tests.estimators import name

R = json.loads((Path(__file__).parents[1] / "reference/factors.json").read_text())
MADE_UP = np.array(R["made_up"]["loadings"])
RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 3))
Y = (X[:, [0, 0, 0, 1, 1, 1]] + X[:, [2]] / 2 + RNG.normal(size=(300, 6)) > 0) * 1
every_rotation = pytest.mark.parametrize("kind", ROTATIONS)


def rotated(loadings, kind):
    return loadings @ np.linalg.inv(rotate(loadings, kind)).T


@every_rotation
def test_four_dimensions_agree_with_gparotation(kind):
    theirs = np.array(R["made_up"][kind])
    order = np.argsort(-(theirs**2).sum(axis=0))
    arrange = np.diag(np.sign(theirs.sum(axis=0)))[:, order]
    assert_allclose(rotated(MADE_UP, kind), theirs @ arrange, atol=1e-5)
    phi = R["made_up"]["phi"] if kind == "oblimin" else np.eye(4)
    axes = rotate(MADE_UP, kind)
    assert_allclose(axes.T @ axes, arrange.T @ phi @ arrange, atol=1e-5)


@every_rotation
def test_the_result_depends_on_neither_the_first_axes_nor_the_unit(kind):
    turned = MADE_UP @ stats.ortho_group.rvs(4, random_state=1)
    assert_allclose(
        rotated(turned * 1e4, kind) / 1e4, rotated(MADE_UP, kind), atol=1e-6
    )


@every_rotation
def test_a_saddle_with_tied_dimensions_gives_the_simple_structure_in_order(kind):
    simple = np.kron(np.eye(2), np.full((3, 1), 0.7))
    for signs in ([[1, 1], [1, -1]], [[1, -1], [1, 1]]):
        assert_allclose(rotated(simple @ signs / 2**0.5, kind), simple, atol=1e-6)


@every_rotation
def test_empty_rows_and_dimensions_stay_empty(kind):
    padded = np.pad(MADE_UP, (0, 1))
    found = rotated(padded, kind)
    assert not found[-1].any()
    assert not found[:, -1].any()
    # An empty row enters varimax's variances, but adds nothing to oblimin's sum.
    atol = 1e-6 if kind == "oblimin" else 0.02
    assert_allclose(found[:-1, :-1], rotated(MADE_UP, kind), atol=atol)
    assert_allclose(rotated(MADE_UP[:, :1] ** 2, kind), MADE_UP[:, :1] ** 2)


@pytest.mark.parametrize(
    "model",
    [
        ml.Melodic(2),
        ml.Melodic(2, ridge=1),
        ml.Melodic(2, lasso=0.01),
        ml.ExtendedStereotype(2),
        ml.JointLDA(2),
        ml.ProbitRegression(2),
        ml.ProbitPCA(2),
    ],
    ids=name,
)
def test_rotated_scores_have_the_stated_correlations_and_the_same_fit(model):
    data = (Y,) if isinstance(model, ml.ProbitPCA) else (X, Y)
    model = clone(model).fit(*data)
    scores = model.transform(data[0])
    turned = scores @ model.rotation_matrix("oblimin")
    loadings = model.loading_table(rotation="oblimin").to_numpy()
    assert_allclose(turned @ loadings.T, scores @ model.loadings_.T, atol=1e-10)
    correlations = model.factor_correlations()
    assert_allclose(np.corrcoef(turned.T), correlations, atol=1e-5)
    assert_allclose(np.diag(correlations), 1)
    leading = loadings[-6:].argmax(axis=1).tolist()  # past joint LDA's intercept
    assert leading in ([0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0])


def test_standardizing_leaves_the_rotated_factors_the_same():
    model = ml.ProbitFactorAnalysis(2).fit(Y)
    raw, unit = (model.loading_table(s, rotation="oblimin") for s in (False, True))
    scale = np.sqrt(raw["uniqueness"] / unit["uniqueness"])
    assert_allclose(raw.iloc[:, :2].div(scale, axis=0), unit.iloc[:, :2])
    with pytest.raises(ValueError, match="one of 'varimax', 'oblimin', not 'promax'"):
        model.loading_table(rotation="promax")


@pytest.mark.parametrize(
    "model",
    [
        ml.Melodic(2, np.kron(np.eye(2), np.ones((3, 1))), n_init=1),
        ml.LogisticDistance(np.kron(np.eye(2), np.ones((3, 1)))),
        ml.RegularizedJointLDA(0.05),
    ],
    ids=name,
)
def test_axes_that_zeros_fix_are_not_rotated(model):
    with pytest.raises(ValueError, match="fixed by the zeros"):
        clone(model).fit(X, Y).loading_table(rotation="varimax")
