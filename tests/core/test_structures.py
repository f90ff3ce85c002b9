import numpy as np
import pytest

from melodic_lib.core._profiles import (
    all_profiles,
    observed_profiles,
    term_design,
    terms_up_to,
)
from melodic_lib.core._structures import LowRank, Pattern, orientation
from melodic_lib.core._tangent import count_free_slopes


def test_low_rank_projection_leaves_the_small_singular_values():
    target = np.random.default_rng(0).normal(size=(6, 7))
    point = LowRank(2).project(target, target)
    values = np.linalg.svd(target[1:], compute_uv=False)
    assert np.linalg.matrix_rank(point[1:]) == 2
    assert ((point - target) ** 2).sum() == pytest.approx((values[2:] ** 2).sum())


@pytest.mark.parametrize("seed", range(5))
def test_a_sweep_keeps_the_zeros_and_never_moves_away(seed):
    rng = np.random.default_rng(seed)
    zeros = np.array([[1, 0], [1, 1], [1, 1], [0, 1]], dtype=bool)
    pattern, target = Pattern(zeros), rng.normal(size=(6, 4))
    point = pattern.pack(np.zeros(4), rng.normal(size=(5, 2)), rng.normal(size=(4, 2)))
    distances = []
    for _ in range(10):
        distances.append(np.linalg.norm(pattern.coefficients(point) - target))
        point = pattern.project(target, point)
    assert (np.diff(distances) < 1e-12).all()
    assert distances[-1] < distances[0]
    assert (pattern.unpack(point)[2][~zeros] == 0).all()


def test_orientation_is_decided_even_when_loadings_cancel():
    loadings = np.array([[1.0, -3, 0], [2, 1, -1], [-1, 1, 1 + 1e-12]])
    np.testing.assert_array_equal(orientation(loadings), [1, -1, -1])


@pytest.mark.parametrize(
    ("n_predictors", "rows", "expected"),
    [
        (8, ["10", "10", "10", "01", "01"], 19),  # MELODIC's Theory 2: 24 - 5
        (8, ["10", "10", "11", "01", "01"], 20),  # and Theory 4: 25 - 5
        (8, ["11"] * 5, 22),
        (8, ["10", "11", "11"], 18),  # nested: one direction is redundant
        (1, ["10", "10", "01"], 3),
        (4, ["100", "010", "001"], 12),
    ],
)
def test_free_slopes(n_predictors, rows, expected):
    pattern = np.array([[digit == "1" for digit in row] for row in rows])
    assert count_free_slopes(n_predictors, pattern) == expected


def test_observed_profiles_are_in_binary_order():
    Y = np.random.default_rng(0).integers(0, 2, (300, 11))
    profiles, position = observed_profiles(Y)
    np.testing.assert_array_equal(profiles, np.unique(Y, axis=0))
    np.testing.assert_array_equal(profiles[position], Y)


def test_effect_coded_terms_are_orthogonal_over_all_profiles():
    design = term_design(all_profiles(4) - 0.5, [(), *terms_up_to(4, 4)])
    products = design.T @ design
    assert design.shape == (16, 16)
    np.testing.assert_array_equal(products, np.diag(np.diag(products)))
