"""The one check for separation: has the loss gone flat along some move?

Under separation the estimates run off to infinity. The people who held them back are
fitted ever better and cease to press, so the curvature along that move dies away.
Each model says what curvature it would have at the least if its optimum were finite.
"""

import numpy as np

from melodic_lib._typing import Array


def _excess(curvature: Array, floor: Array) -> Array:
    """Return a matrix that is negative along the flat moves, and only there.

    A move that the floor does not feel either is one that nobody in the sample could
    determine. A margin above rounding error keeps it from counting.
    """
    margin = 1e-9 * floor.max(axis=(-2, -1), keepdims=True)
    return curvature - floor + margin * np.eye(floor.shape[-1])


def separated(curvature: Array, floor: Array) -> Array:
    """Say whether some move has less curvature than ``floor``.

    Both are symmetric matrices, or stacks with one matrix for each response.
    """
    return np.linalg.eigvalsh(_excess(curvature, floor))[..., 0] < 0


def flat_moves(curvature: Array, floor: Array) -> Array:
    """Return those moves, as orthonormal columns."""
    values, vectors = np.linalg.eigh(_excess(curvature, floor))
    return vectors[:, values < 0]


def taking_part(moves: Array, share: float) -> Array:
    """Flag the rows of ``moves`` that are longer than ``share`` of the longest."""
    lengths = np.linalg.norm(moves.reshape(len(moves), -1), axis=1)
    return lengths > share * lengths.max()
