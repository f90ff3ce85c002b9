"""The results of the simulation study, as counts and as percentages."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from melodic_lib._inputs._columns import listed
from melodic_lib.simulation._design import MAX_DIMENSIONS, Condition

STORED = Path(__file__).with_name("counts.csv")
_KEYS = ["variant", *Condition._fields, "rule"]
_SELECTED = [str(m) for m in range(MAX_DIMENSIONS + 1)]
# So many replications are kept one by one, for a rerun to be checked against.
_N_FIRST = 20


def count_selections(selections: pd.DataFrame) -> pd.DataFrame:
    """Count how often each dimensionality was selected.

    See :doc:`/book/joint_lda/simulation`.

    Parameters
    ----------
    selections : DataFrame
        The result of :func:`run_study`.

    Returns
    -------
    DataFrame
        A row per variant, condition and rule. Columns ``"0"`` to ``"6"`` hold the
        counts, and ``"first"`` the first twenty selections, one digit each.

    Examples
    --------
    >>> import numpy as np
    >>> from melodic_lib.simulation import count_selections, run_study
    >>> X = np.random.default_rng(0).normal(size=(500, 2))
    >>> selections = run_study(
    ...     3, variants=["described"], conditions=[(2, 500, 1, True)], data=(X, X > 0)
    ... )
    >>> counts = count_selections(selections)
    >>> counts[["1", "2", "first"]].to_numpy()[-1].tolist()
    [0, 3, '222']
    """
    present = [*selections.index.names, selections.columns.name]
    _require(present, _KEYS, "selections", "run_study")
    rows = {
        key: [
            *np.bincount(group, minlength=len(_SELECTED)),
            "".join(map(str, group.iloc[:_N_FIRST])),
        ]
        for key, group in selections.stack().groupby(level=_KEYS, sort=False)
    }
    index = pd.MultiIndex.from_tuples(rows, names=_KEYS)
    return pd.DataFrame(list(rows.values()), index, [*_SELECTED, "first"])


def load_counts(path: str | Path | None = None) -> pd.DataFrame:
    """Read the counts of a study, laid out as by :func:`count_selections`.

    See :doc:`/book/joint_lda/simulation`.

    Parameters
    ----------
    path : path, optional
        A CSV file written by ``python -m melodic_lib.simulation --output`` or by
        ``count_selections(...).to_csv``. By default the book's own study.

    Examples
    --------
    >>> from melodic_lib.simulation import load_counts
    >>> counts = load_counts().loc["published"]
    >>> len(counts), int(counts.drop(columns="first").iloc[0].sum())
    (144, 1000)
    """
    counts = pd.read_csv(STORED if path is None else path, dtype={"first": str})
    _require(counts.columns, [*_KEYS, *_SELECTED], str(path), "count_selections")
    return counts.set_index(_KEYS)


def percentages(counts: pd.DataFrame) -> pd.DataFrame:
    """Return how often the selection was too ``low``, ``correct`` or too ``high``.

    See :doc:`/book/joint_lda/simulation`.

    Parameters
    ----------
    counts : DataFrame
        Rows of the result of :func:`count_selections` or :func:`load_counts`, with
        the true ``dimensions`` still in the index.

    Examples
    --------
    >>> from melodic_lib.simulation import load_counts, percentages
    >>> percentages(load_counts()).columns.tolist()
    ['low', 'correct', 'high']
    """
    present = [*counts.index.names, *counts.columns]
    _require(present, ["dimensions", *_SELECTED], "counts", "count_selections")
    table = counts[_SELECTED].to_numpy()
    true = counts.index.get_level_values("dimensions").to_numpy()
    side = np.sign(np.arange(len(_SELECTED)) - true[:, None])
    sums = {
        name: 100 * (table * (side == sign)).sum(axis=1) / table.sum(axis=1)
        for name, sign in (("low", -1), ("correct", 0), ("high", 1))
    }
    return pd.DataFrame(sums, counts.index)


def _require(present: Collection[str], needed: list[str], name: str, by: str) -> None:
    if absent := [label for label in needed if label not in present]:
        raise ValueError(f"{name} lacks {listed(absent)}. Pass the result of {by}.")
