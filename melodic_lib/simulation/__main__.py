"""Run the simulation study of regularized joint LDA. Run it again to resume."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from melodic_lib.data._drugs import DataUnavailableError
from melodic_lib.simulation._counts import STORED, count_selections
from melodic_lib.simulation._design import (
    CONDITIONS,
    MAIN_VARIANTS,
    MIXED_VARIANTS,
    PROBES,
    STANDARDIZED,
)
from melodic_lib.simulation._study import N_REPLICATIONS, SEED, run_study

_PLAN = [
    (MAIN_VARIANTS, CONDITIONS),
    (MIXED_VARIANTS, PROBES),
    (STANDARDIZED, CONDITIONS),
]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and write its counts."""
    parser = argparse.ArgumentParser("python -m melodic_lib.simulation", None, __doc__)
    add = parser.add_argument
    add("--replications", type=int, default=N_REPLICATIONS, help="per condition")
    add("--seed", type=int, default=SEED, help="of the whole study")
    add("--jobs", type=int, default=-1, help="workers (default: one per core)")
    add("--checkpoints", default="_build/simulation", help="folder of finished batches")
    add("--output", type=Path, help="CSV file (default: the counts in the package)")
    options = parser.parse_args(arguments)
    if options.output is None:
        if (options.replications, options.seed) != (N_REPLICATIONS, SEED):
            parser.error("this is not the book's study, so name a file with --output.")
        options.output = STORED
    if options.output.is_dir() or not options.output.parent.is_dir():
        parser.error(f"--output must be a file in an existing folder: {options.output}")

    try:
        selections = pd.concat(
            run_study(
                options.replications,
                variants=list(variants),
                conditions=conditions,
                seed=options.seed,
                n_jobs=options.jobs,
                checkpoints=options.checkpoints,
                progress=True,
            )
            for variants, conditions in _PLAN
        )
    except (DataUnavailableError, OSError, ValueError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        parser.exit(130, "Interrupted. The same command resumes the study.\n")
    count_selections(selections).to_csv(options.output, lineterminator="\n")
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
