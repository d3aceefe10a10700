import os

import pytest
from browsing import CHROMIUM, browser_page, served


@pytest.fixture(scope="session", autouse=True)
def chromium():
    if not CHROMIUM:
        stop = pytest.fail if os.environ.get("EPILAB_REQUIRE_BROWSER") else pytest.skip
        stop("the browser tests need `chromium` on the PATH")


@pytest.fixture
def page():
    with browser_page() as page:
        yield page


@pytest.fixture
def lab(tmp_path):
    with served(tmp_path, "lab", tmp_path / "lessons") as server:
        yield server
