import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_softmax, softmax

from melodic_lib.core._majorization import Regression
from melodic_lib.core._profiles import all_profiles, term_design, terms_up_to
from melodic_lib.core._stereotype import (
    MultinomialLoss,
    ProfileStructure,
    identified_basis,
    information,
)

EVERY = slice(None)


@pytest.mark.parametrize("scale", [1, 2000])
def test_loss_and_gradient_agree_with_scipy(scale):
    rng = np.random.default_rng(0)
    theta, position = scale * rng.normal(size=(20, 6)), rng.integers(6, size=20)
    losses, gradient = MultinomialLoss(position).evaluate(theta.copy(), EVERY)
    assert_allclose(losses, -log_softmax(theta, 1)[range(20), position], atol=1e-10)
    assert_allclose(gradient, softmax(theta, 1) - np.eye(6)[position], atol=1e-12)


@pytest.mark.parametrize("n_profiles", [2, 3, 30])
def test_the_bound_holds_and_a_quarter_does_not(n_profiles):
    rng = np.random.default_rng(1)
    loss = MultinomialLoss(rng.integers(n_profiles, size=5000))
    support = 4 * rng.normal(size=(5000, n_profiles))
    move = rng.normal(size=support.shape) * softmax(support, 1)
    value, gradient = loss.evaluate(support.copy(), EVERY)
    gap = loss.evaluate(support + move, EVERY)[0] - value - (gradient * move).sum(1)
    centred = move - move.mean(axis=1, keepdims=True)
    assert (gap <= loss.curvature / 2 * (centred**2).sum(1) + 1e-12).all()
    assert (gap > (move**2).sum(1) / 8 + 1e-6).any()


def pairwise_structure(rank, span=None):
    basis, _ = identified_basis(term_design(all_profiles(3) - 0.5, terms_up_to(2, 3)))
    return ProfileStructure(basis, 4, rank, span)


def test_information_is_the_derivative_of_the_gradient():
    rng = np.random.default_rng(2)
    loss = MultinomialLoss(rng.integers(8, size=40))
    regression = Regression(loss, rng.normal(size=(40, 3)), rng.uniform(1, 3, 40))
    structure = pairwise_structure(3)
    at = rng.normal(size=6 + 4 * 3)

    def gradient(coordinates):
        point = structure.point(coordinates, 3)
        return structure.coordinates(regression.evaluate(point)[1])

    numeric = [(gradient(at + h) - gradient(at - h)) / 2e-5 for h in 1e-5 * np.eye(18)]
    hessian = information(regression.design, structure.point(at, 3), structure.basis, 4)
    assert_allclose(hessian, numeric, atol=1e-7)


def test_projection_is_nearer_than_any_other_allowed_point():
    rng = np.random.default_rng(3)
    structure, target = pairwise_structure(2), rng.normal(size=(4, 8))
    nearest = structure.project(target, target)
    assert np.linalg.matrix_rank(nearest[1:]) == 2
    assert_allclose(structure.project(nearest, nearest), nearest, atol=1e-12)
    for _ in range(50):
        other = structure.project(nearest + 0.05 * rng.normal(size=(4, 8)), nearest)
        assert np.linalg.norm(target - other) > np.linalg.norm(target - nearest)


@pytest.mark.parametrize("n_profiles", [5, 70, 200])
def test_a_column_is_kept_exactly_when_it_raises_the_rank(n_profiles):
    rng = np.random.default_rng(4)
    profiles = rng.permutation(all_profiles(8))[:n_profiles]
    design = term_design(profiles - 0.5, terms_up_to(3, 8))
    basis, kept = identified_basis(design)
    whole = np.column_stack([np.ones(n_profiles), design])
    ranks = [np.linalg.matrix_rank(whole[:, :k]) for k in range(1, whole.shape[1] + 1)]
    assert list(kept) == list(np.flatnonzero(np.diff(ranks)))
    assert_allclose(basis.T @ basis, np.eye(len(kept)), atol=1e-12)
    assert_allclose(basis @ basis.T @ design, design - design.mean(0), atol=1e-10)
