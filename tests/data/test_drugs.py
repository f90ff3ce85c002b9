"""The drug loader, on a made-up file of the same layout. The download is mocked."""

import json
import threading
from http.client import IncompleteRead
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import ucimlrepo

from melodic_lib.data import DataUnavailableError, _drugs, load_drug_consumption

OTHER_VALUES = "differ from those the book was checked with"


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
    monkeypatch.setattr(ucimlrepo, "fetch_ucirepo", lambda id: pytest.fail("fetched"))
    return tmp_path / "melodic_lib"


def serve(monkeypatch, table):
    data = SimpleNamespace(features=table.iloc[:, 1:13], targets=table.iloc[:, 13:])
    monkeypatch.setattr(
        ucimlrepo, "fetch_ucirepo", lambda id: SimpleNamespace(data=data)
    )


def test_the_real_file(drug_data, recwarn):
    eleven, ordinal = drug_data(), drug_data(ordinal=True)
    assert (eleven.X.shape, eleven.Y.shape) == ((1885, 9), (1885, 11))
    assert (ordinal.Y >= "last year").astype(int).equals(eleven.Y)
    assert not recwarn


def test_a_download_is_cached(cache, made_up, monkeypatch):
    serve(monkeypatch, made_up)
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


def test_a_download_that_hangs_is_given_up(cache, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(ucimlrepo, "fetch_ucirepo", lambda id: release.wait(30))
    monkeypatch.setattr(_drugs, "_TIMEOUT_SECONDS", 0.01)
    with pytest.raises(DataUnavailableError, match="TimeoutError"):
        load_drug_consumption()
    release.set()


def test_a_damaged_download_is_not_cached(cache, made_up, monkeypatch):
    serve(monkeypatch, made_up[:100])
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
