"""Build the book, or refresh the stored outputs: ``python -m tools.book --help``."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from tools.notebooks import ROOT, chapters, run_all


def build(output: Path, run: bool = True, quiet: bool = False) -> Path:
    """Run a copy of every chapter, and return the folder of the HTML built from them.

    Working on a copy keeps a reader's restricted data out of the stored outputs.
    """
    source = output / "_build" / "source"
    for stale in (source, output / "_build" / "html", output / "_build" / ".doctrees"):
        shutil.rmtree(stale, ignore_errors=True)
    shutil.copytree(ROOT / "book", source / "book")
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, source)
    if run:
        run_all(chapters(source))
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    command += [
        "build",
        str(source),
        "--path-output",
        str(output),
        "-W",
        "--keep-going",
    ]
    subprocess.run(command + ["--quiet"] * quiet, check=True)
    return output / "_build" / "html"


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(prog="python -m tools.book")
    commands = parser.add_subparsers(dest="command", required=True)
    builder = commands.add_parser("build", help="run the chapters and build the HTML")
    builder.add_argument("--stored", action="store_true", help="use the stored outputs")
    refresher = commands.add_parser("refresh", help="rewrite the stored outputs")
    refresher.add_argument("notebooks", nargs="*", type=Path, help="default: all")
    arguments = parser.parse_args()
    if arguments.command == "refresh":
        os.environ.pop("MELODIC_NESDA", None)  # never store patient data
        run_all([path.resolve() for path in arguments.notebooks] or chapters())
        return
    if nesda := os.environ.get("MELODIC_NESDA"):  # chapters run in their own folders
        os.environ["MELODIC_NESDA"] = str(Path(nesda).expanduser().resolve())
    try:
        html = build(ROOT, run=not arguments.stored, quiet=True)
    except subprocess.CalledProcessError:
        sys.exit("The book did not build; see the warnings above.")
    print(f"Open {html / 'index.html'}")


if __name__ == "__main__":
    if data := os.environ.get("MELODIC_DATA"):  # chapters run in their own folders
        os.environ["MELODIC_DATA"] = str(Path(data).expanduser().resolve())
    main()
