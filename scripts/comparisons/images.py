"""The `blocks` method: against OMP, against the machine's own limit, and across threads."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import spams
from sklearn.linear_model import orthogonal_mp_gram
from threadpoolctl import threadpool_limits

import cs_imaging as cs
from cs_imaging.blocks.presets import PRESETS
from cs_imaging.blocks.reference import ALGORITHMS, measure_and_recover
from cs_imaging.studies.tables import Table

from .common import THREADS, race

RATIO, ATOMS = 0.4, 8


def camera(side: int) -> np.ndarray:
    """Its middle, or copies of it."""
    image = cs.read_image("sample:camera")
    margin = max(len(image) - side, 0) // 2
    return np.tile(image, (1 + side // len(image),) * 2)[margin:, margin:][:side, :side].copy()


def unseen(taken: cs.Measurements, count: int) -> Iterator[cs.Measurements]:
    """Copies that share only their numbers, since `reconstruct` keeps what it finds in a grid and in readings."""
    sensings = [cs.Blocks(taken.shape, matrix=taken.matrix) for _ in range(count)]
    return iter([cs.Measurements.of(sensing, replace(taken.readings)) for sensing in sensings])


def on_each(measurements: Iterator[cs.Measurements], **options: Any) -> Callable[[], Any]:
    return lambda: cs.reconstruct(next(measurements), **options)


def against_omp(side: int = 512) -> Table:
    image = camera(side)
    taken = cs.measure(image, ratio=RATIO)
    rounds, burst = (5, 2) if side > 512 else (15, 5)
    calls = 1 + rounds * burst
    dct = cs.dct_dictionary(8, 64)
    norms = np.linalg.norm(taken.matrix @ dct, axis=0)
    atoms, signals = taken.matrix @ dct / norms, taken.values.T

    def picture(codes: np.ndarray) -> np.ndarray:
        canvas = np.zeros(image.shape)
        taken.sensing.grid.paste((dct / norms @ codes).T, slice(None), canvas)
        taken.sensing.grid.average(canvas, slice(None))
        return canvas

    def spams_omp(dtype: type) -> partial:
        arrays = (np.asfortranarray(array, dtype) for array in (signals, atoms))
        return partial(spams.omp, *arrays, L=ATOMS, eps=0.0, lambda1=0.0, numThreads=THREADS)

    settings: dict[str, dict] = {f"tuned, {s}": {"solver": s} for s in ("ipp-scad", "isp-hard", "sl0")}
    settings |= {"reject=False": {"reject": False}, "full_output": {"full_output": True}}
    settings |= {f"paper, {s}": {"solver": s, "preset": "paper"} for s in ("ipp-scad", "isp-hard")}
    ours = {name: on_each(unseen(taken, calls), **options) for name, options in settings.items()}
    ours["a new matrix each time"] = on_each(iter([cs.measure(image, ratio=RATIO, seed=k + 1) for k in range(calls)]))
    peers = {"SPAMS omp, float32": spams_omp(np.float32), "SPAMS omp, float64": spams_omp(np.float64)}
    results, seconds = race(ours | peers, rounds, burst)
    if side == 512:
        gram = partial(orthogonal_mp_gram, atoms.T @ atoms, atoms.T @ signals, n_nonzero_coefs=ATOMS)
        slow_results, slow_seconds = race({"scikit-learn OMP": gram}, rounds=1)
        results, seconds = results | slow_results, seconds | slow_seconds
    rows = []
    for name, result in results.items():
        quality = cs.psnr(image, getattr(result, "image", result) if name in ours else picture(result))
        speed = seconds["SPAMS omp, float32"] / seconds[name]
        rows.append([name, f"{1000 * seconds[name]:.2f}", f"{speed:.3g}", f"{quality:.2f}"])
    title = (
        f"sample:camera at {len(image)}² and ratio {RATIO} ({taken.measurements_per_pixel:.2f} measurements per pixel)"
    )
    return Table(title, ["", "ms", "speed over SPAMS", "PSNR"], rows)


def kernel_rate() -> Table:
    """On one thread. A step counts as two dense products, though the kernel skips a triangle of zeros in each."""
    taken = cs.measure(cs.read_image("sample:camera"), ratio=RATIO)
    square = np.random.default_rng(0).random((2048, 2048), np.float32)
    # Both run the same number of steps, so that the work around the loop weighs the same in each.
    steps = int(PRESETS["paper"].solvers["ipp-scad"].plan(RATIO, False, np.float32).steps.sum())
    paper = partial(cs.reconstruct, taken, preset="paper", threads=1)
    runners = {"ipp-scad": paper, "sl0": partial(paper, solver="sl0", stages=steps // 3)}
    with threadpool_limits(1):
        _, seconds = race(runners | {"sgemm": lambda: square @ square}, rounds=9, burst=2)
    peak = 2 * len(square) ** 3 / seconds["sgemm"] / 1e9
    rows = [["sgemm, 2048×2048", f"{peak:.0f}", "100", ""]]
    for name in runners:
        rate = 4 * taken.matrix.size * taken.blocks * steps / seconds[name] / 1e9
        rows.append([name, f"{rate:.0f}", f"{100 * rate / peak:.0f}", f"{seconds[name] / seconds['ipp-scad']:.2f}"])
    return Table(f"The paper preset, {steps} steps", ["", "GFLOP/s", "% of sgemm", "cost per step"], rows)


def against_reference() -> Table:
    """The reference works on one thread, and also measures, so ours does both too."""
    image = camera(128)
    matrix = cs.measure(image, ratio=RATIO).matrix

    def ours(solver: str) -> np.ndarray:
        return cs.reconstruct(cs.measure(image, matrix=matrix), solver=solver, preset="paper", threads=1)

    rows = []
    for solver, algorithm in ALGORITHMS.items():
        runners = {"plain": partial(measure_and_recover, image, matrix, algorithm), "ours": partial(ours, solver)}
        results, seconds = race(runners, rounds=2, burst=2)
        times = [f"{1000 * time:.1f}" for time in seconds.values()]
        scores = [f"{cs.psnr(image, result):.2f}" for result in results.values()]
        rows.append([solver, *times, f"{seconds['plain'] / seconds['ours']:.0f}", *scores])
    header = ["", "reference's ms", "ours", "times as fast", "reference's PSNR", "ours"]
    return Table("The paper preset at 128², beside blocks/reference.py", header, rows)


def thread_scaling() -> Table:
    taken = cs.measure(camera(2048), ratio=RATIO)
    results, seconds = race({str(n): partial(cs.reconstruct, taken, threads=n) for n in (1, 2)}, rounds=15, burst=3)
    rows = [
        [n, f"{1000 * seconds[n]:.0f}", f"{seconds['1'] / seconds[n]:.2f}", str(np.array_equal(image, results["1"]))]
        for n, image in results.items()
    ]
    return Table("4 megapixels", ["threads", "ms", "speed", "identical"], rows)
