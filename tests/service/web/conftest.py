import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# With these Chromium calls nobody of its own accord, and could look up no name if it tried.
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE = 120_000  # milliseconds; a first forecast may have to compile


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH; see `make browser`")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def expected_errors():
    """What the browser may log about requests that a test means to fail."""
    return []


@pytest.fixture
def page(browser, expected_errors):
    """Any other console error, any exception and any request to another origin fails the test."""
    page, errors, origins = browser.new_page(), [], set()
    page.set_default_timeout(PATIENCE)
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: origins.add(request.url.split("/")[2]))
    yield page
    own = page.url.split("/")[2]
    page.close()
    assert [error for error in errors if not any(text in error for text in expected_errors)] == []
    assert origins == {own}
