"""The key under a biplot, which says what each kind of mark stands for."""

from collections.abc import Iterable
from textwrap import fill
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerBase
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from melodic_lib.plots._style import NOTE, PEOPLE, PREDICTOR, RESPONSE

_STEM: Any = ([0, 1], {"color": RESPONSE, "lw": 1})
_FILLED = {"color": RESPONSE, "marker": "o", "ms": 6}
# Each sample is some lines, given by their positions from 0 to 1 and their style.
_SAMPLES: dict[str, list[tuple[list[float], dict[str, Any]]]] = {
    "pair": [_STEM, ([0], _FILLED | {"mfc": "white", "ms": 4}), ([1], _FILLED)],
    "pointer": [_STEM, ([1], _FILLED)],
    "point": [([0.5], _FILLED)],
    "profile": [([0.5], {"color": NOTE, "marker": "s", "ms": 4})],
    "tick": [([0.5], {"color": RESPONSE, "marker": "|", "ms": 8})],
    "line": [([0, 1], {"color": RESPONSE, "lw": 0.8, "ls": (0, (4, 3))})],
    "axis": [
        ([0, 1], {"color": PREDICTOR, "lw": 1.8}),
        ([1], {"color": PREDICTOR, "marker": ">", "ms": 6}),
    ],
    "level": [([0.5], {"color": PREDICTOR, "marker": "D", "ms": 4.5})],
    "people": [([0.2, 0.5, 0.8], {"color": PEOPLE, "marker": "o", "ms": 2, "ls": ""})],
}


class _Handler(HandlerBase):
    def create_artists(self, legend: Any, kind: Any, *box: Any) -> list[Artist]:
        width, height = box[2:4]
        return [
            Line2D([width * x for x in at], [height / 2] * len(at), **style)
            for at, style in _SAMPLES[kind[0]]
        ]


class _Key(Legend):
    entries: dict[str, str]
    notes: list[str]


def draw_key(ax: Axes, entries: dict[str, str], notes: Iterable[str]) -> None:
    """Put the entries, and the notes, under ``ax``. They join any that are there."""
    notes = list(notes)
    for old in [artist for artist in ax.artists if isinstance(artist, _Key)]:
        entries, notes = old.entries | entries, [*old.notes, *notes]
        old.remove()
    if not entries and not notes:
        return
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    kinds = [kind for kind in _SAMPLES if kind in entries]
    handles: Any = [(kind,) for kind in kinds]
    text = "\n".join(fill(note, int(17 * inches)) for note in dict.fromkeys(notes))
    below = ScaledTranslation(0, -32 / 72, ax.figure.dpi_scale_trans)
    key = _Key(
        ax, handles, [entries[kind] for kind in kinds], loc="upper center",
        bbox_to_anchor=(0.5, 0), bbox_transform=ax.transAxes + below,
        ncols=2 if inches > 5.2 else 1, handler_map={tuple: _Handler()}, frameon=False,
        fontsize=8, labelcolor=NOTE, borderaxespad=0, labelspacing=0.35,
        title=text or None, title_fontsize=8,
    )  # fmt: skip
    key.get_title().set(color=NOTE, parse_math=False, multialignment="center")
    key.entries, key.notes = entries, notes
    key.set_gid("key")
    ax.add_artist(key).set_clip_on(
        False
    )  # not ax.legend, which stays free for the user
