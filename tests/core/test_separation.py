"""The check for separation, against a linear programme that decides it exactly."""

import warnings

import numpy as np
import pytest
from scipy.optimize import linprog

from melodic_lib import Melodic, ProbitRegression
from melodic_lib.core._separation import flat_moves, separated, taking_part


def test_a_move_that_nobody_determines_is_not_flat():
    floor = np.diag([1.0, 1, 0])
    assert not separated(np.diag([2.0, 2, 0]), floor)
    assert separated(np.diag([2.0, 0.5, 0]), floor)
    moves = flat_moves(np.diag([2.0, 0.5, 0]), floor)
    assert taking_part(moves, 0.2).tolist() == [False, True, False]


def separable(X, y):
    """Some move takes nobody towards the wrong answer, and somebody away from it."""
    margins = (2 * y - 1)[:, None] * np.column_stack([np.ones(len(X)), X])
    best = linprog(-margins.sum(axis=0), -margins, np.zeros(len(X)), bounds=(-1, 1))
    return -best.fun > 1e-6


@pytest.mark.parametrize("model", [Melodic(None), ProbitRegression()])
@pytest.mark.parametrize("seed", range(8))
def test_exactly_the_separable_responses_are_flagged(model, seed):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.normal(size=60), np.arange(60) < 3])
    Y = 1 * (X[:, :1] + rng.logistic(size=(60, 4)) > 0.5)
    Y[:, 0] = X[:, 0] > 0 if seed % 2 else Y[:, 0]
    with warnings.catch_warnings(action="ignore"):
        model.fit(X, Y)
    assert model._separated_responses.tolist() == [separable(X, y) for y in Y.T]
