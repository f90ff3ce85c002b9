"""Labels that keep clear of each other, of marked points and of the frame.

They are placed when the figure is drawn, so they stay clear after a change of size,
layout or limits. The search is deterministic, so a figure is the same on every run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation

from melodic_lib._typing import Array

Anchor = Array | tuple[float, float] | Callable[[], Array]

HALO = [withStroke(linewidth=2.5, foreground="white")]

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
# Candidate gaps between a point and its label, in points. Long ones get a leader.
_STEPS = np.array([3, 6, 11, 18, 25, 33, 43, 55, 70, 90, 115, 145, 180])
_LEADER_FROM = 10
_GAPS = np.repeat(_STEPS, len(_ANGLES))
_RAYS = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_STEPS), 1))
# Push a box out until its edge, not its centre, is a gap away from the anchor.
_EDGES = np.clip(1.6 * _RAYS, -1, 1)
_ALONG = np.linspace(0.15, 0.9, 8)[:, None, None]
# The cost of covering another label or leaving the frame. The unit is a point of gap.
_CLASH = 1e4
# Labels that cannot all be placed are tried again at these shares of their size.
_SHRINKING = (1.0, 0.88, 0.76, 0.65)
# So are labels that would cover more than this share of the frame.
_FULLEST = 0.17


@dataclass
class _Label:
    text: Annotation
    anchor: Anchor
    #: The direction in which it would rather lie, or zeros.
    toward: Array
    #: Whether to leave it out if there is no room right beside its point.
    optional: bool
    #: The radius of its marker and the size of its type, in points.
    radius: float
    size: float
    #: The share of that size at which it is drawn.
    share: float = 1.0


def _position(anchor: Anchor) -> tuple[float, float]:
    x, y = anchor() if callable(anchor) else anchor
    return x, y


@dataclass
class _Options:
    """The places open to one label, with what each costs whatever the others do."""

    anchor: Array
    boxes: Array
    #: Where the leader ends, and points along it.
    ends: Array
    leaders: Array
    costs: Array


@dataclass
class _Scene:
    """What labels avoid, in points: other text, marked points, and points on lines."""

    frame: Array
    fixed: list[Array]
    marks: Array
    strokes: Array
    #: The points that have a name.
    named: Array

    def options(self, label: _Label, anchor: Array, half: Array) -> _Options:
        some = slice(len(_ANGLES) if label.optional else None)
        gaps, rays = _GAPS[some], _RAYS[some]
        ends = anchor + (gaps[:, None] + label.radius) * rays
        centres, padded = ends + _EDGES[some] * half, half + np.array([2, 0.8])
        boxes = np.hstack([centres - padded, centres + padded])
        low, high = self.frame.reshape(2, 2)
        outside = np.maximum(low - boxes[:, :2], boxes[:, 2:] - high).max(axis=1) > -1
        others = self.marks[np.abs(self.marks - anchor).max(axis=1) > 0.5]
        covered = _inside(others, boxes, 0 if label.optional else 2.5).sum(axis=0)
        near = (np.abs(self.strokes - anchor) < 2 * half + gaps[-1] / 2 + 6).all(axis=1)
        crossed = _inside(self.strokes[near], boxes, -0.8).sum(axis=0)
        costs = gaps + 45 * np.minimum(covered, 4) - 4 * rays @ label.toward
        costs += 12 * (crossed > 0) + 2 * np.minimum(crossed, 20)
        costs += _CLASH * _overlap(boxes, np.reshape(self.fixed, (-1, 4))).sum(axis=1)
        costs += 3 * _CLASH * outside
        if not label.optional:  # without a leader, it must not seem another point's
            rivals = self.named[np.abs(self.named - anchor).max(axis=1) > 0.5]
            costs += 14 * _inside(rivals, boxes, 7).any(axis=0) * (gaps < _LEADER_FROM)
        return _Options(anchor, boxes, ends, anchor + _ALONG * (ends - anchor), costs)


class _Layer(Artist):
    """An invisible artist that moves the labels just before they are drawn."""

    zorder = -10

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[_Label] = []
        self.obstacles = np.empty((0, 2))
        self.leaders = LineCollection([], colors="0.3", linewidths=0.45, zorder=5.5)
        self._arranged_for: Any = None
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax = self.axes
        assert isinstance(ax, Axes)
        self.labels = [label for label in self.labels if label.text.axes is ax]
        for label in self.labels:
            label.text.xy = _position(label.anchor)
            if label.text.get_fontsize() != label.share * label.size:  # set by the user
                label.size, label.share = float(label.text.get_fontsize()), 1.0
        point = renderer.points_to_pixels(1.0)
        ours = {label.text for label in self.labels}
        others = [a for a in (ax.get_legend(), *ax.texts) if a and a not in ours]
        fixed = [a.get_window_extent(renderer).extents / point for a in others]
        anchors = np.reshape([label.text.xy for label in self.labels], (-1, 2))
        places = ax.transData.transform(anchors) / point
        marks = ax.transData.transform(self.obstacles) / point
        frame = ax.bbox.extents / point
        state = (
            np.concatenate([[point], frame, *fixed, *places, *marks]).round(2).tolist(),
            [(label.text.get_text(), label.size) for label in self.labels],
        )
        if state != self._arranged_for:
            self._arranged_for = state
            scene = _Scene(frame, fixed, marks, _strokes(ax) / point, places)
            leaders = self._move(places, scene, renderer) * point
            back = ax.transData.inverted().transform(leaders.reshape(-1, 2))
            self.leaders.set_segments(list(back.reshape(-1, 2, 2)))

    def _move(self, places: Array, scene: _Scene, renderer: Any) -> Array:
        """Place the labels whose points are in the frame, and return their leaders."""
        low, high = scene.frame.reshape(2, 2)
        seen: Any = ((places > low - 1) & (places < high + 1)).all(axis=1)
        for label, visible in zip(self.labels, seen, strict=True):
            label.text.set_visible(bool(visible))
        shown, places = [t for t in self.labels if t.text.get_visible()], places[seen]
        optional = np.array([label.optional for label in shown], dtype=bool)
        scene.named = places[~optional]
        scene.marks = np.vstack([scene.marks, scene.named])
        for share in _SHRINKING:
            halves = np.empty((len(shown), 2))
            for i, label in enumerate(shown):
                label.share = share
                label.text.set_fontsize(share * label.size)
                halves[i] = label.text.get_window_extent(renderer).size
            halves /= 2 * renderer.points_to_pixels(1.0)
            full = 4 * halves.prod(axis=1).sum() > _FULLEST * np.prod(high - low)
            if full and share > _SHRINKING[-2]:
                continue
            options = list(map(scene.options, shown, places, halves))
            chosen, clear = _arrange(options, optional)
            if clear:
                break
        leaders = []
        for i, label in enumerate(shown):
            label.text.set_visible(i in chosen)
            if (c := chosen.get(i)) is not None:
                box = options[i].boxes[c]
                label.text.set_position(tuple((box[:2] + box[2:]) / 2 - places[i]))
                if _GAPS[c] > _LEADER_FROM:
                    leaders.append([places[i] + 2 * _RAYS[c], options[i].ends[c]])
        return np.reshape(leaders, (-1, 2, 2))


def _strokes(ax: Axes) -> Array:
    """Return points along the solid lines of ``ax``, in pixels."""
    points = [np.empty((0, 2))]
    for line in ax.lines:
        if line.get_linestyle() == "-" and line.get_transform() is ax.transData:
            path = ax.transData.transform(line.get_xydata())
            if len(path) > 1:
                length = np.abs(np.diff(path, axis=0)).max() * 72 / ax.figure.dpi
                count = 2 + int(min(np.nan_to_num(length) / 5, 200))
                between = np.linspace(path[:-1], path[1:], count)
                points.append(between.reshape(-1, 2))
    return np.vstack(points)


def _arrange(options: list[_Options], optional: Array) -> tuple[dict[int, int], bool]:
    """Give each label in turn its cheapest place given the others, until none moves.

    Optional labels then take what is left. Also says whether no label clashes.
    """
    chosen: dict[int, int] = {}

    def cheapest(i: int) -> tuple[int, float]:
        own, others = options[i], [(options[j], c) for j, c in chosen.items() if j != i]
        taken = np.reshape([o.boxes[c] for o, c in others], (-1, 4))
        led = [(o, c) for o, c in others if _GAPS[c] > _LEADER_FROM]
        along = np.reshape([o.leaders[:, c] for o, c in led], (-1, 2))
        lines = np.reshape([(o.anchor, o.ends[c]) for o, c in led], (-1, 2, 2))
        through = _inside(own.leaders.reshape(-1, 2), taken, 0).any(axis=1)
        costs = own.costs + _CLASH * _overlap(own.boxes, taken).sum(axis=1)
        costs += 60 * through.reshape(len(_ALONG), -1).any(axis=0)
        costs += 60 * _inside(along, own.boxes, 0).any(axis=0)
        costs += 25 * _crossings(own.anchor, own.ends, lines)
        best = int(costs.round(4).argmin())
        return best, costs[best]

    needed = np.flatnonzero(~optional).tolist()
    paid = {}
    for _ in range(6):
        before = dict(chosen)
        for i in needed:
            chosen[i], paid[i] = cheapest(i)
        if chosen == before:
            break
    for i in np.flatnonzero(optional).tolist():
        best, cost = cheapest(i)
        if cost < 11:  # it covers no point, line or label
            chosen[i] = best
    return chosen, max(paid.values(), default=0) < _CLASH / 2


def _crossings(start: Array, ends: Array, lines: Array) -> Array:
    """Count, for the segment from ``start`` to each end, the lines that it crosses."""

    def side(a: Array, b: Array, c: Array) -> Array:
        u, v = b - a, c - a
        return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0] > 0

    ends, a, b = ends[:, None], lines[:, 0], lines[:, 1]
    straddles = side(start, ends, a) != side(start, ends, b)
    return (straddles & (side(a, b, start) != side(a, b, ends))).sum(axis=1)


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
    ax.add_collection(layer.leaders, autolim=False)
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
    return place_label(ax, text, anchor, **style)


def place_label(
    ax: Axes,
    text: Any,
    anchor: Anchor,
    toward: Any = (0, 0),
    optional: bool = False,
    radius: float = 2.0,
    **style: Any,
) -> Annotation:
    """Add a label that leans ``toward`` one side, or that may be left out."""
    style = {"color": "black", "parse_math": False, "zorder": 8, **style}
    if "size" not in style:
        style.setdefault("fontsize", 9)
    label = ax.annotate(
        str(text),
        _position(anchor),
        xytext=(0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        annotation_clip=False,
        path_effects=HALO,
        **style,
    )
    label.set_in_layout(False)
    direction = np.asarray(toward, dtype=float) / (np.hypot(*toward) or 1)
    size = float(label.get_fontsize())
    _layer(ax).labels.append(_Label(label, anchor, direction, optional, radius, size))
    return label


def marked_points(ax: Axes) -> Array:
    """Return the points of ``ax`` that are labelled or to be kept clear."""
    layer = _layer(ax)
    anchors = [_position(label.anchor) for label in layer.labels]
    return np.vstack([layer.obstacles, np.reshape(anchors, (-1, 2))])


def keep_clear(ax: Axes, points: Array) -> None:
    """Ask the labels of ``ax`` not to cover these points."""
    layer = _layer(ax)
    layer.obstacles = np.vstack([layer.obstacles, np.reshape(points, (-1, 2))])
