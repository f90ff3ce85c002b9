"""Install the package as a user would, and use it away from the checkout.

``python -m tools.install_check [--python python3.13] [--all-chapters]`` installs the
committed tree from a git URL and then from a wheel, into a new environment.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.notebooks import ROOT, chapters, needs_drug_data

_USE = """
import sys, melodic_lib
from melodic_lib.data import load_coalminers
assert melodic_lib.__file__.startswith(sys.prefix), melodic_lib.__file__
miners = load_coalminers()
model = melodic_lib.Melodic(1).fit(miners.X, miners.Y, miners.weights)
assert (model.coef_table()["std_error"] > 0).all()
model.biplot().figure.savefig("biplot.png")
print("Python", sys.version.split()[0], "fitted the coalminers:", model.converged_)
"""


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument(
        "--all-chapters", action="store_true", help="those on the drug data too"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        environment = os.environ | {
            "PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"
        }

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=folder, env=environment, check=True)

        run(shutil.which(arguments.python) or arguments.python, "-m", "venv", "env")
        # A repository of its own: pip's partial clone of a shallow checkout never ends.
        source = folder / "source"
        run("git", "-C", ROOT, "archive", "--output", folder / "source.zip", "HEAD")
        shutil.unpack_archive(folder / "source.zip", source)
        git = ("git", "-C", source, "-c", "user.name=check", "-c", "user.email=")
        run(*git, "init", "--quiet")
        run(*git, "add", "--all", "--force")
        run(*git, "commit", "--quiet", "--no-gpg-sign", "--no-verify", "-m", "Check")

        python, url = scripts / "python", f"git+{source.as_uri()}"
        pip = (python, "-m", "pip", "--quiet", "--disable-pip-version-check")
        pinned = ("--constraint", ROOT / "constraints.txt")

        run(*pip, "install", *pinned, url)
        run(python, "-c", _USE)

        run(*pip, "uninstall", "--yes", "melodic-lib")
        run(*pip, "wheel", "--no-deps", url)
        run(*pip, "install", *pinned, f"{next(folder.glob('*.whl'))}[book]")
        run(python, "-c", _USE)
        for chapter in chapters():
            if arguments.all_chapters or not needs_drug_data(chapter):
                print(f"running {chapter.relative_to(ROOT)} on its own", flush=True)
                shutil.copy(chapter, folder / "chapter.ipynb")
                run(scripts / "jupyter-execute", "chapter.ipynb")


if __name__ == "__main__":
    main()
