"""What the readers of all file formats share."""

import datetime
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

#: The largest file, and the most that a workbook may unpack to.
MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
#: The most rows times columns.
MAX_FILE_CELLS = 20_000_000

#: Tidy text, which is empty for a blank, or a number that a workbook stores as one.
Cell = str | float
#: Rows by their number in the file.
Rows = dict[int, list[Cell]]


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank."""

    rows: Rows
    #: Whether the rows come from a text file, where all should be equally long.
    delimited: bool


class TooLargeError(ValueError):
    """A file exceeds one of the limits."""


def check_limit(count: int, limit: int, unit: str) -> None:
    """Refuse a file that is too large to read."""
    if count > limit:
        raise TooLargeError(
            f"The file is over the limit of {limit:,} {unit}. Save only the rows and "
            "columns you need, or read it with pandas."
        )


def require(package: str) -> ModuleType:
    """Import a reader from the ``io`` extra."""
    try:
        return import_module(package)
    except ImportError as error:
        raise ImportError(
            f"This file format needs {package}, which is part of the io extra. Run "
            f"`pip install {package}`."
        ) from error


@contextmanager
def opening(failure: str, remedy: str) -> Iterator[None]:
    """Turn the many exceptions of other people's parsers into one message."""
    try:
        yield
    except (MemoryError, PermissionError, TooLargeError):
        raise
    except Exception as error:
        raise ValueError(f"{failure} ({error}). {remedy}") from error


def tidy(text: str) -> str:
    """Strip spaces and padding, and store accents in one way."""
    text = text.strip().strip("\0\ufeff\u200b").strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def as_cell(value: Any) -> Cell:
    """Return a stored value as a cell. Dates and booleans become text."""
    if isinstance(value, float) or (type(value) is int and abs(value) < 10**15):
        return float(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else tidy(str(value))


def filled(row: list[Cell]) -> list[Cell]:
    """Return the cells that are not blank."""
    return [cell for cell in row if cell != ""]


def quoted(rows: Rows) -> str:
    """Name some rows for a message, each by its number and its first cell."""
    shown = [f"row {n} ({str(filled(r)[0])[:60]!r})" for n, r in rows.items()]
    more = f" and {len(shown) - 5} more" if len(shown) > 5 else ""
    return ", ".join(shown[:5]) + more


class Missing:
    """The user's codes for a missing value. -99 and "-99.0" are the same code."""

    def __init__(self, codes: Any) -> None:
        self.everywhere = set() if isinstance(codes, Mapping) else self._keys(codes)
        self.columns = {
            name: self._keys(some)
            for name, some in (codes.items() if isinstance(codes, Mapping) else ())
        }

    def _keys(self, codes: Any) -> set[Cell]:
        if isinstance(codes, str) or not isinstance(codes, Iterable):
            codes = [] if codes is None else [codes]
        return set(map(self._key, codes))

    @staticmethod
    def _key(value: Any) -> Cell:
        with suppress(ValueError, TypeError):
            if (number := float(value)) == number:
                return number
        return tidy(str(value)).casefold()

    def among(self, values: Iterable[Any], column: str) -> list[Any]:
        """Return those ``values`` that stand for missing in this column."""
        codes = self.columns.get(column, self.everywhere)
        return [v for v in values if self._key(v) in codes] if codes else []
