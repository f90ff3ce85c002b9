"""The parameters of single rows: finding them, and asking whether they are finite."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from melodic_lib._typing import Array
from melodic_lib.core._probit import interval
from melodic_lib.core._thresholds import Regime

_MOST_STEPS = 200


def fit_rows(
    below: Array, above: Array, loadings: Array, precision: Array
) -> tuple[Array, Array]:
    """Minimize, for each row, its loss at theta = D u plus u' ``precision`` u / 2.

    ``below`` and ``above`` are the n x R thresholds around the responses. Return
    the scores, and which rows have a finite minimum. A row takes Newton's step if
    that lowers its loss, and otherwise the majorization step, which always does.
    """
    scores = np.zeros((len(below), loadings.shape[1]))
    finite = np.zeros(len(below), dtype=bool)
    bound = loadings.T @ loadings + precision
    size = np.trace(bound) + np.finfo(float).tiny ** 0.5
    damping = 1e-14 * size * np.eye(len(bound))
    plain = np.linalg.inv(bound + damping)

    def evaluate(u: Array, rows: Array) -> tuple[Array, Array, Array]:
        theta, pull = u @ loadings.T, u @ precision
        cells = interval(below[rows] - theta, above[rows] - theta)
        value = cells.loss.sum(axis=1) + (pull * u).sum(axis=1) / 2
        return value, pull - cells.mean @ loadings, cells.curvature

    rows = np.arange(len(below))
    for _ in range(_MOST_STEPS):
        u = scores[rows]
        value, gradient, curvature = evaluate(u, rows)
        hessians = (loadings.T * curvature[:, None]) @ loadings + precision + damping
        newton = np.linalg.solve(hessians, gradient[:, :, None])[:, :, 0]
        safe = gradient @ plain
        lower = evaluate(u - newton, rows)[0] <= value * (1 + 1e-14)
        scores[rows] = u - np.where(lower[:, None], newton, safe)
        # On the way to infinity the gradient vanishes, but Newton's step does not.
        done = np.abs(safe @ loadings.T).max(axis=1) < 1e-10
        finite[rows] = done & (np.abs(newton @ loadings.T).max(axis=1) < 1e-2)
        if not len(rows := rows[~done]):
            break
    return scores, finite


def additive_recession(regime: Regime, gamma: Array, columns: bool) -> bool:
    """Say whether theta_ir = u_i (+ a_r, with ``columns``) lacks a finite optimum.

    It does if some move of the parameters takes no threshold towards a response's
    theta, and takes at least one away. That is a linear programme.
    """
    loss = regime.loss
    Y = np.unique(loss.Y, axis=0)
    first = np.cumsum(loss.n_levels - 1) - (loss.n_levels - 1)
    moves = sparse.csr_array(regime.jacobian(gamma))
    retreats = []
    for sign, has_end in ((1, (Y >= 0) & (loss.n_levels - 1 > Y)), (-1, Y > 0)):
        i, r = np.nonzero(has_end)
        parts = [
            moves[first[r] + Y[i, r] - (sign < 0)],
            -sparse.eye_array(len(Y), format="csr")[i],
            -sparse.eye_array(Y.shape[1], format="csr")[r] * columns,
        ]
        retreats.append(sign * sparse.hstack(parts))
    retreat = sparse.vstack(retreats).tocsr()
    best = linprog(
        -retreat.sum(axis=0), -retreat, np.zeros(retreat.shape[0]), bounds=(-1, 1)
    )
    return bool(best.success and -best.fun > 1e-6)
