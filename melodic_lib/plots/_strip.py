"""The picture of a single dimension: one row per response and per predictor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from melodic_lib._typing import Array
from melodic_lib.plots._parts import DEVIATIONS
from melodic_lib.plots._style import PEOPLE, PREDICTOR, RESPONSE


def strip_size(n_rows: int) -> tuple[float, float]:
    """Return a figure size that gives each row room."""
    return 7.0, 1.6 + 0.26 * n_rows


class Strip:
    """Rows stacked from the top over one shared, horizontal dimension."""

    def __init__(self, ax: Axes, dimension: str) -> None:
        self.ax = ax
        self._rows: list[tuple[float, str, str]] = []
        self._level = 0.0
        ax.set_xlabel(dimension, parse_math=False)
        ax.tick_params(axis="y", length=0)
        ax.grid(False)

    def add_rows(self, names: Sequence[Any], color: str) -> Array:
        """Add a group of named rows, and return their heights."""
        heights = self._level - 1.0 - np.arange(len(names))
        self._level -= len(names) + 0.5
        self._rows += [(y, str(n), color) for y, n in zip(heights, names, strict=True)]
        ticks, labels, colors = zip(*self._rows, strict=True)
        self.ax.set_yticks(ticks, labels, parse_math=False)
        for label, shade in zip(self.ax.get_yticklabels(), colors, strict=True):
            label.set_color(shade)
        for y in heights:
            self.ax.axhline(y, color="0.92", linewidth=0.6, zorder=0)
        self.ax.set_ylim(self._level - 0.3, 0)
        return heights

    def people(self, scores: Array, weights: Array | None = None) -> None:
        """Add a histogram of the people."""
        self._level -= 1.8
        (base,) = self.add_rows(["people"], "0.35")
        counts, edges = np.histogram(scores, bins=40, weights=weights)
        tops = base + 2.4 * counts / counts.max()
        self.ax.stairs(
            tops, edges, baseline=base, fill=True, color=PEOPLE, gid="people"
        )

    def categories(
        self, points: Array, names: Sequence[Any], cuts: Array | None
    ) -> None:
        """Add each response's open (0) and filled (1) point, and its even-odds tick."""
        y = self.add_rows(names, RESPONSE)
        self.ax.hlines(y, *points.T, color=RESPONSE, linewidth=1)
        self.ax.plot(
            points[:, 0], y, "o", color=RESPONSE, markerfacecolor="white", ms=5
        )
        self.ax.plot(points[:, 1], y, "o", color=RESPONSE, ms=5, gid="points")
        if cuts is not None:
            self.ax.plot(cuts, y, "|", color=RESPONSE, ms=10, gid="decision line")

    def axes(self, origin: float, steps: Array, names: Sequence[Any]) -> None:
        """Add each predictor's standard deviations, with an arrow at the high end."""
        for y, step in zip(self.add_rows(names, PREDICTOR), steps, strict=True):
            marks = origin + step * DEVIATIONS
            style: dict[str, Any] = {"color": PREDICTOR, "linewidth": 0.8}
            self.ax.plot(
                marks, np.full(len(marks), y), "o-", ms=2.6, gid="axis", **style
            )
            self.ax.plot(marks[-1], y, ">" if step > 0 else "<", ms=6, **style)
