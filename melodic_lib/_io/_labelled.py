"""SPSS and Stata files, with their value labels and declared missing values."""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from melodic_lib._inputs._codes import detached_codes
from melodic_lib._inputs._columns import listed
from melodic_lib._io._cells import as_text, narrowest, note_codes
from melodic_lib._io._files import (
    MAX_FILE_CELLS,
    Missing,
    as_cell,
    check_limit,
    opening,
    require,
    tidy,
)

_NO_ANSWER = re.compile(
    r"missing|refus|n[o'’]t know|unknown|no answer|not applicable|^(n/?a|dk)$", re.I
)


def read_labelled(
    file: Path,
    kind: str,
    encoding: str | None,
    use_labels: bool,
    missing: Missing,
    notes: list[str],
) -> pd.DataFrame:
    """Return the data, with a fully labelled column as an ordered categorical."""
    read = getattr(require("pyreadstat"), f"read_{kind}")
    remedy = "Pass its encoding if it is an old file, or else export it again."
    what = "an SPSS file" if kind == "sav" else "a Stata file"
    with opening(f"Cannot open it as {what}", remedy):
        _, meta = read(str(file), metadataonly=True, encoding=encoding)
        width = max(meta.number_columns, 1)
        check_limit((meta.number_rows or 0) * width, MAX_FILE_CELLS, "cells")
        # Some programs leave the number of rows out of the file's header.
        most = MAX_FILE_CELLS // width + 1
        data, meta = read(
            str(file), user_missing=True, encoding=encoding, row_limit=most
        )
        check_limit(data.size, MAX_FILE_CELLS, "cells")
    if data.empty:
        raise ValueError("The file has no rows. Export the data again.")

    table, detached, declared_in = {}, {}, defaultdict(list)
    for name in data:
        column = data[name]
        labels = meta.variable_value_labels.get(name, {})
        labels = {code: tidy(label) for code, label in labels.items()}
        seen = column.dropna().unique().tolist()
        declared = [code for code in [*seen, *labels] if _declared(code, name, meta)]
        if found := sorted(set(seen) & set(declared)):
            declared_in[_described(found, labels)].append(name)
        stated = missing.among(labels.values(), name)
        absent = {"", *declared, *missing.among([*seen, *labels], name)}
        absent |= {code for code, label in labels.items() if label in stated}
        column = column.astype(object).mask(column.isin(absent) | column.isna())
        labels = {code: label for code, label in labels.items() if code not in absent}
        codes = column.map(_plain, na_action="ignore").infer_objects()
        numbered = [code for code in labels if isinstance(code, int | float)]
        apart = detached_codes(codes, labelled=numbered)
        if use_labels and labels and set(seen) - absent <= set(labels):
            table[name] = _categorical(column, labels, apart, notes)
            continue
        detached[name] = [code for code in apart if code in seen]
        if use_labels and labels:
            notes.append(
                f"Kept the codes of {name!r}, since only some have a label: "
                f"{_described(list(labels), labels)}."
            )
        table[name] = narrowest(codes)
    for shown, names in declared_in.items():
        notes.append(f"Took {shown} for missing in {listed(names)}, as the file says.")
    note_codes(detached, notes)
    return pd.DataFrame(table)


def _declared(code: Any, name: str, meta: Any) -> bool:
    """Say whether a code is user-missing in SPSS, or one of .a to .z in Stata."""
    if isinstance(code, str) and meta.readstat_variable_types[name] != "string":
        return True
    return any(
        isinstance(code, type(span["lo"])) and span["lo"] <= code <= span["hi"]
        for span in meta.missing_ranges.get(name, ())
    )


def _described(codes: list[Any], labels: dict[Any, str]) -> str:
    shown = [
        as_text(as_cell(c)) + (f" ({labels[c]!r})" if c in labels else "")
        for c in codes
    ]
    return ", ".join(shown[:8]) + (" and more" if len(shown) > 8 else "")


def _plain(value: Any) -> Any:
    return float("nan") if (cell := as_cell(value)) == "" else cell


def _categorical(
    column: pd.Series, labels: dict[Any, str], apart: list[Any], notes: list[str]
) -> Any:
    """Order the labels by their codes, keeping apart codes that share a label.

    A code for no answer that nobody gave does not become a level.
    """
    seen = set(column.dropna())
    vague = [
        code
        for code, label in labels.items()
        if code in apart or _NO_ANSWER.search(label)
    ]
    if used := [code for code in vague if code in seen]:
        notes.append(
            f"Kept {_described(used, labels)} as a level of {column.name!r}. If it is "
            f"no answer, pass missing={ {column.name: list(map(labels.get, used))} }."
        )
    codes = sorted(code for code in labels if code in seen or code not in vague)
    uses = Counter(labels[code] for code in codes)
    levels = [
        labels[code]
        if uses[labels[code]] == 1 and labels[code]
        else f"{labels[code]} ({as_text(code)})".strip()
        for code in codes
    ]
    positions = pd.Index(codes, dtype=object).get_indexer(column)
    return pd.Categorical.from_codes(positions, levels, ordered=True)
