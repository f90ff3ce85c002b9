import numpy as np

from melodic_lib.core._profiles import (
    all_profiles,
    observed_profiles,
    term_design,
    terms_up_to,
)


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
