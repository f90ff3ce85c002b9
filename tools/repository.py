"""What the book gains from having a repository with an address."""

import copy
import os
import posixpath
import re
from typing import Any

from nbformat import NotebookNode

from tools.prose import markup


def _repository() -> tuple[str, str] | None:
    """Return the address and branch that GitHub's workflow is building, if it is."""
    server, name = map(os.environ.get, ("GITHUB_SERVER_URL", "GITHUB_REPOSITORY"))
    if not (server and name):
        return None
    branch = os.environ.get("GITHUB_BASE_REF") or os.environ.get("GITHUB_REF_NAME")
    return f"{server}/{name}", branch or "main"


def with_buttons(config: dict[str, Any]) -> dict[str, Any]:
    """Return the book's configuration, with source and Binder buttons if it can."""
    if not (repository := _repository()):
        return config
    config = copy.deepcopy(config)
    config["repository"] = dict(zip(("url", "branch"), repository, strict=True))
    config["launch_buttons"] = {
        "binderhub_url": "https://mybinder.org",
        "notebook_interface": "jupyterlab",
    }
    theme = config["sphinx"]["config"]["html_theme_options"]
    theme.update(use_repository_button=True, use_source_button=True)
    return config


def for_download(page: NotebookNode, name: str) -> NotebookNode:
    """Point a notebook's links to other files at the repository, if there is one."""
    if not (repository := _repository()):
        return page

    def absolute(link: re.Match[str]) -> str:
        if not link["path"]:
            return link[0]
        path = posixpath.normpath(f"{posixpath.dirname(name)}/{link['path']}")
        return f"[{link['text']}]({'/blob/'.join(repository)}/{path})"

    page = copy.deepcopy(page)
    for cell in page.cells:
        if cell.cell_type == "markdown":
            cell.source = markup.outside_verbatim(
                cell.source, lambda text: markup.LINK.sub(absolute, text)
            )
    return page
