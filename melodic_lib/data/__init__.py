"""The data sets of the book."""

from melodic_lib.data._binary_tables import load_alcohol, load_coalminers
from melodic_lib.data._dataset import Dataset
from melodic_lib.data._drugs import DataUnavailableError, load_drug_consumption
from melodic_lib.data._nesda import load_nesda
from melodic_lib.data._nesda_simulation import simulate_nesda
from melodic_lib.data._ordinal_tables import load_conscripts, load_serology

__all__ = [
    "DataUnavailableError",
    "Dataset",
    "load_alcohol",
    "load_coalminers",
    "load_conscripts",
    "load_drug_consumption",
    "load_nesda",
    "load_serology",
    "simulate_nesda",
]
