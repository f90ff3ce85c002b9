"""Bring a chapter's tagged figures to life in the built pages.

The picture of a cell tagged ``live-majorization``, ``live-probit`` or ``live-map``
gives way to an interactive figure. One script serves them all. A map's model comes
from the metadata that ``explore()`` left in the cell's output.
"""

import json
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

from melodic_lib.plots._explorer import script

_SCRIPT = "live-figures.js"
_SOURCES = ("majorization.js", "probit.js", "place.js")


def write_script(app: Sphinx) -> None:
    """Put the library's script and the book's own figures in one static file."""
    if app.builder.format == "html":
        folder = Path(__file__).with_name("live")
        sources = [(folder / name).read_text("utf-8") for name in _SOURCES]
        path = Path(app.outdir, "_static", _SCRIPT)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(script(*sources), "utf-8")


def add_to_page(app: Sphinx, page: str, _: str, context: dict, doctree: Any) -> None:
    """Give a page that has such figures the script, and the models of its maps."""
    if "tag_live-" not in context.get("body", "") or doctree is None:
        return
    maps = []
    for cell in nbformat.read(app.env.doc2path(page), as_version=4).cells:
        if "live-map" in cell.metadata.get("tags", ()):
            found = [o.get("metadata", {}).get("melodic_map") for o in cell.outputs]
            if len(found := list(filter(None, found))) != 1:
                raise ExtensionError(
                    f"{page}: a cell tagged live-map must show one explore(). If it "
                    "does, run `python -m tools.book refresh` on the chapter."
                )
            maps += found
    if maps:
        body = json.dumps(maps).replace("<", "\\u003c")
        app.add_js_file(None, body=body, type="application/json", id="melodic-maps")
    app.add_js_file(_SCRIPT, loading_method="defer")


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("html-page-context", add_to_page)
    app.connect("builder-inited", write_script)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
