"""Two published tables of yes/no responses."""

import numpy as np
import pandas as pd

from melodic_lib.data._dataset import Dataset

TABLE_LICENCE = "Licence: none is stated; the counts are published facts."


def load_alcohol() -> Dataset:
    """Load the alcohol, cigarette and marijuana use of 2,276 high-school seniors.

    They are analysed in :doc:`/book/stereotype/alcohol`.

    Returns
    -------
    Dataset
        32 rows with their counts as ``weights``. ``X`` holds ``race`` and
        ``gender``, and ``Y`` holds ``alcohol``, ``cigarettes`` and ``marijuana``.

    Examples
    --------
    >>> from melodic_lib.data import load_alcohol
    >>> students = load_alcohol()
    >>> int(students.weights @ students.Y["marijuana"])
    960
    """
    # Columns: white female, white male, other female, other male; within each,
    # marijuana yes and no.
    counts = [
        [405, 268, 453, 228, 23, 23, 30, 19],  # alcohol and cigarettes
        [13, 218, 28, 201, 2, 19, 1, 18],  # alcohol only
        [1, 17, 1, 17, 0, 1, 1, 8],  # cigarettes only
        [1, 117, 1, 133, 0, 12, 0, 17],  # neither
    ]
    levels = {
        "alcohol": [1, 0],
        "cigarettes": [1, 0],
        "race": pd.Categorical(["white", "other"], categories=["white", "other"]),
        "gender": pd.Categorical(["female", "male"]),
        "marijuana": [1, 0],
    }
    cells = _cells(levels)
    return Dataset(
        cells[["race", "gender"]],
        cells[["alcohol", "cigarettes", "marijuana"]],
        pd.Series(np.ravel(counts), name="count"),
        "Whether 2,276 high-school seniors had used alcohol, cigarettes and "
        "marijuana, by race and gender. Source: Agresti (2013), Categorical Data "
        f"Analysis, third edition, Table 10.1. {TABLE_LICENCE}",
    )


def load_coalminers() -> Dataset:
    """Load the breathlessness and wheeze of 18,282 coalminers, by age.

    They are analysed in :doc:`/book/stereotype/coalminers`.

    Returns
    -------
    Dataset
        36 rows with their counts as ``weights``. ``X`` holds ``age``, the midpoint
        in years of a five-year group. ``Y`` holds ``breathlessness`` and ``wheeze``.

    Examples
    --------
    >>> from melodic_lib.data import load_coalminers
    >>> miners = load_coalminers()
    >>> int(miners.weights @ miners.Y["wheeze"])
    3660
    """
    counts = [
        [9, 23, 54, 121, 169, 269, 404, 406, 372],  # both
        [7, 9, 19, 48, 54, 88, 117, 152, 106],  # breathlessness only
        [95, 105, 177, 257, 273, 324, 245, 225, 132],  # wheeze only
        [1841, 1654, 1863, 2357, 1778, 1712, 1324, 967, 526],  # neither
    ]
    cells = _cells(
        {"breathlessness": [1, 0], "wheeze": [1, 0], "age": range(22, 63, 5)}
    )
    return Dataset(
        cells[["age"]],
        cells[["breathlessness", "wheeze"]],
        pd.Series(np.ravel(counts), name="count"),
        "Breathlessness and wheeze in 18,282 coalminers, in nine age groups. Source: "
        f"Ashford and Sowden (1970), Biometrics 26, 535-546. {TABLE_LICENCE}",
    )


def _cells(levels: dict) -> pd.DataFrame:
    """Return every combination of the levels, the last changing fastest."""
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return index.to_frame(index=False)
