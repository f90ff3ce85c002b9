"""From the bytes of a CSV or TSV file to rows of text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from melodic_lib._inputs._columns import listed
from melodic_lib._io._files import MAX_FILE_CELLS, Grid, Rows, check_limit, tidy

_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "mac_roman", "gbk", "cp932", "cp949"]
# In cp1252: one or two accented letters beside a plain one, or a common symbol.
_WESTERN = re.compile(
    rb"(?<![\x80-\xff])(?:(?<=[A-Za-z])[\xc0-\xff]{1,2}|[\xc0-\xff]{1,2}(?=[A-Za-z])"
    rb"|[\x80\x85\x91-\x94\x96\x97\xa0\xa3\xa7\xb0-\xb2\xb5\xe0])(?![\x80-\xff])"
)


def read_delimited(
    file: Path, encoding: str | None, separator: str | None, notes: list[str]
) -> tuple[Grid, str]:
    """Return the rows of a text file, and its separator."""
    text = _decode(file.read_bytes(), encoding, notes).removeprefix("\ufeff")
    if re.match(r'\s*(<\?xml|<!doctype|<html|<table|(\[\s*)?\{\s*")', text, re.I):
        raise ValueError("This is HTML, XML or JSON. Save the table as CSV or .xlsx.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):  # a hint for Excel
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _find_separator(text, notes)
    check_limit(text.count(separator) + text.count("\n"), MAX_FILE_CELLS, "cells")

    rows: Rows = {}
    number, spanning, quoted = 0, [], '"' in text
    try:
        # The added row is swallowed if, and only if, a quotation mark is left open.
        for number, row in enumerate(_split(text + "\nend", separator), 1):
            if any(cells := list(map(tidy, row))):
                rows[number] = [*cells]
            if quoted and any(
                cell.count(separator) >= len(row) - 1 for cell in row if "\n" in cell
            ):
                spanning.append(number)
    except csv.Error:  # a field of more than 128 kB
        number += 1
    if rows.pop(number, None) != ["end"]:
        raise ValueError(
            f'Row {number} opens a quotation mark (") that is never closed. Close it, '
            "or remove it."
        )
    if spanning:
        notes.append(
            f"A quoted cell in row(s) {listed(spanning)} runs over several lines. If "
            "those are rows of their own, remove the stray quotation marks."
        )
    return Grid(rows, delimited=True), separator


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _find_separator(text: str, notes: list[str]) -> str:
    """Return the character that cuts the most rows into equally many fields."""
    agreeing = {}
    for candidate in ",;\t|":
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            rows = (row for row in _split(text[:1_000_000], candidate) if any(row))
            widths.update(len(row) for row in islice(rows, 200))
        single = widths.pop(1, 0)
        if widths and 3 * widths.total() >= single:
            agreeing[candidate] = max(widths.values())
    best = [c for c, count in agreeing.items() if count == max(agreeing.values())]
    if len(best) > 1:
        raise ValueError(
            f"The fields could be separated by any of {listed(best)}. Say which, as in "
            f"separator={best[-1]!r}."
        )
    if not best:
        notes.append("Found one column. If there are more, pass their separator.")
    return best[0] if best else "\t"


def _decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = [name for mark, name in _MARKS.items() if raw.startswith(mark)]
    if not (encoding or marked):
        # Without a mark, UTF-16 shows in the zero beside every plain character.
        for name, zeros in (("utf-16-le", raw[1:200:2]), ("utf-16-be", raw[:200:2])):
            if zeros.count(0) > 0.7 * len(zeros):
                marked = [name]
        if not marked and re.search(rb"[\x01-\x08\x0e-\x19]", raw[:2000]):
            raise ValueError(
                "This is not a text, Excel, SPSS (.sav) or Stata file. Unpack it if it "
                "is compressed, or export the data as CSV."
            )
    chosen = encoding or [*marked, "utf-8"][0]
    try:
        return raw.decode(chosen)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. Try 'cp1252'.") from None
    except UnicodeDecodeError as error:
        at = error.start
    where = f"Line {len(raw[: at + 1].splitlines())} is not valid {chosen}"
    if encoding or marked:
        raise ValueError(f"{where}. Pass another encoding, or save the file as UTF-8.")
    before = re.split(rb"[\s,;\"]", raw[max(at - 20, 0) : at])[-1]
    word = before + re.split(rb"[\s,;\"]", raw[at : at + 20])[0]
    if _WESTERN.sub(b"", raw).isascii() and raw.decode("utf-8", "ignore").isascii():
        notes.append(
            f"Read the text as Western European (cp1252), which gives "
            f"{word.decode('cp1252')!r}. If that is misspelt, pass the encoding."
        )
        return raw.decode("cp1252")
    readings = ", ".join(
        f"{word.decode(page, 'replace')!r} with encoding={page!r}"
        for page in _CODE_PAGES
    )
    raise ValueError(
        f"{where}, and the file does not name its encoding. The word there reads "
        f"{readings}. Pass the right one; if the file mixes encodings, retype the word."
    )
