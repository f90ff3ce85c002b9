"""Building a book of two small chapters, one of which disagrees with its paper."""

import contextlib
import io
import os
import shutil
from unittest import mock

import nbformat
import pytest
import yaml
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tools import runs
from tools.book import main
from tools.notebooks import ROOT
from tools.prose.index import Index

WORKFLOW = {
    "GITHUB_SERVER_URL": "https://github.com",
    "GITHUB_REPOSITORY": "owner/book",
    "GITHUB_BASE_REF": "",
    "GITHUB_REF_NAME": "trunk",
}
WRONG = """from melodic_lib.book import quote
from melodic_lib.published import compare
quote(answer=6 * 7)
compare("melodic/cocaine-quality", {"percent recovered": 80.0})"""


def write(root, name, prose, code):
    cells = [new_markdown_cell(prose), new_code_cell(code)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    page = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(page, root / "book" / f"{name}.ipynb")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = tmp_path_factory.mktemp("small")
    for folder in ("_ext", "_static"):
        shutil.copytree(ROOT / "book" / folder, root / "book" / folder)
    for file in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / file, root / file)
    parts = [{"chapters": [{"file": "book/second"}]}]
    toc = {"format": "jb-book", "root": "book/first", "parts": parts}
    (root / "_toc.yml").write_text(yaml.safe_dump(toc))
    write(root, "first", "# First\n\nIt is {{answer}}. See [](second.ipynb).", WRONG)
    write(root, "second", "# Second", "print(2)")
    with (
        mock.patch.dict(os.environ, WORKFLOW),
        contextlib.redirect_stdout(io.StringIO()),
        pytest.raises(SystemExit) as stop,
    ):
        main(["build"], root)
    return root, root / "_build" / "html", stop.value.code


def test_a_mismatch_is_listed_and_costs_no_page(built):
    _, html, message = built
    assert "first.ipynb, melodic/cocaine-quality: percent recovered" in message
    assert "MISMATCH in" in (html / "book" / "first.html").read_text("utf-8")
    assert (html / "book" / "second.html").exists()


def test_a_mismatch_is_never_stored(built):
    root = built[0]
    with (
        mock.patch.dict(os.environ, MELODIC_MISMATCH="record"),
        pytest.raises(CellExecutionError, match="MismatchError"),
    ):
        main(["refresh", str(root / "book" / "first.ipynb")], root)


def test_the_prose_quotes_this_run_and_the_stored_chapter_is_untouched(built):
    root, html, _ = built
    assert "It is 42." in (html / "book" / "first.html").read_text("utf-8")
    assert "{{answer}}" in (root / "book" / "first.ipynb").read_text("utf-8")


def test_the_workflow_adds_buttons_and_addresses(built):
    html = built[1]
    page = (html / "book" / "first.html").read_text("utf-8")
    assert "mybinder.org/v2/gh/owner/book/trunk?urlpath=lab/tree/book/first" in page
    assert "https://github.com/owner/book/blob/trunk/book/first.ipynb" in page
    download = (html / "_sources" / "book" / "first.ipynb").read_text("utf-8")
    assert "(https://github.com/owner/book/blob/trunk/book/second.ipynb)" in download


def test_only_changed_code_runs_again(built, monkeypatch):
    root, ran = built[0], []
    monkeypatch.setattr(runs, "run_all", lambda paths: ran.extend(paths) or ())
    pages = Index(root).pages
    first, second = pages.values()
    first.cells[0].source += " New words."
    second.cells[1].source = "print(3)"
    runs.update_outputs(pages, root / "_build" / "runs")
    assert [path.stem for path in ran] == ["second"]
    assert first.cells[1].outputs


def test_other_data_or_another_library_forget_every_run(tmp_path, monkeypatch):
    seen = {runs.fingerprint(tmp_path)}
    for name in ("melodic_lib/a.py", "copy.sav"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        if name == "copy.sav":
            monkeypatch.setenv("MELODIC_NESDA", str(tmp_path / name))
        for content in ("one", "two"):
            (tmp_path / name).write_text(content)
            seen.add(runs.fingerprint(tmp_path))
    assert len(seen) == 5
