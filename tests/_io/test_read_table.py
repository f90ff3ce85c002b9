"""Text files as people save them."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest

from melodic_lib import read_table
from melodic_lib._io import _delimited, _layout, _read_table

# A file that is read with a warning must say so through pytest.warns.
pytestmark = pytest.mark.filterwarnings("error")

CLEAN = """id,name,age,income,pain
007,José,34,1234.5,None
012,Anna Müller,51,56789.25,mild
013,Bo,,-0.75,severe
"""
TABLE = pd.DataFrame(
    {
        "id": ["007", "012", "013"],
        "name": ["José", "Anna Müller", "Bo"],
        "age": [34, 51, np.nan],
        "income": [1234.5, 56789.25, -0.75],
        "pain": ["None", "mild", "severe"],
    }
)
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace(",", "\t").encode("utf-16-le"),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n \n,,,,\n")),
        CLEAN.rstrip(),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("-", "−").replace("34,", "３４.0,"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("56789.25", "5.678925E+04"),
        CLEAN.replace(",,", ",NA,"),
        '"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1],
        EUROPEAN,
        EUROPEAN.replace("1234", "1.234").replace("56789", "56\xa0789"),
        "sep=;\n" + EUROPEAN,
    ],
)
def test_an_ordinary_file_gives_the_clean_table(read, content):
    pd.testing.assert_frame_equal(read(content), TABLE)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Survey, wave 1\n\n" + CLEAN, r"Skipped row 1 \('Survey'\) above.* row 3"),
        ("Exported;2024\nBy;lab\n" + EUROPEAN, "row 1 .*row 2 .*above"),
        ("person,,,money,\n" + CLEAN, "Skipped row 1"),
        (CLEAN + "Total,,85,58023,\n\nSource: us\n", "row 5 .*row 7 .*below"),
        (CLEAN.replace("013", HEADER + "\n013"), r"names repeated in row\(s\) 4"),
        (CLEAN.encode("cp1252"), "cp1252.*'José'"),
        *(
            (CLEAN.replace(",,", f",{word},"), "for missing in 'age'")
            for word in ("n/a", ".", "#DIV/0!", "NULL", "-", "?")
        ),
    ],
)
def test_whatever_is_skipped_or_assumed_is_reported(read, content, note):
    with pytest.warns(UserWarning, match=note) as caught:
        pd.testing.assert_frame_equal(read(content), TABLE)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CLEAN.encode("mac_roman"), "'José' with encoding='mac_roman'", "mac_roman"),
        (f"{HEADER}\n,,years,EUR,\n{BODY}", "'years'.*first_row=3", {"first_row": 3}),
        (f"{HEADER}\n-,-,-,-,-\n{BODY}", "first_row=3", {"first_row": 3}),
        (f"{HEADER}\n,,,$,\n{BODY}", "first_row=3", {"first_row": 3}),
        ("a,b,c,d,e\n" + CLEAN, "header_row=2", {"header_row": 2}),
        (CLEAN + "1,2,3,4,5,6\n", "Row 5 has 6 fields.*last_row", {"last_row": 4}),
    ],
)
def test_the_argument_named_settles_an_ambiguous_file(read, content, message, options):
    with pytest.raises(ValueError, match=f"^data.csv: .*{message}"):
        read(content)
    options = {"encoding": options} if isinstance(options, str) else options
    pd.testing.assert_frame_equal(read(content, **options), TABLE)


@pytest.mark.parametrize(
    ("word", "page"),
    [("Москва", "cp1251"), ("Łódź", "cp1250"), ("男", "gbk"), ("東京", "cp932")],
)
def test_other_code_pages_are_not_taken_for_western(read, word, page):
    content = f"town,n\n{word},1\n".encode(page)
    with pytest.raises(ValueError, match=f"Line 2.*'{word}' with encoding='{page}'"):
        read(content)
    assert read(content, encoding=page)["town"][0] == word


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("a;b\n1.234;1\n", 1.234, 1234),
        ("a\tb\n1,234\t1\n", 1234, 1.234),
        ('a,b\n"1,234",1\n', 1234, 1.234),
    ],
)
def test_thousands_or_decimals_is_not_guessed(read, content, point, comma):
    with pytest.raises(ValueError, match=r"column 'a'.*thousands.*decimal="):
        read(content)
    assert read(content, decimal=".")["a"][0] == point
    assert read(content, decimal=",")["a"][0] == comma


def test_other_numbers_settle_the_decimal_mark(read):
    assert read("a,b\n1.234,1\n")["a"][0] == 1.234
    assert read("a;b\n1,234;0,123\n")["a"][0] == 1.234
    with pytest.warns(UserWarning, match="'1.234' in column 'a' as thousands"):
        assert read("a;b\n1.234;0,5\n")["a"][0] == 1234


def test_ticked_options_are_not_silently_a_decimal(read):
    with pytest.warns(UserWarning, match="'1,3' in column 'a' as a number"):
        read('a,b\n"1,3",2\n')
    content = 'a,b\n"1,3",2.5\n'
    with pytest.raises(ValueError, match=r"a point for '2.5'.*a comma for '1,3'"):
        read(content)
    assert read(content, text="a").iloc[0].tolist() == ["1,3", 2.5]
    with pytest.warns(UserWarning, match="Kept 'a' as text"):
        assert read(content, decimal=".")["a"][0] == "1,3"


def test_separators_that_fit_equally_well(read):
    content = "weight, kg;n\n1,5;2\n"
    with pytest.raises(ValueError, match="separator=';'"):
        read(content)
    assert read(content, separator=";").to_dict("list") == {
        "weight, kg": [1.5],
        "n": [2],
    }


def test_one_column_may_hide_a_separator(read):
    with pytest.warns(UserWarning, match="one column"):
        assert read("x  y\n1  2\n").shape == (1, 1)
    assert read("x  y\n1  2\n", separator=" ").to_dict("list") == {"x": [1], "y": [2]}


def test_a_file_without_names(read):
    for content in ("1,2\n3,4\n", "yes,no\nno,no\n"):
        with pytest.raises(ValueError, match="header_row=0"):
            read(content)
    table = read("1,2\n3,4\n", header_row=0)
    assert table.to_dict("list") == {"column 1": [1, 3], "column 2": [2, 4]}
    assert list(read("1,2\n3,4\n", header_row=1)) == ["1", "2"]


def test_blank_and_repeated_names_keep_their_columns(read):
    with pytest.warns(UserWarning, match=r"'column 1', 'q \(column 3\)'"):
        table = read(",q,q\n0,1,2\n1,3,4\n")
    assert table.to_numpy().tolist() == [[0, 1, 2], [1, 3, 4]]


def test_a_short_row_is_reported(read):
    with pytest.warns(UserWarning, match=r"Row\(s\) 3 have fewer than 3 fields"):
        assert read("a,b,c\n1,2,3\n4,5\n7,8,9\n")["c"].isna().tolist() == [0, 1, 0]


def test_a_last_person_is_not_a_footer(read):
    assert len(read("id,a,b\np1,1,2\np2,3,4\np3,,\n")) == 3
    with pytest.warns(UserWarning, match=r"Kept row 2 \('total'\), row 4"):
        assert len(read("surgery,a\ntotal,1\npartial,2\ntotal,3\n")) == 3


def test_stray_quotation_marks_do_not_swallow_rows_in_silence(read):
    with pytest.raises(ValueError, match="Row 3 opens a quotation mark"):
        read('a,b\n1,x\n2,"y\n3,z\n')
    with pytest.warns(UserWarning, match=r"row\(s\) 3 runs over several lines"):
        read('a,b\n1,x\n2,"y\n3,z"\n4,w\n')
    assert read('a,b\n1,"two\nlines"\n')["b"][0] == "two\nlines"


def test_words_and_identifiers_survive(read):
    table = read("test,id,ok\n-,12345678901234567,TRUE\n?,1,\nNone,2,false\n")
    assert table["test"].tolist() == ["-", "?", "None"]
    assert table["id"].tolist() == ["12345678901234567", "1", "2"]
    assert table["ok"].equals(pd.Series([True, None, False], dtype="boolean"))


def test_na_among_words_is_reported_and_can_be_kept(read):
    content = "country,n\nNL,1\nNA,2\n"
    with pytest.warns(UserWarning, match="Took 'NA' for missing in 'country'"):
        assert read(content)["country"].isna()[1]
    assert read(content, text=["country"])["country"][1] == "NA"


@pytest.mark.parametrize("word", ["refused", "None", "<5", "(12)"])
def test_a_word_among_numbers_is_reported(read, word):
    content = f"a,b\n1,1\n2,2\n{word},3\n"
    with pytest.warns(UserWarning, match="Kept 'a' as text.*row 4"):
        assert read(content)["a"][2] == word
    assert read(content, missing=word.upper())["a"].isna().tolist() == [0, 0, 1]


def test_levels_spelt_in_two_ways_are_reported(read):
    with pytest.warns(UserWarning, match="'male', 'Male.' in 'sex'"):
        assert read("sex,n\nmale,1\nMale.,2\n")["sex"].nunique() == 2


def test_missing_codes_for_all_columns_or_some(read):
    content = "age;score\n99;99,0\n20;1,5\n"
    assert read(content, missing=[99]).isna().sum().tolist() == [1, 1]
    assert read(content, missing={"score": "99"}).isna().sum().tolist() == [0, 1]


@pytest.mark.parametrize("seed", range(20))
def test_what_pandas_writes_is_read_back(read, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 40)
    words = ["a, b", "c;d", 'say "e"', "naïve", "None", "f|g", "h\ti"]
    table = pd.DataFrame(
        {
            "x": rng.normal(size=n) * 10.0 ** rng.integers(-8, 8, n),
            "count": rng.integers(-5000, 5000, n),
            "word": rng.choice(words, n),
            "flag": rng.random(n) < 0.5,
        }
    )
    table.loc[1:, "x"] = table["x"].mask(rng.random(n) < 0.2)
    table = table[rng.permutation(list(table))]
    separator = str(rng.choice(list(",;\t")))
    decimal = "." if separator == "," else str(rng.choice(list(".,")))
    content = table.to_csv(index=False, sep=separator, decimal=decimal)
    pd.testing.assert_frame_equal(read(content), table, check_exact=True)


def test_damaged_files_raise_nothing_but_value_errors(read):
    rng = np.random.default_rng(0)
    noise = list(b',;"\n\r\t\0 .-0e\xe9\xff')
    tables, messages = [], []
    for _ in range(200):
        content = bytearray(CLEAN.encode()[: rng.integers(1, len(CLEAN))])
        for at in rng.integers(len(content), size=3):
            content[at] = rng.choice(noise)
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                tables.append(read(bytes(content)))
        except ValueError as error:
            messages.append(str(error))
    assert tables and not any(table.empty for table in tables)
    assert messages and all(message.endswith(".") for message in messages)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        (HEADER, {}, "no data below the names"),
        (gzip.compress(CLEAN.encode(), mtime=0), {}, "Unpack"),
        ("<html><table>", {}, "HTML"),
        ('[{"a": 1}]', {}, "JSON"),
        (CLEAN.encode() + b"014,Zo\xeb,1,1,a\n", {}, "Line 5.*mixes encodings"),
        (CLEAN, {"encoding": "ascii"}, "Line 2 is not valid ascii"),
        (CLEAN, {"encoding": "klingon"}, "unknown"),
        (CLEAN, {"text": ["ID"]}, "text names 'ID'"),
        (CLEAN, {"missing": {"Age": 9}}, "missing names 'Age'"),
        (CLEAN, {"sheet": "one"}, "sheet does not apply"),
        (CLEAN, {"header_row": 9}, "header_row=9 is blank"),
        (CLEAN, {"header_row": True}, "header_row must be"),
        (CLEAN, {"header_row": 2, "first_row": 2}, "first_row must be.*at least 3"),
        (CLEAN, {"last_row": -1}, "last_row must be"),
        (CLEAN, {"decimal": ";"}, "decimal must be"),
        (CLEAN, {"separator": "tab"}, "separator must be"),
    ],
)
def test_bad_files_and_arguments(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_only_local_files(tmp_path):
    with pytest.raises(ValueError, match="local files only"):
        read_table((tmp_path / "data.csv").as_uri())
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(FileNotFoundError, match="There is no file"):
            read_table(path)
    with pytest.raises(TypeError, match="must name a file"):
        read_table(TABLE)


def test_the_content_decides_the_format(read):
    pd.testing.assert_frame_equal(read(CLEAN, name="export.XLS"), TABLE)


@pytest.mark.parametrize(
    ("module", "limit", "unit"),
    [
        (_read_table, "MAX_FILE_BYTES", "bytes"),
        (_delimited, "MAX_FILE_CELLS", "cells"),
        (_layout, "MAX_FILE_CELLS", "cells"),
    ],
)
def test_limits(read, monkeypatch, module, limit, unit):
    monkeypatch.setattr(module, limit, 10)
    with pytest.raises(ValueError, match=f"over the limit of 10 {unit}"):
        read(CLEAN)
