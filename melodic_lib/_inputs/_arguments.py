"""Checking the arguments that are not data."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse an argument that is not one of ``choices``."""
    if isinstance(value, np.generic):  # as from a grid of settings held in an array
        value = value.item()
    if not any(type(value) is type(c) and value == c for c in choices):
        options = "one of " + ", ".join(map(repr, choices))
        if choices == (True, False):
            options = "True or False"
        raise ValueError(f"{name} must be {options}, not {value!r}.")


def check_number(
    name: str,
    value: Any,
    low: float,
    high: float = np.inf,
    *,
    whole: bool = False,
    why: str = "",
) -> None:
    """Refuse an argument that is not a finite number from ``low`` to ``high``."""
    kind = Integral if whole else Real
    right_type = isinstance(value, kind) and not isinstance(value, bool)
    if not (right_type and np.isfinite(value) and low <= value <= high):
        span = f"from {low} to {high}" if high < np.inf else f"of at least {low}"
        noun = "a whole number" if whole else "a number"
        allowed = low if low == high else f"{noun} {span}"
        raise ValueError(f"{name} must be {allowed}, not {value!r}. {why}".strip())


def check_level(level: float) -> None:
    """Refuse a coverage that is not a share."""
    if not 0 < level < 1:
        raise ValueError(
            f"level must lie between 0 and 1, such as 0.95, not {level!r}."
        )
