"""Two published tables of ordinal responses."""

import numpy as np
import pandas as pd

from melodic_lib.data._binary_tables import TABLE_LICENCE
from melodic_lib.data._dataset import Dataset

_READINGS = """
    w    w    w    (+)  w    (+)  ?    w    w    (+)  w    w
    ?    w    ?    w    w    w    ?    w    w    w    w    ?
    w    w    w    w    w    w    w    w    w    w    w    w
    w    w    w    w    w    w    -    w    w    w    w    ?
    w    (+)  w    (+)  w    w    ?    (+)  w    (+)  w    w
    w    w    (+)  (+)  w    w    ?    w    w    (+)  w    w
    (+)  (+)  (+)  (+)  +    +    w    (+)  w    (+)  (+)  w
    w    +    (+)  (+)  w    (+)  w    (+)  w    (+)  (+)  w
    w    (+)  (+)  (+)  w    (+)  w    (+)  w    (+)  w    w
    ?    ?    w    w    w    w    ?    w    w    w    w    ?
    w    w    (+)  w    w    w    ?    w    w    w    w    w
    w    (+)  +    (+)  (+)  (+)  w    (+)  w    (+)  +    w
"""


def load_conscripts() -> Dataset:
    """Load the heights of 100,000 French conscripts, in nine classes.

    Returns
    -------
    Dataset
        Nine rows with their counts as ``weights``. ``Y`` holds ``height``, an
        ordered categorical whose levels are intervals in metres. ``X`` is None.

    Examples
    --------
    >>> from melodic_lib.data import load_conscripts
    >>> conscripts = load_conscripts()
    >>> conscripts.Y["height"][1], int(conscripts.weights[1])
    (Interval(1.57, 1.598, closed='left'), 11580)
    """
    limits = [1.570, 1.598, 1.624, 1.651, 1.678, 1.705, 1.732, 1.759]
    counts = [28620, 11580, 13990, 14410, 11410, 8780, 5530, 3190, 2490]
    classes = pd.IntervalIndex.from_breaks([-np.inf, *limits, np.inf], closed="left")
    return Dataset(
        None,
        pd.DataFrame({"height": pd.Categorical(classes, classes, ordered=True)}),
        pd.Series(counts, name="count"),
        "The heights in metres of 100,000 French conscripts, reported by "
        "Hargenvilliers. Source: Quetelet (1842), A Treatise on Man, page 59, as given "
        f"in Table 1 of De Leeuw (2006). {TABLE_LICENCE}",
    )


def load_serology() -> Dataset:
    """Load the reactions of twelve samples of cells to twelve sera.

    Returns
    -------
    Dataset
        ``Y`` has a row per sample of cells and a column per serum. Each reading is
        one of ``-``, ``?``, ``w``, ``(+)`` and ``+``, from weakest to strongest.
        ``X`` is None.

    Examples
    --------
    >>> from melodic_lib.data import load_serology
    >>> load_serology().Y.stack().value_counts(sort=False).to_dict()
    {'-': 1, '?': 13, 'w': 89, '(+)': 36, '+': 5}
    """
    readings = pd.DataFrame(
        np.reshape(_READINGS.split(), (12, 12)),
        index=[f"cells {i}" for i in range(1, 13)],
        columns=[f"serum {r}" for r in range(1, 13)],
    )
    return Dataset(
        None,
        readings.astype(pd.CategoricalDtype(["-", "?", "w", "(+)", "+"], ordered=True)),
        pd.Series(1, index=readings.index, name="count"),
        "Fisher and Taylor's serological readings: twelve samples of cells, each "
        "tested with twelve sera. Source: Table 2 of De Leeuw (2006), Multivariate "
        f"Analysis of Ordinal Data Using Probits. {TABLE_LICENCE}",
    )
