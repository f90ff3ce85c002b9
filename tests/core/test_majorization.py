import numpy as np
import pytest

from melodic_lib.core._majorization import Free, LowRank, minimize, orientation

CURVATURES = np.array([1, 0.3, 0.05, 0.01])


def bowl(point):
    return float(CURVATURES @ (point - 1) ** 2 / 2), point - CURVATURES * (point - 1)


def test_both_solvers_reach_the_minimum_and_mixing_is_quicker():
    plain = minimize(bowl, Free(), np.zeros(4), solver="mm")
    mixed = minimize(bowl, Free(), np.zeros(4))
    for solution in (plain, mixed):
        assert solution.converged
        np.testing.assert_allclose(solution.point, 1, atol=2e-5)
    assert mixed.n_passes * 50 < plain.n_passes


def test_running_out_of_iterations_is_reported():
    solution = minimize(bowl, Free(), np.zeros(4), solver="mm", max_iter=5)
    assert not solution.converged
    assert len(solution.losses) == 6
    assert solution.losses[-1] == bowl(solution.point)[0]


@pytest.mark.parametrize("aim", [1e3, np.nan])
def test_a_bad_leap_is_never_taken(aim):
    options = {"max_iter": 20, "newton": lambda point: np.full(4, aim)}
    guarded = minimize(bowl, Free(), np.zeros(4), **options)
    plain = minimize(bowl, Free(), np.zeros(4), solver="mm", **options)
    np.testing.assert_array_equal(guarded.losses, plain.losses)


def test_a_newton_step_solves_a_quadratic_at_once():
    solution = minimize(bowl, Free(), np.zeros(4), newton=lambda point: np.ones(4))
    assert solution.converged
    assert solution.n_passes == 2


def test_low_rank_projection_leaves_the_small_singular_values():
    target = np.random.default_rng(0).normal(size=(6, 7))
    point = LowRank(2).project(target, target)
    values = np.linalg.svd(target[1:], compute_uv=False)
    assert np.linalg.matrix_rank(point[1:]) == 2
    assert ((point - target) ** 2).sum() == pytest.approx((values[2:] ** 2).sum())


def test_orientation_is_decided_even_when_loadings_cancel():
    loadings = np.array([[1.0, -3, 0], [2, 1, -1], [-1, 1, 1 + 1e-12]])
    np.testing.assert_array_equal(orientation(loadings), [1, -1, -1])
