"""Finding the table among a file's titles, totals and footnotes."""

import re
from collections import Counter, defaultdict
from itertools import takewhile

import numpy as np
import pandas as pd

from melodic_lib._inputs._columns import listed
from melodic_lib._io._cells import is_number, is_usual_missing
from melodic_lib._io._files import (
    MAX_FILE_CELLS,
    Cell,
    Grid,
    Missing,
    Rows,
    check_limit,
    filled,
    quoted,
)
from melodic_lib._io._headers import all_tick_boxes, distinct_names, find_header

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
    header, header_row = find_header(rows, header_row, first_row, notes)
    body = {n: r for n, r in rows.items() if n >= max(header_row + 1, first_row or 0)}
    repeats = [n for n, row in body.items() if row == header]
    if repeats and not all_tick_boxes(header, body):
        notes.append(f"Skipped the column names repeated in row(s) {listed(repeats)}.")
        body = {n: row for n, row in body.items() if row != header}
    if last_row is None:
        _drop_footer(body, len(filled(header)), notes)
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
    names = distinct_names({j: cells[0, j] for j in used}, notes if header else [])
    table = pd.DataFrame(cells[1:, used], index=list(body), columns=names, dtype=object)
    if first_row is None:
        _check_first_rows(table, missing)
    return table


def _drop_footer(body: Rows, width: int, notes: list[str]) -> None:
    """Remove totals and remarks from the end of ``body``."""
    labels = {n: str(filled(row)[0]) for n, row in body.items()}
    totals = [n for n, label in labels.items() if _TOTAL.fullmatch(label)]
    uses = Counter(labels[n] for n in totals)  # a label that recurs may be a level
    footer: Rows = {}
    for number in reversed(list(body)):
        row, label = body[number], labels[number]
        alone = len(filled(row)) == 1 < width and label in row[:2]
        prose = len(row) == 1 or (width > 2 and " " in label)
        remark = alone and prose and not is_number(label)
        if remark:  # unless others gave the same answer
            remark = sum(label in other[:2] for other in body.values()) == 1
        if uses[label] != 1 and not remark:
            break
        footer = {number: body.pop(number)} | footer
    if footer:
        notes.append(
            f"Skipped {quoted(footer)} below the data. If that is wrong, pass last_row."
        )
    if kept := {n: body[n] for n in totals if n in body}:
        notes.append(f"Kept {quoted(kept)}. Drop any that hold totals.")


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
        words[first] = filled(top.loc[first].tolist())
    above = takewhile(lambda row: row not in with_numbers, top.index[:5])
    if suspects := [row for row in above if words[row]]:
        row = suspects[-1]
        raise ValueError(
            f"Row {row} has {listed(words[row], 3)} in columns of numbers. Pass "
            f"header_row={row} if it holds the names, first_row={row + 1} to start "
            f"below it, or first_row={first} to keep it."
        )
