"""The app beside the library that it calls, and the size and cost of a benchmark's report."""

import statistics
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import cs_imaging as cs
from cs_imaging._kernels.timing import Stopwatch
from cs_imaging.studies import study
from cs_imaging.studies.benchmarks import benchmark
from cs_imaging.studies.tables import Table

from .browsing import new_page, running_app, settle
from .common import data_folder

ALLOWANCE = 100  # ms over the library's time
CASES = [
    ("blocks", "blocks"),
    ("blocks", "linear"),
    ("hadamard", "linear"),
    ("fourier", "linear"),
    ("pixels", "linear"),
]
RATIOS = [0.11, 0.14, 0.17, 0.2, 0.23, 0.26, 0.29]
# Moves the slider once a frame. Gives the ms from the last move until the frame with its picture has been drawn.
MOVE = """async (ratios) => {
  const slider = document.querySelector("[data-for=ratio]");
  const frame = () => new Promise(requestAnimationFrame);
  let last;
  for (const ratio of ratios) {
    await frame();
    last = performance.now();
    slider.value = ratio;
    slider.dispatchEvent(new Event("input", { bubbles: true }));
  }
  const command = document.getElementById("command");
  const change = () => new Promise((done) => new MutationObserver((_, own) => done(own.disconnect())).observe(
    command, { childList: true }));
  while (!`${command.textContent} `.includes(`--ratio ${ratios.at(-1)} `)) await change();
  await frame();
  await new Promise(setTimeout);
  return performance.now() - last;
}"""


def app() -> Table:
    import psutil

    image = cs.read_image("sample:camera")
    rows = []
    with running_app() as (address, process), new_page() as page:
        server = psutil.Process(process)
        page.goto(address)
        settle(page)
        while server.cpu_percent(interval=1) > 5:  # it is still compiling
            pass
        sizes = []
        for changes in (range(10), range(10, 500)):
            for change in changes:
                page.evaluate(MOVE, [(5 + 7 * change % 60) / 100])
            sizes.append(server.memory_info().rss / 1e6)
        for sensing, method in CASES:
            page.select_option("#sensing", sensing)
            page.select_option("#method", method)
            settle(page)
            rows.append([sensing, method, *_times(page, image, sensing, method)])
    header = ["sensing", "method", "library", "one move", "more", "after 50 quick moves", "which may take"]
    notes = [
        f"One move may take {ALLOWANCE} ms more than the library, and the last of 50 twice as long as that.",
        f"The server has {sizes[0]:.0f} MB after 10 changes, and {sizes[1]:.0f} MB after 500. It may gain 100 MB.",
    ]
    return Table("From the slider to the screen, in ms, for 512×512", header, rows, notes)


def _times(page: Any, image: np.ndarray, sensing: str, method: str) -> list[str]:
    """The library and the app take turns, at the same ratios."""

    def library(ratio: float) -> float:
        begin = time.perf_counter()
        cs.reconstruct(cs.measure(image, sensing=sensing, ratio=ratio), method=method)
        return 1000 * (time.perf_counter() - begin)

    library(0.5)
    turns = []
    for ratio in RATIOS:
        drag = [round(ratio + step / 100, 2) for step in reversed(range(50))]
        turn = [library(ratio), page.evaluate(MOVE, [ratio])]
        page.evaluate(MOVE, [0.9])
        turns.append([*turn, page.evaluate(MOVE, drag)])
    own, single, dragged = map(statistics.median, zip(*turns, strict=True))
    more = statistics.median(app - alone for alone, app, _ in turns)
    return [f"{value:.0f}" for value in (own, single, more, dragged, 2 * (own + ALLOWANCE))]


def report() -> Table:
    writing = Stopwatch()

    def watched(function: Any) -> Any:
        def call(*arguments: object) -> object:
            with writing.running():
                return function(*arguments)

        return call

    with tempfile.TemporaryDirectory() as out, new_page() as page:
        begin = time.perf_counter()
        with (
            patch.object(benchmark, "page_parts", watched(benchmark.page_parts)),
            patch.object(study.Report, "page", watched(study.Report.page)),
            patch.object(study, "write_text", watched(study.write_text)),
        ):
            cs.benchmark(data_folder() / "set11", out=out)
        seconds = time.perf_counter() - begin
        path = Path(out, "report.html")
        requests = []
        page.on("request", lambda made: made.url.startswith(("data:", path.as_uri())) or requests.append(made.url))
        begin = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("canvas")
        opening = time.perf_counter() - begin
        page.locator("td a:visible").last.click()
        page.wait_for_load_state("networkidle")
        row = [f"{path.stat().st_size / 1e6:.1f}", str(len(requests)), f"{seconds:.1f}", f"{writing.seconds:.2f}"]
    header = ["MB", "requests", "seconds in all", "of which for the report", "seconds to open"]
    notes = ["It may have 20 MB, and make no request."]
    return Table("The report of the default benchmark on Set11", header, [[*row, f"{opening:.1f}"]], notes)
