"""The NESDA loader, stand-in and chapters. Every file here holds simulated people."""

from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.api as sm
from matplotlib.text import Text
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize
from scipy.stats import zscore

import melodic_lib
from melodic_lib import LogisticDistance, published
from melodic_lib.data import _nesda_simulation, load_nesda, simulate_nesda
from melodic_lib.published import MismatchError, _compare, compare, published_values
from melodic_lib.published._ledger import papers

BOOK = Path(__file__).parents[2] / "book"


@pytest.fixture(scope="module")
def records():
    """Another draw than the book's, under the names and codes of the real file."""
    data, patients = (simulate_nesda(s, random_state=1) for s in ("all", "clinical"))
    names = (
        "Sexe Age aedu aneurot aextrave aopenes aagreeab aconscie dyst mdd gad sp pd"
    )
    frame = data.X.join(data.Y).set_axis(names.split(), axis=1)
    frame["Sexe"] += 1
    frame.insert(0, "pident", frame.index + 110001)
    setting = np.where(frame.index.isin(patients.X.index), 2, 1 + frame.index % 2 * 2)
    frame.insert(4, "aframe02", setting)
    return frame


def save(frame, folder):
    labels = {"Sexe": {1: "man", 2: "vrouw"}, "mdd": {0: "nee", 1: "ja"}}
    labels = {name: value for name, value in labels.items() if name in frame}
    pyreadstat.write_sav(frame, folder / "nesda.sav", variable_value_labels=labels)
    return folder / "nesda.sav"


@pytest.mark.parametrize("sample", ["all", "clinical"])
def test_the_loader_reads_codes_and_not_labels(records, tmp_path, sample):
    data = load_nesda(save(records, tmp_path), sample)
    expected = simulate_nesda(sample, random_state=1)
    assert_frame_equal(data.X, expected.X)
    assert_frame_equal(data.Y, expected.Y)
    assert (data.simulated, expected.simulated) == (False, True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: f.drop(columns="aedu"), r"lacks the column\(s\) 'aedu'"),
        (lambda f: f.assign(Sexe=f["Sexe"] - 1), "'Sexe'.*codes other than 1, 2"),
        (lambda f: f.assign(gad=f["gad"] + 1), "'gad'.*codes other than 0, 1"),
        (lambda f: f.assign(Age=f["Age"].mask(f.index < 3)), r"'Age'.* in 3 row"),
        (lambda f: f.assign(aframe02=1), "no clinical sample"),
    ],
)
def test_another_layout_is_refused(records, tmp_path, damage, message):
    with pytest.raises(ValueError, match=message):
        load_nesda(save(damage(records[:50]), tmp_path), "clinical")


def test_a_wrong_path_never_falls_back_on_the_stand_in(tmp_path):
    with pytest.raises(FileNotFoundError, match="no NESDA file"):
        load_nesda(tmp_path / "absent.sav")
    (tmp_path / "text.sav").write_text("Sexe,Age\n1,40\n")
    with pytest.raises(ValueError, match="not a readable SPSS file"):
        load_nesda(tmp_path / "text.sav")
    with pytest.raises(ValueError, match="sample must be"):
        load_nesda(None, "patients")
    assert load_nesda("").simulated


def test_the_stand_in_follows_the_logistic_distance_paper():
    printed = published_values("logistic_distance/table-3")["estimate"]
    data = simulate_nesda()
    names = [f"{m}: {p}" for m in ("distress", "fear") for p in data.X]
    assert_allclose(_nesda_simulation.SLOPES[[0, 3]].ravel(), printed[names])
    intercepts = published_values("logistic_distance/class-points")["intercept"]
    assert_allclose(_nesda_simulation.INTERCEPTS, intercepts[data.Y.columns])

    theory = {"distress": list("DMG"), "fear": list("SP")}
    found = LogisticDistance(theory).fit(data.X, data.Y).weight_table()
    z = (found["estimate"] - printed[names].to_numpy()) / found["std_error"]
    assert z.abs().max() < 3.5
    sample = published_values("logistic_distance/sample")["value"]
    assert_allclose(100 * data.Y.mean(), sample["percent with " + data.Y.columns], 0.15)
    assert data.X["age"].between(18, 65).all()


def test_the_patients_have_the_published_comorbidity():
    """These counts were not used to build the stand-in."""
    printed = published_values("melodic/nesda-sample")["value"]
    draws = [simulate_nesda("clinical", seed).Y for seed in range(4)]
    assert {len(Y) for Y in draws} == {786}
    Y = pd.concat(draws)
    counts = np.bincount(Y.sum(axis=1)) / 4
    expected = printed[[f"people with {k}" for k in range(1, 6)]]
    assert counts[0] == 0
    assert np.all(np.abs(counts[1:] - expected) < 2 * np.sqrt(expected))
    assert_allclose(100 * Y.mean(), printed["percent with " + Y.columns], atol=3)


def gee_by_statsmodels(records):
    """Table 3 and a row of Table 2, straight from the columns of the file."""
    X = records.iloc[:, [1, 2, 3, 5, 6, 7, 8, 9]].to_numpy()
    y = records[["dyst", "mdd", "gad", "sp", "pd"]].to_numpy().ravel()
    E = np.eye(2)[[0, 0, 0, 1, 1]]
    design = np.hstack(
        [np.tile(np.eye(5), (len(X), 1)), np.kron(E, X[:, None]).reshape(len(y), -1)]
    )
    clusters = {"groups": np.arange(len(y)) // 5, "use_correction": False}
    fit = sm.Logit(y, design).fit(disp=0, cov_type="cluster", cov_kwds=clusters)
    rows = [f"{m}: {p}" for m in ("distress", "fear") for p in simulate_nesda().X]
    found = {("table-2", "distress-fear", "qicu"): fit.aic}
    for row, b, error in zip(rows, fit.params[5:], fit.bse[5:], strict=True):
        found |= {("table-3", row, "estimate"): b, ("table-3", row, "sandwich"): error}
    return found


def melodic_by_bfgs(records):
    """The deviance of the distress-fear theory, by a general-purpose optimizer."""
    patients = records[records["aframe02"] == 2]
    X = zscore(patients.iloc[:, [1, 2, 3, 5, 6, 7, 8, 9]].to_numpy())
    Y = patients[["dyst", "mdd", "gad", "sp", "pd"]].to_numpy()

    def deviance(free):
        slopes = free[10:].reshape(8, 2)[:, [0, 0, 0, 1, 1]] * free[5:10]
        theta = free[:5] + X @ slopes
        return 2 * (np.logaddexp(0, theta) - Y * theta).sum()

    best = minimize(deviance, np.r_[np.zeros(5), np.ones(5), np.zeros(16)])
    return {("table-4", "distress-fear", "deviance"): best.fun}


def as_if_published(result, values):
    """Return the ledger's entry with its rules, had the paper found ``values``."""
    numbers = []
    for number, value in zip(result.numbers, values, strict=True):
        field, factor = ("ours", 1) if number.ours else ("printed", number.factor)
        low, high = number.interval()
        inside = (max(low, high - 2) + high) / 2  # low may be minus infinity
        shift = (value - inside) / factor
        typed = f"{float(getattr(number, field)) + shift:.{number.decimals}f}"
        numbers.append(replace(number, **{field: typed}))
    return replace(result, numbers=tuple(numbers))


def run_chapter(paper, monkeypatch):
    """Run every cell, with short bootstraps. Return the calls of ``compare``."""
    calls, bootstrap = [], melodic_lib.bootstrap

    def brief(model, X, Y, n_resamples=None, **options):
        return bootstrap(model, X, Y, 5, **options | {"n_jobs": 1})

    monkeypatch.setattr(published, "compare", lambda *a, **k: calls.append((*a, k)))
    monkeypatch.setattr(melodic_lib, "bootstrap", brief)
    namespace = {"display": print}
    with plt.rc_context(), np.printoptions():
        for cell in nbformat.read(BOOK / paper / "nesda.ipynb", as_version=4).cells:
            if cell.cell_type == "code":
                exec(cell.source, namespace)
    return calls


@pytest.mark.parametrize(
    ("paper", "must_disagree", "reference"),
    [
        ("logistic_distance", {"table-2", "table-3", "table-4"}, gee_by_statsmodels),
        ("melodic", {"table-4", "table-5"}, melodic_by_bfgs),
        ("stereotype", {"table-3", "table-4"}, lambda records: {}),
    ],
    ids=["logistic distance", "MELODIC", "stereotype"],
)
def test_a_chapter_checks_a_readers_file(
    paper, must_disagree, reference, records, tmp_path, monkeypatch, capsys
):
    """Simulated people fail the real ledger, and pass one that describes them."""
    monkeypatch.setenv("MELODIC_NESDA", str(save(records, tmp_path)))
    calls, ledger = run_chapter(paper, monkeypatch), papers()[paper]
    restricted = {key for key, result in ledger.results.items() if result.restricted}
    assert {key for key, _, _ in calls} == restricted
    assert all(options["simulated"] is False for _, _, options in calls)
    texts = [
        t.get_text() for n in plt.get_fignums() for t in plt.figure(n).findobj(Text)
    ]
    assert "simulated" not in " ".join([*texts, capsys.readouterr().out]).lower()

    independent, theirs = reference(records), {}
    for key, computed, options in calls:
        name, result = key.partition("/")[2], ledger.results[key]
        if name in must_disagree:
            with pytest.raises(MismatchError, match="disagrees"):
                compare(key, computed, **options)
        ours = compare(key, computed, **options | {"simulated": True}).values
        values = [
            independent.pop((name, number.row, number.column), value)
            for number, value in zip(result.numbers, ours, strict=True)
        ]
        theirs[key] = as_if_published(result, values)
    assert not independent

    monkeypatch.setattr(_compare, "find", lambda key: (ledger, theirs[key]))
    for key, computed, options in calls:
        assert "needs restricted data" not in compare(key, computed, **options).counts
