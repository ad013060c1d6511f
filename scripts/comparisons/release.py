"""Against the last release, which is unpacked from git's history and runs beside this checkout, in turns."""

import csv
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .common import data_folder, race
from .whole import five_materials

RELEASE = "146ff8c"
CHECKOUT = Path(__file__).parents[2]
# A process for each tree. It runs each line that it is sent, and answers with the value of `answer`.
_SERVER = """
import json, sys
for line in sys.stdin:
    answer = None
    exec(json.loads(line))
    print(json.dumps(answer), flush=True)
"""
_SETUP = """
import os, sys, numpy as np, cs_imaging as cs
sys.path.insert(0, "scripts")
from comparisons import mri
data = os.environ["CS_IMAGING_DATA"]
camera = cs.read_image("sample:camera")
overlapping = cs.measure(camera, ratio=0.4)
sparse = cs.measure(camera, ratio=0.1)
_, (spokes,) = list(mri.fitted_cases())[-1]
clip = np.load(data + "/video/plant.npy")[:8, 64:192, 64:192]
snapshot = cs.measure(clip, frames=True, sensing="snapshot", ratio=1 / 8)
monarch = cs.read_image(data + "/set11/Monarch.tif")
hadamard = cs.measure(monarch, sensing="hadamard", ratio=0.1)
"""
_WHOLE = "found = cs.reconstruct(hadamard, method='{}')"
_PAPER = "found = cs.reconstruct(overlapping, preset='paper', solver='{}')"
_SPARSE = "found = cs.reconstruct(sparse, method='{}')"
_NEW = (
    "found = cs.reconstruct(overlapping.sensing.measurements(overlapping.values, noise=0)"  # whose checks are not kept
)
_CAMERA = "cs.psnr(camera, found)"
_WORK = {  # what is timed, what scores it, the rounds, and the calls in each
    "blocks, 512×512, ratio 0.4": (_NEW + ")", _CAMERA, 15, 8),
    "the same, with full_output": (_NEW + ", full_output=True).image", _CAMERA, 9, 3),
    "the same, ipp-scad under paper": (_PAPER.format("ipp-scad"), _CAMERA, 9, 2),
    "the same, isp-hard under paper": (_PAPER.format("isp-hard"), _CAMERA, 9, 2),
    "joint, 512×512, blocks at 0.1": (_SPARSE.format("joint"), _CAMERA, 7, 1),
    "nonlocal, from those blocks": (_SPARSE.format("nonlocal"), _CAMERA, 5, 1),
    "MRI, 32 real spokes": ("found = spokes.ours()", "spokes.score(found)", 7, 1),
    "a snapshot of 8 frames": ("found = cs.reconstruct(snapshot)", "cs.psnr(clip, found, frames=True)", 7, 1),
    "joint, 256×256, hadamard at 0.1": (_WHOLE.format("joint"), "cs.psnr(monarch, found)", 11, 2),
    "nonlocal, the same": (_WHOLE.format("nonlocal"), "cs.psnr(monarch, found)", 7, 1),
}


@contextmanager
def trees(release: str = RELEASE) -> Iterator[dict[str, Path]]:
    archive = subprocess.run(["git", "archive", release], cwd=CHECKOUT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield {release: Path(folder), "now": CHECKOUT}


def _ask(server: subprocess.Popen, code: str) -> Any:
    print(json.dumps(code), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def _row(name: str, seconds: dict[str, float], *scores: float) -> list[str]:
    times = [f"{seconds[tree]:.3g}" for tree in (RELEASE, "now")]
    return [name, *times, f"{seconds[RELEASE] / seconds['now']:.2f}", " → ".join(f"{score:.2f}" for score in scores)]


_HEADER = ["", f"seconds at {RELEASE}", "seconds now", "times as fast", "PSNR"]


@contextmanager
def servers(setup: str) -> Iterator[dict[str, Callable[[str], Any]]]:
    """For each tree, a function that runs code in a process of that tree, and gives its `answer`."""
    settings = os.environ | {"CS_IMAGING_DATA": str(data_folder().resolve())}
    start = partial(subprocess.Popen, [sys.executable, "-c", _SERVER], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with trees() as both, ExitStack() as stack:
        asks = {
            name: partial(_ask, stack.enter_context(start(cwd=tree, env=settings, text=True)))
            for name, tree in both.items()
        }
        for ask in asks.values():
            ask(setup)
        yield asks


def warm() -> Table:
    rows = []
    with servers(_SETUP) as asks:
        for name, (work, score, rounds, burst) in _WORK.items():
            _, seconds = race({tree: partial(ask, work) for tree, ask in asks.items()}, rounds, burst)
            rows.append(_row(name, seconds, *(ask(f"answer = {score}") for ask in asks.values())))
    return Table(f"Warm, against {RELEASE}", _HEADER, rows)


def many_bands() -> Table:
    """Only the scan's noise is unknown, and it is scored on the pixels that were not visited."""
    cube = five_materials(512)
    raman = cs.read_image(data_folder() / "scan/raman.wdf")
    hadamard = "sensing = cs.Hadamard((64, 64), ratio=0.25); scored = ..."
    scan = "scored = np.random.default_rng(0).random((20, 20)) >= 0.3; sensing = cs.Pixels((20, 20), mask=~scored)"
    cases = {
        "64×64×512, hadamard at 0.25": (cube, f"{hadamard}; taken = cs.measure(cube, sensing=sensing)"),
        "the same, with a noise of 2": (cube, f"{hadamard}; taken = cs.measure(cube, sensing=sensing, noise=2)"),
        "raman.wdf at 30 %": (raman, f"{scan}; taken = sensing.measurements(sensing.forward(cube))"),
    }
    warm_up = "cs.reconstruct(cs.measure(cube[..., ::100], sensing=sensing, noise=1))"
    score = "answer = float(10 * np.log10(np.ptp(cube) ** 2 / np.mean((found - cube)[scored] ** 2)))"
    rows = []
    with tempfile.TemporaryDirectory() as folder, servers("import numpy as np, cs_imaging as cs") as asks:
        path = str(Path(folder, "cube.npy"))
        for name, (image, measuring) in cases.items():
            np.save(path, image)
            for ask in asks.values():
                ask(f"cube = np.load({path!r}); {measuring}; {warm_up}")
            runners = {tree: partial(ask, "found = cs.reconstruct(taken)") for tree, ask in asks.items()}
            _, seconds = race(runners, rounds=3, warm_up=False)
            rows.append(_row(name, seconds, *(ask(score) for ask in asks.values())))
    return Table(f"Bands that share their samples, against {RELEASE}", _HEADER, rows)


def first_runs() -> Table:
    def first_run(tree: Path, *options: str) -> None:
        with tempfile.TemporaryDirectory() as empty:
            command = [sys.executable, "-m", "cs_imaging", *options]
            subprocess.run(
                command, cwd=tree, env=os.environ | {"NUMBA_CACHE_DIR": empty}, check=True, capture_output=True
            )

    rows = []
    with trees() as both:
        for options in map(
            str.split,
            ("run sample:camera", "run sample:camera --method nonlocal", "approximate sample:text --epsilon 0.1"),
        ):
            _, seconds = race(
                {name: partial(first_run, tree, *options) for name, tree in both.items()}, 1, warm_up=False
            )
            rows.append(_row(" ".join(options), seconds)[:-1])
    return Table(f"The first run, with an empty cache, against {RELEASE}", _HEADER[:-1], rows)


def default_benchmark() -> Table:
    """The whole command, into an empty folder. Both trees keep their bytecode, as an installed package does."""
    images = data_folder().resolve() / "set11"
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}

    def benchmark(tree: Path) -> dict[tuple[str, ...], tuple[float, float]]:
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "cs_imaging", "benchmark", images, "--out", out]
            subprocess.run(command, cwd=tree, env=settings, check=True, capture_output=True)
            rows = csv.DictReader(Path(out, "results.csv").read_text(encoding="utf-8").splitlines())
        keys = "image", "ratio", "solver", "trial"
        return {tuple(row[key] for key in keys): (float(row["psnr"]), float(row["ssim"])) for row in rows}

    with trees() as both:
        scores, seconds = race({name: partial(benchmark, tree) for name, tree in both.items()}, rounds=3)
    (before, now), (slow, fast) = scores.values(), seconds.values()
    change = max(abs(old - new) for key in before for old, new in zip(before[key], now[key], strict=True))
    header = ["rows", f"seconds at {RELEASE}", "seconds now", "times as fast", "largest change of a score"]
    row = [str(len(now)), f"{slow:.1f}", f"{fast:.1f}", f"{slow / fast:.2f}", f"{change:.0e}"]
    return Table("The default benchmark on Set11", header, [row])
