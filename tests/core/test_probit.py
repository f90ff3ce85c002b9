"""The probit loss against quadrature, SciPy's truncated normal and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from melodic_lib.core._majorization import Free, Regression, minimize
from melodic_lib.core._probit import ProbitLoss, category_probabilities, interval

INTERVALS = [
    *((-1, 2), (0.5, 0.6), (-np.inf, 0.3), (-2, np.inf), (8, 9), (-9, -8)),
    *((19.9, 20.5), (20.1, 20.5), (40, 41), (-300, -299), (50, np.inf)),
    *((-np.inf, -1000), (1, 1 + 1e-12), (-5e-9, 5e-9), (0.3, 0.316), (0.3, 0.315)),
    *((45, 45 + 1e-7), (-45.001, -45)),
]


def by_quadrature(lower, upper):
    """Integrate in t = z - peak, where the density is 1 at its highest."""
    peak = np.clip(0, lower, upper)
    reach = 40 / max(abs(peak), 4)
    ends = max(lower - peak, -reach), min(upper - peak, reach)
    area, first, second = (
        integrate.fixed_quad(
            lambda t, k=k: t**k * np.exp(-t * (peak + t / 2)), *ends, n=100
        )[0]
        for k in range(3)
    )
    loss = -stats.norm.logpdf(peak) - np.log(area)
    return loss, peak + first / area, second / area - (first / area) ** 2


@pytest.mark.parametrize(("lower", "upper"), INTERVALS)
def test_remote_and_narrow_intervals_keep_their_digits(lower, upper):
    cell = interval(np.array([lower], float), np.array([upper], float))
    loss, mean, variance = by_quadrature(lower, upper)
    assert_allclose(cell.loss, loss, rtol=1e-12)
    assert_allclose(cell.mean, mean, rtol=1e-11, atol=1e-13)
    if upper - lower > 1e-4:
        assert_allclose(cell.curvature, 1 - variance, rtol=1e-8)
    assert_allclose(
        cell.at_lower - cell.at_upper, mean, atol=1e-11 * cell.at_lower[0] + 1e-9
    )


def test_lemma_is_the_mean_and_variance_of_the_truncated_normal():
    rng = np.random.default_rng(0)
    lower = rng.normal(0, 3, 50)
    upper = lower + 0.1 + rng.exponential(2, 50)
    cells = interval(lower, upper)
    mean, variance = stats.truncnorm.stats(lower, upper)
    assert_allclose(cells.mean, mean, atol=1e-9)
    assert_allclose(cells.curvature, 1 - variance, atol=1e-8)


def test_unit_curvature_bounds_the_loss_and_nothing_less_does():
    rng = np.random.default_rng(1)
    lower, move = rng.normal(0, 10, (2, 20_000))
    upper = lower + 10 ** rng.uniform(-6, 2, 20_000)
    here, there = interval(lower, upper), interval(lower - move, upper - move)
    excess = there.loss - (here.loss - here.mean * move)
    assert (excess <= move**2 / 2 + 1e-7).all()
    assert (excess > 0.999 * move**2 / 2).any()
    assert (excess > -1e-7).all()


def test_derivatives_with_frequencies_missing_cells_and_unequal_levels():
    rng = np.random.default_rng(2)
    n_levels = np.array([2, 5, 3])
    Y = rng.integers(-1, n_levels, (40, 3))
    loss = ProbitLoss(Y, rng.uniform(0.5, 3, 40), n_levels)
    theta = rng.normal(size=Y.shape)
    tau = np.array([0.2, -1, -0.3, 0.4, 2, -0.5, 0.5])
    at = loss.at(tau).derivatives(theta)

    expected = 0
    for r, cuts in enumerate(loss.split(tau)):
        table = np.diff(stats.norm.cdf(np.r_[-np.inf, cuts, np.inf] - theta[:, [r]]))
        assert_allclose(category_probabilities(theta[:, r], cuts), table, atol=1e-15)
        seen = Y[:, r] >= 0
        expected -= loss.weights[seen] @ np.log(table[seen, Y[seen, r]])
    assert_allclose(at.value, expected)

    pairs = [
        [loss.at(tau + h * e).derivatives(theta) for h in (1e-6, -1e-6)]
        for e in np.eye(7)
    ]
    assert_allclose(
        at.by_thresholds, [(a.value - b.value) / 2e-6 for a, b in pairs], 1e-6
    )
    hessian = np.diag(at.diagonal) + sum(np.diag(at.off_diagonal, k) for k in (1, -1))
    numerical = [(a.by_thresholds - b.by_thresholds) / 2e-6 for a, b in pairs]
    assert_allclose(hessian, numerical, atol=1e-5)

    move = rng.normal(size=Y.shape)
    up, down = (loss.at(tau).derivatives(theta + h * move).value for h in (1e-6, -1e-6))
    assert_allclose(
        (loss.weights @ (at.by_theta * move)).sum(), (up - down) / 2e-6, 1e-6
    )
    assert not at.by_theta[Y < 0].any()


def test_order_is_required_within_responses_only():
    loss = ProbitLoss(np.zeros((1, 2), int), np.ones(1), np.array([3, 3]))
    assert loss.ordered(np.array([0, 1, -2, -1.0]))
    assert not loss.ordered(np.array([0, 1, 2, 2.0]))
    assert not loss.ordered(np.array([0, np.inf, 2, 3]))


def test_the_probit_loss_serves_in_the_shared_regression():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    Y = np.digitize(X @ [[0.8], [-0.4]] + rng.normal(size=(300, 1)), [-0.5, 0.6])
    peer = OrderedModel(Y[:, 0], X).fit(method="newton", disp=False)
    thresholds = peer.model.transform_threshold_params(peer.params)[1:-1]
    loss = ProbitLoss(Y, np.ones(300), np.array([3])).at(thresholds)
    regression = Regression(loss, X, np.ones(300))
    solution = minimize(regression.majorize, Free(), np.zeros((3, 1)))
    fitted = regression.design.unwhitening @ solution.point
    np.testing.assert_allclose(fitted[:, 0], [0, *peer.params[:2]], atol=1e-5)
    assert solution.losses[-1] == pytest.approx(-peer.llf)

    rows, theta = np.array([3, 7, 200]), rng.normal(size=(300, 1))
    part = loss.take(rows).evaluate(theta[rows], slice(None))
    np.testing.assert_allclose(
        part, np.array(loss.evaluate(theta, slice(None)))[:, rows]
    )
