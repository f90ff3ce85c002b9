"""A quick subset of `make calibration`, its rule, and its stored counts."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from calibration import study
from calibration.settings import SETTINGS

RUNS = 80
# At a true 5%, more than this many of 80 happen less than once in a thousand.
MOST = 11


def p_values(name, test):
    setting, rng = SETTINGS[name], np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fits = (clone(setting.model).fit(*setting.draw(rng)) for _ in range(RUNS))
        return pd.DataFrame([test(fit)["p_value"] for fit in fits])


@pytest.mark.parametrize("name", ["MELODIC: full rank", "MELODIC: rank too high"])
def test_noise_is_seldom_significant_and_a_small_effect_often(name):
    rejected = (p_values(name, lambda fit: fit.wald_tests()) < 0.05).sum()
    assert rejected["noise"] <= MOST
    assert rejected["small"] >= RUNS / 2


def test_a_tiny_group_is_seldom_significant():
    found = p_values("probit: group of 2", lambda fit: fit.coef_table().droplevel(0))
    assert (found["noise"] < 0.05).sum() <= MOST
    assert (found["small"] < 0.05).sum() >= RUNS / 2


@pytest.mark.parametrize(
    "name",
    [
        "probit: one response, categories",
        "discrete normal: 6 classes",
        "bootstrap: MELODIC",
    ],
)
def test_the_study_runs_and_stores_what_it_counts(name, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "_POPULATION", 2)
    rows, stored = study.run(name, 2), study.read()
    assert not rows["warned"].any()
    assert rows["items"].tolist() == stored["items"][stored["setting"] == name].tolist()
    study.store(stored, path := tmp_path / "counts.csv")
    study.store(rows, path)
    again = study.read(path)
    assert (again["samples"] == 2).tolist() == (stored["setting"] == name).tolist()


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, []),
        ({"most": 81}, ["errs in 8.1%"]),
        ({"fewest": 24}, ["errs in only 2.4%"]),
        ({"fewest": 24, "found": pd.NA}, []),
        ({"warned": 51}, ["warns in 5.1%"]),
        ({"found": 499}, ["has power 49.9%"]),
        ({"ordinary": 0, "warned": 500}, ["errs in 10.0%"]),
        ({"ordinary": 0, "warned": 900, "fewest": 0}, []),
    ],
)
def test_the_rule(change, fault):
    row = {"check": "", "ordinary": 1, "samples": 1000, "warned": 0, "found": 800}
    assert study.faults(pd.Series(row | {"fewest": 50, "most": 50} | change)) == fault


def test_every_setting_has_its_counts():
    stored = study.read()
    assert (stored["samples"] >= 1000).all()
    found = stored[stored["check"] != "obvious test"].groupby("setting")["check"]
    assert found.agg(tuple).to_dict() == {k: s.checks for k, s in SETTINGS.items()}


def test_the_counts_meet_the_rule_but_for_what_the_book_reports():
    broken = [
        (r, fault) for r in study.read().itertuples() for fault in study.faults(r)
    ]
    assert all(study.is_known(row, fault) for row, fault in broken)
    assert {(row.setting, row.check) for row, _ in broken} == study.TOO_CAUTIOUS
