"""Tables and reports that read well in a terminal and in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

Decimals = int | Mapping[Any, int]


def format_number(value: Any, decimals: int) -> str:
    """Round for display. Never shows -0.00, and shows a missing value as a blank."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:z.{decimals}f}"
    return "" if value is None or value is pd.NA else str(value)


class Table:
    """A DataFrame shown whole and rounded, with every name treated as plain text."""

    def __init__(
        self, frame: pd.DataFrame | pd.Series, decimals: Decimals = 2, caption: str = ""
    ) -> None:
        self.frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
        self.decimals = decimals
        self.caption = caption

    def _text(self) -> pd.DataFrame:
        text = self.frame.astype(object)
        for position, name in enumerate(text.columns):
            digits = self.decimals
            digits = digits if isinstance(digits, int) else digits.get(name, 2)
            cells = [format_number(v, digits) for v in text.iloc[:, position]]
            text.isetitem(position, cells)
        if text.index.nlevels == text.columns.nlevels == 1 and text.index.name:
            # In the corner, the name of the rows does not take a line of its own.
            text = text.rename_axis(index=None, columns=text.index.name)
        return text

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.caption, self._text().to_string()]))

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            html = self._text().to_html(border=0, escape=True)
        if self.caption:
            caption = (
                f'<caption style="caption-side:top">{escape(self.caption)}</caption>'
            )
            html = html.replace("<thead>", f"{caption}\n  <thead>", 1)
        return as_plain_html(html)


def as_plain_html(html: str) -> str:
    """Wrap HTML so that it scrolls sideways and MathJax leaves its $ signs alone."""
    classes = "melodic-output tex2jax_ignore mathjax_ignore"
    # JupyterLab finds maths by its dollar signs unless each is in an element.
    html = html.replace("$", "<span>$</span>")
    return f'<div class="{classes}" style="overflow-x:auto">{html}</div>'


class Summary:
    """A fitted model in a few lines: a title, facts, tables and notes."""

    def __init__(
        self,
        title: str,
        facts: Mapping[str, str],
        tables: Sequence[Table] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self.title = title
        self.facts = dict(facts)
        self.tables = list(tables)
        self.notes = list(notes)

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        head = [self.title, "=" * len(self.title)]
        head += [f"{name:<{width}}  {value}" for name, value in self.facts.items()]
        parts = ["\n".join(head), *map(repr, self.tables), "\n".join(self.notes)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        facts = "; ".join(f"{name}: {value}" for name, value in self.facts.items())
        head = f"<p><strong>{escape(self.title)}</strong><br>{escape(facts)}.</p>"
        tables = "".join(table._repr_html_() for table in self.tables)
        notes = "<br>".join(map(escape, self.notes))
        return as_plain_html(head) + tables + as_plain_html(f"<p>{notes}</p>")
