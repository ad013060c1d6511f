"""`benchmark`: PSNR over images × ratios × solvers × methods × trials, in a folder that resumes."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from .._checks import Array, choice, integer, number
from .._kernels.threads import Workers, slices
from .._limits import MAX_PIXELS, check_numbers
from .._pixels import check_within_range, checked_range, required_range
from ..decoding.presets import METHODS, block_solver
from ..decoding.reconstruct import reconstruct
from ..io.files import FilePath
from ..io.images import read_image
from ..metrics import psnr, ssim
from ..sensing.grid import Grid
from ..sensing.matrices import rows_for
from ..sensing.measure import MatrixSource, matrix_size, measure, resolve_matrix
from ..sparse.solvers import Tuning
from .benchmark_report import write_report
from .folder import Row, open_folder
from .image_sets import digest, find_images, name_images
from .plots import require_plotting
from .protocol import MAX_TRIALS, TABLE3_RATIOS, TABLE3_SOLVERS, TABLE3_TRIALS
from .runner import Runner
from .study import Study, fill, listed
from .timing import timed_warm

KEYS = {"image": str, "ratio": float, "solver": str, "method": str, "trial": int}
COLUMNS = {"psnr": float, "ssim": float, "seconds": float, "measurements_per_pixel": float, "seed": int}


@dataclass(frozen=True)
class Trial:
    """One set of measurements and the runs on it. It carries its pixels, so workers need no shared disk."""

    image: Array
    sensing: Row
    recovery: Row
    runs: list[Row]


def benchmark(
    paths: FilePath | Iterable[FilePath],
    *,
    out: FilePath,
    ratios: Iterable[float] | None = None,
    solvers: Iterable[str] = TABLE3_SOLVERS,
    methods: Iterable[str] = ("blocks",),
    trials: int = TABLE3_TRIALS,
    block: int | None = None,
    stride: int | None = None,
    edge: str = "shift",
    matrix: MatrixSource = "gaussian",
    noise: float = 0.0,
    seed: int = 0,
    preset: str = "tuned",
    gray: bool = False,
    data_range: float | None = None,
    max_pixels: int = MAX_PIXELS,
    workers: int | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    progress: bool = False,
    **tuning: Unpack[Tuning],
) -> Study:
    """Run what the folder `out` still lacks, and write its tables and plots.

    paths: image files, folders or `sample:` names. An image that cannot be run is reported in the result's `failed`.
    ratios: 0.1 to 0.4 by default, or that of the caller's own matrix.
    trials: trial t measures with the seed `seed` + t.
    workers, scheduler: run on this many local processes, or on the Dask cluster at this address.
    The other options are those of `measure` and `reconstruct`.
    """
    source = resolve_matrix(matrix)
    ratio_list, block = _ratios_and_block(source, ratios, block)
    solver_list = listed("solvers", solvers)
    for name in solver_list:
        block_solver(name, preset, tuning)
    method_list = [choice("method", name, METHODS) for name in listed("methods", methods)]
    trial_numbers, seed = range(integer("trials", trials, 1, MAX_TRIALS)), integer("seed", seed, 0)
    sensing: Row = {"block": block, "stride": Grid((block, block), block, stride, edge).stride, "edge": edge}
    sensing |= {"noise": number("noise", noise)}
    sensing |= {"data_range": checked_range(data_range)}
    changes = {name: value for name, value in tuning.items() if value is not None}
    settings = sensing | {"matrix": source if isinstance(source, str) else f"array {digest(source)}", "seed": seed}
    settings |= {"gray": bool(gray), "preset": preset, "tuning": changes}
    runner = Runner(workers, scheduler)
    if plots:
        require_plotting()

    read = partial(read_image, gray=gray, max_pixels=max_pixels)
    digests, failed = {}, {}
    for path in find_images(listed("paths", paths), Path(out)):
        try:
            digests[path] = digest(_runnable(read(path), sensing, max(ratio_list), max_pixels))
        except ValueError as error:
            failed[path] = str(error) if path in str(error) else f"{path}: {error}"
            warnings.warn(f"skipped: {failed[path]}", stacklevel=2)
    if not digests:
        raise ValueError(f"none of the {len(failed)} images can be run: {next(iter(failed.values()))}")

    with runner, open_folder(out, "benchmark", settings, COLUMNS, KEYS) as folder:
        names = name_images(digests, folder.record.setdefault("images", {}))
        folder.record["images"] |= {names[path]: digests[path] for path in digests}
        pending = []
        for path, ratio, trial in itertools.product(digests, ratio_list, trial_numbers):
            shared = {"image": names[path], "ratio": ratio, "trial": trial, "seed": seed + trial}
            runs = [shared | {"solver": s, "method": m} for s, m in itertools.product(solver_list, method_list)]
            if missing := [run for run in runs if folder.find(run) is None]:
                pending.append((path, missing))

        def tasks() -> Iterator[Trial]:
            for path, group in itertools.groupby(pending, key=lambda item: item[0]):
                with warnings.catch_warnings(action="ignore"):  # already given, at the first reading
                    image = read(path)
                options = sensing | {"matrix": source, "max_pixels": max_pixels}
                yield from (Trial(image, options, {"preset": preset, **changes}, runs) for _, runs in group)

        fill(folder, runner, run_trial, tasks(), len(pending), progress)
        return Study(folder.rows, write_report(folder, plots), failed)


def run_trial(trial: Trial, threads: int) -> list[Row]:
    taken = measure(trial.image, ratio=trial.runs[0]["ratio"], seed=trial.runs[0]["seed"], **trial.sensing)
    rows: list[Row] = [run | {"measurements_per_pixel": taken.measurements_per_pixel} for run in trial.runs]

    def score(finished: tuple[Row, Array]) -> None:
        row, restored = finished
        row |= {metric.__name__: metric(trial.image, restored, data_range=taken.data_range) for metric in (psnr, ssim)}

    # Runs are timed one at a time. Scoring costs more than `blocks` itself, so a few images are scored side by side.
    for group in slices(len(rows), max(threads, 4)):
        images = []
        for row in rows[group]:
            choices = {"solver": row["solver"], "method": row["method"], "threads": threads}
            restored, row["seconds"] = timed_warm(partial(reconstruct, taken, **choices, **trial.recovery))
            images.append(restored)
        with Workers(threads) as workers:
            workers.each(score, zip(rows[group], images, strict=True))
    return rows


def _ratios_and_block(matrix: str | Array, ratios: Any, block: int | None) -> tuple[list[float], int]:
    asked: list[Any] = [None] if ratios is None else listed("ratios", ratios)
    for ratio in asked:
        m, size = matrix_size(matrix, ratio, block)
    if not isinstance(matrix, str):
        return [m / size**2], size
    return list(TABLE3_RATIOS if ratios is None else map(float, asked)), size


def _runnable(image: Array, sensing: Row, ratio: float, max_pixels: int) -> Array:
    required_range(image, sensing["data_range"])
    check_within_range(image, sensing["data_range"])
    grid = Grid(image.shape, sensing["block"], sensing["stride"], sensing["edge"])
    check_numbers("the measurements", (*image.shape[2:], grid.count, rows_for(ratio, grid.block)), max_pixels)
    return image
