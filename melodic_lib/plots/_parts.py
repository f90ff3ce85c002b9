"""Small pieces that several figures use: axes, tints, a legend and an arrow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from melodic_lib._typing import Array
from melodic_lib.plots._style import RESPONSE

_TINTS = LinearSegmentedColormap.from_list("tints", ["#FFF7EE", "#F2A765", RESPONSE])


def new_axes(ax: Axes | None, size: tuple[float, float] = (7.0, 6.6)) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # choosing a backend can wait until now

    return plt.subplots(figsize=size, layout="constrained")[1]


def tints(count: int, darkest: float = 1.0) -> Array:
    """Return a colour for each of some ordered levels, darker for higher."""
    return _TINTS(np.linspace(0.05, 1, count) * darkest)


def level_legend(ax: Axes, handles: list[Any], levels: Sequence[Any]) -> None:
    """Name the levels beside the axes, highest on top."""
    names = [str(level) for level in levels]
    legend = ax.legend(
        handles[::-1], names[::-1], loc="center left", bbox_to_anchor=(1, 0.5),
        frameon=False,
    )  # fmt: skip
    for text in legend.get_texts():
        text.set_parse_math(False)


def turned(marker: str, direction: Array) -> MarkerStyle:
    """Return a marker that is turned as from the right to ``direction``."""
    return MarkerStyle(marker).rotated(rad=np.arctan2(direction[1], direction[0]))


class Arrow(Line2D):
    """A path with an arrowhead at its end, or wherever it last leaves the frame."""

    def __init__(self, path: Array, **style: Any) -> None:
        super().__init__(*path.T, markevery=[-1], markeredgewidth=0, **style)
        self.path = path

    def get_xydata(self) -> Array:
        assert self.axes is not None
        low, high = np.sort([self.axes.get_xlim(), self.axes.get_ylim()], axis=1).T
        inset = 0.008 * (high - low)
        starts, steps = self.path[:-1], np.diff(self.path, axis=0)
        # The shares of each step at which it passes the walls of the frame.
        walls = np.array([low + inset, high - inset])[:, None] - starts
        shares = walls / np.where(steps == 0, 1e-100, steps)
        enters = np.maximum(shares.min(axis=0).max(axis=1), 0)
        leaves = np.minimum(shares.max(axis=0).min(axis=1), 1)
        if not (enters < leaves).any():
            return self.path
        k = np.flatnonzero(enters < leaves)[-1]
        return np.vstack([self.path[: k + 1], starts[k] + leaves[k] * steps[k]])

    def tip(self) -> Array:
        """Return where the arrowhead is."""
        return self.get_xydata()[-1]

    def draw(self, renderer: Any) -> None:
        path = self.get_xydata()
        self.set_data(path.T)
        before, last = self.get_transform().transform(path[-2:])
        self.set_marker(turned(">", last - before))
        super().draw(renderer)
