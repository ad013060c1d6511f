"""Whole commands, each in a process of its own: start-up, the default benchmark, and memory. POSIX only."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .common import data_folder, race

PROGRAM = (sys.executable, "-m", "cs_imaging")
# A child's peak starts at its parent's size, so the command runs under a small parent of its own.
_REPORT_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run(*command: object, **environment: str) -> str:
    settings = os.environ | environment
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, env=settings).stdout


def startup() -> Table:
    sample = partial(run, *PROGRAM, "run", "sample:camera", "--ratio", "0.4")

    def first_run() -> None:
        with tempfile.TemporaryDirectory() as empty:
            sample(NUMBA_CACHE_DIR=empty)

    imports = "import numba, scipy.linalg, PIL.Image"
    runners = {imports: partial(run, sys.executable, "-c", imports), "run sample:camera": sample}
    _, seconds = race(runners | {"--help": partial(run, *PROGRAM, "--help")}, rounds=7)
    seconds |= race({"the first run, which compiles": first_run}, rounds=1)[1]
    rows = [[name, f"{time:.2f}", f"{time / seconds[imports]:.1f}"] for name, time in seconds.items()]
    return Table("Start-up", ["", "seconds", "time over the imports"], rows)


def default_benchmark() -> Table:
    def benchmark() -> None:
        images = (data_folder() / "set11" / f"{name}.tif" for name in ("house", "barbara", "Monarch"))
        with tempfile.TemporaryDirectory() as out:
            run(*PROGRAM, "benchmark", *images, "--out", out)

    _, seconds = race({"360 reconstructions, with scores and plots": benchmark}, rounds=3)
    return Table("The default benchmark", ["", "seconds"], [[name, f"{time:.1f}"] for name, time in seconds.items()])


def large_images() -> Table:
    camera, rows = cs.read_image("sample:camera"), []
    cases = [("blocks", 1900, 2530), ("blocks", 6000, 8000), ("joint", 1500, 2000), ("joint", 3000, 4000)]
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.npy"), Path(folder, "out.png")
        run(*PROGRAM, "run", "sample:text", "--method", "joint")  # compile
        for method, height, width in cases:
            np.save(source, np.tile(camera, (12, 16))[:height, :width])
            begin = time.perf_counter()
            peak = int(run(sys.executable, "-c", _REPORT_PEAK, *PROGRAM, "run", source, "-o", out, "--method", method))
            seconds, megapixels = time.perf_counter() - begin, height * width / 1e6
            gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
            rows.append(
                [method, f"{megapixels:.1f}", f"{gigabytes:.2f}", f"{seconds:.1f}", f"{seconds / megapixels:.2f}"]
            )
    header = ["method", "megapixels", "peak GB", "seconds", "seconds per megapixel"]
    return Table("cs-imaging run on large grey images, with PSNR, SSIM and a PNG", header, rows)
