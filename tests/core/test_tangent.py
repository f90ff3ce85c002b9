import numpy as np
import pytest

from melodic_lib.core._tangent import count_free_slopes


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
