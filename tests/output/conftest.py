import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        missing("There is no chromium on the PATH to drive the report in.")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("Driving the report needs playwright, from the test extra.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report's file or a comparison's, and checks afterwards that it asked for and raised nothing."""

    @contextmanager
    def open_report(source, width=1100):
        if not isinstance(path := source, Path):
            source.to_html(path := tmp_path / "report.html")
        page, trouble = browser.new_page(viewport={"width": width, "height": 900}, offline=True), []
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
        page.goto(path.as_uri())
        yield page
        page.close()
        assert trouble == []

    return open_report
