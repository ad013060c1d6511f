"""The app, and a browser to drive it."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
LAPTOP = {"width": 1366, "height": 800}


@contextmanager
def new_page(**settings: object) -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if program is None:
        sys.exit("error: this needs Chromium: put it on the PATH, or set CHROMIUM to the program")
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program).new_page(**({"viewport": LAPTOP} | settings))
        page.set_default_timeout(180_000)
        yield page


@contextmanager
def running_app() -> Iterator[tuple[str, int]]:
    """Its address, and the number of its process."""
    command = [sys.executable, "-m", "cs_imaging", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield server.stdout.readline().strip(), server.pid
        finally:
            server.terminate()


def settle(page: Any) -> None:
    """Wait until the page has the answer to its last change."""
    page.wait_for_selector("body[aria-busy=false]")
