"""Finding the column names, which survey tools spread over two or three rows."""

import re
from itertools import islice, zip_longest

import numpy as np

from melodic_lib._inputs._columns import listed
from melodic_lib._io._cells import as_text, is_number
from melodic_lib._io._files import Cell, Rows, filled, quoted

#: What Qualtrics writes in its third row, and how it names a question.
_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']""")
_QUESTION = re.compile(r"(QID|[QV])\d")
#: What SurveyMonkey writes under a question that has a single column.
_ONE_ANSWER = ("Response", "Open-Ended Response")
#: What stands for a box that was not ticked.
_UNTICKED = ("", "0", "-99", 0, -99)


def find_header(
    rows: Rows, header_row: int | None, first_row: int | None, notes: list[str]
) -> tuple[list[Cell], int]:
    """Return the cells with the column names, and the last row that is not data."""
    if header_row == 0:
        return [], 0
    if header_row is not None and header_row not in rows:
        raise ValueError(f"header_row={header_row} is blank. Rows count from 1.")
    number = header_row or _first_full_row(rows, joinable=first_row is None)
    header, below = rows[number], _below(rows, number)
    if header_row is None and (
        titles := {n: row for n, row in rows.items() if n < number}
    ):
        notes.append(
            f"Skipped {quoted(titles)} above the names in row {number}. If that is "
            "wrong, pass header_row."
        )
    if first_row is None and _has_options_below(header, below):
        second = next(iter(below))
        notes.append(
            f"Joined the names in rows {number} and {second}. If that is wrong, pass "
            "header_row and first_row."
        )
        return _joined(header, rows[second]), second
    extra = _descriptions(header, below)
    if header_row is None:
        _check_names(number, header, {n: below[n] for n in below if n not in extra})
    if extra and first_row is None:
        notes.append(
            f"Skipped the descriptions in {quoted(extra)} under the names in row "
            f"{number}. If that is wrong, pass first_row or header_row."
        )
        number = max(extra)
    return header, number


def _below(rows: Rows, number: int) -> Rows:
    """Return enough rows under a row to judge it by."""
    return dict(islice(((n, row) for n, row in rows.items() if n > number), 200))


def _column(rows: Rows, j: int, skip: int = 0) -> list[Cell]:
    return [row[j] if j < len(row) else "" for row in islice(rows.values(), skip, None)]


def _first_full_row(rows: Rows, joinable: bool) -> int:
    """Return the first row that is about as full as the rows of the table."""
    counts = [len(filled(row)) for row in islice(rows.values(), 200)]
    full = np.quantile(counts, 0.75, method="nearest")
    for number, row in rows.items():
        count = len(filled(row))
        unnamed_index = row[0] == "" and count == len(row) - 1 > 1
        if count >= full or count > max(2, full / 2) or unnamed_index:
            break
        if joinable and count > 1 and _has_options_below(row, _below(rows, number)):
            break
    return number


def _is_tick_box(name: Cell, cells: list[Cell]) -> bool:
    """Say whether a column holds its own name for a tick, and otherwise nothing."""
    others = set(cells) - {name}
    return bool(others) and others.issubset(_UNTICKED)


def all_tick_boxes(header: list[Cell], body: Rows) -> bool:
    """Say whether a row that equals the names is someone who ticked every box."""
    return all(_is_tick_box(name, _column(body, j)) for j, name in enumerate(header))


def _check_names(number: int, header: list[Cell], below: Rows) -> None:
    """Refuse names that look like a person's answers."""
    below = {n: row for n, row in below.items() if row != header}
    values = [
        cell
        for j, cell in enumerate(header)
        if is_number(cell)
        or (cell and cell in (own := _column(below, j)) and not _is_tick_box(cell, own))
    ]
    if values:
        raise ValueError(
            f"Row {number} should hold the column names, but has the value(s) "
            f"{listed(values, 3)}. Pass header_row={number} if these are names, the "
            "row that has the names, or header_row=0 if there are none."
        )


def _descriptions(header: list[Cell], below: Rows) -> Rows:
    """Return the rows with question texts and import codes, as Qualtrics has them."""
    top = list(islice(below.items(), 2))
    for position, (_, row) in enumerate(top, 1):
        if any(_IMPORT_ID.match(str(cell)) for cell in row):
            return dict(top[:position])
    if len(top) < 2:
        return {}
    signs = 0
    for j, (name, cell) in enumerate(zip(header, top[0][1], strict=False)):
        answers = filled(_column(below, j, skip=1))
        if is_number(cell) or cell in answers:
            return {}
        if cell == "":  # a column that was added later
            continue
        if _QUESTION.match(str(name)):
            signs += "?" in str(cell) or (
                bool(answers) and all(map(is_number, answers))
            )
        else:  # such as StartDate above Start Date
            signs += _letters(name) == _letters(cell)
    return dict(top[:1]) if signs >= 2 else {}


def _letters(cell: Cell) -> str:
    return "".join(as_text(cell).casefold().split())


def _has_options_below(header: list[Cell], below: Rows) -> bool:
    """Say whether the next row completes the names, as SurveyMonkey has it."""
    if len(below) < 2 or header[0] == "" or any(map(is_number, header)):
        return False
    pairs = list(zip_longest(header, next(iter(below.values())), fillvalue=""))
    # The second row is blank above the identifiers, which no respondent's row is.
    no_id = pairs[0][1] == "" and "" not in _column(below, 0, skip=1)
    for j, (question, option) in enumerate(pairs):
        asked = question != "" and (no_id or str(question).endswith("?"))
        if asked and option in _ONE_ANSWER:
            return option not in _column(below, j, skip=1)
    return (
        no_id
        and len(filled(header)) > 1
        and any(question == "" != option for question, option in pairs)
        and not any(is_number(option) for _, option in pairs)
    )


def _joined(questions: list[Cell], options: list[Cell]) -> list[Cell]:
    """Name each column by its question, which is written once, and its option."""
    names: list[Cell] = []
    current = ""
    for question, option in zip_longest(questions, options, fillvalue=""):
        current = as_text(question) or current
        alone = option in ("", *_ONE_ANSWER) and (question != "" or option == "")
        names.append(question if alone else f"{current}: {as_text(option)}")
    return names


def distinct_names(header: dict[int, Cell], notes: list[str]) -> list[str]:
    """Return a distinct name for each column, given the cells by position."""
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
