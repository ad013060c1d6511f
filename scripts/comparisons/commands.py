"""Whole commands, each in a process of its own: start-up and memory. POSIX only."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .common import race

PROGRAM = (sys.executable, "-m", "cs_imaging")
# A child's peak starts at its parent's size, so the command runs under a small parent of its own.
_REPORT_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run(*command: object, **environment: str) -> str:
    settings = os.environ | environment
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, env=settings).stdout


def startup() -> Table:
    sample = partial(run, *PROGRAM, "run", "sample:camera", "--ratio", "0.4")

    imports = "import numba, scipy.linalg, PIL.Image"
    runners = {imports: partial(run, sys.executable, "-c", imports), "run sample:camera": sample}
    _, seconds = race(runners | {"--help": partial(run, *PROGRAM, "--help")}, rounds=7)
    rows = [[name, f"{time:.2f}", f"{time / seconds[imports]:.1f}"] for name, time in seconds.items()]
    return Table("Start-up", ["", "seconds", "time over the imports"], rows)


def large_images() -> Table:
    """Bytes per pixel are those above a run on a tiny image, which is Python and its libraries."""
    camera, rows = cs.read_image("sample:camera"), []
    sizes = {0.25: (500, 500), 2.5: (1400, 1786), 48: (6000, 8000)}
    cases = [("blocks", "blocks", 2.5), ("blocks", "blocks", 48)]
    cases += [
        (sensing, "joint", size) for sensing in ("blocks", "hadamard", "fourier", "pixels") for size in (0.25, 2.5)
    ]
    cases += [("hadamard", "nonlocal", size) for size in (0.25, 2.5)]
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.npy"), Path(folder, "out.png")

        def peak_and_seconds(sensing: str, method: str, height: int, width: int) -> tuple[int, float]:
            np.save(source, np.tile(camera, (12, 16))[:height, :width])
            options = "--sensing", sensing, "--method", method, "--ratio", 0.3 if method == "blocks" else 0.1, "--json"
            report, peak = run(
                sys.executable, "-c", _REPORT_PEAK, *PROGRAM, "run", source, "-o", out, *options
            ).splitlines()
            return int(peak) * (1 if sys.platform == "darwin" else 1024), json.loads(report)["seconds"]

        for sensing, method, megapixels in cases:
            base = min(peak_and_seconds(sensing, method, 48, 48)[0] for _ in range(2))  # the first may compile
            peak, seconds = peak_and_seconds(sensing, method, *sizes[megapixels])
            memory = f"{peak / 1e9:.2f}", f"{(peak - base) / megapixels / 1e6:.0f}"
            rows.append([sensing, method, str(megapixels), *memory, f"{seconds / megapixels:.2g}"])
    header = ["sensing", "method", "megapixels", "peak GB", "bytes per pixel", "seconds per megapixel"]
    return Table("cs-imaging run on grey images, with PSNR, SSIM and a PNG", header, rows)
