"""A reader's own copy of the NESDA data. The project never holds these records."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from melodic_lib._inputs._columns import listed
from melodic_lib._io._files import opening, require
from melodic_lib.data._dataset import Dataset
from melodic_lib.data._nesda_simulation import (
    PREDICTORS,
    RESPONSES,
    select_sample,
    simulate_nesda,
)

#: The file's name for each of our columns.
FILE_COLUMNS = dict(
    zip(
        [*PREDICTORS, *RESPONSES, "clinical"],
        [
            *("Sexe", "Age", "aedu", "aneurot", "aextrave", "aopenes", "aagreeab"),
            *("aconscie", "dyst", "mdd", "gad", "sp", "pd", "aframe02"),
        ],
        strict=True,
    )
)
_CODES = {"gender": [1, 2]} | {name: [0, 1] for name in RESPONSES}
_FEMALE = _MENTAL_HEALTH_CARE = 2


def load_nesda(path: str | PathLike | None = None, sample: str = "all") -> Dataset:
    """Load your copy of the NESDA data, or the simulated stand-in if you have none.

    The Netherlands Study of Depression and Anxiety holds patient data, which its
    consortium gives out on request.

    Parameters
    ----------
    path : path or None
        An SPSS file with the columns ``Sexe`` (1 male, 2 female), ``Age``, ``aedu``,
        ``aframe02``, ``aneurot``, ``aextrave``, ``aopenes``, ``aagreeab``,
        ``aconscie``, and the 0/1 diagnoses ``dyst``, ``mdd``, ``gad``, ``sp`` and
        ``pd``. Value labels are ignored. None or ``""`` gives
        :func:`simulate_nesda`, and the result then has ``simulated=True``.
    sample : {"all", "clinical"}
        Everyone, as in the logistic distance paper, or the patients recruited in
        mental health care (``aframe02`` is 2), as in the other two papers.

    Returns
    -------
    Dataset
        ``X`` holds gender (female is 1), age, years of education and the five
        personality scores, in raw units. ``Y`` holds dysthymia (D), major depressive
        disorder (M), generalized anxiety disorder (G), social phobia (S) and panic
        disorder (P).

    Examples
    --------
    >>> from melodic_lib.data import load_nesda
    >>> data = load_nesda(None, sample="clinical")
    >>> data.simulated, data.Y.shape
    (True, (786, 5))
    """
    if path is None or path == "":
        return simulate_nesda(sample)
    people = _read(Path(path).expanduser())
    people["gender"] = (people["gender"] == _FEMALE).astype(int)
    people["clinical"] = people["clinical"] == _MENTAL_HEALTH_CARE
    if sample == "clinical" and not people["clinical"].any():
        raise ValueError(
            f"No row of {path} has aframe02 equal to 2, so there is no clinical "
            'sample. Correct that column, or use sample="all".'
        )
    description = (
        "Personality and five diagnoses from the first wave of the Netherlands Study "
        "of Depression and Anxiety (Penninx et al., 2008). Patient data, read from "
        "your own copy: the terms of the NESDA consortium apply."
    )
    return select_sample(people, sample, description, simulated=False)


def _read(path: Path) -> pd.DataFrame:
    """Return the file's codes under our names. No message quotes a patient's values."""
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no NESDA file at {path}. Give the full path of your SPSS file, "
            "or None for the simulated stand-in."
        )
    read_sav = require("pyreadstat").read_sav
    with opening(f"{path} is not a readable SPSS file", "Save the data as .sav."):
        raw = read_sav(str(path))[0].rename(columns=str.casefold)
    if absent := [c for c in FILE_COLUMNS.values() if c.casefold() not in raw]:
        raise ValueError(
            f"{path} lacks the column(s) {listed(absent, 14)}. Rename or add them; "
            "help(load_nesda) lists the layout."
        )
    people = {}
    for name, column in FILE_COLUMNS.items():
        values = pd.to_numeric(raw[column.casefold()], errors="coerce").astype(float)
        if bad := (~np.isfinite(values)).sum():
            raise ValueError(
                f"Column {column!r} of {path} is missing or not a number in {bad} "
                "row(s). The papers use complete rows only: remove the others."
            )
        if name in _CODES and not values.isin(_CODES[name]).all():
            raise ValueError(
                f"Column {column!r} of {path} has codes other than "
                f"{listed(_CODES[name])}. Recode it as help(load_nesda) describes."
            )
        people[name] = values
    return pd.DataFrame(people)
