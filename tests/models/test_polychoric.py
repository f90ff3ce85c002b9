"""Polychoric correlations, against R's polycor and exact bivariate normal tables."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from melodic_lib import polychoric
from melodic_lib.core._polychoric import _log_cells
from melodic_lib.data import load_coalminers

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "ordinal_probit.json").read_text())


def of_table(table, **options):
    cells = np.indices(np.shape(table)).reshape(2, -1).T
    return polychoric(cells, np.ravel(table), **options).iloc[0, 1]


def exact_table(rows, columns, rho):
    x, y = np.r_[-12, rows, 12], np.r_[-np.inf, columns, np.inf]

    def strip(z):
        above = stats.norm.sf((y[:, None] - rho * z) / np.sqrt(1 - rho**2))
        return -np.diff(above, axis=0) * stats.norm.pdf(z)

    pieces = pairwise(x)
    return np.array([integrate.fixed_quad(strip, *ends, n=400)[0] for ends in pieces])


def test_drugs_agree_with_polycor(drug_data):
    found = polychoric(drug_data(ordinal=True).Y)
    assert_allclose(found, R["polychoric_drugs"], atol=1e-4)


def test_frequencies_agree_with_polycor():
    data = load_coalminers()
    found = polychoric(data.Y, data.weights).iloc[0, 1]
    assert_allclose(found, R["tetrachoric_miners"], atol=1e-4)


@pytest.mark.parametrize("rho", [-0.95, -0.3, 0, 0.6, 0.99])
def test_an_exact_table_gives_its_correlation(rho):
    assert_allclose(of_table(exact_table([-1, 0, 0.7], [0, 1.5], rho)), rho, atol=1e-6)


def test_median_splits_follow_sheppards_formula():
    assert_allclose(of_table([[40, 10], [10, 40]]), np.cos(np.pi * 0.2), atol=1e-7)


def test_a_remote_cell_keeps_its_digits():
    cuts = np.array([-1.5, 1.5])
    corner = np.zeros((3, 3), dtype=bool)
    corner[0, 2] = True
    exact = exact_table(cuts, cuts, 0.98)[0, 2]
    assert exact < 1e-50
    assert_allclose(_log_cells(cuts, cuts, 0.98, corner), np.log(exact), atol=1e-6)


def test_each_pair_uses_the_rows_that_have_both():
    rng = np.random.default_rng(0)
    Y = np.digitize(rng.normal(size=(200, 1)) + rng.normal(size=(200, 3)), [-1, 0, 1.0])
    holes = Y.astype(float)
    holes[:60, 0] = np.nan
    found = polychoric(holes)
    assert_allclose(found.iloc[0, 1], polychoric(Y[60:]).iloc[0, 1])
    assert_allclose(found.iloc[1, 2], polychoric(Y).iloc[1, 2])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_table_without_contrary_pairs_warns(sign):
    with pytest.warns(UserWarning, match="y0 and y1"):
        assert of_table(np.array([[10, 3, 0], [0, 5, 8]])[::sign]) == sign


def test_pairs_that_contradict_each_other_warn():
    a = np.repeat([0, 0, 1, 1], [9, 1, 1, 9])
    b, gap = np.repeat([0, 1, 0, 1], [9, 1, 1, 9]), np.full(20, np.nan)
    Y = np.vstack([np.c_[a, b, gap], np.c_[a, gap, b], np.c_[gap, a, 1 - b]])
    with pytest.warns(UserWarning, match="negative eigenvalue"):
        polychoric(Y)
    with pytest.warns(UserWarning, match="'y1 and y2' is unknown"):
        found = polychoric(Y[:40])
    assert np.argwhere(found.isna()).tolist() == [[1, 2], [2, 1]]
    assert_allclose(found.iloc[0, 1:], np.cos(np.pi * 0.1), atol=1e-7)


@pytest.mark.parametrize("correction", [0, 0.5])
def test_a_pair_in_which_one_is_constant_has_no_correlation(correction):
    Y = [[0, 0], [1, 0], [np.nan, 1]]
    with pytest.warns(UserWarning, match="do not both vary"):
        assert np.isnan(polychoric(Y, correction=correction).iloc[0, 1])


@pytest.mark.filterwarnings("error")
def test_the_correction_fills_empty_cells_only_and_agrees_with_psych():
    psych = json.loads((REFERENCE / "factors.json").read_text())["corrected"]
    assert_allclose(of_table([[80, 17], [0, 3]], correction=0.5), psych, atol=1e-4)
    full = [[80, 17], [1, 3]]
    assert of_table(full, correction=0.5) == of_table(full)
    with pytest.raises(ValueError, match="correction must be a number of at least 0"):
        of_table(full, correction=-1)
