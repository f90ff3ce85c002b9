"""Run every benchmark and rewrite the book's figures, or run the named jobs only."""

import argparse
import shutil
import sys

from benchmarks import report, scaling
from benchmarks.jobs import JOBS, Result
from melodic_lib.book import setup
from melodic_lib.data import DataUnavailableError, load_drug_consumption


def main() -> None:
    """Run the command line."""
    jobs = {job.__name__: job for job in JOBS}
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="job", help=", ".join(jobs))
    names = parser.parse_args().names
    if unknown := set(names) - set(jobs):
        parser.error(f"no job is called {unknown.pop()}. Choose from {list(jobs)}.")
    if not shutil.which("Rscript"):
        sys.exit(
            "The peers need R with VGAM, geepack, MASS and jsonlite. On Debian: "
            "apt install r-cran-vgam r-cran-geepack r-cran-mass r-cran-jsonlite"
        )
    try:
        n_rows = len(load_drug_consumption().X)
    except DataUnavailableError as error:
        sys.exit(str(error))

    results: list[Result] = []
    for name in names or jobs:
        for result in jobs[name]():
            results.append(result)
            print(report.row(result), flush=True)
    if names:
        return
    growth = scaling.growth()
    for result in scaling.worst_growth(growth):
        results.append(result)
        print(report.row(result), flush=True)
    report.FOLDER.mkdir(exist_ok=True)
    setup()
    report.write_table(results)
    report.draw_growth(growth, n_rows)
    report.draw_traces(scaling.traces())
    print(f"Wrote {report.FOLDER}")


if __name__ == "__main__":
    main()
