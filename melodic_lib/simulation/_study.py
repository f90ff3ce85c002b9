"""Running many replications through joblib, and resuming after an interruption."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import joblib
import pandas as pd
from tqdm import tqdm

from melodic_lib._inputs._arguments import check_choice, check_number
from melodic_lib._typing import Array, Data
from melodic_lib.core import _joint_lda, _regularized_lda
from melodic_lib.core._regularized_lda import RULES
from melodic_lib.simulation import _design, _replicate
from melodic_lib.simulation._design import (
    CONDITIONS,
    MAIN_VARIANTS,
    VARIANTS,
    Condition,
    Population,
)

SEED = 2021
N_REPLICATIONS = 1000

# A batch has enough replications to hide NumPy's overhead per call, if they fit.
_BATCH, _BATCH_CELLS = 250, 30_000_000
_SOURCES = (
    _joint_lda,
    _regularized_lda,
    _design,
    _replicate,
)


class _Task(NamedTuple):
    variant: str
    cell: Condition
    batch: range

    @property
    def file_name(self) -> str:
        parts = self.variant, *self.cell, self.batch[0], self.batch[-1]
        return "-".join(map(str, parts)) + ".csv"

    def labelled(self, selected: Array) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(
            [[self.variant], *zip(self.cell), self.batch],
            names=["variant", *Condition._fields, "replication"],
        )
        return pd.DataFrame(selected, index, pd.Index(list(RULES), name="rule"))


def run_study(
    n_replications: int = N_REPLICATIONS,
    *,
    variants: Sequence[str] = tuple(MAIN_VARIANTS),
    conditions: Sequence[tuple[int, int, int, bool]] | None = None,
    data: tuple[Data, Data] | None = None,
    seed: int = SEED,
    n_jobs: int | None = None,
    checkpoints: str | Path | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Simulate data of known dimensionality, and see what regularized JLDA selects.

    See :doc:`/book/joint_lda/simulation`. Each replication has its own seed, so its
    data do not depend on ``n_replications``, ``n_jobs`` or joblib's backend.

    Parameters
    ----------
    n_replications : int
        The number of data sets per condition.
    variants : list of str
        ``"published"`` is the procedure that matches the thesis's tables, and
        ``"described"`` the one in its text. They differ on four points.
        ``"except-power"``, ``"except-order"``, ``"except-gender"`` and
        ``"except-position"`` are as published, except on that point.
        ``"standardized"`` is as published, but gives the drug data's predictors
        variance 1, where the thesis keeps the variances of the data file.
    conditions : list of (dimensions, n, order, dependent), optional
        The true dimensionality, the sample size, the order of the design (1 or 2),
        and whether the predictors are correlated. By default, the thesis's 36.
    data : (X, Y), optional
        Predictors and yes/no responses whose joint LDA fit serves as the truth, in
        place of the drug data. Where gender is a coin, so is the second predictor.
    seed : int
        The seed of the whole study.
    n_jobs : int, optional
        The number of joblib workers; -1 for all.
    checkpoints : path, optional
        A folder that keeps each finished batch as a CSV file, so that a second call
        resumes. Batches made with other code, data or seeds are not reused.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    DataFrame
        The selected dimensionality, with a column per rule and a row per variant,
        condition and replication.

    Examples
    --------
    >>> import numpy as np
    >>> from melodic_lib.simulation import run_study
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 3))
    >>> Y = X + rng.normal(size=(500, 3)) / 2 > 0
    >>> run_study(
    ...     2, variants=["described"], conditions=[(2, 2000, 1, True)], data=(X, Y)
    ... )["1se-marginal"].tolist()
    [2, 2]
    """
    check_number("n_replications", n_replications, 1, whole=True)
    check_number("seed", seed, 0, whole=True)
    conditions = CONDITIONS if conditions is None else conditions
    if isinstance(variants, str) or not (len(variants) and len(conditions)):
        raise ValueError("variants and conditions must be lists of at least one entry.")
    for variant in variants:
        check_choice("A variant", variant, VARIANTS)
    population = (
        Population.from_drug_data() if data is None else Population.from_data(data)
    )
    cells = [population.checked(condition) for condition in conditions]
    tasks = [
        _Task(variant, cell, batch)
        for variant in dict.fromkeys(variants)
        for cell in dict.fromkeys(cells)
        for batch in _batches(population, cell, n_replications)
    ]

    store = _Checkpoints(checkpoints, population, seed)
    results = {task: found for task in tasks if (found := store.read(task)) is not None}
    jobs = [
        joblib.delayed(_run)(population, t, seed) for t in tasks if t not in results
    ]
    with tqdm(
        total=sum(len(task.batch) for task in tasks),
        initial=sum(map(len, results.values())),
        unit=" replications",
        smoothing=0,
        disable=not progress,
    ) as bar:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered")
        for task, selected in parallel(jobs):
            results[task] = task.labelled(selected)
            store.write(task, results[task])
            bar.update(len(selected))
    return pd.concat([results[task] for task in tasks])


def _batches(population: Population, cell: Condition, count: int) -> list[range]:
    size = _BATCH_CELLS // _replicate.cells_held(population, cell)
    size = min(max(size, 1), _BATCH)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def _run(population: Population, task: _Task, seed: int) -> tuple[_Task, Array]:
    variant, cell, batch = task
    return task, _replicate.replicate(population, VARIANTS[variant], cell, batch, seed)


class _Checkpoints:
    """Finished batches on disk. Only the main process reads or writes them.

    The files are rows of the result of ``run_study``. Users keep them, and the API
    reference promises their layout.
    """

    def __init__(self, root: str | Path | None, population: Population, seed: int):
        self.folder = None
        if root is not None:
            code = [inspect.getsource(module) for module in _SOURCES]
            self.folder = Path(root) / f"seed-{seed}-{joblib.hash((code, population))}"
            self.folder.mkdir(parents=True, exist_ok=True)

    def read(self, task: _Task) -> pd.DataFrame | None:
        if self.folder is None:
            return None
        try:
            stored = pd.read_csv(self.folder / task.file_name)
            return task.labelled(stored[list(RULES)].astype(int).to_numpy())
        except (FileNotFoundError, KeyError, ValueError):  # absent, or cut short
            return None

    def write(self, task: _Task, selections: pd.DataFrame) -> None:
        if self.folder is not None:
            selections.to_csv(self.folder / task.file_name, lineterminator="\n")
