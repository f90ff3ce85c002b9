import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from melodic_lib.published import published_values
from melodic_lib.published._ledger import find
from melodic_lib.simulation import __main__ as command
from melodic_lib.simulation import count_selections, load_counts, percentages

# The layout that the API reference promises. Files like this must stay readable.
FILE = """\
variant,dimensions,n,order,dependent,rule,0,1,2,3,4,5,6,first
described,2,100,1,False,min-joint,1,0,2,0,0,0,1,0226
described,2,100,1,False,1se-joint,2,1,1,0,0,0,0,0012
"""


def test_counts_are_written_and_read_in_the_promised_layout(tmp_path):
    names = ["variant", "dimensions", "n", "order", "dependent", "replication"]
    rows = [("described", 2, 100, 1, False, r) for r in range(4)]
    selections = pd.DataFrame(
        {"min-joint": [0, 2, 2, 6], "1se-joint": [0, 0, 1, 2]},
        pd.MultiIndex.from_tuples(rows, names=names),
    ).rename_axis(columns="rule")
    counts = count_selections(selections)
    assert counts.to_csv(lineterminator="\n") == FILE
    (tmp_path / "counts.csv").write_text(FILE)
    assert_frame_equal(load_counts(tmp_path / "counts.csv"), counts)
    assert percentages(counts).to_numpy().tolist() == [[25, 50, 25], [75, 25, 0]]


def test_other_tables_are_refused():
    with pytest.raises(ValueError, match="lacks 'variant'"):
        load_counts(io.StringIO(FILE.replace("variant", "kind")))
    with pytest.raises(ValueError, match="lacks 'dimensions'"):
        percentages(load_counts().xs(2, level="dimensions"))
    with pytest.raises(ValueError, match="Pass the result of run_study"):
        count_selections(pd.DataFrame([[1, 2]]))


def test_the_stored_study_is_complete():
    counts = load_counts()
    planned = [
        (variant, *condition)
        for variants, conditions in command._PLAN
        for variant in variants
        for condition in conditions
    ]
    assert counts.index.droplevel("rule").tolist()[::4] == planned
    assert (counts.drop(columns="first").sum(axis=1) == 1000).all()
    assert (counts["first"].str.len() == 20).all()


def beside_the_thesis(variant):
    """Our percentages and the thesis's, by condition, rule and outcome."""
    thesis = {M: published_values(f"joint_lda/table-5-{M - 1}") for M in (2, 3, 4)}
    ours = (
        percentages(load_counts()).loc[variant].rename_axis(columns="outcome").stack()
    )
    theirs = [
        thesis[M].loc[
            f"{n}, {'' if dependent else 'in'}dependent, {order}: {outcome}", rule
        ]
        for M, n, order, dependent, rule, outcome in ours.index
    ]
    return ours, pd.Series(theirs, ours.index)


def squared_z(variant):
    # Pearson's statistic for a two-by-two table is the square of the ledger's z.
    def pearson(ours, theirs):
        hits = np.round([10 * ours, 10 * theirs])
        table = np.column_stack([hits, 1000 - hits])
        return stats.chi2_contingency(table, False)[0] if hits.any() else 0.0

    ours, theirs = beside_the_thesis(variant)
    return ours.combine(theirs, pearson)


@pytest.mark.parametrize(
    ("variant", "verdict"),
    [
        ("published", (True, True)),
        ("standardized", (True, False)),
        ("described", (False, False)),
    ],
)
def test_the_ledgers_rule_of_agreement(variant, verdict):
    squares = squared_z(variant)
    sums = squares.xs("correct", level=5).groupby(level=4).sum()
    assert len(squares) == 432
    assert verdict == (
        squares.max() <= stats.chi2.isf(0.05 / 432, 1),
        sums.max() <= stats.chi2.isf(0.05 / 4, 36),
    )


def test_the_ledger_counts_the_cells_that_fail_as_described():
    failing = (squared_z("described") > 3.85**2).groupby(level=0).sum()
    stated = [find(f"joint_lda/table-5-{k}")[1].fail_as_described for k in (1, 2, 3)]
    assert failing.tolist() == stated


def test_the_ledger_counts_the_means_that_fail_as_described():
    ours, theirs = beside_the_thesis("described")
    error = np.sqrt((ours + theirs) * (200 - ours - theirs) / 2000)
    cells = pd.DataFrame({"gap": ours - theirs, "error": error}).reset_index()
    condition, failing = ["dimensions", "n", "order", "dependent"], 0
    for factor in [*condition, "rule"]:
        for _, part in cells.groupby([factor, "outcome"]):
            means = part.groupby(condition)[["gap", "error"]].mean()
            failing += abs(means["gap"].sum()) > 3.85 * np.linalg.norm(means["error"])
    assert failing == find("joint_lda/table-5-4")[1].fail_as_described
