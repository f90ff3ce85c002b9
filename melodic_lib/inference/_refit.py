"""The frequencies to use when a model is fitted again to the same data."""

from typing import Any

import numpy as np

from melodic_lib._inputs._sample import Sample, as_sized
from melodic_lib._typing import Data


def frequencies(model: Any, data: tuple[Data, ...], sample_weight: Data) -> Data:
    """Return ``sample_weight``, or else those that ``model`` was fitted with."""
    if sample_weight is not None or not model.__sklearn_is_fitted__():
        return sample_weight
    known = model._sample
    if known.kept.all() and (known.weights == 1).all():
        return None
    weights = np.zeros(len(known.kept))
    weights[known.kept] = known.weights
    X, Y = data if len(data) == 2 else (None, *data)
    if len(as_sized(Y)) == len(weights):
        given = Sample.read(X, Y, weights, known.responses.kind)
        if all(map(np.array_equal, (given.X, given.Y), (known.X, known.Y))):
            return weights
    raise ValueError(
        "model was fitted with frequencies, but not to exactly these rows. Pass the "
        "frequencies of these rows as sample_weight."
    )
