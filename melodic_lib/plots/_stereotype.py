"""The biplot of an extended stereotype model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from melodic_lib.plots._canvas import Look
from melodic_lib.plots._geometry import Geometry, pick
from melodic_lib.plots._plane import Plane
from melodic_lib.plots._strip import Strip
from melodic_lib.plots._words import number

_MOST_PROFILES = 64
# A term's scale is marked at these changes of its log odds or log odds ratio.
_UNITS = np.array([k for k in range(-12, 13) if k])
_MEANING = (
    "the way a term rises; longer is faster",
    "log odds (ratio), less the average person's",
)


def stereotype_biplot(
    model: Any,
    geometry: Geometry,
    look: Look,
    ax: Axes | None,
    terms: Any,
    predictors: Any,
    profiles: bool,
) -> Axes:
    """Draw the model. ``ExtendedStereotype.biplot`` describes the arguments."""
    if profiles and len(model.profiles_) > _MOST_PROFILES:
        raise ValueError(
            f"The model has {len(model.profiles_):,} profiles, and at most "
            f"{_MOST_PROFILES} can be labelled. Use profiles=False."
        )
    rows = pick("terms", terms, geometry.responses)
    points = model.profile_scores_[: None if profiles else 0, geometry.shown]
    canvas = (Strip if len(geometry.shown) == 1 else Plane)(
        geometry, look, ax, [points]
    )
    words = ["+" * int(unit > 0) + number(unit) for unit in _UNITS]
    canvas.directions(rows, [_UNITS] * len(geometry.responses), _MEANING, words)
    if profiles:
        names = canvas.profile_labels(model.profiles_, model.response_names_)
        canvas.profiles(points, list(names))
        canvas.entries["profile"] = "profile"
    canvas.predictors(canvas.choose_predictors(model, predictors))
    return canvas.finish()
