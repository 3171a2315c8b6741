import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from jomap.cli.processes import Processes
from tests.system.live import Demo

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server"]


@pytest.fixture(scope="session", autouse=True)
def _unwind_on_sigterm():
    """As on Ctrl-C, so that a cancelled run stops its services."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    yield
    signal.signal(signal.SIGTERM, before)


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def demo(processes, tmp_path):
    """The served demo, just started. `demo.log_in()` waits for the UI."""
    return Demo(processes, tmp_path / "home")


@pytest.fixture
def new_page():
    """Opens a page in Chromium, with the options of a browser context."""
    assert shutil.which("chromium"), "these tests need chromium on PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        expect.set_options(timeout=90_000)

        def opened(**options):
            page = browser.new_page(**options)
            page.set_default_timeout(90_000)
            return page

        yield opened


@pytest.fixture
def page(new_page):
    return new_page()
