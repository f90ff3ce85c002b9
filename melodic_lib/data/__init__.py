"""The data sets of the book."""

from importlib import import_module
from typing import Any

_HOMES = {
    "Dataset": "_dataset",
    "load_alcohol": "_binary_tables",
    "load_coalminers": "_binary_tables",
    "load_drug_consumption": "_drugs",
    "DataUnavailableError": "_drugs",
    "load_conscripts": "_ordinal_tables",
    "load_serology": "_ordinal_tables",
    "load_nesda": "_nesda",
    "simulate_nesda": "_nesda_simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
