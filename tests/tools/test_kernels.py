"""Forked kernels behave as new ones do."""

import os

import pytest
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from nbformat.v4 import new_code_cell, new_notebook

from tools import kernels

pytestmark = pytest.mark.skipif(not kernels.AVAILABLE, reason="only Linux forks")


@pytest.fixture
def run(tmp_path):
    """Run one cell in a kernel of its own, and return the outputs."""

    def run_cell(source):
        page = new_notebook(cells=[new_code_cell(source)])
        folder = {"metadata": {"path": str(tmp_path)}}
        NotebookClient(page, resources=folder, shutdown_kernel="immediate").execute()
        return page.cells[0].outputs

    with kernels.forked():
        yield run_cell


def test_the_imports_are_shared_and_nothing_else(run):
    source = """import sys
library = sys.modules["melodic_lib"]
print(hasattr(library, "mark"), "mark" in dir())
library.mark = mark = 1"""
    assert [run(source)[0].text for _ in range(2)] == ["False False\n"] * 2


def test_a_kernel_has_its_folder_its_environment_and_inline_figures(
    run, tmp_path, monkeypatch
):
    monkeypatch.setenv("MELODIC_MARK", "set late")
    printed, figure = run("""import os, matplotlib.pyplot as plt
print(os.getcwd(), os.environ["MELODIC_MARK"], flush=True)
plt.plot([1, 2]);""")
    assert printed.text == f"{os.path.realpath(tmp_path)} set late\n"
    assert "image/png" in figure.data


def test_a_kernel_that_dies_is_noticed(run):
    with pytest.raises(DeadKernelError):
        run("import os; os._exit(1)")
