"""Regions of a map, each named for the response profile that is likeliest in it."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import ndimage

from melodic_lib._typing import Array
from melodic_lib.plots._labels import HALO, marked_points, place_label
from melodic_lib.plots._style import NOTE
from melodic_lib.plots._words import wrapped

_CELLS = 400
_FONT_SIZE = 7.5
# The size of a character, with some air, in units of the font size.
_CHARACTER = np.array([0.62, 1.25])
# A region smaller than this share of the frame is too small to point at.
_SMALLEST = 2e-4
# Of more regions than this, only those with room for their words are named.
_MOST_LEADERS = 16


def draw_regions(
    ax: Axes,
    classify: Callable[[Array], Any],
    *,
    borders: bool = True,
    digits: bool = False,
) -> list[str]:
    """Divide the frame of ``ax`` into named regions. Return those left without name.

    ``classify`` takes k x 2 points and returns k names; a call has at most 16,000.
    Call this last: it uses the limits as they are, and keeps clear of the points
    drawn so far. A name goes inside its region if it fits, on one line or several,
    upright or turned, and is otherwise tied to it by a leader. Slivers get no name.
    """
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # or the borders would rescale them
    x, y = (_centres(limits) for limits in (ax.get_xlim(), ax.get_ylim()))
    grid = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    found = [np.asarray(classify(part), dtype=object) for part in np.split(grid, 10)]
    codes, names = pd.factorize(np.concatenate(found), sort=True)
    codes = codes.reshape(_CELLS, _CELLS)

    ax.apply_aspect()
    cell = np.array(ax.bbox.size) * 72 / ax.figure.dpi / _CELLS  # in points
    free, unnamed = _free_cells(ax), []
    style: dict[str, Any] = {"fontsize": _FONT_SIZE, "color": NOTE, "gid": "region"}
    if digits:
        style["family"] = "monospace"
    for code, box in enumerate(ndimage.find_objects(codes + 1)):
        across, up = (slice(max(s.start - 3, 0), s.stop + 3) for s in box)
        inside, name = codes[across, up] == code, str(names[code])
        if borders and not inside.all():
            smooth = ndimage.gaussian_filter(inside.astype(float), 1, mode="nearest")
            outline = ax.contour(
                x[across], y[up], smooth.T, [0.5], colors="0.6", linewidths=0.6,
                zorder=2,
            )  # fmt: skip
            outline.set_gid("region border")
        (i, j), text, angle = _place(name, inside, free[across, up], cell)
        at = x[across][i], y[up][j]
        sliver = inside.sum() < _SMALLEST * codes.size
        if angle is not None:
            ax.text(
                *at, text, rotation=angle, ha="center", va="center", parse_math=False,
                zorder=7, clip_on=True, path_effects=HALO, **style,
            )  # fmt: skip
        elif not sliver and (digits or len(names) <= _MOST_LEADERS):
            ax.plot(*at, ".", color=NOTE, markersize=3, zorder=7)
            place_label(ax, wrapped(name), at, **style)
        else:
            unnamed.append(name)
    return unnamed


def _centres(limits: tuple[float, float]) -> Array:
    return limits[0] + (np.arange(_CELLS) + 0.5) / _CELLS * (limits[1] - limits[0])


def _free_cells(ax: Axes) -> Array:
    """Return which cells of the grid are away from every marked or labelled point."""
    cells = np.floor(ax.transLimits.transform(marked_points(ax)) * _CELLS).astype(int)
    cells = cells[((cells >= 0) & (cells < _CELLS)).all(axis=1)]
    free = np.ones((_CELLS, _CELLS), dtype=bool)
    free[tuple(cells.T)] = False
    return ndimage.minimum_filter(free, 9)


def _place(
    name: str, inside: Array, free: Array, cell: Array
) -> tuple[tuple[Any, ...], str, int | None]:
    """Return the roomiest cell, and the text and angle that fit there, if any do."""
    forms = dict.fromkeys([wrapped(name), name.replace(" + ", " +\n")])
    for angle, text in product((0, 90), forms):
        lines = text.split("\n")
        size = _FONT_SIZE * _CHARACTER * [max(map(len, lines)), len(lines)]
        window = np.ceil((size[::-1] if angle else size) / cell).astype(int)
        fits = ndimage.minimum_filter(inside & free, window, mode="constant")
        if fits.any():
            return _deepest(fits, cell), text, angle
    return _deepest(inside, cell), name, None


def _deepest(mask: Array, cell: Array) -> tuple[Any, ...]:
    """Return the cell furthest from the edge of ``mask``; of a ridge, its middle."""
    depth = ndimage.distance_transform_edt(np.pad(mask, 1), cell)[1:-1, 1:-1]
    ridge = np.argwhere(depth >= depth.max() - 1e-9)
    off_centre = ((ridge - ridge.mean(axis=0)) ** 2).sum(axis=1)
    return tuple(ridge[off_centre.argmin()])
