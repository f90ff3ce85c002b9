"""Setting computed numbers beside published ones, and failing when they disagree."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from melodic_lib._display import Table, as_plain_html, format_number
from melodic_lib.published._ledger import DIFFERS, RESTRICTED, Number, Result, find

#: The output metadata in which a comparison leaves its record for the scoreboard.
RECORD = "melodic_comparison"


class MismatchError(AssertionError):
    """A computed number lies outside the tolerance of its published counterpart.

    Examples
    --------
    >>> from melodic_lib.published import MismatchError, compare
    >>> try:
    ...     compare("melodic/cocaine-quality", {"percent recovered": 80.0})
    ... except MismatchError:
    ...     print("disagrees")
    disagrees
    """


def anchor(key: str) -> str:
    """Return the HTML id of a comparison."""
    return "compare-" + key.replace("/", "-").replace("_", "-")


@dataclass(frozen=True, repr=False)
class Comparison:
    """Computed values that passed their check, for display."""

    authors: str
    result: Result
    values: tuple[float, ...]
    simulated: bool
    mismatches: tuple[str, ...] = ()

    @property
    def counts(self) -> dict[str, int]:
        """How many numbers have each status."""
        return dict(
            Counter(
                RESTRICTED if self.simulated else n.status for n in self.result.numbers
            )
        )

    def _heading(self) -> str:
        ours = "SIMULATED data, not a reproduction" if self.simulated else "computed"
        return (
            f"{self.authors}, {self.result.source}: {self.result.title}. "
            f"Each cell: {ours} (published)."
        )

    def _reasons(self) -> list[str]:
        return list(dict.fromkeys(n.reason for n in self.result.numbers if n.reason))

    def _marks(self) -> list[str]:
        marks = [chr(ord("a") + k) for k in range(len(self._reasons()))]
        return [] if len({n.reason for n in self.result.numbers}) == 1 else marks

    def _cells(self) -> dict[tuple[str, str], tuple[Number, str, str]]:
        marks = dict(zip(self._reasons(), self._marks(), strict=False))
        cells = {}
        for number, value in zip(self.result.numbers, self.values, strict=True):
            exact = number.decimals == 0 and value.is_integer()
            digits = number.decimals + (not exact and not number.ours)
            shown = format_number(value, digits)
            cells[number.row, number.column] = (
                number,
                shown,
                marks.get(number.reason, ""),
            )
        return cells

    def _notes(self) -> list[str]:
        tally = "; ".join(f"{status}: {count}" for status, count in self.counts.items())
        notes = [f"MISMATCH in {line}" for line in self.mismatches]
        notes = notes or [f"{tally.capitalize()}."]
        if any(number.truncated for number in self.result.numbers):
            notes.append("The paper cuts off its decimals instead of rounding them.")
        prefix = "On the real data: " if self.simulated else ""
        marks = [f"({mark}) " for mark in self._marks()] or [""] * len(self._reasons())
        return notes + [
            mark + prefix + reason
            for mark, reason in zip(marks, self._reasons(), strict=True)
        ]

    def __repr__(self) -> str:
        text = pd.DataFrame(
            "", index=list(self.result.rows), columns=list(self.result.columns)
        )
        for at, (number, shown, mark) in self._cells().items():
            text.loc[at] = f"{shown} ({number.printed}){mark}"
        return "\n".join([repr(Table(text, caption=self._heading())), *self._notes()])

    def _repr_html_(self) -> str:
        cells = {
            at: f'<td class="{"differs" if number.status == DIFFERS else "agrees"}">'
            f'{shown} <span class="published">({number.printed})<sup>{mark}</sup>'
            "</span></td>"
            for at, (number, shown, mark) in self._cells().items()
        }
        corner, columns = self.result.row_name, self.result.columns
        head = "".join(f"<th>{escape(name)}</th>" for name in (corner, *columns))
        body = "".join(
            f"<tr><th>{escape(row)}</th>"
            + "".join(cells.get((row, column), "<td></td>") for column in columns)
            + "</tr>\n"
            for row in self.result.rows
        )
        table = (
            f'<table class="dataframe"><thead><tr>{head}</tr></thead>\n'
            f"<tbody>{body}</tbody></table>"
        )
        width = "wide" if len(columns) > 4 else "narrow"
        notes = "<br>".join(map(escape, self._notes()))
        return (
            f'<div class="comparison {width}" id="{anchor(self.result.key)}">'
            f"<p><strong>{escape(self._heading())}</strong></p>"
            f"{as_plain_html(table)}<p>{notes}</p></div>"
        )

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict, dict]:
        record = {"key": self.result.key, "counts": self.counts}
        record["mismatches"] = list(self.mismatches)  # type: ignore[assignment]
        return {"text/html": self._repr_html_()}, {RECORD: record}


def compare(
    key: str,
    computed: pd.DataFrame | pd.Series | Mapping[str, float],
    *,
    std_error: pd.DataFrame | pd.Series | Mapping[str, float] | None = None,
    simulated: bool = False,
) -> Comparison:
    """Check computed numbers against a result in the ledger, and show both.

    Parameters
    ----------
    key : str
        The paper and the result, such as ``"melodic/table-1"``.
    computed : DataFrame, or Series or mapping for a result with one column
        Matched to the ledger by row and column name. It may hold more.
    std_error : like ``computed``, optional
        For results that depend on random draws: the standard deviation of the
        difference between a computed and a published number.
    simulated : bool
        True when a result that needs restricted data was computed on a simulated
        stand-in. The numbers are then shown, labelled, and not checked.

    Returns
    -------
    A table that displays each computed number beside the published one.

    Raises
    ------
    MismatchError
        If any number is missing or outside its tolerance. With the environment
        variable ``MELODIC_MISMATCH=record``, the table marks it instead.

    Examples
    --------
    >>> from melodic_lib.published import compare
    >>> compare("melodic/cocaine-quality", {"percent recovered": 89.83}).counts
    {'reproduced': 1}
    """
    paper, result = find(key)
    if simulated and not result.restricted:
        raise ValueError(f"{key} does not need restricted data, so it must be checked.")
    values = _pick(result, result.numbers, computed)
    sampled = tuple(n for n in result.numbers if n.std_errors is not None)
    errors = dict(zip(sampled, _pick(result, sampled, std_error), strict=True))
    failures = []
    for number, value in zip(result.numbers, values, strict=True):
        low, high = number.interval(errors.get(number, 0.0))
        if not np.isfinite([value, errors.get(number, 0.0)]).all():
            argument = "std_error" if np.isfinite(value) else "computed"
            failures.append(
                f"{number.row}, {number.column}: {argument} has no finite value"
            )
        elif not simulated and not low <= value <= high:
            failures.append(
                f"{number.row}, {number.column}: computed {value:.8g}, published "
                f"{number.printed}, allowed {low:.8g} to {high:.8g}"
            )
    if failures and os.environ.get("MELODIC_MISMATCH") != "record":
        raise MismatchError(f"{key} disagrees:\n  " + "\n  ".join(failures))
    return Comparison(paper.authors, result, values, simulated, tuple(failures))


def _pick(result: Result, numbers: tuple[Number, ...], table: Any) -> tuple[float, ...]:
    """Return the entry of ``table`` for each of ``numbers``."""
    if not isinstance(table, pd.DataFrame):
        table = pd.Series(table, dtype=float).to_frame(result.columns[0])
    table = table.rename(index=str, columns=str)
    values = []
    for number in numbers:
        present = number.row in table.index and number.column in table.columns
        value = float(table.loc[number.row, number.column]) if present else np.nan
        values.append(value)
    return tuple(values)
