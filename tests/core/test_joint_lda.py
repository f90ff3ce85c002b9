import numpy as np
from numpy.testing import assert_array_equal

from melodic_lib.core._joint_lda import classify


def test_classify_is_an_argmax_with_ties_to_the_first():
    rng = np.random.default_rng(0)
    rows, slopes = rng.normal(size=(3000, 3)), rng.normal(size=(7, 3, 6))
    intercepts = rng.normal(size=(7, 6))
    intercepts[:, 0] = -np.inf
    expected = (rows @ slopes + intercepts[:, None]).argmax(axis=2).T
    twins = np.tile(slopes, 2), np.tile(intercepts, 2)
    twins[1][:, 6:] += 1e-15
    assert_array_equal(classify(rows, *twins), expected)
