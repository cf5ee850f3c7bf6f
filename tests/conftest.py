"""Fixtures for what a machine may lack: the reference material and outside tools."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of measured data, outside vectors and yardsticks."""
    folder = Path(os.environ.get("CELLWARD_REFERENCE") or ROOT.parent / "shared").resolve()
    if not (folder / "yardsticks").is_dir():
        pytest.skip(f"no reference material in {folder}; set CELLWARD_REFERENCE")
    return folder


@pytest.fixture(scope="session")
def missing_tool():
    """Call it with a reason: it skips the test, or fails it under CI=true."""

    def report(reason):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)

    return report


@pytest.fixture(scope="module")
def browser(missing_tool):
    """Headless Chromium, driven by Playwright."""
    from playwright.sync_api import sync_playwright

    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    program = next(found, None) or missing_tool("Chromium is not on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield chromium
        chromium.close()


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell's background job ignores Ctrl-C, and tests that end a command with it would hang."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
