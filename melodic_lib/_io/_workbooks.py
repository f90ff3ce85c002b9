"""From an Excel workbook to the rows of one sheet."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path
from typing import Any

from melodic_lib._inputs._columns import listed
from melodic_lib._io._files import (
    MAX_FILE_CELLS,
    MAX_UNPACKED_BYTES,
    Cell,
    Grid,
    as_cell,
    check_limit,
    opening,
    require,
)

#: For each sheet's name, a function that streams its rows.
Sheets = dict[str, Callable[[], Iterable[Iterable[Any]]]]

_FAILURE = "Cannot open it as an Excel workbook"
_REMEDY = "If it is damaged, has a password or is of another kind, save it as CSV."
# A formula cell with no value, other than one whose result is the empty text.
_UNCOMPUTED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>'
)


def read_workbook(file: Path, kind: str, sheet: str | None, notes: list[str]) -> Grid:
    """Return the rows of the named sheet, or of the only one that holds a table."""
    package = require("openpyxl" if kind == "xlsx" else "xlrd")
    raw = file.read_bytes()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and charts
        with opening(_FAILURE, _REMEDY):
            sheets = (_xlsx if kind == "xlsx" else _xls)(package, raw)
            tops = {name: list(islice(_rows(s()), 50)) for name, s in sheets.items()}
        name = _choose(tops, sheet, notes)
        with opening(_FAILURE, _REMEDY):
            rows = dict(_rows(sheets[name]()))
            if kind == "xlsx" and _has_uncomputed_formulas(raw):
                notes.append(
                    "Some formulas were never computed, so their cells are missing. "
                    "Open the workbook in a spreadsheet program and save it."
                )
    return Grid(rows, delimited=False)


def _choose(tops: dict[str, list[Any]], sheet: str | None, notes: list[str]) -> str:
    if sheet is not None:
        if sheet not in tops:
            raise ValueError(f"sheet must be one of {listed(tops, 30)}, not {sheet!r}.")
        return sheet
    used = [name for name, top in tops.items() if top]
    tables = [
        name
        for name in used
        if sum(len(row) - row.count("") > 1 for _, row in tops[name]) > 1
    ] or used
    if not tables:
        raise ValueError("The workbook is empty. Export the data again.")
    if len(tables) > 1:
        raise ValueError(
            f"The sheets {listed(tables, 30)} each hold a table. Choose one, as in "
            f"sheet={tables[0]!r}."
        )
    if others := [name for name in used if name not in tables]:
        notes.append(f"Read the sheet {tables[0]!r}, and not {listed(others)}.")
    return tables[0]


def _rows(sheet: Iterable[Iterable[Any]]) -> Iterator[tuple[int, list[Cell]]]:
    count = 0
    for number, values in enumerate(sheet, 1):
        row = list(map(as_cell, values))
        count += max(len(row), 1)
        check_limit(count, MAX_FILE_CELLS, "cells")
        if row.count("") < len(row):
            yield number, row


def _xlsx(openpyxl: Any, raw: bytes) -> Sheets:
    with zipfile.ZipFile(BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
    book = openpyxl.load_workbook(BytesIO(raw), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    return {s.title: partial(s.iter_rows, values_only=True) for s in book.worksheets}


def _has_uncomputed_formulas(raw: bytes) -> bool:
    """Look for a formula without a result, which openpyxl reports as a blank."""
    with zipfile.ZipFile(BytesIO(raw)) as archive:
        return any(
            _UNCOMPUTED.search(archive.read(name))
            for name in archive.namelist()
            if name.startswith("xl/worksheets/")
        )


def _xls(xlrd: Any, raw: bytes) -> Sheets:
    book = xlrd.open_workbook(file_contents=raw, logfile=StringIO(), ragged_rows=True)
    convert = {
        xlrd.XL_CELL_DATE: lambda v: xlrd.xldate_as_datetime(v, book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }

    def rows(sheet: Any) -> Iterator[list[Any]]:
        for row in sheet.get_rows():
            yield [
                convert[c.ctype](c.value) if c.ctype in convert else c.value
                for c in row
            ]

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
