"""What survey tools and panel studies export. Every value is made up."""

import csv
import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from melodic_lib import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SEPARATORS = {"csv": ",", "tsv": "\t", "semicolons": ";"}
NAMES = ["StartDate", "Progress", "Q1", "Q2"]
QUESTIONS = ["Start Date", "Progress", "How old are you?", "Do you smoke\nat all?"]
IMPORT_IDS = [f'{{"ImportId":"{name}"}}' for name in NAMES]
PEOPLE = [[f"2024-03-0{k}", 100, 20 + k, ["No", "Yes"][k % 2]] for k in range(1, 5)]


@pytest.fixture(params=[*SEPARATORS, "xlsx"])
def read(request, tmp_path):
    def read(rows, **options):
        path = tmp_path / f"export.{request.param}"
        if request.param == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
        else:
            with path.open("w", newline="", encoding="utf-8") as file:
                csv.writer(file, delimiter=SEPARATORS[request.param]).writerows(rows)
        return read_table(path, **options)

    return read


@pytest.fixture(params=["sav", "dta"])
def read_labelled(request, tmp_path):
    def read(columns, names=None, **options):
        path = str(tmp_path / f"wave.{request.param}")
        write = getattr(pyreadstat, f"write_{request.param}")
        write(pd.DataFrame(columns), path, variable_value_labels=names)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("columns", [slice(None), slice(2, None)])
@pytest.mark.parametrize(
    ("extra", "note"),
    [([QUESTIONS], "row 2 "), ([QUESTIONS, IMPORT_IDS], "row 2 .*row 3 ")],
)
def test_qualtrics(read, columns, extra, note):
    rows = [row[columns] for row in [NAMES, *extra, *PEOPLE]]
    with pytest.warns(UserWarning, match=f"Skipped the descriptions in {note}"):
        table = read(rows)
    assert table.equals(pd.DataFrame(PEOPLE, columns=NAMES).iloc[:, columns])
    assert read(rows, first_row=2 + len(extra)).equals(table)


@pytest.mark.parametrize("extra", [[QUESTIONS], [QUESTIONS, IMPORT_IDS]])
def test_qualtrics_with_a_column_added_later(read, extra):
    rows = [[*NAMES, "arm"], *([*r, ""] for r in extra), *([*r, 1] for r in PEOPLE)]
    with pytest.warns(UserWarning, match="Skipped the descriptions"):
        assert read(rows)["arm"].tolist() == [1] * 4


def test_the_questions_of_qualtrics_as_names(read):
    with pytest.warns(UserWarning, match="descriptions in row 3"):
        table = read([NAMES, QUESTIONS, IMPORT_IDS, *PEOPLE], header_row=2)
    assert table["How old are you?"].tolist() == [21, 22, 23, 24]


@pytest.mark.parametrize("first", [0, 1], ids=["with identifiers", "without"])
@pytest.mark.parametrize("more_boxes", [0, 9])
def test_surveymonkey(read, first, more_boxes):
    boxes = ["Cough", "Rash", *(f"Pain {k}" for k in range(more_boxes))]
    rows = [
        ["Respondent ID", "Do you smoke?", "Which?", *[""] * (len(boxes) - 1)],
        ["", "Response", *boxes],
        [101, "Yes", *boxes],
        [102, "No", "", *boxes[1:]],
        [103, "No", *[""] * len(boxes)],
    ]
    with pytest.warns(UserWarning, match="Joined the names in rows 1 and 2"):
        table = read([row[first:] for row in rows])
    names = ["Respondent ID", "Do you smoke?", *(f"Which?: {box}" for box in boxes)]
    assert list(table) == names[first:]
    assert table["Which?: Cough"].notna().tolist() == [True, False, False]


def test_surveymonkey_with_tick_boxes_only(read):
    rows = [["ID", "Which?", ""], ["", "Cough", "Rash"], [1, 1, ""], [2, "", 2]]
    with pytest.warns(UserWarning, match="Joined"):
        assert list(read(rows)) == ["ID", "Which?: Cough", "Which?: Rash"]


@pytest.mark.parametrize(
    "rows",
    [
        [["id", "outcome"], ["", "Response"], ["b", "Relapse"], ["c", "Response"]],
        [["id", "outcome"], ["a", "Response"], ["b", "Relapse"], ["c", "Relapse"]],
        [["id", "Q1", "Q2"], ["a", "why?", "no"], ["b", "fine", "yes"], list("cde")],
        [
            ["Cough", "Back pain"],
            ["Cough", "Back pain"],
            ["", "Back pain"],
            ["Cough", ""],
        ],
        [
            ["Back pain", "b", "c"],
            ["Back pain", "b", ""],
            ["", "", "c"],
            ["Back pain", "", ""],
        ],
    ],
)
def test_a_person_is_not_taken_for_names_or_a_remark(read, rows):
    table = read(rows)
    assert [list(table), *table.fillna("").to_numpy().tolist()] == rows


def ticked(cells, other=1):
    return [["other", "ticked"], *([other, cell] for cell in cells)]


@pytest.mark.parametrize(
    ("cells", "other"), [(["1,2", "3", "1,3", "2", "1,10"], 1), (["1,2", "1,4"], "0.5")]
)
def test_ticked_boxes_stay_text(read, cells, other):
    with pytest.warns(UserWarning, match="'1,2' in column 'ticked' as text"):
        assert read(ticked(cells, other))["ticked"].tolist() == cells
    assert read(ticked(cells), decimal=",")["ticked"][0] == 1.2


def test_longer_lists_are_plainly_text(read):
    cells = ["1,2", "3", "1,2,3", "2"]
    assert read(ticked(cells))["ticked"].tolist() == cells


@pytest.mark.parametrize(
    ("cells", "other"),
    [
        (["1,5", "2,5", "3"], 1),
        (["1,5", "5,1", "3"], 1),
        (["1,5", "1,2", "5", "2"], "0,25"),
    ],
)
def test_what_could_be_decimals_or_boxes_is_reported(read, cells, other):
    with pytest.warns(UserWarning, match="'ticked' as a number.*ticked boxes"):
        assert read(ticked(cells, other))["ticked"][0] == 1.5
    assert read(ticked(cells), text=["ticked"])["ticked"].tolist() == cells


def test_ticked_boxes_in_a_labelled_file_stay_text(read_labelled):
    assert read_labelled({"ticked": ["1,2", "3"]})["ticked"].tolist() == ["1,2", "3"]


@pytest.mark.parametrize(
    "answers",
    [[1, 2, 3, 99], [1, 2, 3, -9], ["1. low", "2. mid", "3. high", "99. Keine Angabe"]],
)
def test_a_detached_code_is_reported_with_a_remedy_that_works(read, answers):
    rows = [["id", "mood"], *enumerate(answers)]
    with pytest.warns(UserWarning, match=f"'mood', '?{answers[-1]}'? stands") as caught:
        assert read(rows)["mood"].tolist() == answers
    missing = {"mood": answers[-1:]}
    assert f"missing={missing}" in str(caught[0].message)
    assert read(rows, missing=missing)["mood"].isna().tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("code", [99, -9, 8, -1])
def test_a_detached_code_is_reported_whatever_its_label(read_labelled, code):
    labels = {"mood": {1: "low", 2: "middle", 3: "high", code: "Keine Angabe"}}
    for options in ({}, {"labels": False}):
        with pytest.warns(UserWarning, match=f" {code} .*'mood'"):
            read_labelled({"mood": [1, 2, 3, code]}, labels, **options)
    for table in (
        read_labelled({"mood": [1, 2, 3, code]}, labels, missing={"mood": [code]}),
        read_labelled({"mood": [1, 2, 3]}, labels),
    ):
        assert list(table["mood"].cat.categories) == ["low", "middle", "high"]


def test_a_detached_code_without_a_label(read_labelled):
    with pytest.warns(UserWarning, match="In 'age', 999 stands apart"):
        read_labelled({"age": [20, 35, 61, 999]})


def test_a_declared_missing_date_is_shown(tmp_path):
    days = [datetime.date(2024, 2, 1), datetime.date(1900, 1, 1)]
    stored = (days[1] - datetime.date(1582, 10, 14)).total_seconds()
    path = str(tmp_path / "wave.sav")
    pyreadstat.write_sav(
        pd.DataFrame({"seen": days}), path, missing_ranges={"seen": [stored]}
    )
    with pytest.warns(UserWarning, match="Took 1900-01-01 for missing in 'seen'"):
        assert read_table(path)["seen"].isna().tolist() == [False, True]


def test_a_missing_range_without_a_lower_end(tmp_path):
    path = str(tmp_path / "wave.sav")
    ranges = {"age": [{"lo": -np.inf, "hi": -1}]}
    pyreadstat.write_sav(pd.DataFrame({"age": [30, -2]}), path, missing_ranges=ranges)
    with pytest.warns(UserWarning, match="Took -2 for missing"):
        assert read_table(path)["age"].isna().tolist() == [False, True]
