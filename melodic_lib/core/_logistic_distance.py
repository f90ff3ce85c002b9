"""The chapter "The logistic distance model": the structure of the restricted model.

The loss is MELODIC's, and so is the structure of the unrestricted model, ``Pattern``.
"""

from melodic_lib._typing import Array
from melodic_lib.core._majorization import Structure


class SharedSlopes(Structure):
    """Slopes B E': the responses on a dimension of the pattern E share theirs."""

    def __init__(self, pattern: Array) -> None:
        #: E (E'E)^-1, which averages over the responses of each dimension.
        self.averaging = pattern / pattern.sum(axis=0)
        self._projector = self.averaging @ pattern.T

    def project(self, target: Array, current: Array) -> Array:
        """Keep the intercepts, and give each response its dimension's mean slopes."""
        point = target.copy()
        # [eq-mld-update] A regression per response, then a mean per dimension.
        point[1:] = target[1:] @ self._projector
        return point
