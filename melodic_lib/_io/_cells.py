"""From cells as they were typed to numbers, booleans, text and missing values."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from melodic_lib._inputs._codes import detached_codes, name_codes
from melodic_lib._inputs._columns import MAX_LEVELS, listed, lookalikes
from melodic_lib._io._files import Cell, Missing

_MISSING = {"", ".", "na", "n/a", "n.a.", "nan", "<na>", "null"}
_MISSING |= {"#n/a", "#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!"}
#: Among words these can be answers, as in a test read as "-", "?" or "+".
_MISSING_NUMBER = {"-", "--", "–", "—", "?", "..", "missing"}

_PLAIN = str.maketrans(
    "０１２３４５６７８９．－−–\xa0\u202f\u2009’", "0123456789.---   '"
)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[+-]?\d{{1,3}})?|inf|infinity)",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
_SIMPLE = re.compile(r"-?[0-9]+\.?[0-9]*")
#: Digits that would not survive as a number: leading zeros, or too many for a float.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")
#: The numbers of the boxes that someone ticked, and two that could be one decimal.
_BOXES = re.compile(r"\d{1,2}(?: ?[,;|] ?\d{1,2})+")
_TWO_BOXES = re.compile(r"([1-9]?\d)(?:,([1-9]\d?))?")
_WITH_UNIT = re.compile(r"-?[€$£] ?[-\d.,]+|[-\d.,]+ ?[%€]")


def _number(cell: Cell, mark: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    if mark == "." and _SIMPLE.fullmatch(cell):
        return float(cell)
    cell = cell if cell.isascii() else cell.translate(_PLAIN)
    if not _NUMBER[mark].fullmatch(cell):
        return None
    for group in " '," if mark == "." else " '.":
        cell = cell.replace(group, "")
    return float(cell.replace(",", "."))


def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return _number(cell, ".") is not None or _number(cell, ",") is not None


def is_usual_missing(cell: Cell, among_numbers: bool = True) -> bool:
    """Say whether a cell is one of the usual spellings of a missing value."""
    word = cell.casefold() if isinstance(cell, str) else None
    return word in _MISSING or (among_numbers and word in _MISSING_NUMBER)


def as_text(cell: Cell) -> str:
    """Return a cell as a spreadsheet would show it."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def read_cells(
    cells: pd.DataFrame,
    decimal: str | None,
    separator: str | None,
    missing: Missing,
    text: list[str],
    notes: list[str],
) -> pd.DataFrame:
    """Give each column of ``cells`` its type."""
    values: dict[str, list[Cell]] = {}  # the distinct cells that are not missing
    numeric: dict[str, list[Cell]] = {}
    spelt, alike = defaultdict(list), {}
    for name in cells:
        distinct = cells[name].unique().tolist()
        absent = {"", *missing.among(distinct, name)}
        values[name] = [cell for cell in distinct if cell not in absent]
        if name in text:
            continue
        usual = [cell for cell in values[name] if is_usual_missing(cell)]
        present = set(values[name]).difference(usual)
        numbers = bool(present) and all(map(is_number, present))
        usual = [cell for cell in usual if is_usual_missing(cell, numbers)]
        for cell in usual:
            if not (numbers and cell in ("NA", "NaN", "nan")):  # as R and pandas write
                spelt[cell].append(name)
        values[name] = kept = [cell for cell in values[name] if cell not in usual]
        if not numbers:
            _note_stray_text(cells[name], kept, notes)
            if len(kept) <= MAX_LEVELS and (pair := lookalikes(kept)):
                alike[name] = pair
        elif not any(isinstance(c, str) and _IDENTIFIER.fullmatch(c) for c in kept):
            numeric[name] = kept
    for cell, names in spelt.items():
        notes.append(f"Took {cell!r} for missing in {listed(names)}.")
    if alike:
        example = listed(next(iter(alike.values())))
        notes.append(f"Kept mixed spellings such as {example} in {listed(alike)}.")

    mark = decimal or _settle_commas(numeric, separator, notes)
    table = {}
    for name in cells:
        found: list[Any] = [_number(cell, mark) for cell in numeric.get(name, ())]
        if None in found:
            odd = values[name][found.index(None)]
            notes.append(
                f"Kept {name!r} as text: {odd!r} is no number with decimal={mark!r}."
            )
        if name not in numeric or None in found:
            found = list(map(as_text, values[name]))
            if name not in text and {w.casefold() for w in found} <= {"true", "false"}:
                found = [word.casefold() == "true" for word in found]
        elif stated := set(missing.among(found, name)):  # such as -99,0
            found = [np.nan if number in stated else number for number in found]
        positions = pd.Index(values[name], dtype=object).get_indexer(cells[name])
        table[name] = narrowest(
            pd.Series(np.array([*found, np.nan], object)[positions])
        )
    scales = {name: column for name, column in table.items() if name not in text}
    note_codes({name: detached_codes(column) for name, column in scales.items()}, notes)
    return pd.DataFrame(table)


def note_codes(found: dict[str, list[Any]], notes: list[str]) -> None:
    """Report values that stand apart from the scale of their column."""
    for sentence, name, codes in name_codes(found):
        notes.append(
            f"{sentence}. If that means no answer, pass missing={ {name: codes} }, "
            "with an entry for each such column."
        )


def narrowest(column: pd.Series) -> pd.Series:
    """Store whole numbers as integers, and booleans with gaps as nullable ones."""
    column = column.infer_objects()
    if column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
        return column.astype("boolean")
    if column.dtype.kind == "f" and ((column.abs() < 1e15) & (column % 1 == 0)).all():
        return column.astype("int64")
    return column


def _note_stray_text(column: pd.Series, values: list[Cell], notes: list[str]) -> None:
    """Report a column that stays text although it was probably meant as numbers."""
    words = [cell for cell in values if not is_number(cell)]
    mostly_numbers = column.isin(words).sum() <= column.isin(values).sum() / 2
    if all(_BOXES.fullmatch(str(word)) for word in words):
        return  # lists of ticked boxes, or no words at all
    if mostly_numbers or all(_WITH_UNIT.fullmatch(str(word)) for word in words):
        notes.append(
            f"Kept {column.name!r} as text because of {listed(words, 3)}, first in row "
            f"{column.isin(words).idxmax()}. Correct that, or list it in missing."
        )


def _as_boxes(values: list[Cell]) -> str | None:
    """Say whether cells such as "1,2" are "likely" or "possible" lists of boxes."""
    firsts, pairs = set(), []
    for cell in values:
        if not (match := _TWO_BOXES.fullmatch(as_text(cell))):
            return None
        firsts.add(int(match[1]))
        if match[2]:
            pairs.append((int(match[1]), int(match[2])))
    # Decimals end in any digit. Boxes come in order, and never twice in one cell, and
    # one person's second box is another's first.
    if not pairs or not all(0 < a < b <= 30 or a != b in firsts for a, b in pairs):
        return None
    known = firsts.intersection(b for _, b in pairs)
    return "likely" if len(known) > 1 and all(a < b for a, b in pairs) else "possible"


def _settle_commas(
    numeric: dict[str, list[Cell]], separator: str | None, notes: list[str]
) -> str:
    """Take lists of ticked boxes out of ``numeric``, and return the decimal mark."""
    odds = {name: _as_boxes(values) for name, values in numeric.items()}
    others = {name: values for name, values in numeric.items() if not odds[name]}
    proof = _evidence(others)[0] if any(odds.values()) else {}
    lists, doubts = {}, {}
    for name, chance in odds.items():
        if not (chance or separator == ","):
            continue
        cells = [c for c in numeric[name] if isinstance(c, str) and "," in c]
        cells = [c for c in cells if _number(c, ".") is None]
        several = len(cells) > 1
        if (chance and several and "." in proof) or (chance == "likely" and not proof):
            lists[name] = cells[0]
            del numeric[name]
        elif cells and (several or separator != ";"):
            doubts[name] = cells[0]
    for found, how, remedy in [
        (lists, "text", "If they are decimals, pass decimal=','."),
        (doubts, "a number", "If they list ticked boxes, name the column in text."),
    ]:
        if found:
            cell = next(iter(found.values()))
            notes.append(
                f"Read cells like {cell!r} in column {listed(found)} as {how}. {remedy}"
            )
    return _find_decimal(numeric, separator, notes)


def _evidence(columns: dict[str, list[Cell]]) -> tuple[dict[str, str], dict[str, str]]:
    """Return, by mark, a cell that proves it the decimal mark, and one in doubt."""
    proof, doubt = {}, {}
    for name, values in columns.items():
        for cell in values:
            if isinstance(cell, str) and ("." in cell or "," in cell):
                if "." in proof and _SIMPLE.fullmatch(cell) and cell[-4:-3] != ".":
                    continue  # nothing new
                marks = [mark for mark in ".," if _number(cell, mark) is not None]
                if len(marks) == 1:
                    proof[marks[0]] = f"{cell!r} in column {name!r}"
                else:
                    doubt["." if "." in cell else ","] = f"{cell!r} in column {name!r}"
    return proof, doubt


def _find_decimal(
    columns: dict[str, list[Cell]], separator: str | None, notes: list[str]
) -> str:
    """Return the decimal mark, from the numbers that can be read in one way only."""
    proof, doubt = _evidence(columns)
    remedy = "Pass decimal='.' or decimal=',', or name the column in text."
    if len(proof) == 2:
        raise ValueError(
            f"The decimal mark is a point for {proof['.']}, but a comma for "
            f"{proof[',']}. {remedy}"
        )
    if not proof and doubt and (separator != "," or "," in doubt):
        raise ValueError(
            f"The mark of {doubt.get(',') or doubt['.']} could set off decimals or "
            f"thousands. {remedy}"
        )
    mark, group = ",." if "," in proof else ".,"
    if group in doubt:
        notes.append(
            f"Read {doubt[group]} as thousands, since {proof[mark]} has the decimal "
            f"mark {mark!r}."
        )
    return mark
