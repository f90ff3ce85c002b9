"""Finding the table among a file's titles, totals and footnotes."""

import re
from collections import Counter, defaultdict
from itertools import islice, takewhile

import numpy as np
import pandas as pd

from melodic_lib._inputs._columns import listed
from melodic_lib._io._cells import as_text, is_number, is_usual_missing
from melodic_lib._io._files import MAX_FILE_CELLS, Cell, Grid, Missing, check_limit

Rows = dict[int, list[Cell]]

_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|totaal|totale|summe|gesamt):?", re.I
)
_RULE = re.compile(r"[-–—=_:]*")


def find_table(
    grid: Grid,
    header_row: int | None,
    first_row: int | None,
    last_row: int | None,
    missing: Missing,
    notes: list[str],
) -> pd.DataFrame:
    """Return the cells of the data under their names, indexed by row in the file."""
    rows = {n: row for n, row in grid.rows.items() if last_row is None or n <= last_row}
    if not rows:
        raise ValueError("The file is empty. Export the data again.")
    if header_row is None:
        header_row = _find_header(rows, notes)
    elif header_row and header_row not in rows:
        raise ValueError(f"header_row={header_row} is blank. Rows count from 1.")
    header = rows.get(header_row, [])
    body = {n: r for n, r in rows.items() if n >= max(header_row + 1, first_row or 0)}
    if repeats := [n for n, row in body.items() if row == header]:
        notes.append(f"Skipped the column names repeated in row(s) {listed(repeats)}.")
        body = {n: row for n, row in body.items() if row != header}
    if last_row is None:
        _drop_footer(body, len(_filled(header)), notes)
    if not body:
        raise ValueError(
            f"There are no data below the names in row {header_row}. Check the file, "
            "or header_row and first_row."
        )
    if grid.delimited:
        _check_lengths(body, header or next(iter(body.values())), notes)

    width = max(map(len, [header, *body.values()]))
    check_limit(len(body) * width, MAX_FILE_CELLS, "cells")
    cells = np.full((1 + len(body), width), "", dtype=object)
    for i, row in enumerate([header, *body.values()]):
        cells[i, : len(row)] = row
    used = np.flatnonzero((cells != "").any(axis=0)).tolist()
    names = _names({j: cells[0, j] for j in used}, notes if header else [])
    table = pd.DataFrame(cells[1:, used], index=list(body), columns=names, dtype=object)
    if first_row is None:
        _check_first_rows(table, missing)
    return table


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _quoted(rows: Rows) -> str:
    shown = [f"row {n} ({str(_filled(r)[0])[:60]!r})" for n, r in rows.items()]
    more = f" and {len(shown) - 5} more" if len(shown) > 5 else ""
    return ", ".join(shown[:5]) + more


def _find_header(rows: Rows, notes: list[str]) -> int:
    """Return the first row that is about as full as the rows of the table."""
    counts = [len(_filled(row)) for row in islice(rows.values(), 200)]
    full = np.quantile(counts, 0.75, method="nearest")
    titles = {}
    for number, row in rows.items():
        count = len(_filled(row))
        unnamed_index = row[0] == "" and count == len(row) - 1 > 1
        if count >= full or count > max(2, full / 2) or unnamed_index:
            break
        titles[number] = row
    below = [r for n, r in islice(rows.items(), 200) if n > number and r != row]
    values = [
        cell
        for j, cell in enumerate(row)
        if is_number(cell) or (cell and any(r[j : j + 1] == [cell] for r in below))
    ]
    if values:
        raise ValueError(
            f"Row {number} should hold the column names, but has the value(s) "
            f"{listed(values, 3)}. Pass header_row={number} if these are names, the "
            "row that has the names, or header_row=0 if there are none."
        )
    if titles:
        notes.append(
            f"Skipped {_quoted(titles)} above the names in row {number}. If that is "
            "wrong, pass header_row."
        )
    return number


def _drop_footer(body: Rows, width: int, notes: list[str]) -> None:
    """Remove totals and remarks from the end of ``body``."""
    labels = {n: str(next(c for c in row if c != "")) for n, row in body.items()}
    totals = [n for n, label in labels.items() if _TOTAL.fullmatch(label)]
    uses = Counter(labels[n] for n in totals)  # a label that recurs may be a level
    footer: Rows = {}
    for number in reversed(list(body)):
        row, label = body[number], labels[number]
        alone = len(_filled(row)) == 1 < width and label in row[:2]
        prose = len(row) == 1 or (width > 2 and " " in label)
        if uses[label] != 1 and not (alone and prose and not is_number(label)):
            break
        footer = {number: body.pop(number)} | footer
    if footer:
        notes.append(
            f"Skipped {_quoted(footer)} below the data. If that is wrong, pass "
            "last_row."
        )
    if kept := {n: body[n] for n in totals if n in body}:
        notes.append(f"Kept {_quoted(kept)}. Drop any that hold totals.")


def _check_lengths(body: Rows, header: list[Cell], notes: list[str]) -> None:
    """Refuse rows that run past the header, and report those that stop short."""
    for number, row in body.items():
        if any(row[len(header) :]):
            raise ValueError(
                f"Row {number} has {len(row)} fields where {len(header)} are expected. "
                "Put quotation marks around a value that contains the separator, or "
                "pass the right separator, header_row or last_row."
            )
    named = max(j for j, name in enumerate(header, 1) if name != "")
    if short := [number for number, row in body.items() if len(row) < named]:
        notes.append(
            f"Row(s) {listed(short)} have fewer than {named} fields, so their last "
            "columns are missing. Check that no earlier field was left out."
        )


def _names(header: dict[int, Cell], notes: list[str]) -> list[str]:
    """Return a distinct name for each column."""
    given = [" ".join(as_text(cell).split()) for cell in header.values()]
    names: dict[str, None] = {}
    for j, name in zip(header, given, strict=True):
        if not name or name in names:
            name = f"{name} (column {j + 1})" if name else f"column {j + 1}"
            while name in given:
                name += "_"
        names[name] = None
    if made := [new for new, old in zip(names, given, strict=True) if new != old]:
        notes.append(f"Columns with a blank or repeated name are now {listed(made)}.")
    return list(names)


def _check_first_rows(table: pd.DataFrame, missing: Missing) -> None:
    """Refuse an early row with words for numbers: it may hold units, or names."""
    top = table.iloc[:50]
    words, with_numbers = defaultdict(list), set()
    for name in top:
        absent = missing.among(top[name], name)
        cells = {
            row: cell
            for row, cell in top[name].items()
            if not is_usual_missing(cell) and cell not in absent
        }
        text = [row for row, cell in cells.items() if not is_number(cell)]
        if len(text) <= min(3, len(cells) / 2):  # a column of numbers
            with_numbers |= cells.keys() - text
            for row in text:
                words[row].append(cells[row])
    first = top.index[0]
    if with_numbers and all(_RULE.fullmatch(str(cell)) for cell in top.loc[first]):
        words[first] = _filled(top.loc[first].tolist())
    above = takewhile(lambda row: row not in with_numbers, top.index[:5])
    if suspects := [row for row in above if words[row]]:
        row = suspects[-1]
        raise ValueError(
            f"Row {row} has {listed(words[row], 3)} in columns of numbers. Pass "
            f"header_row={row} if it holds the names, first_row={row + 1} to start "
            f"below it, or first_row={first} to keep it."
        )
