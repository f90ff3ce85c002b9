"""Labels that keep clear of each other, of marked points and of the frame.

They are placed when the figure is drawn, so they stay clear after a change of size,
layout or limits. The search is deterministic, so a figure is the same on every run.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text

from melodic_lib._typing import Array

Anchor = Array | tuple[float, float] | Callable[[], Array]

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_RAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# Candidate gaps between a point and its label, in points. Long ones get a leader.
_GAPS = np.array([4.0, 6, 11, 17, 24, 32, 42, 54, 70, 90, 120])
_LEADER_FROM = 10
_ALONG = np.linspace(0.15, 0.9, 8)[:, None, None]


def _position(anchor: Anchor) -> tuple[float, float]:
    x, y = anchor() if callable(anchor) else anchor
    return x, y


class _Layer(Artist):
    """An invisible artist that moves the labels just before they are drawn."""

    zorder = -10

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[tuple[Annotation, Anchor]] = []
        self.obstacles = np.empty((0, 2))
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax = self.axes
        assert isinstance(ax, Axes)
        point = renderer.points_to_pixels(1.0)
        frame = ax.bbox.extents / point
        shown, anchors, halves = [], [], []
        for label, anchor in self.labels:
            label.xy = _position(anchor)
            at = ax.transData.transform(label.xy) / point
            label.set_visible(bool(np.all((at > frame[:2] - 1) & (at < frame[2:] + 1))))
            if label.get_visible():
                shown.append(label)
                anchors.append(at)
                halves.append(Text.get_window_extent(label, renderer).size / point / 2)
        if not shown:
            return
        ours = {label for label, _ in self.labels}
        fixed = [a for a in (ax.get_legend(), *ax.texts) if a and a not in ours]
        boxes = [a.get_window_extent(renderer).extents / point for a in fixed]
        marks = ax.transData.transform(self.obstacles) / point
        strokes = _strokes(ax) / point
        offsets, gaps = _arrange(
            np.array(anchors), np.array(halves), marks, strokes, boxes, frame
        )
        for label, offset, gap in zip(shown, offsets, gaps, strict=True):
            label.set_position(tuple(offset))
            assert label.arrow_patch is not None
            label.arrow_patch.set_alpha(0.9 if gap > _LEADER_FROM else 0)


def _strokes(ax: Axes) -> Array:
    """Return points along the solid lines of ``ax``, in pixels."""
    points = [np.empty((0, 2))]
    for line in ax.lines:
        if line.get_linestyle() == "-" and line.get_transform() is ax.transData:
            path = ax.transData.transform(line.get_xydata())
            if len(path) > 1:
                between = np.linspace(path[:-1], path[1:], 2 + 200 // len(path))
                points.append(between.reshape(-1, 2))
    return np.vstack(points)


def _arrange(
    anchors: Array,
    halves: Array,
    marks: Array,
    strokes: Array,
    fixed: list[Array],
    frame: Array,
) -> tuple[Array, Array]:
    """Give each label in turn its cheapest place given the others, until none moves."""
    gaps = np.repeat(_GAPS, len(_RAYS))
    rays = np.tile(_RAYS, (len(_GAPS), 1))
    # Push the box out until its edge, not its centre, is a gap away from the anchor.
    edge = np.clip(1.6 * rays, -1, 1)
    marks = np.vstack([marks, anchors])
    candidates, leaders, costs = [], [], []
    for anchor, half in zip(anchors, halves, strict=True):
        centres = anchor + gaps[:, None] * rays + edge * half
        boxes = np.hstack([centres - half - 1, centres + half + 1])
        outside = np.maximum(frame[:2] - boxes[:, :2], boxes[:, 2:] - frame[2:])
        cost = gaps + 1e4 * (outside.max(axis=1) > 0)
        cost += 45 * np.minimum(_inside(marks, boxes, 1.5).sum(axis=0), 4)
        near = np.abs(strokes - anchor).max(axis=1) < 2 * half.max() + 25
        cost += 9 * _inside(strokes[near], boxes, 0).any(axis=0)
        cost += 1e3 * _overlap(boxes, np.reshape(fixed, (-1, 4))).sum(axis=1)
        candidates.append(boxes)
        leaders.append(anchor + _ALONG * (centres - edge * half - anchor))
        costs.append(cost)

    chosen: dict[int, int] = {}
    for _ in range(5):
        before = dict(chosen)
        for i, boxes in enumerate(candidates):
            others = [(j, c) for j, c in chosen.items() if j != i]
            taken = np.reshape([candidates[j][c] for j, c in others], (-1, 4))
            lines = np.reshape([leaders[j][:, c] for j, c in others], (-1, 2))
            crossing = _inside(leaders[i].reshape(-1, 2), taken, 0).any(axis=1)
            cost = costs[i] + 1e3 * _overlap(boxes, taken).sum(axis=1)
            cost += 60 * crossing.reshape(len(_ALONG), -1).any(axis=0)
            cost += 60 * _inside(lines, boxes, 0).any(axis=0)
            chosen[i] = int(cost.round(6).argmin())
        if chosen == before:
            break
    best = np.array([candidates[i][c] for i, c in chosen.items()])
    return (best[:, :2] + best[:, 2:]) / 2 - anchors, gaps[list(chosen.values())]


def _inside(points: Array, boxes: Array, margin: float) -> Array:
    x, y = points[:, :1], points[:, 1:]
    left, bottom, right, top = (boxes + margin * np.array([-1, -1, 1, 1])).T
    return (x > left) & (x < right) & (y > bottom) & (y < top)


def _overlap(boxes: Array, others: Array) -> Array:
    apart = (boxes[:, None, :2] >= others[:, 2:]) | (
        boxes[:, None, 2:] <= others[:, :2]
    )
    return np.logical_not(apart.any(axis=2))


def _layer(ax: Axes) -> _Layer:
    for artist in ax.artists:
        if isinstance(artist, _Layer):
            return artist
    ax.add_artist(layer := _Layer())
    return layer


def add_label(ax: Axes, text: Any, anchor: Anchor, **style: Any) -> Annotation:
    """Label a point, wherever near it there is room.

    Parameters
    ----------
    ax : matplotlib Axes
    text : str
        Shown as it is, even with ``$`` signs, unless ``parse_math=True``.
    anchor : pair of floats, or a function that returns one
        The point, in data coordinates.
    **style
        Text properties, such as ``color``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from melodic_lib.plots import add_label
    >>> ax = Figure().subplots()
    >>> add_label(ax, "cost in $", (0.5, 0.5)).get_text()
    'cost in $'
    """
    style = {"fontsize": 9, "color": "black", "parse_math": False, "zorder": 8, **style}
    leader = {"arrowstyle": "-", "color": "0.25", "linewidth": 0.5}
    label = ax.annotate(
        str(text),
        _position(anchor),
        xytext=(0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        annotation_clip=False,
        arrowprops=leader | {"shrinkA": 0, "shrinkB": 2},
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        **style,
    )
    label.set_in_layout(False)
    _layer(ax).labels.append((label, anchor))
    return label


def keep_clear(ax: Axes, points: Array) -> None:
    """Ask the labels of ``ax`` not to cover these points."""
    layer = _layer(ax)
    layer.obstacles = np.vstack([layer.obstacles, np.reshape(points, (-1, 2))])
