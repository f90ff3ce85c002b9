"""The papers' numbers, and the check of ours against them. No estimator reads this."""

from melodic_lib.published._compare import MismatchError, compare
from melodic_lib.published._ledger import published_values

__all__ = ["MismatchError", "compare", "published_values"]
