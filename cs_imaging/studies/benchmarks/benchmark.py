"""`benchmark`: scores over images × ratios × contenders × trials, in a folder that resumes."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Unpack

from numpy.typing import ArrayLike

from ..._checks import integer, number, warn
from ..._limits import MAX_PIXELS
from ..._own_parts import Function, OwnPart, is_own
from ..._pixels import checked_range, required_range
from ..._types import Seed
from ...blocks.matrices import MatrixSource
from ...io.arrays import ArraySource
from ...io.files import FilePath
from ...pages.commands import call_of, code_of
from ...reconstruction.methods import METHODS
from ...sparse.solvers import Tuning, check_keywords
from ..folder import VERSION, open_ledger
from ..heard import heard
from ..image_sets import Images, ImageSet, digest
from ..ledger import Ledger
from ..names import checked_names, named
from ..protocol import MAX_TRIALS, TABLE3_TRIALS
from ..results import Row
from ..runner import Runner
from ..study import Study, can_plot, concluded, listed, recorded_seed
from . import charts, notes, record
from .comparisons import baselines_of
from .external import checked_folders
from .files import Files
from .options import checked_options, checked_sweep, recorded_settings
from .page import page_parts
from .plan import Plan, Run
from .report import report_of
from .sampling import Sensings
from .scores import Scores, labelled
from .work import Wanted, Work

NUMBERS_AT_ONCE = 2**24  # in the images that run side by side, which then need up to about 2 GB


def benchmark(
    paths: Images,
    *,
    out: FilePath | None = None,
    variants: Mapping[str, Mapping[str, object]] | None = None,
    sensings: Sensings | None = None,
    ratios: Iterable[float] | None = None,
    solvers: Iterable[str | Function] | None = None,
    methods: Iterable[str | Function] | Mapping[str, str | Function] | None = None,
    external: Mapping[str, FilePath] | None = None,
    sweep: Mapping[str, Iterable[float]] | None = None,
    metrics: Mapping[str, str | Function] | Iterable[str | Function] | None = None,
    baseline: str | None = None,
    target: float | None = None,
    trials: int = TABLE3_TRIALS,
    selection: str | None = None,
    mask: ArrayLike | None = None,
    block: int | None = None,
    stride: int | None = None,
    edge: str = "shift",
    matrix: MatrixSource = "gaussian",
    means: bool = False,
    noise: float = 0.0,
    photons: float | None = None,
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
    curves: bool = False,
    save_images: bool = False,
    save_measurements: bool = False,
    redo: bool = False,
    progress: bool = False,
    **tuning: Unpack[Tuning],
) -> Study:
    """Score images over sensings, ratios, solvers, methods and trials, and write tables, plots and a report.

    It runs only what the folder still lacks. Options that are not listed here are those of `measure` and `reconstruct`.

    Parameters
    ----------
    paths : files, folders, ``sample:`` names or arrays, or a dict of arrays by name
        The images to score on.
    out : str or Path, optional
        The folder. Without it, nothing is written.
    variants : dict, optional
        Sets of options of `measure` and `reconstruct`, by name, in place of `solvers` and `methods`.
    sensings : list of {"blocks", "hadamard", "fourier", "pixels"}, or dict, optional
        Compare these. The method is then "joint" by default, and blocks are 32×32 without overlap. Each may also be a
        sensing object, or your own ``design(shape, ratio, seed) -> sensing``. A dict gives them names.
    ratios : list of float, optional
        0.1 to 0.4 by default, or that of your own matrix or mask.
    solvers : list of str or callable, optional
        For blocks. By default "ipp-scad", "isp-hard" and "sl0", or only the first with `sensings`, a `denoiser` or
        a method of your own.
    methods : list of str or callable, or dict, optional
        "blocks" by default. Your own is ``method(measurements) -> image``, in the image's shape and units. A dict
        gives yours their names.
    external : dict, optional
        By the name of another program, the folder of the pictures that it made of the saved measurements.
    sweep : dict, optional
        One numeric option of `measure` or `reconstruct`, with its values, as in ``{"noise": [0, 5, 10]}``.
    metrics : dict, optional
        By name, your own ``metric(reference, estimate) -> number``, beside PSNR and SSIM.
    baseline : str, optional
        A solver, method, sensing or variant. The summary gives each other one's paired difference from it.
    target : float, optional
        A PSNR in dB. The summary gives the measurements per pixel at which each contender reaches it.
    trials : int
        Trial t measures with the seed `seed` + t.
    workers, scheduler : optional
        Run on this many local processes, or on the Dask cluster at this address.
    redo : bool
        Run this call's rows again. A function or a variant that has changed, which is otherwise refused, also loses
        its other rows, with a warning.
    plots, curves, progress : bool
        Draw plots and write report.html; also draw PSNR against steps and time, for one case; show a bar.
    save_images, save_measurements : bool
        Keep each reconstruction in the subfolder ``images``; and each case in ``measurements``, as .npz and .mat.

    Returns
    -------
    Study
        With `rows`, the tables as `summary`, `failed`, `reused`, `differences`, `targets`, `plot` and `latex`.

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
    >>> def mine(taken):
    ...     return cs.reconstruct(taken, method="linear")
    >>> study = cs.benchmark("sample:text", methods=["blocks", mine], ratios=[0.2], trials=2, baseline="blocks")
    >>> study.differences[0]["contender"], study.differences[0]["over"]
    ('mine', 'trials')
    """
    given = {name: value for name, value in locals().items() if name in (benchmark.__kwdefaults__ or {})}
    check_keywords(benchmark, tuning)
    call = call_of(benchmark, code_of(paths), **given, **tuning)
    options: Row = {"selection": selection, "mask": mask, "block": block, "stride": stride, "edge": edge}
    options |= {"matrix": matrix, "means": means, "noise": noise, "bits": bits, "effort": effort, "denoiser": denoiser}
    options |= {"preset": preset, "dictionary": dictionary, "normalize": normalize, "shrinkage": shrinkage, **tuning}
    options = checked_options(options | {"photons": photons})
    swept = checked_sweep(sweep, options, benchmark.__kwdefaults__ or {})
    own_metrics = _checked_metrics(metrics)
    target = None if target is None else number("target", target)
    trials = integer("trials", trials, 1, MAX_TRIALS)
    seed = recorded_seed(seed)
    data_range = checked_range(data_range)
    wanted = Wanted(plots and out is not None, save_images, curves, save_measurements)
    _check_outputs(wanted, out)
    plots = wanted.pictures and can_plot()

    images = ImageSet(paths, None if out is None else Path(out), gray, max_pixels)
    plan = Plan(
        options,
        sensings if sensings is None or isinstance(sensings, Mapping) else listed("sensings", sensings),
        None if ratios is None else listed("ratios", ratios),
        None if solvers is None else listed("solvers", solvers),
        None if methods is None else _named_methods(methods),
        variants,
        checked_folders(external),
        cache(partial(_first_shape, images)),
    )
    settings = plan.sampling().settings | recorded_settings(options)
    settings |= {"data_range": data_range, "seed": seed, "gray": bool(gray)}
    if variants is not None:
        settings["variants"] = "named"
    contenders = plan.runs()
    runs = contenders if swept is None else plan.runs(swept)
    digests, whites, doubts, failed, largest = _usable(images, runs, data_range, max_pixels)
    at_once = max(1, NUMBERS_AT_ONCE // largest)
    runner = Runner(workers, scheduler, most_threads=at_once)
    runner.check_sendable([*own_metrics.values(), *(part for run in contenders for part in run.parts())])
    runner.check_sendable(own.sensing for run in contenders for own in run.sampling.own.values())

    with runner, open_ledger(out, "benchmark", settings, *record.layout(settings), VERSION) as ledger:
        names = images.names(digests, ledger.record.setdefault("images", {}))
        ledger.record["images"] |= {names[source]: digests[source] for source in digests}
        ledger.record.setdefault("data_ranges", {}).update({names[source]: whites[source] for source in whites})
        for source, doubt in doubts.items():
            ledger.record.setdefault("doubts", {})[names[source]] = doubt
        record.enter_runs(ledger, contenders, redo)
        folders_sweep = record.enter_sweep(ledger, swept, options)
        if folders_sweep != swept:
            runs = plan.runs(folders_sweep)
        if baseline is not None:
            _check_baseline(ledger, contenders, baseline)
        shared = {"data_range": data_range, "max_pixels": max_pixels}
        work = Work(ledger, Files(ledger), images, names, runs, own_metrics, shared, wanted, at_once)
        if redo:
            record.enter_redo(ledger, contenders, work.planned(range(trials)))
        record.enter_metrics(ledger, own_metrics, work.first_original()[0], redo)
        work.do(runner, range(trials), seed, progress, redo)
        return _study(work, baseline, target, failed | work.failed, plots, call)


def _study(
    work: Work, baseline: str | None, target: float | None, failed: dict[str, str], plots: bool, call: str
) -> Study:
    """Of all that the ledger holds, which may be more than this run named."""
    ledger = work.ledger
    scores = Scores(ledger.record, ledger.rows)
    for note in notes.uneven_noise(scores):
        warn(note)
    baselines = {}
    if baseline is not None:
        try:
            baselines = baselines_of(scores.rows, baseline)
        except ValueError:
            warn(f"no differences from {baseline} are given, since it or all the others have no rows")
    shown = scores.in_order(filter(None, map(ledger.find, work.shown())))
    report = report_of(scores, baselines, target, charts.curves_plot(scores, work.files, shown))
    if ledger.path is not None and plots:
        charts.draw_side_by_side(ledger.path, scores, work.files, shown, *work.first_original())
    parts = page_parts(report, work.files, shown, failed) if work.wanted.pictures else None
    study = concluded(ledger, report, plots, failed, call, parts)
    return replace(study, differences=report.differences, targets=report.targets)


def _named_methods(methods: object) -> dict[str, str | Function]:
    if not isinstance(methods, Mapping):
        return named("method", listed("methods", methods), METHODS)
    by_name = checked_names("methods", methods, '{"joint": "joint", "Ours": function}')
    for name, method in by_name.items():
        if name != method and (name in METHODS or not is_own(method)):
            raise ValueError(f"a built-in method keeps its name, and yours needs another: see {name}")
    return by_name


def _checked_metrics(metrics: object) -> dict[str, OwnPart]:
    if metrics is None:
        return {}
    if isinstance(metrics, Mapping):
        by_name = checked_names("metrics", metrics, '{"lpips": function}')
    else:
        by_name = named("metric", listed("metrics", metrics), record.RESERVED)
    for name in by_name:
        if name in record.RESERVED:
            raise ValueError(f"the rows have a column {name} already, or may get one: give your metric another name")
    return {name: OwnPart("metric", function) for name, function in by_name.items()}


def _check_outputs(wanted: Wanted, out: FilePath | None) -> None:
    if out is None and (wanted.images or wanted.measurements):
        raise ValueError(f"{'save_images' if wanted.images else 'save_measurements'} needs a folder: give out")


def _check_baseline(ledger: Ledger, contenders: list[Run], baseline: str) -> None:
    """Before any work: refuse a name that will fit no contender, or several."""
    planned = [{name: value for name, value in run.columns.items() if name in ledger.columns} for run in contenders]
    baselines_of(labelled(ledger.rows + planned), baseline)


def _first_shape(images: ImageSet) -> tuple[int, ...]:
    for source in images.sources:
        with suppress(ValueError), heard():  # `_usable` reports both
            return images.read(source).shape
    return images.read(images.sources[0]).shape  # which raises


def _usable(
    images: ImageSet, runs: list[Run], data_range: float | None, max_pixels: int
) -> tuple[dict[str, str], dict[str, float], dict[str, str], dict[str, str], int]:
    """By source: the digest and the white of each image that can be run, the warnings on some, and why others cannot.

    Last comes the size of the largest.
    """
    largest = 1
    digests = {}
    whites = {}
    doubts = {}
    failed = {}
    for source in images.sources:
        try:
            with warnings.catch_warnings(record=True, action="always") as raised:
                image = images.read(source)
                for sampling in {run.sampling for run in runs}:
                    sampling.check(image, data_range, max_pixels)
                whites[source] = float(required_range(image, data_range))
        except ValueError as error:
            failed[source] = str(error) if f" {source} " in str(error) else f"{source}: {error}"
            warn(f"skipped: {failed[source]}")
            continue
        digests[source] = digest(image)
        largest = max(largest, image.size)
        if raised:
            doubts[source] = "; ".join(dict.fromkeys(str(warning.message) for warning in raised))
            warn(doubts[source] if source in doubts[source] else f"{source}: {doubts[source]}")
    if not digests:
        raise ValueError(f"none of the {len(failed)} images can be run: {next(iter(failed.values()))}")
    return digests, whites, doubts, failed, largest
