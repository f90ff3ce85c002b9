"""Sphinx directives that tabulate the comparisons found in the chapters' outputs."""

import json
import posixpath
import re
from collections import Counter
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from melodic_lib.published._compare import RECORD, anchor
from melodic_lib.published._ledger import STATUSES, Paper, papers

#: For each result's key: the page that compared it, and its counts by status.
Records = dict[str, tuple[str, dict[str, int]]]


def collect(root: Path) -> Records:
    """Read the record that every ``compare`` left in the notebooks under ``root``."""
    records: Records = {}
    for path in sorted((root / "book").rglob("*.ipynb")):
        if ".ipynb_checkpoints" in path.parts:
            continue
        page = path.relative_to(root).with_suffix("").as_posix()
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            for output in cell.get("outputs", ()):
                if record := output.get("metadata", {}).get(RECORD):
                    records[record["key"]] = page, record["counts"]
    return records


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def _natural(row: list[str]) -> list[Any]:
    """Order tables, figures, algorithms and the rest, each by its number."""
    kinds = ["Table", "Figure", "Algorithm"]
    kind = next(
        (k for k, name in enumerate(kinds) if row[0].startswith(name)), len(kinds)
    )
    return [kind, *(int(n) for n in re.findall(r"\d+", row[0]))]


class _Scoreboard(SphinxDirective):
    def markdown(self, records: Records) -> str:
        raise NotImplementedError

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return self.parse_text_to_nodes(self.markdown(collect(Path(self.env.srcdir))))


class Totals(_Scoreboard):
    """The number of published values with each status, per paper."""

    def markdown(self, records: Records) -> str:
        rows, overall = [], Counter[str]()
        for paper in papers().values():
            counts = Counter[str]()
            for key in paper.results.keys() & records.keys():
                counts.update(records[key][1])
            overall.update(counts)
            rows.append([paper.title, *(f"{counts[s]:,}" for s in STATUSES)])
        rows.append(["**All**", *(f"**{overall[s]:,}**" for s in STATUSES)])
        return _table(["Paper", *(s.capitalize() for s in STATUSES)], rows)


class Details(_Scoreboard):
    """One paper's tables, figures and algorithms, each linked to its place."""

    required_arguments = 1

    def markdown(self, records: Records) -> str:
        paper: Paper = papers()[self.arguments[0]]
        rows = []
        for key, result in paper.results.items():
            if key not in records:
                raise self.error(f"No chapter compares {key}.")
            page, counts = records[key]
            href = posixpath.relpath(page, posixpath.dirname(self.env.docname))
            link = f'<a href="{href}.html#{anchor(key)}">{result.title}</a>'
            tally = "; ".join(f"{s}: {counts[s]}" for s in STATUSES if s in counts)
            rows.append([result.source, link, tally])
        for part in paper.parts:
            # Algorithms, lemmas and theorems have their labels in another domain.
            proved = part["label"].startswith(("alg", "lem", "thm"))
            link = f"{{{'prf:' * proved}ref}}`{part['title']} <{part['label']}>`"
            rows.append([part["source"], link, part["status"]])
        return _table(
            ["In the paper", "In this book", "Status"], sorted(rows, key=_natural)
        )


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the directives."""
    app.add_directive("scoreboard-totals", Totals)
    app.add_directive("scoreboard", Details)
    return {"parallel_read_safe": True}
