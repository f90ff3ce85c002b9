"""Running a setting, the rule that it must meet, and the file of counts."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

import melodic_lib
from calibration.checks import CHECKS, Trial
from calibration.settings import SETTINGS, Setting

SAMPLES = 1000
COUNTS = Path(melodic_lib.__file__).parent / "inference" / "calibration.csv"
#: Checks that are counted for contrast, and not judged.
CONTRASTS = ("obvious test", "selection")
#: The checks that break the rule, all by erring too seldom. The chapter reports them.
TOO_CAUTIOUS = {
    ("MELODIC: rare responses", "coefficients"),
    ("MELODIC: group of 10", "coefficients"),
    ("stereotype: pairs, squared predictor", "predictor test"),
}
HEADER = """\
# Simulated counts of false alarms and missed intervals, written by `make calibration`.
# A row is one check in one setting. A check has one or more 5% tests or 95% intervals.
#   ordinary       1 if the library should seldom warn in this setting
#   samples        how many samples were drawn
#   warned         in how many the fit or the check warned or refused
#   items          how many tests or intervals the check has
#   fewest, most   errors of its best and its worst item, in the samples with no warning
#   errors         errors of all its items together, in those samples
#   found          for a test: in how many of all samples it found a small real effect
# "obvious test" is Wald's along fitted loadings. "selection" has two items: QIC
# (fewest) and AIC (most) keeping a useless predictor. These two are not judged.
"""
# The truth is the fit to a sample this many times as large: 7% of a standard error off.
_POPULATION = 200


def _heeding(action: Callable[..., Any], *arguments: Any) -> tuple[Any, bool]:
    """Return what ``action`` gives, and whether it warned or refused."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = action(*arguments)
        except ValueError:
            return None, True
    return result, any(issubclass(found.category, UserWarning) for found in caught)


def _fit(setting: Setting, X: pd.DataFrame, Y: Any) -> Any:
    model = clone(setting.model)
    model.fit(*((X, Y) if hasattr(model, "transform") else (Y,)))
    # The checks share what the library would compute anew for each.
    for name in ("_coefficients", "_estimates", "_information", "_people_per_estimate"):
        if hasattr(model, name):
            setattr(model, name, cache(getattr(model, name)))
    return model


def run(name: str, samples: int = SAMPLES, checks: Sequence[str] = ()) -> pd.DataFrame:
    """Return the rows of counts of one setting. Sample k depends on its name and k."""
    setting, seed = SETTINGS[name], zlib.crc32(name.encode())
    if not checks:
        checks = setting.checks + ("obvious test",) * (
            "predictor test" in setting.checks
        )
    truth = None
    if any("test" not in check for check in checks):
        population = setting.draw(np.random.default_rng([seed]), _POPULATION)
        truth = _heeding(_fit, setting, *population)[0]

    silent: dict[str, list[Any]] = {check: [] for check in checks}
    found: dict[str, list[bool]] = {check: [] for check in checks}
    for k in range(1, samples + 1):
        rng = np.random.default_rng([seed, k])
        X, Y = setting.draw(rng)
        model, warned = _heeding(_fit, setting, X, Y)
        if model is None:
            continue
        trial = Trial(X, Y, model, truth, rng)
        if setting.resampled:  # several checks share it, and its warnings
            warned |= _heeding(getattr, trial, "resampled")[1]
        for check in checks:
            outcome, warns = _heeding(CHECKS[check], trial)
            if not (warned or warns):
                silent[check].append(outcome[0])
            if outcome is not None and outcome[1] is not None:
                found[check].append(outcome[1])

    rows = []
    for check in checks:
        errors = np.sum(silent[check], axis=0, dtype=int)
        rows.append(
            {
                "setting": name,
                "check": check,
                "ordinary": int(setting.ordinary),
                "samples": samples,
                "warned": samples - len(silent[check]),
                "items": errors.size if silent[check] else None,
                "fewest": errors.min(),
                "most": errors.max(),
                "errors": errors.sum(),
                "found": sum(found[check]) if found[check] else None,
            }
        )
    return pd.DataFrame(rows).astype({"items": "Int64", "found": "Int64"})


def faults(row: Any) -> list[str]:
    """Say how a row of counts breaks the rule, which was fixed before the study ran.

    1. In the samples without a warning, every test errs in 2.5% to 8%, and every
       interval in 2% to 8%. If the library warns in most samples, it is enough that
       no item errs without a warning in more than 8% of all samples.
    2. In an ordinary setting at most 5% of the samples have a warning, and a test
       finds the small effect in at least half of them.
    """
    if row.check in CONTRASTS:
        return []
    is_test, broken = not pd.isna(row.found), []
    base, lowest = row.samples - row.warned, 0.025 if is_test else 0.02
    if row.warned > row.samples / 2:
        base, lowest = row.samples, 0
    if row.most > 0.08 * base:
        broken.append(f"errs in {row.most / base:.1%}")
    if row.fewest < lowest * base:
        broken.append(f"errs in only {row.fewest / base:.1%}")
    if row.ordinary and row.warned > 0.05 * row.samples:
        broken.append(f"warns in {row.warned / row.samples:.1%}")
    if row.ordinary and is_test and row.found < row.samples / 2:
        broken.append(f"has power {row.found / row.samples:.1%}")
    return broken


def is_known(row: Any, fault: str) -> bool:
    """Say whether the book reports this fault."""
    return (row.setting, row.check) in TOO_CAUTIOUS and fault.startswith("errs in only")


def read(path: Path = COUNTS) -> pd.DataFrame:
    """Return the stored counts."""
    return pd.read_csv(path, comment="#", dtype={"items": "Int64", "found": "Int64"})


def store(rows: pd.DataFrame, path: Path = COUNTS) -> None:
    """Replace the stored rows of the settings in ``rows``, and keep the others."""
    if path.exists():
        old = read(path)
        rows = pd.concat([old[~old["setting"].isin(rows["setting"])], rows])
    ordered = pd.concat([rows[rows["setting"] == name] for name in SETTINGS])
    text = ordered.to_csv(index=False, lineterminator="\n")
    path.write_text(HEADER + text, "utf-8", newline="\n")
