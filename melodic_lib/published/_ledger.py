"""Reading the ledger, a TOML file per paper. The contributors' page has the format."""

import tomllib
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

REPRODUCED = "reproduced"
SAMPLING = "within sampling error"
DIFFERS = "differs"
RESTRICTED = "needs restricted data"
STATUSES = (REPRODUCED, SAMPLING, DIFFERS, RESTRICTED)
#: The statuses of figures, algorithms and other parts of a paper without numbers.
PART_STATUSES = (
    "redrawn",
    "implemented",
    "corrected",
    "completed",
    "nothing to compute",
)


@dataclass(frozen=True)
class Number:
    """One printed number, and what it takes to agree with it."""

    row: str
    column: str
    printed: str
    status: str = REPRODUCED
    #: The value to expect instead of the printed one, where the two differ.
    ours: str = ""
    #: The paper cut off its decimals instead of rounding them.
    truncated: bool = False
    #: The largest distance, or the lowest and highest of computed - expected.
    tolerance: float | list[float] | None = field(default=None, hash=False)
    #: How many of the chapter's standard errors to add to the printed precision.
    std_errors: float | None = None
    #: The expected value is this multiple of the printed one.
    factor: float = 1.0
    reason: str = ""

    @property
    def decimals(self) -> int:
        """The number of decimals of the value to expect."""
        return -int(Decimal(self.ours or self.printed).as_tuple().exponent)

    def interval(self, std_error: float = 0.0) -> tuple[float, float]:
        """Return the lowest and highest computed value that agrees."""
        expected = float(self.ours) if self.ours else self.factor * float(self.printed)
        unit = 10.0**-self.decimals
        if isinstance(self.tolerance, list):
            low, high = self.tolerance
        elif self.tolerance is not None:
            low, high = -self.tolerance, self.tolerance
        elif self.truncated and not self.ours:
            low, high = (0, unit) if expected >= 0 else (-unit, 0)
        else:
            low, high = -unit / 2, unit / 2
        slack = (self.std_errors or 0) * std_error + 1e-9 * unit
        return expected + low - slack, expected + high + slack


@dataclass(frozen=True)
class Result:
    """A table, or the numbers of a passage."""

    key: str
    source: str
    title: str
    numbers: tuple[Number, ...]
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    restricted: bool
    row_name: str


@dataclass(frozen=True)
class Paper:
    """One file of the ledger."""

    title: str
    authors: str
    order: int
    results: dict[str, Result]
    #: Figures, algorithms and the like: source, title, status, and the book's label.
    parts: tuple[dict[str, str], ...]


def _grid(text: str) -> dict[tuple[str, str], str]:
    header, *lines = (
        [cell.strip() for cell in line.split("|")] for line in text.strip().splitlines()
    )
    return {
        (row, column): cell
        for row, *cells in lines
        for column, cell in zip(header[1:], cells, strict=True)
    }


def read_result(key: str, entry: dict[str, Any]) -> Result:
    """Build a result from its TOML table, and refuse one that could hide a mismatch."""
    defaults = dict(entry)
    source, title = defaults.pop("source"), defaults.pop("title")
    row_name = defaults["printed"].partition("|")[0].strip()
    grid, ours = _grid(defaults.pop("printed")), _grid(defaults.pop("ours", "|"))
    restricted, rules = defaults.pop("restricted", False), defaults.pop("rules", [])
    rows, columns = (tuple(dict.fromkeys(names)) for names in zip(*grid, strict=True))
    numbers = {
        at: Number(*at, printed, ours=ours.get(at, ""), **defaults)
        for at, printed in grid.items()
        if printed
    }
    for rule in map(dict, rules):
        some_rows, some_columns = rule.pop("rows", rows), rule.pop("columns", columns)
        if not ({*some_rows} <= {*rows} and {*some_columns} <= {*columns}):
            raise ValueError(
                f"{key}: a rule names a row or column that is not printed."
            )
        for at, number in numbers.items():
            if at[0] in some_rows and at[1] in some_columns:
                numbers[at] = replace(number, **rule)
    if stray := {at for at, value in ours.items() if value} - set(numbers):
        raise ValueError(f"{key}: ours has values where nothing is printed: {stray}.")
    for at, number in numbers.items():
        if problem := _problem(number, restricted):
            raise ValueError(f"{key}, {at}: {problem}.")
    return Result(
        key, source, title, tuple(numbers.values()), rows, columns, restricted, row_name
    )


def _problem(number: Number, restricted: bool) -> str:
    loose = number.tolerance is not None or number.std_errors is not None
    if number.status not in (REPRODUCED, SAMPLING, DIFFERS):
        return f"unknown status {number.status!r}"
    if number.status != DIFFERS and (number.ours or number.factor != 1):
        return "only a number that differs can expect another value"
    if number.status == REPRODUCED:
        return "a reproduced number agrees at printed precision" if loose else ""
    if not number.reason:
        return "give the reason"
    if number.status == SAMPLING:
        return "" if loose else "give the tolerance, or the number of standard errors"
    return "" if number.ours or (restricted and loose) else "give our value"


@cache
def papers() -> dict[str, Paper]:
    """Return the whole ledger, in the order of the book."""
    found = {}
    for path in files("melodic_lib.published").iterdir():
        name, _, extension = path.name.rpartition(".")
        if extension == "toml":
            data = tomllib.loads(path.read_text(encoding="utf-8"))
            results = {
                f"{name}/{short}": read_result(f"{name}/{short}", entry)
                for short, entry in data.pop("results", {}).items()
            }
            parts = tuple(data.pop("parts", ()))
            found[name] = Paper(**data, results=results, parts=parts)
    return dict(sorted(found.items(), key=lambda item: item[1].order))


def find(key: str) -> tuple[Paper, Result]:
    """Return the result with this key, and its paper."""
    for paper in papers().values():
        if key in paper.results:
            return paper, paper.results[key]
    known = ", ".join(k for paper in papers().values() for k in paper.results)
    raise KeyError(f"The ledger has no result {key!r}. It has: {known}.")


def published_values(key: str) -> pd.DataFrame:
    """Return a result as its paper prints it, with NaN in the empty cells.

    Examples
    --------
    >>> from melodic_lib.published import published_values
    >>> float(published_values("melodic/table-1").loc["2", "deviance"])
    18117.0
    """
    result = find(key)[1]
    table = pd.DataFrame(
        index=list(result.rows), columns=list(result.columns), dtype=float
    )
    for number in result.numbers:
        table.loc[number.row, number.column] = float(number.printed)
    return table
