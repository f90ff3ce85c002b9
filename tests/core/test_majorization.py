import numpy as np
import pytest

from melodic_lib.core._majorization import (
    PATIENCE,
    Design,
    Free,
    LowRank,
    minimize,
    orientation,
)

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


@pytest.mark.parametrize(
    ("solver", "beyond", "rounds"),
    [
        ("accelerated", 0, 1),
        ("accelerated", 1.5, 2),
        ("accelerated", 9, 3),
        ("mm", 0, 3),
    ],
)
def test_an_endless_descent_is_given_up_once_it_is_separated(solver, beyond, rounds):
    solution = minimize(
        lambda point: (-point[0], point + 1),
        Free(),
        np.zeros(1),
        solver=solver,
        max_iter=3 * PATIENCE,
        separated=lambda point: point[0] >= beyond * PATIENCE,
    )
    assert not solution.converged
    assert len(solution.losses) == 1 + rounds * PATIENCE


def test_low_rank_projection_leaves_the_small_singular_values():
    target = np.random.default_rng(0).normal(size=(6, 7))
    point = LowRank(2).project(target, target)
    values = np.linalg.svd(target[1:], compute_uv=False)
    assert np.linalg.matrix_rank(point[1:]) == 2
    assert ((point - target) ** 2).sum() == pytest.approx((values[2:] ** 2).sum())


def test_orientation_is_decided_even_when_loadings_cancel():
    loadings = np.array([[1.0, -3, 0], [2, 1, -1], [-1, 1, 1 + 1e-12]])
    np.testing.assert_array_equal(orientation(loadings), [1, -1, -1])


def test_whitening_gives_the_identity_and_leaves_out_what_does_not_vary():
    rng = np.random.default_rng(0)
    X, weights = rng.normal(1e6, [1, 10, 1e3], (50, 3)), rng.uniform(1, 3, 50)
    columns = Design(X, weights).columns
    products = (columns.T * weights) @ columns / weights.sum()
    np.testing.assert_allclose(products, np.eye(4), atol=1e-8)
    padded = Design(np.column_stack([X, np.full(50, 0.1), X[:, 0]]), weights)
    assert padded.rank == 3
    np.testing.assert_allclose(
        padded.columns @ padded.columns.T, columns @ columns.T, atol=1e-7
    )
