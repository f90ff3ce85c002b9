"""The code cites the book's equations by label, as ``# [eq-name] words``."""

import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCES = {
    path.name: path.read_text(encoding="utf-8")
    for path in sorted((ROOT / "melodic_lib" / "core").glob("_[a-z]*.py"))
}
#: Files that serve several derivations, and follow none.
TOOLS = {"_profiles.py", "_separation.py"}
LABEL = re.compile(r"(?<![\w-])eq-[\w-]*\w")


@pytest.fixture(scope="module")
def labels_of_the_book():
    return {
        label
        for path in (ROOT / "book").glob("*/*.ipynb")
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]
        if cell["cell_type"] == "markdown"
        for label in LABEL.findall("".join(cell["source"]))
    }


@pytest.mark.parametrize("name", SOURCES)
def test_every_cited_label_is_in_the_book(name, labels_of_the_book):
    assert not set(LABEL.findall(SOURCES[name])) - labels_of_the_book


@pytest.mark.parametrize("name", sorted(SOURCES.keys() - TOOLS))
def test_every_derivation_cites_its_equations_in_the_one_form(name):
    cited = re.findall(r"^ *# \[(eq-[\w-]+)\] ", SOURCES[name], re.MULTILINE)
    assert cited
    assert cited == LABEL.findall(SOURCES[name])


def test_the_reference_page_shows_every_file():
    page = (ROOT / "book" / "reference" / "api_core.md").read_text(encoding="utf-8")
    shown = re.findall(r"automodule:: melodic_lib\.core\.(\w+)", page)
    assert sorted(f"{name}.py" for name in shown) == sorted(SOURCES)
