"""Run the library's tests with the oldest versions that ``pyproject.toml`` allows.

``python -m tools.oldest [pytest arguments]`` keeps its environment in
``_build/oldest``. A package with a lower bound is installed at exactly that bound,
and every other at its version in ``constraints.txt``.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from itertools import chain
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
_FOLDER = ROOT / "_build" / "oldest"
_TESTS = [
    "--numprocesses=auto",
    "--ignore=tests/book",
    "--ignore=tests/tools",
    "tests",
    "melodic_lib",
]


def lower_bounds() -> dict[str, str]:
    """Return the lowest version allowed of each package that has one."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    needs = chain(
        settings["build-system"]["requires"],
        settings["project"]["dependencies"],
        *settings["project"]["optional-dependencies"].values(),
    )
    return {
        canonicalize_name(need.name): clause.version
        for need in map(Requirement, needs)
        for clause in need.specifier
        if clause.operator == ">="
    }


def pins() -> list[Requirement]:
    """Return the lines of ``constraints.txt``."""
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    return [Requirement(line) for line in lines if line and not line.startswith("#")]


def oldest_constraints() -> str:
    """Return ``constraints.txt`` with the lower bounds in place of their pins."""
    bounds = lower_bounds()
    lines = [f"{name}=={version}" for name, version in bounds.items()]
    lines += [str(pin) for pin in pins() if canonicalize_name(pin.name) not in bounds]
    return "\n".join(lines)


def _old_python() -> str:
    """Return a Python for which the oldest NumPy and SciPy have wheels."""
    if sys.version_info < (3, 13):
        return sys.executable
    for path in filter(None, map(shutil.which, ["python3.11", "python3.12"])):
        if subprocess.run([path, "--version"], capture_output=True).returncode == 0:
            return path
    sys.exit("The oldest NumPy and SciPy need python3.11 or python3.12 on the PATH.")


def main() -> None:
    """Run the command line."""

    def run(*command: str | Path) -> None:
        if status := subprocess.run(command, cwd=ROOT).returncode:
            sys.exit(status)

    python = _FOLDER / ("Scripts" if os.name == "nt" else "bin") / "python"
    constraints, installed = _FOLDER / "constraints.txt", _FOLDER / "installed"
    wanted = oldest_constraints()
    if not (installed.exists() and constraints.read_text("utf-8") == wanted):
        run(_old_python(), "-m", "venv", "--clear", _FOLDER)
        constraints.write_text(wanted, "utf-8")
        pip = (python, "-m", "pip", "install", "--quiet", "--no-compile")
        # Without isolation, so that the oldest setuptools builds the package.
        run(*pip, "-c", constraints, "setuptools", "wheel")
        run(*pip, "-c", constraints, "--no-build-isolation", "--editable", ".[test]")
        installed.touch()
    print("Testing with", ", ".join(map(" ".join, lower_bounds().items())), flush=True)
    run(python, "-m", "pytest", "--quiet", *(sys.argv[1:] or _TESTS))


if __name__ == "__main__":
    main()
