"""`benchmark`: PSNR over images × ratios × runs × trials, in a folder that resumes."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Unpack

from numpy.typing import ArrayLike

from ..._checks import integer, warn
from ..._limits import MAX_PIXELS
from ..._own_parts import Function
from ..._pixels import checked_range
from ..._types import Seed
from ...blocks.matrices import MatrixSource
from ...io.arrays import ArraySource
from ...io.files import FilePath
from ...io.plotting import require_plotting
from ...sparse.solvers import Tuning, check_keywords
from ..folder import open_ledger
from ..image_sets import Images, ImageSet, digest
from ..ledger import Ledger
from ..protocol import MAX_TRIALS, TABLE3_TRIALS
from ..results import Row
from ..runner import Runner
from ..study import Study, concluded, listed, recorded_seed
from .plan import Run, checked_options, recorded_settings, runs_of_solvers, runs_of_variants
from .report import report_of
from .sampling import Sampling
from .work import Work

KEYS = {"image": str, "variant": str, "sensing": str, "ratio": float, "solver": str, "method": str, "trial": int}
COLUMNS = {"psnr": float, "ssim": float, "seconds": float, "measurements_per_pixel": float, "seed": int}
VERSION_1_SETTINGS = {"block", "stride", "edge", "noise", "data_range", "matrix", "seed", "gray", "preset", "tuning"}
VERSION_3_SETTINGS = {"variants", "bits", "shrinkage"}


def benchmark(
    paths: Images,
    *,
    out: FilePath | None = None,
    variants: Mapping[str, Mapping[str, object]] | None = None,
    sensings: Iterable[str] | None = None,
    ratios: Iterable[float] | None = None,
    solvers: Iterable[str | Function] | None = None,
    methods: Iterable[str] | None = None,
    trials: int = TABLE3_TRIALS,
    selection: str | None = None,
    mask: ArrayLike | None = None,
    block: int | None = None,
    stride: int | None = None,
    edge: str = "shift",
    matrix: MatrixSource = "gaussian",
    means: bool = False,
    noise: float = 0.0,
    bits: int | None = None,
    seed: Seed = 0,
    effort: float = 1.0,
    denoiser: str | Function | None = None,
    preset: str = "tuned",
    dictionary: ArraySource | None = None,
    normalize: bool = True,
    shrinkage: str | Function | None = None,
    gray: bool = False,
    data_range: float | None = None,
    max_pixels: int = MAX_PIXELS,
    workers: int | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    save_images: bool = False,
    redo: bool = False,
    progress: bool = False,
    **tuning: Unpack[Tuning],
) -> Study:
    """Score images over sensings, ratios, solvers, methods and trials, and write tables and plots.

    It runs only what the folder still lacks. Options that are not listed here are those of `measure` and `reconstruct`.

    Parameters
    ----------
    paths : files, folders, ``sample:`` names or arrays, or a dict of arrays by name
        The images to score on.
    out : str or Path, optional
        The folder. Without it, nothing is written.
    variants : dict, optional
        Sets of options of `measure` and `reconstruct`, by name, in place of `solvers` and `methods`.
    sensings : list of {"blocks", "hadamard", "fourier", "pixels"}, optional
        Compare these. The method is then "joint" by default, and blocks are 32×32 without overlap.
    ratios : list of float, optional
        0.1 to 0.4 by default, or that of your own matrix or mask.
    solvers : list of str or callable, optional
        For blocks. By default "ipp-scad", "isp-hard" and "sl0", or only the first with `sensings` or a `denoiser`.
    methods : list of str, optional
        "blocks" by default.
    trials : int
        Trial t measures with the seed `seed` + t.
    workers, scheduler : optional
        Run on this many local processes, or on the Dask cluster at this address.
    redo : bool
        Run the given solvers, methods or variants again, and drop all their old rows. A function or a variant that
        has changed is otherwise refused.
    plots, save_images, progress : bool
        Draw plots; keep each reconstruction in the subfolder ``images``; show a bar.

    Returns
    -------
    Study
        With `rows`, the tables as `summary`, `failed` and `reused`.

    See Also
    --------
    experiment : Runs the papers' experiments on vectors and patches.
    plot : Draws results side by side.

    Examples
    --------
    >>> variants = {"no momentum": {"preset": "paper", "momentum": 0}, "tuned": {}}
    >>> study = cs.benchmark("sample:text", variants=variants, ratios=[0.2], trials=2)
    >>> len(study.rows), study.rows[0]["variant"]
    (4, 'no momentum')
    """
    check_keywords(benchmark, tuning)
    options: Row = {"selection": selection, "mask": mask, "block": block, "stride": stride, "edge": edge}
    options |= {"matrix": matrix, "means": means, "noise": noise, "bits": bits, "effort": effort, "denoiser": denoiser}
    options |= {"preset": preset, "dictionary": dictionary, "normalize": normalize, "shrinkage": shrinkage, **tuning}
    options = checked_options(options)
    sensings = None if sensings is None else listed("sensings", sensings)
    ratios = None if ratios is None else listed("ratios", ratios)
    sampling = Sampling(sensings, ratios, options, compared=sensings is not None)
    seed = recorded_seed(seed)
    data_range = checked_range(data_range)
    settings = sampling.settings | recorded_settings(options) | {"data_range": data_range, "seed": seed}
    settings["gray"] = bool(gray)
    if variants is None:
        runs = runs_of_solvers(sampling, methods, solvers, options)
    elif solvers is None and methods is None:
        runs = runs_of_variants(variants, sensings, ratios, options)
        settings["variants"] = "named"
    else:
        raise ValueError("variants take the place of solvers and methods: give each variant its solver and method")
    trials = integer("trials", trials, 1, MAX_TRIALS)
    runner = Runner(workers, scheduler)
    runner.check_sendable([part for run in runs for part in run.parts()])
    if out is None and save_images:
        raise ValueError("save_images needs a folder: give out")
    if plots and out is not None:
        require_plotting("plotting (turn it off with --no-plots)")

    images = ImageSet(paths, None if out is None else Path(out), gray, max_pixels)
    digests, doubts, failed = _usable(images, runs, data_range, max_pixels)
    with runner, open_ledger(out, "benchmark", settings, *_layout(settings)) as ledger:
        names = images.names(digests, ledger.record.setdefault("images", {}))
        ledger.record["images"] |= {names[source]: digests[source] for source in digests}
        for source, doubt in doubts.items():
            ledger.record.setdefault("doubts", {})[names[source]] = doubt
        _enter_runs(ledger, runs, redo)
        shared = {"data_range": data_range, "max_pixels": max_pixels}
        work = Work(ledger, images, names, runs, shared, save_images, draws=plots and out is not None)
        failed |= work.do(runner, range(trials), seed, progress)
        return concluded(ledger, report_of(ledger), plots, failed)


def _layout(settings: Row) -> tuple[Row, Row, int]:
    """The columns, the keys, and the oldest version of the folder that can hold them."""
    columns: Row = dict(COLUMNS)
    keys = dict(KEYS)
    if "variants" not in settings:
        del keys["variant"]
        if "sensings" not in settings:
            del keys["sensing"]
    if settings.keys() & {"variants", "bits"}:
        columns["bits_per_pixel"] = float | None
    if settings.keys() & VERSION_3_SETTINGS:
        return columns, keys, 3
    return columns, keys, 1 if settings.keys() <= VERSION_1_SETTINGS else 2


def _usable(
    images: ImageSet, runs: list[Run], data_range: float | None, max_pixels: int
) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    """By source: the digest of each image that can be run, the warnings on some of them, and why others cannot."""
    digests = {}
    doubts = {}
    failed = {}
    for source in images.sources:
        try:
            with warnings.catch_warnings(record=True, action="always") as raised:
                image = images.read(source)
                for sampling in {run.sampling for run in runs}:
                    sampling.check(image, data_range, max_pixels)
        except ValueError as error:
            failed[source] = str(error) if f" {source} " in str(error) else f"{source}: {error}"
            warn(f"skipped: {failed[source]}")
            continue
        digests[source] = digest(image)
        if raised:
            doubts[source] = "; ".join(dict.fromkeys(str(warning.message) for warning in raised))
            warn(doubts[source] if source in doubts[source] else f"{source}: {doubts[source]}")
    if not digests:
        raise ValueError(f"none of the {len(failed)} images can be run: {next(iter(failed.values()))}")
    return digests, doubts, failed


def _enter_runs(ledger: Ledger, runs: list[Run], redo: bool) -> None:
    for run in runs:
        definition = run.definition()
        if definition:
            ledger.vouch(run.name, definition, run.owns, redo)
        elif redo:
            ledger.drop(run.owns)
        if run.columns["variant"]:
            ledger.record.setdefault("variants", {})[run.columns["variant"]] = definition
