"""The chapter "Ordinal probit models", concluded: parameters for each row."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from melodic_lib._typing import Array
from melodic_lib.core._acceleration import descend
from melodic_lib.core._probit import Regime, Rule, interval

_MOST_STEPS = 200


# Each rule is one projection


def principal_components(theta: Array, weights: Array, rank: int) -> tuple[Array, ...]:
    """Return the leading right singular vectors and values of (F / N)^(1/2) theta."""
    scaled = theta * np.sqrt(weights / weights.sum())[:, None]
    if len(theta) < theta.shape[1]:
        _, values, right = np.linalg.svd(scaled, full_matrices=False)
        return right[:rank].T, values[:rank]
    squares, vectors = np.linalg.eigh(scaled.T @ scaled)
    return vectors[:, ::-1][:, :rank], np.sqrt(np.maximum(squares[::-1][:rank], 0))


class RowRule(Rule):
    """Base of the rules with parameters for each row. By default they are theta itself.

    Each person adds ``penalty / 2`` times their mean of theta squared to the loss.
    That only shrinks the target, and leaves every projection as it is.
    """

    def __init__(self, regime: Regime, penalty: float) -> None:
        self.regime = regime
        self.weights, self.shape = regime.loss.weights, regime.loss.Y.shape
        self.shares = self.weights / regime.loss.total
        #: The penalty on one cell.
        self.ridge = penalty / self.shape[1]
        #: Where the thresholds can take up the column means, theta leaves them out.
        self.centred = regime.shifts
        self.start = np.zeros(regime.loss.Y.size)

    def theta(self, parameters: Array) -> Array:
        return parameters[: self.shape[0] * self.shape[1]].reshape(self.shape)

    def penalty(self, parameters: Array) -> float:
        squares = self.weights @ self.theta(parameters) ** 2
        return self.ridge / 2 * float(squares.sum())

    def target(self, parameters: Array, gradient: Array) -> Array:
        # [eq-probit-penalty] The penalty divides H by 1 + lambda / R.
        return (self.theta(parameters) - gradient).ravel() / (1 + self.ridge)

    def _centre(self, values: Array) -> Array:
        return values - self.shares @ values if self.centred else values


class RowEffects(RowRule):
    """Item analysis: theta_ir = u_i. The parameters are u, the target's row means."""

    def __init__(self, regime: Regime, penalty: float) -> None:
        super().__init__(regime, penalty)
        self.centred = regime.shifts or regime.kind == "common"
        self.start = np.zeros(self.shape[0])
        # Stored as the length of its row of theta, an effect extrapolates far better.
        self._unit = np.sqrt(self.shape[1])

    def theta(self, parameters: Array) -> Array:
        return parameters[:, None] / self._unit + np.zeros(self.shape[1])

    def target(self, parameters: Array, gradient: Array) -> Array:
        H = super().target(parameters, gradient).reshape(self.shape)
        return self._unit * H.mean(axis=1)

    def project(self, target: Array, current: Array) -> Array:
        return self._centre(target)


class Additive(RowEffects):
    """theta_ir = u_i + a_r. The parameters are u, then a: the target's two margins."""

    def __init__(self, regime: Regime, penalty: float) -> None:
        super().__init__(regime, penalty)
        self.start = np.zeros(sum(self.shape))

    def theta(self, parameters: Array) -> Array:
        return np.add.outer(*np.split(parameters / self._unit, self.shape[:1]))

    def target(self, parameters: Array, gradient: Array) -> Array:
        H = RowRule.target(self, parameters, gradient).reshape(self.shape)
        return self._unit * np.append(H.mean(axis=1), self.shares @ H)

    def project(self, target: Array, current: Array) -> Array:
        rows, columns = np.split(target, self.shape[:1])
        return np.append(self._centre(rows), columns - columns.mean())


class Components(RowRule):
    """Principal components: theta = U D', the truncated SVD of the target."""

    def __init__(self, regime: Regime, penalty: float, rank: int) -> None:
        super().__init__(regime, penalty)
        self.rank = rank

    def project(self, target: Array, current: Array) -> Array:
        H = self._centre(self.theta(target))
        # [eq-probit-pca] U D' is H projected on its first M right singular vectors.
        axes, _ = principal_components(H, self.weights, self.rank)
        return (H @ axes @ axes.T).ravel()


class Factors(RowRule):
    """Factor analysis: theta = U D' + Xi Psi, with [U Xi] orthonormal, Psi diagonal.

    The parameters are theta, D and the diagonal of Psi. The data do not determine
    [U Xi], but theta has such a form exactly when its covariance is D D' + Psi^2.
    """

    # Rounds of alternating least squares per projection. They do not touch the rows.
    _ROUNDS = 10
    # With a factor too many, very different loadings fit almost equally well, and each
    # round moves nearly as far as the last. Above this ratio, quasi-Newton takes over.
    _CRAWL = 0.997

    def __init__(self, regime: Regime, penalty: float, rank: int) -> None:
        super().__init__(regime, penalty)
        self.rank = rank
        self.start = np.append(self.start, np.zeros(self.shape[1] * (rank + 1)))

    def loadings(self, parameters: Array) -> tuple[Array, Array]:
        """Return D and the diagonal of Psi."""
        both = parameters[self.shape[0] * self.shape[1] :].reshape(self.shape[1], -1)
        return both[:, :-1], both[:, -1]

    def project(self, target: Array, current: Array) -> Array:
        # H = basis @ root, with an orthonormal basis even if H has equal columns.
        scale = np.sqrt(self.shares)[:, None]
        first = int(self.centred)
        columns = np.hstack([scale[:, :first], scale * self.theta(target)])
        basis, root = np.linalg.qr(columns)
        basis, root = basis[:, first:], root[first:, first:]

        both = np.column_stack(self.loadings(current))
        if not both[:, -1].any():  # the first step starts from the principal components
            _, values, right = np.linalg.svd(root)
            parts = right.T * values
            both[:, :-1] = parts[:, : self.rank]
            both[:, -1] = np.linalg.norm(parts[:, self.rank :], axis=1)
        moves = []
        for _ in range(self._ROUNDS):
            moves.append(_misfit(both, root)[1])
            both = both - moves[-1]
        if np.linalg.norm(moves[-1]) > self._CRAWL * np.linalg.norm(moves[-2]):
            both = descend(_misfit, both, root)[1]
        # [eq-probit-factors] Theta = [U Xi] [D Psi]', with exactly their covariance.
        scores, loadings = _procrustes(both, root)
        return np.append(basis @ (scores @ loadings.T) / scale, both)


def _procrustes(both: Array, root: Array) -> tuple[Array, Array]:
    """Return the best orthonormal [U Xi] within the span of H, and [D Psi].

    ``both`` is D, with the diagonal of Psi as its last column.
    """
    loadings = np.hstack([both[:, :-1], np.diag(both[:, -1])])
    left, _, right = np.linalg.svd(root @ loadings, full_matrices=False)
    return left @ right, loadings


def _misfit(both: Array, root: Array) -> tuple[float, Array]:
    """Return half the squared distance from H to the best theta, and its gradient.

    The loadings less this gradient are the regression of H on the best factors. So
    subtracting it is one round of alternating least squares.
    """
    scores, loadings = _procrustes(both, root)
    inside = scores @ loadings.T
    outside = loadings.T - scores.T @ inside  # zero unless H has dependent columns
    value = ((inside - root) ** 2).sum() + (outside**2).sum()
    products, rank = root.T @ scores, both.shape[1] - 1
    regression = np.column_stack([products[:, :rank], products.diagonal(rank)])
    return float(value) / 2, both - regression


# The scores of single rows


def fit_rows(
    below: Array, above: Array, loadings: Array, precision: Array
) -> tuple[Array, Array]:
    """Minimize, for each row, its loss at theta = D u plus u' ``precision`` u / 2.

    ``below`` and ``above`` are the n x R thresholds around the responses. Return
    the scores, and which rows have a finite minimum. A row takes Newton's step if
    that lowers its loss, and otherwise the majorization step, which always does.
    The driver would take the rows one by one, or make all wait for the worst.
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
    theta, and takes at least one away. That is a linear programme, which
    stays sparse where a matrix of curvatures over all rows would not fit in memory.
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
