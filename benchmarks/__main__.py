"""Run every benchmark and rewrite the book's figures, or run some jobs only."""

import argparse
import os
import shutil
import sys
from contextlib import ExitStack

# One BLAS thread for everyone. This runs before NumPy is loaded, and R inherits it.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from benchmarks import report, scaling
from benchmarks.against import FIRST_RELEASE, Race, checkout
from benchmarks.jobs import JOBS
from benchmarks.measure import Result
from melodic_lib.book import setup
from melodic_lib.data import DataUnavailableError, load_drug_consumption


def main() -> None:
    """Run the command line."""
    peers = {job.__name__: job for job in JOBS}
    every = [*peers, *Race.JOBS]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="job", help=", ".join(every))
    parser.add_argument(
        "--against",
        metavar="REV",
        help=f"run only the last {len(Race.JOBS)} jobs, or those named, against this "
        f"commit in place of the first release, {FIRST_RELEASE}",
    )
    arguments = parser.parse_args()
    names = arguments.names or (Race.JOBS if arguments.against else every)
    if unknown := set(names) - set(every):
        parser.error(f"no job is called {unknown.pop()}. Choose from {every}.")
    if peers.keys() & set(names) and not shutil.which("Rscript"):
        sys.exit(
            "The peers need R with VGAM, geepack, MASS and jsonlite. On Debian: "
            "apt install r-cran-vgam r-cran-geepack r-cran-mass r-cran-jsonlite"
        )
    try:
        n_rows = len(load_drug_consumption().X)
    except DataUnavailableError as error:
        sys.exit(str(error))

    results: list[Result] = []
    revision = arguments.against or FIRST_RELEASE
    with ExitStack() as stack:
        if set(names) - peers.keys():
            race = Race(revision, stack.enter_context(checkout(revision)))
        for name in names:
            for result in (peers[name] if name in peers else getattr(race, name))():
                results.append(result)
                print(report.row(result), flush=True)
    if arguments.names or arguments.against:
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
