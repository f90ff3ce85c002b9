"""Who called the library, so that a warning reaches the right line and reader."""

import sys
import warnings
from collections.abc import Iterator
from itertools import takewhile


def _modules() -> Iterator[str]:
    """Yield the module of each frame on the stack, innermost first."""
    frame = sys._getframe(1)
    while frame.f_back:
        yield frame.f_globals.get("__name__", "")
        frame = frame.f_back


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the line that called the library."""
    inside = ("melodic_lib.", "sklearn.utils._set_output")  # which wraps transform
    level = 1 + len(list(takewhile(lambda name: name.startswith(inside), _modules())))
    warnings.warn(message, category, stacklevel=level)


def called_by(*packages: str) -> bool:
    """Say whether the call came through one of these. This only decides warnings."""
    return any(module.startswith(packages) for module in _modules())
