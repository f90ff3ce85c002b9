"""Detecting a path that hangs on rounding error, by following a twin beside it.

The threshold rule is not a descent method, and on small samples it can be chaotic.
"""

from dataclasses import replace

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._discriminant import Products
from melodic_lib.core._discriminant_path import Paths


def nudged(products: Products) -> Products:
    """Return the same cross-products, but for a change in their 14th digit."""
    regression = products.regression
    noise = np.random.default_rng(0).normal(0, 1e-14, regression.shape)
    return replace(products, regression=regression * (1 + noise))


def parted(paths: Paths, first: int, second: int) -> Array:
    """Return, per penalty, whether two paths differ in a digit that is reported."""
    # BD' does not depend on the order or the signs of the dimensions.
    one, other = (paths.B[s] @ paths.D[s].mT for s in (first, second))
    return np.abs(one - other).max(axis=(1, 2)) > 1e-3
