"""The drug loader, on a made-up file of the same layout. The download is mocked."""

import io
import json
import ssl
import tempfile
import threading
import urllib.request
from http.client import IncompleteRead
from urllib.error import URLError

import numpy as np
import pandas as pd
import pytest
import ucimlrepo

from melodic_lib.data import DataUnavailableError, _drugs, load_drug_consumption

OTHER_VALUES = "differ from those the book was checked with"
HEADER = """id age gender education country ethnicity nscore escore oscore ascore cscore
impuslive ss alcohol amphet amyl benzos caff cannabis choc coke crack ecstasy heroin
ketamine legalh lsd meth mushrooms nicotine semer vsa"""
METADATA = {
    "name": "Drug Consumption",
    "data_url": "https://example.invalid/data.csv",
    "variables": [],
    "additional_info": None,
    "intro_paper": None,
}


@pytest.fixture
def made_up():
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.normal(size=(1885, 13)).round(5))
    codes = pd.DataFrame(rng.integers(0, 7, (1885, 19))).map("CL{}".format)
    return pd.concat([numbers, codes], axis=1, ignore_index=True)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty machine whose downloads are allowed, but answered by the test."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("MELODIC_DATA", raising=False)
    monkeypatch.delenv("MELODIC_OFFLINE")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(urllib.request, "urlopen", lambda *a, **k: 1 / 0)
    return tmp_path / "melodic_lib"


@pytest.fixture
def original(made_up, monkeypatch):
    """The made-up table, declared to be the one that the book was checked with."""
    checksum = _drugs._checksum(*_drugs._parse(made_up, "made up"))
    monkeypatch.setattr(_drugs, "_CHECKSUM", checksum)
    return made_up


def answer(monkeypatch, *replies):
    """Answer the requests of the real ucimlrepo in turn, with text or an error."""
    waiting = list(replies)

    def urlopen(*args, **kwargs):
        if isinstance(reply := waiting.pop(0), Exception):
            raise reply
        response = io.BytesIO(reply.encode())
        response.headers = {}
        return response

    monkeypatch.setattr(urllib.request, "urlopen", urlopen)


def named(table):
    return table.set_axis(HEADER.split(), axis=1)


def serve(monkeypatch, table):
    found = json.dumps({"status": 200, "data": METADATA})
    answer(monkeypatch, found, table.to_csv(index=False))


def test_the_real_file(drug_data, recwarn):
    eleven, ordinal = drug_data(), drug_data(ordinal=True)
    assert (eleven.X.shape, eleven.Y.shape) == ((1885, 9), (1885, 11))
    assert (ordinal.Y >= "last year").astype(int).equals(eleven.Y)
    assert not recwarn


def test_a_download_is_cached(cache, made_up, monkeypatch):
    serve(monkeypatch, named(made_up))
    with pytest.warns(UserWarning, match=OTHER_VALUES):
        first = load_drug_consumption()
    assert [path.name for path in cache.iterdir()] == ["drug_consumption.data"]
    np.testing.assert_array_equal(first.X["sensation seeking"], made_up[12])
    np.testing.assert_array_equal(first.Y["cannabis"], made_up[18] >= "CL3")

    monkeypatch.setenv("MELODIC_OFFLINE", "1")
    with pytest.warns(UserWarning, match=OTHER_VALUES):
        assert load_drug_consumption().Y.equals(first.Y)


@pytest.mark.parametrize(
    "error",
    [
        ConnectionError("down"),
        ucimlrepo.fetch.DatasetNotFoundError("gone"),
        json.JSONDecodeError("not JSON", "", 0),
        TimeoutError(),
        IncompleteRead(b""),
    ],
)
def test_every_failed_download_says_where_to_put_the_file(cache, monkeypatch, error):
    def fail(id):
        raise error

    monkeypatch.setattr(ucimlrepo, "fetch_ucirepo", fail)
    with pytest.raises(DataUnavailableError, match="MELODIC_DATA") as caught:
        load_drug_consumption()
    assert str(cache) in str(caught.value)


@pytest.mark.parametrize(
    "reply", ["{}", "[]", "null", '{"status": 200}', '{"status": 200, "data": {}}', "<"]
)
def test_an_odd_reply_says_where_to_put_the_file(cache, monkeypatch, reply):
    answer(monkeypatch, reply)
    with pytest.raises(DataUnavailableError, match="MELODIC_DATA"):
        load_drug_consumption()


@pytest.mark.parametrize("good_replies", [0, 1])
def test_a_bad_certificate_is_named(cache, monkeypatch, good_replies):
    found = [json.dumps({"status": 200, "data": METADATA})] * good_replies
    answer(monkeypatch, *found, URLError(ssl.SSLCertVerificationError("expired")))
    with pytest.raises(DataUnavailableError, match=r"certificate.*upgrade certifi"):
        load_drug_consumption()


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.iloc[:, ::-1],
        lambda table: table.drop(columns="id").assign(added=1),
        lambda table: table.rename(columns=str.title).iloc[:, ::-1],
        lambda table: table.add_prefix("new "),
    ],
    ids=["reversed", "other columns", "capitals", "unknown names on the original"],
)
def test_columns_are_found(cache, original, monkeypatch, change, recwarn):
    serve(monkeypatch, change(named(original)))
    for _ in ("downloaded", "cached"):
        drugs = load_drug_consumption()
        np.testing.assert_array_equal(drugs.X["impulsivity"], original[11])
        np.testing.assert_array_equal(drugs.Y["cocaine"], original[20] >= "CL3")
    assert not recwarn


def test_unknown_names_on_other_values_are_refused(cache, made_up, monkeypatch):
    serve(monkeypatch, named(made_up).rename(columns={"coke": "cola"}))
    with pytest.raises(DataUnavailableError, match="no column for 'cocaine'"):
        load_drug_consumption()


def test_a_download_survives_a_cache_that_cannot_be_written(
    cache, original, monkeypatch
):
    cache.write_text("a file where the folder should be")
    serve(monkeypatch, named(original))
    with pytest.warns(UserWarning, match="temporary file.*XDG_CACHE_HOME"):
        first = load_drug_consumption()
    monkeypatch.setenv("MELODIC_OFFLINE", "1")
    assert load_drug_consumption().Y.equals(first.Y)

    original[::-1].to_csv(_drugs._spare_path(), header=False, index=False)
    with pytest.raises(DataUnavailableError):
        load_drug_consumption()


def test_a_download_is_used_when_nothing_can_be_written(cache, original, monkeypatch):
    cache.write_text("a file where the folder should be")
    monkeypatch.setattr(tempfile, "tempdir", str(cache))
    serve(monkeypatch, named(original))
    with pytest.warns(UserWarning, match="downloaded again"):
        assert load_drug_consumption().Y.shape == (1885, 11)


def test_a_download_that_hangs_is_given_up(cache, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(ucimlrepo, "fetch_ucirepo", lambda id: release.wait(30))
    monkeypatch.setattr(_drugs, "_TIMEOUT_SECONDS", 0.01)
    with pytest.raises(DataUnavailableError, match="TimeoutError"):
        load_drug_consumption()
    release.set()


def test_a_damaged_download_is_not_cached(cache, made_up, monkeypatch):
    serve(monkeypatch, named(made_up)[:100])
    with pytest.raises(DataUnavailableError, match="shape"):
        load_drug_consumption()
    assert not cache.exists()


def test_offline_forbids_the_download(cache, monkeypatch):
    monkeypatch.setenv("MELODIC_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match="forbids"):
        load_drug_consumption()


@pytest.mark.parametrize(
    ("column", "value", "message"), [(18, "CL9", "'cannabis'"), (1, "old", "'age'")]
)
def test_wrong_coding_is_refused(
    made_up, tmp_path, monkeypatch, column, value, message
):
    made_up[column] = value
    made_up.to_csv(tmp_path / "drug_consumption.data", header=False, index=False)
    monkeypatch.setenv("MELODIC_DATA", str(tmp_path))
    with pytest.raises(ValueError, match=message):
        load_drug_consumption()


def test_unknown_drug():
    with pytest.raises(ValueError, match="'tea'"):
        load_drug_consumption(["cannabis", "tea"])
