"""Keeping the chapters' outputs between builds, so that only what changed runs."""

import hashlib
import json
import os
import sys
from collections.abc import Mapping
from importlib.metadata import distributions
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from tools.notebooks import run_all


def fingerprint(root: Path) -> str:
    """Digest all that outputs depend on, other than the chapters' own code."""
    files = [path for path in (root / "melodic_lib").rglob("*") if path.is_file()]
    files += (root / "tools").rglob("*.py")
    if nesda := os.environ.get("MELODIC_NESDA"):
        files.append(Path(nesda))
    if data := os.environ.get("MELODIC_DATA"):
        files += Path(data).glob("drug_consumption.*")
    packages = sorted(f"{p.name} {p.version}" for p in distributions())
    digest = hashlib.sha256(f"{sys.version} {packages}".encode())
    for path in sorted(files):
        if "__pycache__" not in path.parts:
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def update_outputs(pages: Mapping[Path, NotebookNode], cache: Path) -> None:
    """Give each notebook the outputs of a run of its code, earlier or now."""
    cache.mkdir(parents=True, exist_ok=True)
    kept = {
        path: cache / f"{_code_digest(page)}.ipynb"
        for path, page in pages.items()
        if _code_cells(page)
    }
    for path, ran in run_all([path for path in kept if not kept[path].exists()]):
        unfinished = kept[path].with_suffix(".part")
        nbformat.write(ran, unfinished)
        unfinished.replace(kept[path])
    for path, file in kept.items():
        if file.exists():  # a chapter that lacks its data keeps its stored outputs
            ran = nbformat.read(file, as_version=4)
            for cell, new in zip(*map(_code_cells, (pages[path], ran)), strict=True):
                cell.update(outputs=new.outputs, execution_count=new.execution_count)


def _code_cells(page: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in page.cells if cell.cell_type == "code"]


def _code_digest(page: NotebookNode) -> str:
    code = json.dumps([cell.source for cell in _code_cells(page)])
    return hashlib.sha256(code.encode()).hexdigest()
