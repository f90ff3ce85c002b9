"""Reading the ``structure`` argument: which responses lie on which dimensions."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from melodic_lib._inputs._columns import listed
from melodic_lib._typing import Array


def read_structure(structure: Any, responses: list[str]) -> tuple[Array, list[str]]:
    """Return the R x M pattern of booleans, and the dimensions' names if it has any."""
    if isinstance(structure, Mapping):
        pattern = np.zeros((len(responses), len(structure)), dtype=bool)
        for m, members in enumerate(structure.values()):
            for member in [members] if np.isscalar(members) else members:
                pattern[position_of(member, responses), m] = True
        names = list(map(str, structure))
    else:
        names = []
        if isinstance(structure, pd.DataFrame):
            if not isinstance(structure.columns, pd.RangeIndex):
                names = list(map(str, structure.columns))
            order = [position_of(name, responses) for name in structure.index]
            structure = structure.iloc[np.argsort(order)]
        pattern = _read_matrix(structure, len(responses))

    if (unplaced := ~pattern.any(axis=1)).any():
        raise ValueError(
            f"structure puts {listed(np.array(responses)[unplaced])} on no dimension. "
            "Assign every response, or drop it from Y."
        )
    for m in np.flatnonzero(~pattern.any(axis=0)).tolist():
        raise ValueError(
            f"Dimension {names[m] if names else m + 1} of structure has no responses. "
            "Give it some, or remove it."
        )
    return pattern, names


def position_of(member: Any, responses: list[str]) -> int:
    if str(member) in responses:
        return responses.index(str(member))
    if isinstance(member, Integral) and 0 <= int(member) < len(responses):
        return int(member)
    raise ValueError(
        f"structure names {listed([member])}, which is not a column of Y. "
        f"Choose from {listed(responses, 30)}."
    )


def _read_matrix(structure: Any, n_responses: int) -> Array:
    matrix = np.asarray(structure, dtype=object)
    if (
        matrix.ndim != 2
        or len(matrix) != n_responses
        or not np.isin(matrix, (0, 1)).all()
    ):
        raise ValueError(
            "structure must map each dimension's name to a list of responses, or be a "
            f"matrix of 0s and 1s with one row for each of the {n_responses} responses "
            "and one column per dimension."
        )
    return matrix.astype(bool)
