"""The built book, and a browser to open it in."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tools.book import build

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def refuse(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def html(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("GITHUB_REPOSITORY", raising=False)  # as on a reader's computer
        return build(tmp_path_factory.mktemp("book"), run=False)[0]


@pytest.fixture(scope="session")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        refuse("needs Chromium or Chrome on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)
