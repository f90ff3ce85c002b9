"""The biplot of an extended stereotype model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from melodic_lib.plots._canvas import Look
from melodic_lib.plots._geometry import map_geometry, pick
from melodic_lib.plots._plane import Plane
from melodic_lib.plots._strip import Strip
from melodic_lib.plots._words import Labels, number

_MOST_PROFILES = 64
# A term's scale is marked at these multiples of a unit of log odds or log odds ratio.
_STEPS = np.array([k for k in range(-12, 13) if k])
_UNITS = (1, 0.5, 0.2, 0.1)
_MEANING = (
    "the way a term rises; longer is faster",
    "log odds (ratio), less the average person's",
)


def biplot(
    self: Any,
    ax: Axes | None = None,
    *,
    dimensions: int | Sequence[int] | None = None,
    people: bool = True,
    terms: bool | Sequence[str] = True,
    predictors: bool | Sequence[str] = True,
    profiles: bool = False,
    labels: Labels | None = None,
    style: str = "default",
    key: bool = True,
) -> Axes:
    """Draw people, predictors and terms in one picture.

    People and predictors are drawn as in the other biplots. A term points from the
    average person the way that its conditional log odds or log odds ratio rises,
    and is longer if it rises faster. Up to three terms (in the papers' style, all)
    also get a scale of log odds: project a person onto it to read how far they are
    from the average person. Where the model has more dimensions than are drawn, the
    others are held at zero.

    Parameters
    ----------
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.
    dimensions : int or pair of int, optional
        The dimensions to draw, counted from 1. By default the first two.
    people : bool
        Whether to draw the people.
    terms, predictors : bool or list of names
        Whether to draw these axes, or which ones.
    profiles : bool
        Whether to draw ``profile_scores_``, for at most 64 profiles. Moving
        from one profile's point towards another's favours the second.
    labels, style, key
        As in :func:`melodic_lib.plots.distance_biplot`.

    Returns
    -------
    matplotlib Axes
    """
    geometry, look = map_geometry(self, dimensions, labels), Look(people, style, key)
    if profiles and len(self.profiles_) > _MOST_PROFILES:
        raise ValueError(
            f"The model has {len(self.profiles_):,} profiles, and at most "
            f"{_MOST_PROFILES} can be labelled. Use profiles=False."
        )
    rows = pick("terms", terms, geometry.responses)
    points = self.profile_scores_[: None if profiles else 0, geometry.shown]
    canvas: Plane | Strip
    if len(geometry.shown) == 1:
        canvas = Strip(geometry, look, ax, [points])
    else:
        canvas = Plane(geometry, look, ax, [points], pointers=True)
    # Weak effects need finer ticks, or none would fall among the people.
    ranges = np.linalg.norm(geometry.loadings[rows] * canvas.span, axis=1)
    usual = np.median(ranges) if rows and not look.paper else np.inf
    ticks = _STEPS * next((unit for unit in _UNITS if 3 * unit < usual), _UNITS[-1])
    words = ["+" * int(tick > 0) + number(tick) for tick in ticks]
    canvas.directions(rows, [ticks] * len(geometry.responses), _MEANING, words)
    if profiles:
        names = canvas.profile_labels(self.profiles_, self.response_names_)
        canvas.profiles(points, list(names))
        canvas.entries["profile"] = "profile"
    canvas.predictors(canvas.choose_predictors(self, predictors))
    return canvas.finish()
