"""The simulation study of regularized joint LDA: does it find the true dimensionality?

``python -m melodic_lib.simulation`` runs all of it and rewrites the stored counts.
"""

from melodic_lib.simulation._counts import count_selections, load_counts, percentages
from melodic_lib.simulation._study import run_study

__all__ = ["count_selections", "load_counts", "percentages", "run_study"]
