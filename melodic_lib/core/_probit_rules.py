"""Combination rules for theta, and their block relaxation with the thresholds.

The curvature of the probit loss is below 1, so a rule has one job: to find its
nearest theta, in least squares, to the target H = theta - gradient.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from melodic_lib._typing import Array
from melodic_lib.core._driver import Solution, minimize
from melodic_lib.core._thresholds import Regime


class Rule:
    """A family of n x R matrices theta, indexed by one vector of parameters.

    This base has no parameters: theta is ``fixed``, and only thresholds are fitted.
    """

    start: Array = np.empty(0)

    def __init__(self, fixed: Array) -> None:
        self.fixed = fixed

    def theta(self, parameters: Array) -> Array:
        """Return the n x R matrix for ``parameters``."""
        return self.fixed

    def penalty(self, parameters: Array) -> float:
        """Return what is added to the loss."""
        return 0.0

    def target(self, parameters: Array, gradient: Array) -> Array:
        """Return the unrestricted minimum of the bound, given the n x R gradient."""
        return parameters

    def project(self, target: Array, current: Array) -> Array:
        """Return the allowed parameters nearest to ``target``."""
        return target


@dataclass(frozen=True)
class Relaxation:
    """A rule and a regime as one problem. A point is gamma, then the parameters."""

    regime: Regime
    rule: Rule

    def unpack(self, point: Array) -> tuple[Array, Array]:
        """Return the parameters of the thresholds, and those of the rule."""
        return point[: len(self.regime.start)], point[len(self.regime.start) :]

    def majorize(self, point: Array) -> tuple[float, Array]:
        """Return the loss; then improve the thresholds, and bound the loss there."""
        gamma, parameters = self.unpack(point)
        thresholds = self.regime.thresholds(gamma)
        if not self.regime.loss.ordered(thresholds):  # an extrapolation went too far
            return np.inf, point
        theta = self.rule.theta(parameters)
        before = self.regime.loss.evaluate(theta, thresholds)
        gamma, after = self.regime.step(theta, gamma, before)
        target = self.rule.target(parameters, after.by_theta)
        return before.value + self.rule.penalty(parameters), np.append(gamma, target)

    def project(self, target: Array, current: Array) -> Array:
        """Keep the new thresholds, and project the rest on the rule."""
        gamma, aim = self.unpack(target)
        return np.append(gamma, self.rule.project(aim, self.unpack(current)[1]))

    def solve(
        self,
        start: Array | None = None,
        newton: Callable[[Array], Array | None] | None = None,
        **options: Any,
    ) -> Solution:
        """Run the shared driver, by default from theta = 0."""
        if start is None:
            start = np.append(self.regime.start, self.rule.start)
        return minimize(self.majorize, self, start, newton=newton, **options)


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
        axes, _ = principal_components(H, self.weights, self.rank)
        return (H @ axes @ axes.T).ravel()


class Factors(RowRule):
    """Factor analysis: theta = U D' + Xi Psi, with [U Xi] orthonormal, Psi diagonal.

    The parameters are theta, D and the diagonal of Psi. The data do not determine
    [U Xi], but theta has such a form exactly when its covariance is D D' + Psi^2.
    """

    # Rounds of alternating least squares per projection. They do not touch the rows.
    _ROUNDS = 10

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

        common, unique = self.loadings(current)
        if not unique.any():  # the first step starts from the principal components
            _, values, right = np.linalg.svd(root)
            parts = right.T * values
            common = parts[:, : self.rank]
            unique = np.linalg.norm(parts[:, self.rank :], axis=1)
        for _ in range(self._ROUNDS):
            # Procrustes: the best orthonormal [U Xi] for these loadings.
            both = np.hstack([root @ common, root * unique])
            left, _, right = np.linalg.svd(both, full_matrices=False)
            scores = left @ right
            # Regression: the best loadings for these scores.
            products = root.T @ scores
            common, unique = products[:, : self.rank], products.diagonal(self.rank)
        # Once more, so that theta has exactly the covariance of the last loadings.
        both = np.hstack([common, np.diag(unique)])
        left, _, right = np.linalg.svd(root @ both, full_matrices=False)
        theta = basis @ (left @ right @ both.T) / scale
        return np.append(theta, np.column_stack([common, unique]))
