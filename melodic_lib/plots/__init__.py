"""Biplots and other figures of fitted models."""

from melodic_lib.plots._biplot import distance_biplot, response_panels
from melodic_lib.plots._curved import curved_biplot
from melodic_lib.plots._explorer import Explorer
from melodic_lib.plots._labels import add_label

__all__ = [
    "Explorer",
    "add_label",
    "curved_biplot",
    "distance_biplot",
    "response_panels",
]
