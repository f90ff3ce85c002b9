"""The drug consumption survey: finding, downloading, checking and coding it."""

import hashlib
import os
import tempfile
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import Future
from http.client import HTTPException
from pathlib import Path

import numpy as np
import pandas as pd
import ucimlrepo

from melodic_lib._inputs._columns import listed
from melodic_lib.data._dataset import Dataset

FILE_NAME = "drug_consumption.data"
_PAGE = "https://doi.org/10.24432/C5TC7S"
_UCI_ID = 373
_TIMEOUT_SECONDS = 60.0
_N_PEOPLE = 1885
_CHECKSUM = "ae998624a1baa60782d862ea4621e9e566c5194d0d3445cc95a246ae2bd3dd7f"

_ATTRIBUTES = [
    *("age", "gender", "education", "country", "ethnicity", "neuroticism"),
    *("extraversion", "openness", "agreeableness", "conscientiousness"),
    *("impulsivity", "sensation seeking"),
]
_PREDICTORS = [a for a in _ATTRIBUTES if a not in ("education", "country", "ethnicity")]
# What the file's quantified values stand for.
_GENDERS = {-0.48246: "male", 0.48246: "female"}
_AGES = {
    -0.95197: "18–24", -0.07854: "25–34", 0.49788: "35–44",
    1.09449: "45–54", 1.82213: "55–64", 2.59171: "65+",
}  # fmt: skip
_DRUGS = [
    *("alcohol", "amphetamine", "amyl nitrite", "benzodiazepine", "caffeine"),
    *("cannabis", "chocolate", "cocaine", "crack", "ecstasy", "heroin", "ketamine"),
    *("legal highs", "LSD", "methadone", "mushrooms", "nicotine", "semeron", "VSA"),
]
_SETS = {
    "eleven": [
        *("amphetamine", "benzodiazepine", "cannabis", "cocaine", "ecstasy"),
        *("ketamine", "legal highs", "LSD", "methadone", "mushrooms", "nicotine"),
    ],
    "five": ["amphetamine", "cannabis", "cocaine", "ecstasy", "LSD"],
    "all": _DRUGS,
}
_LAST_USE = [
    *("never", "over a decade ago", "last decade", "last year", "last month"),
    *("last week", "last day"),
]
_CODES = [f"CL{level}" for level in range(len(_LAST_USE))]


class DataUnavailableError(OSError):
    """The drug file is not on this machine and could not be downloaded.

    Examples
    --------
    >>> from melodic_lib.data import DataUnavailableError
    >>> issubclass(DataUnavailableError, OSError)
    True
    """


def load_drug_consumption(
    drugs: str | Sequence[str] = "eleven", *, ordinal: bool = False
) -> Dataset:
    """Load the personality and drug use of 1,885 survey respondents.

    The file ``drug_consumption.data`` is looked for in the folder named by the
    environment variable ``MELODIC_DATA``, then in the user's cache. Failing that it
    is downloaded to the cache, unless ``MELODIC_OFFLINE=1``.

    Parameters
    ----------
    drugs : {"eleven", "five", "all"} or list of names
        The eleven drugs of the MELODIC paper, the five of the joint LDA thesis,
        all nineteen, or your own choice.
    ordinal : bool
        If false, a response is 1 for use within the last year. If true, it is an
        ordered categorical with the survey's seven levels.

    Returns
    -------
    Dataset
        ``X`` holds age, gender and seven personality scores, as quantified in the
        file. Gender is +0.48246 for women and -0.48246 for men. ``labels`` names
        the genders and the six classes of age.

    Raises
    ------
    DataUnavailableError
        If the file cannot be had. The message says where to put it by hand.

    Examples
    --------
    >>> from melodic_lib.data import load_drug_consumption
    >>> load_drug_consumption("five").Y.sum().tolist()
    [436, 999, 417, 517, 380]
    """
    names = _SETS.get(drugs, [drugs]) if isinstance(drugs, str) else list(drugs)
    if unknown := [name for name in names if name not in _DRUGS]:
        raise ValueError(
            f"drugs names {listed(unknown)}. Use {listed(_SETS)}, or a list from "
            f"{listed(_DRUGS, 19)}."
        )
    path = _locate()
    try:
        raw = pd.read_csv(path, header=None)
    except (ValueError, UnicodeError) as error:
        raise _damaged(path, "it is not comma-separated text") from error
    attributes, levels = _parse(raw, path)
    if _checksum(attributes, levels) != _CHECKSUM:
        warnings.warn(
            f"The values in {path} differ from those the book was checked with, so "
            f"results may differ too. The original is at {_PAGE}.",
            stacklevel=2,
        )
    if ordinal:
        dtype = pd.CategoricalDtype(_LAST_USE, ordered=True)
        Y = pd.DataFrame(
            {n: pd.Categorical.from_codes(levels[n], dtype=dtype) for n in names}
        )
    else:
        Y = (levels[names] >= _LAST_USE.index("last year")).astype(int)
    return Dataset(
        attributes[_PREDICTORS].copy(),
        Y.copy(),
        pd.Series(np.ones(_N_PEOPLE, dtype=int), name="count"),
        "Personality scores and self-reported drug use of 1,885 respondents to an "
        "online survey. Source: Fehrman, Egan and Mirkes (2015), Drug Consumption "
        f"(Quantified), UCI Machine Learning Repository, {_PAGE}. Licence: CC BY 4.0.",
        labels={"age": dict(_AGES), "gender": dict(_GENDERS)},
    )


def _cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache") / "melodic_lib"


def _locate() -> Path:
    cached = _cache_folder() / FILE_NAME
    chosen = os.environ.get("MELODIC_DATA")
    if chosen and (path := Path(chosen).expanduser() / FILE_NAME).is_file():
        return path
    if cached.is_file():
        return cached
    if os.environ.get("MELODIC_OFFLINE", "0") not in ("", "0"):
        raise _unavailable("MELODIC_OFFLINE forbids the download", cached)
    try:
        raw = _download()
        _parse(raw, "the download")
        _write_atomically(raw, cached)
    except (
        OSError,
        ValueError,
        HTTPException,
        ucimlrepo.fetch.DatasetNotFoundError,
    ) as error:
        reason = f"the download failed ({type(error).__name__}: {error})"
        raise _unavailable(reason, cached) from error
    return cached


def _download() -> pd.DataFrame:
    """Fetch the table in the raw file's layout, with the time-out ucimlrepo lacks."""
    result: Future = Future()

    def fetch() -> None:
        try:
            result.set_result(ucimlrepo.fetch_ucirepo(id=_UCI_ID).data)
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=fetch, daemon=True).start()
    data = result.result(_TIMEOUT_SECONDS)
    table = pd.concat([data.features, data.targets], axis=1, ignore_index=True)
    table.insert(0, "id", np.arange(1, len(table) + 1))
    return table


def _write_atomically(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        table.to_csv(draft, header=False, index=False)
        draft.replace(path)


def _parse(raw: pd.DataFrame, source: Path | str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the attributes as floats, and the drugs as levels 0 to 6."""
    names = ["id", *_ATTRIBUTES, *_DRUGS]
    if raw.shape != (_N_PEOPLE, len(names)):
        expected = f"{_N_PEOPLE} rows and {len(names)} columns without a header"
        raise _damaged(source, f"its shape is {raw.shape}, not {expected}")
    table = raw.set_axis(names, axis=1)
    attributes = table[_ATTRIBUTES].apply(pd.to_numeric, errors="coerce").astype(float)
    for name in attributes.columns[~np.isfinite(attributes).all()]:
        raise _damaged(source, f"column {name!r} holds something other than numbers")
    levels = pd.DataFrame({n: pd.Index(_CODES).get_indexer(table[n]) for n in _DRUGS})
    for name in levels.columns[(levels < 0).any()]:
        raise _damaged(source, f"column {name!r} holds codes other than CL0 to CL6")
    return attributes, levels


def _checksum(attributes: pd.DataFrame, levels: pd.DataFrame) -> str:
    values = np.column_stack([np.rint(attributes * 1e5), levels]).astype("<i8")
    return hashlib.sha256(values.tobytes(order="C")).hexdigest()


def _damaged(source: Path | str, reason: str) -> ValueError:
    return ValueError(
        f"{source} is not the drug consumption data: {reason}. Replace it with "
        f"{FILE_NAME} from {_PAGE}."
    )


def _unavailable(reason: str, cached: Path) -> DataUnavailableError:
    return DataUnavailableError(
        f"The drug consumption data were not found, and {reason}. Get {FILE_NAME} "
        f"from {_PAGE} and put it in {cached.parent}, or in a folder that you name in "
        "the environment variable MELODIC_DATA."
    )
