import re

import numpy as np
import pytest

from book._ext.scoreboard import collect
from melodic_lib.published import MismatchError, compare, published_values
from melodic_lib.published._ledger import PART_STATUSES, papers, read_result
from tools.notebooks import ROOT

RESULTS = {key: r for paper in papers().values() for key, r in paper.results.items()}


def entry(**settings):
    printed = "row | value\nx | 1.50"
    return read_result(
        "test", {"source": "", "title": "", "printed": printed, **settings}
    )


def test_every_result_is_compared_in_a_chapter():
    counted = {key: sum(counts.values()) for key, (_, counts) in collect(ROOT).items()}
    assert counted == {key: len(result.numbers) for key, result in RESULTS.items()}


def test_parts_have_known_statuses():
    used = {part["status"] for paper in papers().values() for part in paper.parts}
    assert used <= set(PART_STATUSES)


def test_no_estimator_reads_the_ledger():
    for folder in ("core", "models", "inference", "plots"):
        for path in (ROOT / "melodic_lib" / folder).glob("*.py"):
            assert not re.search(r"melodic_lib\.published", path.read_text("utf-8")), (
                path
            )


def test_one_unit_in_the_last_digit_is_caught():
    values = published_values("melodic/table-3")
    assert compare("melodic/table-3", values + 0.0049).counts == {"reproduced": 99}
    values.loc["LSD", "age"] += 0.0051
    with pytest.raises(MismatchError, match="LSD, age"):
        compare("melodic/table-3", values)


@pytest.mark.parametrize("damage", [lambda v: v.drop("LSD"), lambda v: v * np.nan])
def test_absent_numbers_are_a_mismatch(damage):
    with pytest.raises(MismatchError, match="no finite value"):
        compare("melodic/table-3", damage(published_values("melodic/table-3")))


def test_open_data_cannot_be_passed_off_as_simulated():
    with pytest.raises(ValueError, match="must be checked"):
        compare("melodic/table-3", published_values("melodic/table-3"), simulated=True)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (1.495, 1.505)),
        ({"truncated": True}, (1.5, 1.51)),
        (
            {"status": "within sampling error", "reason": "r", "tolerance": [-1, 0]},
            (0.5, 1.5),
        ),
        ({"status": "differs", "reason": "r", "ours": "|value\nx|1.7"}, (1.65, 1.75)),
        (
            {"status": "within sampling error", "reason": "r", "std_errors": 3},
            (1.195, 1.805),
        ),
    ],
)
def test_intervals(settings, expected):
    (number,) = set(entry(**settings).numbers)  # compare() needs them hashable
    assert number.interval(0.1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tolerance": 0.5}, "printed precision"),
        ({"status": "differs", "reason": "r", "tolerance": 9}, "our value"),
        ({"status": "differs", "ours": "|value\nx|1.7"}, "reason"),
        ({"ours": "|value\nx|1.7"}, "only a number that differs"),
        ({"rules": [{"rows": ["typo"], "truncated": True}]}, "not printed"),
    ],
)
def test_an_entry_cannot_hide_a_mismatch(settings, message):
    with pytest.raises(ValueError, match=message):
        entry(**settings)


def test_a_build_records_mismatches_and_goes_on(monkeypatch):
    monkeypatch.setenv("MELODIC_MISMATCH", "record")
    values = published_values("melodic/table-3")
    values.loc["LSD", "age"], values.loc["cocaine", "N"] = 0, np.inf
    data, metadata = compare("melodic/table-3", values)._repr_mimebundle_()
    assert len(metadata["melodic_comparison"]["mismatches"]) == 2
    assert "MISMATCH" in data["text/html"]
