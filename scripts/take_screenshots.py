"""Take the screenshots in docs/, of the real app and of a real report. Needs Playwright and Chromium."""

import io
import tempfile
from pathlib import Path
from typing import Any

from comparisons.browsing import new_page, running_app, settle
from PIL import Image

import cs_imaging as cs

DOCS = Path(__file__).parents[1] / "docs"


def app(page: Any) -> None:
    """A single-pixel camera with a tenth of the readings."""
    with running_app() as (address, _):
        page.goto(address)
        settle(page)
        page.select_option("#sensing", "hadamard")
        page.select_option("#method", "nonlocal")
        settle(page)
        save(page, "app.webp")

        page.select_option("#key", "sample:astronaut")
        settle(page)
        page.select_option("#sensing", "blocks")
        page.select_option("#method", "blocks")
        page.fill("#ratio", "0.2")
        page.press("#ratio", "Enter")
        page.select_option("#preset", "paper")
        settle(page)
        page.click("#pin")
        page.select_option("#preset", "tuned")
        page.select_option("#solver", "isp-hard")
        settle(page)
        page.emulate_media(color_scheme="dark")
        page.locator(".panel canvas").first.hover(position={"x": 150, "y": 50})
        page.mouse.wheel(0, -300)
        page.locator(".panel canvas").first.click(position={"x": 110, "y": 100})
        page.wait_for_selector("#close-up")
        save(page, "app-block.webp")
        page.emulate_media(color_scheme="light")


def report(page: Any) -> None:
    images = [f"sample:{name}" for name in ("camera", "coins", "moon", "text")]
    with tempfile.TemporaryDirectory() as out:
        cs.benchmark(images, out=out, sensings=["hadamard", "fourier", "pixels"], ratios=[0.1, 0.2], trials=2)
        page.goto(Path(out, "report.html").as_uri())
        page.wait_for_selector("canvas")
        save(page, "report.webp")


def save(page: Any, name: str) -> None:
    """WebP has a quarter of PNG's bytes. A palette would put bands in the sky."""
    Image.open(io.BytesIO(page.screenshot())).convert("RGB").save(DOCS / name, quality=92)


if __name__ == "__main__":
    with new_page(viewport={"width": 1366, "height": 780}) as laptop:
        app(laptop)
        report(laptop)
