"""The results as counts and percentages, and the rule by which two studies agree."""

from importlib.resources import files

import numpy as np
import pandas as pd
from scipy import stats

from melodic_lib.simulation._design import MAX_DIMENSIONS, Condition

FILE_NAME = "counts.csv"
_KEYS = ["variant", *Condition._fields, "rule"]
_SELECTED = [str(m) for m in range(MAX_DIMENSIONS + 1)]
# So many replications are kept one by one, for a rerun to be checked against.
_N_FIRST = 20
_LEVEL = 0.05


def count_selections(selections: pd.DataFrame) -> pd.DataFrame:
    """Count how often each dimensionality was selected.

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
    >>> count_selections(selections).iloc[-1].tolist()
    [0, 0, 3, 0, 0, 0, 0, '222']
    """
    rows = {
        key: [
            *np.bincount(group, minlength=len(_SELECTED)),
            "".join(map(str, group.iloc[:_N_FIRST])),
        ]
        for key, group in selections.stack().groupby(level=_KEYS, sort=False)
    }
    index = pd.MultiIndex.from_tuples(rows, names=_KEYS)
    return pd.DataFrame(list(rows.values()), index, [*_SELECTED, "first"])


def load_counts() -> pd.DataFrame:
    """Return the counts of the whole study, as ``make simulation`` last wrote them.

    The layout is that of :func:`count_selections`.

    Examples
    --------
    >>> from melodic_lib.simulation import load_counts
    >>> counts = load_counts()
    >>> len(counts), int(counts.drop(columns="first").iloc[0].sum())
    (288, 1000)
    """
    with files(__package__).joinpath(FILE_NAME).open(encoding="utf-8") as file:
        return pd.read_csv(file, dtype={"first": str}).set_index(_KEYS)


def percentages(counts: pd.DataFrame) -> pd.DataFrame:
    """Return how often the selection was too ``low``, ``correct`` or too ``high``.

    Examples
    --------
    >>> from melodic_lib.simulation import load_counts, percentages
    >>> percentages(load_counts()).columns.tolist()
    ['low', 'correct', 'high']
    """
    table = counts[_SELECTED].to_numpy()
    true = counts.index.get_level_values("dimensions").to_numpy()
    side = np.sign(np.arange(len(_SELECTED)) - true[:, None])
    sums = {
        name: 100 * (table * (side == sign)).sum(axis=1) / table.sum(axis=1)
        for name, sign in (("low", -1), ("correct", 0), ("high", 1))
    }
    return pd.DataFrame(sums, counts.index)


def difference_error(
    first: pd.DataFrame, second: pd.DataFrame, n_replications: int = 1000
) -> pd.DataFrame:
    """Return the standard error of the difference between two studies' percentages.

    It is the pooled binomial one, for two studies of ``n_replications`` each.

    Examples
    --------
    >>> import pandas as pd
    >>> from melodic_lib.simulation import difference_error
    >>> difference_error(pd.DataFrame([48.0]), pd.DataFrame([52.0])).round(2)
          0
    0  2.24
    """
    pooled = (first + second) / 2
    return (2 * pooled * (100 - pooled) / n_replications) ** 0.5


def agreement(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Test whether two studies of 1,000 replications differ by more than chance.

    They agree when they pass both parts of this rule, each at the 5% level:

    1. No percentage differs by more than z standard errors, with z the two-sided
       Bonferroni point for the number of percentages (3.85 for the thesis's 432).
    2. For each selection rule, the squared standardized differences in ``correct``
       sum to no more than the chi-squared point for the number of conditions, with
       Bonferroni's correction for the number of rules (57.6 for 36 and 4).

    The first part finds a wrong cell, and the second a small bias in many.

    Parameters
    ----------
    ours, theirs : DataFrame
        Percentages of one variant, laid out as by :func:`percentages`.

    Returns
    -------
    DataFrame
        A row per test, with its ``statistic``, its ``limit`` and whether it ``passes``.

    Examples
    --------
    >>> from melodic_lib.simulation import agreement, load_counts, percentages
    >>> both = percentages(load_counts())
    >>> bool(agreement(both.loc["described"], both.loc["published"])["passes"].any())
    False
    """
    if set(ours.index) != set(theirs.index) or set(ours) != set(theirs):
        raise ValueError(
            "ours and theirs must have the same conditions, rules and columns. Select "
            'one variant from each, as in percentages(counts).loc["published"].'
        )
    theirs = theirs.reindex_like(ours)
    error = difference_error(ours, theirs)
    z = (ours - theirs) / error.where(error > 0, np.inf)
    tests = {
        "largest |z|": (z.abs().max(axis=None), stats.norm.isf(_LEVEL / 2 / z.size))
    }
    by_rule = (z["correct"] ** 2).groupby(level="rule", sort=False)
    for rule, squares in by_rule:
        limit = stats.chi2.isf(_LEVEL / by_rule.ngroups, len(squares))
        tests[f"sum of z², {rule}"] = (squares.sum(), limit)
    table = pd.DataFrame(tests, index=["statistic", "limit"]).T
    return table.assign(passes=table["statistic"] <= table["limit"])
