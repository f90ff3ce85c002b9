"""What the loaders return."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from melodic_lib._typing import Data


@dataclass(frozen=True)
class Dataset:
    """Predictors, responses and frequencies, with their origin.

    Examples
    --------
    >>> from melodic_lib.data import load_coalminers
    >>> miners = load_coalminers()
    >>> miners.X.shape, miners.Y.shape, int(miners.weights.sum())
    ((36, 1), (36, 2), 18282)
    """

    #: The predictors as a DataFrame, or None if there are none.
    X: Data = field(repr=False)
    #: The responses.
    Y: pd.DataFrame = field(repr=False)
    #: How many people each row stands for.
    weights: pd.Series = field(repr=False)
    #: What the data are, with their source and licence.
    description: str
    #: Whether the rows were drawn by a random number generator.
    simulated: bool = False
    #: Words for coded values and short names. Pass them on as ``biplot(labels=...)``.
    labels: dict[str, Any] = field(default_factory=dict, repr=False)
