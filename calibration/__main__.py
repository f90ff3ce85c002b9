"""Run the calibration, store its counts, and report what breaks the rule."""

import argparse
import sys

from joblib import Parallel, delayed

from calibration.settings import SETTINGS
from calibration.study import COUNTS, SAMPLES, faults, is_known, run, store


def main() -> int:
    """Return 1 if a check breaks the rule in a way that the book does not report."""
    parser = argparse.ArgumentParser("python -m calibration", description=__doc__)
    parser.add_argument("words", nargs="*", help="run the settings named with any")
    parser.add_argument(
        "--samples", type=int, default=SAMPLES, help="fewer are shown and not stored"
    )
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores")
    arguments = parser.parse_args()
    words = arguments.words or [""]
    names = [name for name in SETTINGS if any(word in name for word in words)]
    if not names:
        parser.error("No setting has such a name. They are:\n" + "\n".join(SETTINGS))
    if arguments.samples < 1:
        parser.error("--samples must be at least 1.")

    broken, is_new = [], False
    for rows in Parallel(arguments.jobs, return_as="generator_unordered")(
        delayed(run)(name, arguments.samples) for name in names
    ):
        print(rows.to_string(index=False), flush=True)
        if arguments.samples >= SAMPLES:
            store(rows)
        for row in rows.itertuples():
            for fault in faults(row):
                note = " (as the book reports)" * is_known(row, fault)
                broken.append(f"{row.setting}, {row.check}: {fault}{note}")
                is_new |= not note
    if arguments.samples >= SAMPLES:
        print(f"The counts are in {COUNTS}.")
    print("\n".join(broken) or "Every check meets the rule.")
    return int(is_new)


if __name__ == "__main__":
    sys.exit(main())
