"""The parts of a biplot. Each draws plain arrays of two-dimensional coordinates."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from melodic_lib._inputs._columns import listed
from melodic_lib._typing import Array
from melodic_lib.plots._labels import add_label, keep_clear
from melodic_lib.plots._style import PEOPLE, PREDICTOR, RESPONSE

#: Predictor axes are marked at these numbers of standard deviations from the mean.
DEVIATIONS = np.array([-3, -2, -1, 1, 2, 3])


def new_axes(ax: Axes | None, size: tuple[float, float] = (7.0, 6.6)) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # choosing a backend can wait until now

    return plt.subplots(figsize=size, layout="constrained")[1]


def pick_dimensions(dimensions: Any, available: int) -> list[int]:
    """Return the positions of one or two dimensions that the user counts from 1."""
    if available == 0:
        raise ValueError("The model has no dimensions to draw. Refit it with some.")
    if dimensions is None:
        return list(range(min(available, 2)))
    chosen = list(dimensions) if isinstance(dimensions, Iterable) else [dimensions]
    exist = all(isinstance(m, Integral) and 1 <= int(m) <= available for m in chosen)
    if not exist or len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"dimensions must be one or two different numbers from 1 to {available}, "
            f"not {dimensions!r}."
        )
    return [int(m) - 1 for m in chosen]


def pick(
    argument: str, wanted: bool | Sequence[str], names: Iterable[str]
) -> list[int]:
    """Return the positions of all of ``names``, of none, or of those ``wanted``."""
    names = list(names)
    if isinstance(wanted, bool):
        return list(range(len(names))) if wanted else []
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    # The name of a categorical predictor stands for all its dummies.
    dummies = {w: [n for n in names if n.startswith(f"{w}[")] for w in wanted}
    wanted = [n for w in wanted for n in ([w] if w in names else dummies[w] or [w])]
    if unknown := [name for name in wanted if name not in names]:
        raise ValueError(
            f"{argument} names {listed(unknown)}. Choose from {listed(names, 30)}."
        )
    return [names.index(name) for name in wanted]


def set_frame(ax: Axes, points: Iterable[Array], names: Sequence[str]) -> None:
    """Show all ``points`` with equal scales, so that distances can be read."""
    stacked = np.vstack([np.reshape(p, (-1, 2)) for p in points])
    low, high = stacked.min(axis=0), stacked.max(axis=0)
    span = float((high - low).max()) or 1.0
    half = np.maximum((high - low) / 2, [0.5 * span, 0.3 * span]) + 0.06 * span
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    ax.grid(False)
    ax.spines[:].set_visible(True)


def explain_digits(ax: Axes, responses: Iterable[str], more: str = "") -> None:
    """Say under the plot which response each digit of a profile stands for."""
    text = fill(f"Digits of a profile: {', '.join(responses)}. {more}", 90)
    ax.annotate(
        text, (0.5, 0), (0, -4), xycoords=ax.xaxis.label, textcoords="offset points",
        ha="center", va="top", fontsize=8, color="0.25", parse_math=False,
    )  # fmt: skip


def check_people(people: Any) -> None:
    """Refuse a column of groups where a switch belongs."""
    if not isinstance(people, bool | np.bool_):
        raise ValueError(
            "people must be True or False. To colour groups, pass people=False and "
            "scatter the model's scores_ on the axes that come back."
        )


def draw_people(ax: Axes, scores: Array, weights: Array | None = None) -> None:
    """Draw each row as a dot, larger if it stands for more people."""
    size: Any = float(np.clip(250 / np.sqrt(len(scores)), 1.5, 18))
    if weights is not None and np.ptp(weights) > 0:
        size = size * np.clip(weights / weights.mean(), 0.2, 25)
    ax.scatter(
        scores[:, 0], scores[:, 1], s=size, color=PEOPLE, alpha=0.45, linewidths=0,
        zorder=1, rasterized=len(scores) > 5000, gid="people",
    )  # fmt: skip


def draw_points(
    ax: Axes, points: Array, names: Iterable[Any], color: str = RESPONSE
) -> None:
    """Draw filled points with their names."""
    ax.scatter(points[:, 0], points[:, 1], s=26, color=color, zorder=6, gid="points")
    for name, point in zip(names, points, strict=True):
        add_label(ax, name, point, color=color)


def draw_categories(ax: Axes, points: Array, names: Iterable[Any]) -> None:
    """Join each response's open point (category 0) to its filled, named point (1)."""
    ax.add_collection(
        LineCollection(list(points), colors=RESPONSE, linewidths=1, zorder=4),
        autolim=False,
    )
    x, y = points[:, 0].T
    ax.scatter(x, y, s=24, facecolors="white", edgecolors=RESPONSE, zorder=5)
    draw_points(ax, points[:, 1], names)
    keep_clear(ax, np.linspace(points[:, 0], points[:, 1], 7))


def draw_decision_lines(ax: Axes, intercepts: Array, loadings: Array) -> None:
    """Draw, for each response, the line on which a + u'd is zero."""
    for intercept, (dx, dy) in zip(intercepts, loadings, strict=True):
        if (length := dx**2 + dy**2) > 1e-12:
            foot = -intercept * np.array([dx, dy]) / length
            along = foot + np.array([-dy, dx]) / np.sqrt(length)
            ax.axline(
                tuple(foot), tuple(along), color=RESPONSE, linewidth=0.6, alpha=0.55,
                linestyle=(0, (6, 4)), zorder=2, gid="decision line",
            )  # fmt: skip


def draw_axis(
    ax: Axes,
    name: Any,
    origin: Array,
    direction: Array,
    markers: Array = DEVIATIONS,
    color: str = PREDICTOR,
) -> None:
    """Draw an axis marked at multiples of ``direction``, named where it leaves."""
    if not np.hypot(*direction) > 1e-12:
        return
    marks = origin + np.outer(markers, direction)
    ray = _Ray(origin + np.min(markers, initial=0) * direction, direction, color)
    ax.add_artist(ray)
    ax.plot(*marks.T, "o", color=color, markersize=2.6, zorder=3, gid="markers")
    keep_clear(ax, marks)
    add_label(ax, name, ray.tip, color=color)


class _Ray(Line2D):
    """A line that ends in an arrowhead at the frame, wherever the frame then is."""

    def __init__(self, tail: Array, direction: Array, color: str) -> None:
        head = MarkerStyle(">").rotated(rad=np.arctan2(direction[1], direction[0]))
        super().__init__(
            [], [], color=color, linewidth=0.7, marker=head, markevery=[1],
            markersize=4.5, zorder=2, gid="axis",
        )  # fmt: skip
        self.tail, self.direction = tail, direction

    def tip(self) -> Array:
        """Return where the ray leaves the frame."""
        assert self.axes is not None
        limits = np.sort([self.axes.get_xlim(), self.axes.get_ylim()], axis=1)
        inset = 0.007 * np.ptp(limits, axis=1)
        walls = np.where(self.direction > 0, limits[:, 1] - inset, limits[:, 0] + inset)
        moving = self.direction != 0
        reach = ((walls - self.tail)[moving] / self.direction[moving]).min()
        return self.tail + reach * self.direction

    def get_xydata(self) -> Array:
        return np.array([self.tail, self.tip()])

    def draw(self, renderer: Any) -> None:
        self.set_data(self.get_xydata().T)
        super().draw(renderer)
