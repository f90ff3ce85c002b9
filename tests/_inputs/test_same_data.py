import numpy as np
import pandas as pd
import pytest

from melodic_lib._inputs._same_data import require_same_data
from melodic_lib._inputs._sample import Sample

Y = pd.DataFrame({"a": [0, 0, 1, 1, 1], "b": [0, 1, 1, 1, np.nan]})


def compare(other, weights=None, **options):
    given = {"ours": (Y, None), "theirs": (other, weights)}
    samples = {k: Sample.read(None, *data, "ordinal") for k, data in given.items()}
    require_same_data(samples, **options)


@pytest.mark.parametrize(
    ("other", "weights"),
    [(Y[::-1], None), (Y[["b", "a"]], None), (Y.drop(3), [1, 1, 2, 1])],
)
def test_the_arrangement_matters_only_if_asked(other, weights):
    compare(other, weights)
    with pytest.raises(ValueError, match="different orders"):
        compare(other, weights, in_order=True)


def test_neither_the_labels_nor_empty_levels_matter():
    compare((Y + 1).astype(pd.CategoricalDtype(range(4), ordered=True)), in_order=True)


@pytest.mark.parametrize(
    ("other", "weights", "message"),
    [
        (Y[:4], None, r"'ours', 'theirs'.*numbers of people \(5 and 4\)"),
        (Y.rename(columns={"b": "c"}), None, "'a', 'b' against 'a', 'c'"),
        (
            Y.assign(b=[1, 1, 0, 1, np.nan]),
            None,
            "responses or weights",
        ),  # same margins
        (Y.fillna(0), None, "responses or weights"),
        (Y, [1.5, 0.5, 1, 1, 1], "responses or weights"),
    ],
)
def test_other_data_are_refused(other, weights, message):
    with pytest.raises(ValueError, match=message):
        compare(other, weights)
