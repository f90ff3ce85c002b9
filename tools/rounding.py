"""Run the chapters and tests under other rounding: ``python -m tools.rounding -h``.

nbval compares the chapters with the same stored outputs as ever, so a failure is a
number or an assertion that would not hold on every computer. ``tools.nudge`` makes
the other rounding.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import nbformat

from tools import nudge
from tools.notebooks import ROOT, needs_drug_data, why_no_drug_data

# The tests of the built pages compute nothing.
_EVERYTHING = ["book", "tests", "melodic_lib"]
_OPTIONS = ["--nbval", "--nbval-current-env", "--ignore", "tests/book"]


def run(paths: Sequence[str], seed: int, options: Sequence[str] = ()) -> int:
    """Run pytest with nudged linear algebra, and return 0 if all is well."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(nudge.__file__, Path(folder, "sitecustomize.py"))
        log = Path(folder, "log.txt")
        log.touch()
        search = filter(None, [folder, os.environ.get("PYTHONPATH")])
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(search),
            nudge.SEED_VARIABLE: str(seed),
            nudge.LOG_VARIABLE: str(log),
        }
        command = [sys.executable, "-m", "pytest", *_OPTIONS, *options, *paths]
        status = subprocess.run(command, env=environment).returncode
        events = set(log.read_text(encoding="utf-8").splitlines())

    files = [e for e in events if e.startswith("nudged ") and e != "nudged "]
    chapters = sum(file.endswith(".ipynb") for file in files)
    print(
        f"Seed {seed} changed the rounding in {chapters} chapter(s) and "
        f"{len(files) - chapters} other file(s)."
    )
    missed = not_reached(_notebooks(paths), events)
    for path in missed:
        print(f"NOT CHECKED: the rounding in {path} was left as it is.")
    return status or int(bool(missed) or not (files or _notebooks(paths)))


def _notebooks(paths: Sequence[str]) -> list[Path]:
    """Return the notebooks among ``paths`` and below them that have their data."""
    found = [n for p in map(Path, paths) for n in (p, *sorted(p.rglob("*.ipynb")))]
    return [
        path
        for path in found
        if path.suffix == ".ipynb"
        and ".ipynb_checkpoints" not in path.parts
        and not (needs_drug_data(path) and why_no_drug_data())
    ]


def not_reached(notebooks: Sequence[Path], events: set[str]) -> list[Path]:
    """Return the notebooks whose pass would prove nothing.

    Every kernel must have loaded the nudge, and one that fits a model must have had
    a number changed by it.
    """
    missed = []
    for path in notebooks:
        cells = nbformat.read(path, as_version=4).cells
        fits = any(c.cell_type == "code" and ".fit(" in c.source for c in cells)
        name = Path(os.path.relpath(path.resolve(), ROOT)).as_posix()
        if f"{'nudged' if fits else 'loaded'} {name}" not in events:
            missed.append(path)
    return missed


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(
        prog="python -m tools.rounding",
        description="Run chapters and tests with the last bits of their linear "
        "algebra changed. Other options go to pytest; write them as --name=value.",
    )
    parser.add_argument("paths", nargs="*", help="default: all chapters and tests")
    parser.add_argument("--seed", type=int, default=1, help="which other rounding")
    arguments, options = parser.parse_known_args()
    sys.exit(run(arguments.paths or _EVERYTHING, arguments.seed, options))


if __name__ == "__main__":
    main()
