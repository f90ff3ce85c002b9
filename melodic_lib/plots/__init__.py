"""Biplots and other figures of fitted models."""

from importlib import import_module
from typing import Any

_HOMES = {"add_label": "_labels", "distance_biplot": "_biplot"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
