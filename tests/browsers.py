"""A real browser, for the tests of the reports and of the app."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
MARKUP = "<img src=x onerror=alert(1)>&amp;<b>"  # a name that must stay text


@pytest.fixture(scope="module")
def browser():
    """It ends with the module, since Playwright keeps an event loop running that other tests would trip over."""
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright: pip install playwright")
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if program is None:
        pytest.skip("needs Chromium: put it on the PATH, or set CHROMIUM to the program")
    with playwright.sync_playwright() as driver:
        playwright.expect.set_options(timeout=120_000)  # a first run compiles
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a file or an address. A page fails the test by an error in a script, or by asking for anything else."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    context.set_default_timeout(120_000)
    faults = []

    def open_page(place):
        address = place.resolve().as_uri() if isinstance(place, Path) else place
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
        page.on("request", lambda made: made.url.startswith((address, "data:", "blob:")) or faults.append(made.url))
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert not faults


def values_at(page, row, column, shape):
    """What each panel shows with the pointer on this pixel of a whole image."""
    canvas = page.locator(".panel canvas:visible").first
    box = canvas.bounding_box()
    scale = min(box["height"] / shape[0], box["width"] / shape[1])
    y = box["height"] / 2 + (row + 0.5 - shape[0] / 2) * scale
    canvas.hover(position={"x": box["width"] / 2 + (column + 0.5 - shape[1] / 2) * scale, "y": y})
    return shown_values(page)


def shown_values(page):
    texts = page.locator(".values output:visible").all_inner_texts()
    return [[float(word.replace("−", "-")) for word in text.split()] for text in texts]


def titles(page):
    return page.locator(".panel figcaption b:visible").all_inner_texts()


def on_screen(page, panel=0):
    """The colours of a panel."""
    box = {name: int(size + 0.5) for name, size in page.locator(".panel canvas").nth(panel).bounding_box().items()}
    return np.asarray(Image.open(io.BytesIO(page.screenshot(clip=box))).convert("RGB"))


def numbers(page):
    """The headline's, as text by name."""
    found = page.locator(".numbers [data-name]:visible").all()
    return {one.get_attribute("data-name"): one.locator("b").inner_text() for one in found}
