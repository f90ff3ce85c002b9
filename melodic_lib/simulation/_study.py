"""Running many replications through joblib, and resuming after an interruption."""

import inspect
from collections.abc import Sequence
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

from melodic_lib._typing import Array
from melodic_lib.core import _discriminant, _discriminant_choice, _discriminant_path
from melodic_lib.core._discriminant_choice import RULES
from melodic_lib.models._base import check_choice, check_number
from melodic_lib.simulation import _design, _replicate
from melodic_lib.simulation._design import CONDITIONS, VARIANTS, Condition, Population

SEED = 2021
N_REPLICATIONS = 1000

# Enough replications to hide NumPy's overhead per call, in about 300 MB.
_BATCH = 250
_SOURCES = (
    _discriminant,
    _discriminant_choice,
    _discriminant_path,
    _design,
    _replicate,
)

_Task = tuple[str, Condition, range]


def run_study(
    n_replications: int = N_REPLICATIONS,
    *,
    variants: Sequence[str] = tuple(VARIANTS),
    conditions: Sequence[tuple[int, int, int, bool]] = tuple(CONDITIONS),
    data: tuple[Array, Array] | None = None,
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
    variants : list of {"published", "described"}
        The procedure that matches the thesis's tables, or the one in its text.
    conditions : list of (dimensions, n, order, dependent)
        The true dimensionality, the sample size, the order of the design (1 or 2),
        and whether the predictors are correlated. By default, the thesis's 36.
    data : (X, Y), optional
        Numeric predictors and 0/1 responses whose joint LDA fit serves as the truth,
        in place of the drug data. Variant "published" takes the second predictor
        for gender.
    seed : int
        The seed of the whole study.
    n_jobs : int, optional
        The number of joblib workers; -1 for all.
    checkpoints : path, optional
        A folder that keeps each finished batch, so that a second call resumes.
        Batches made with other code, data or seeds are not reused.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    DataFrame
        The selected dimensionality: a row per replication and a column per rule.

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
    if isinstance(variants, str) or not (len(variants) and len(conditions)):
        raise ValueError("variants and conditions must be lists of at least one entry.")
    for variant in variants:
        check_choice("A variant", variant, VARIANTS)
    population = Population.from_drug_data() if data is None else Population.fit(*data)
    cells = [population.checked(condition) for condition in conditions]
    tasks = [
        (variant, cell, range(start, min(start + _BATCH, n_replications)))
        for variant in dict.fromkeys(variants)
        for cell in dict.fromkeys(cells)
        for start in range(0, n_replications, _BATCH)
    ]

    store = _Checkpoints(checkpoints, population, seed)
    results = {task: found for task in tasks if (found := store.read(task)) is not None}
    jobs = [
        joblib.delayed(_run)(population, t, seed) for t in tasks if t not in results
    ]
    with tqdm(
        total=sum(len(task[2]) for task in tasks),
        initial=sum(map(len, results.values())),
        unit=" replications",
        smoothing=0,
        disable=not progress,
    ) as bar:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered")
        for task, selected in parallel(jobs):
            results[task] = selected
            store.write(task, selected)
            bar.update(len(selected))

    index = pd.MultiIndex.from_tuples(
        [(variant, *cell, r) for variant, cell, batch in tasks for r in batch],
        names=["variant", *Condition._fields, "replication"],
    )
    rules = pd.Index(list(RULES), name="rule")
    return pd.DataFrame(np.vstack([results[task] for task in tasks]), index, rules)


def _run(population: Population, task: _Task, seed: int) -> tuple[_Task, Array]:
    variant, cell, batch = task
    return task, _replicate.replicate(population, VARIANTS[variant], cell, batch, seed)


class _Checkpoints:
    """Finished batches on disk. Only the main process reads or writes them."""

    def __init__(self, root: str | Path | None, population: Population, seed: int):
        self.folder = None
        if root is not None:
            code = [inspect.getsource(module) for module in _SOURCES]
            self.folder = Path(root) / joblib.hash((code, population, seed))
            self.folder.mkdir(parents=True, exist_ok=True)

    @staticmethod
    def _name(task: _Task) -> str:
        variant, cell, batch = task
        return "-".join(map(str, (variant, *cell, batch.start, batch.stop))) + ".npy"

    def read(self, task: _Task) -> Array | None:
        if self.folder is None:
            return None
        try:
            return np.load(self.folder / self._name(task))
        except (FileNotFoundError, EOFError, ValueError):  # absent, or cut short
            return None

    def write(self, task: _Task, selected: Array) -> None:
        if self.folder is not None:
            np.save(self.folder / self._name(task), selected)
