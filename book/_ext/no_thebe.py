"""Leave Thebe, which runs cells on a remote server, out of the built pages.

The book does not use it. Jupyter Book adds its script all the same, and its settings
twice, which is an error in the browser.
"""

from typing import Any

from sphinx.application import Sphinx


def disconnect(app: Sphinx, config: Any) -> None:
    """Remove the extension's handlers, before any of them has run."""
    for listeners in app.events.listeners.values():
        for listener in list(listeners):
            if getattr(listener.handler, "__module__", "") == "sphinx_thebe":
                app.disconnect(listener.id)
    files = app.registry.css_files
    files[:] = [file for file in files if file[0] != "sphinx-thebe.css"]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("config-inited", disconnect)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
