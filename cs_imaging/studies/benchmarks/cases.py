"""One task of a benchmark: measure once, and let each contender make its picture of that."""

import copy
import math
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._kernels.threads import Workers, slices
from ..._kernels.timing import timed, timed_warm
from ..._own_parts import OwnPart, OwnPartError, is_own
from ..._types import Array
from ...metrics import psnr, ssim
from ...reconstruction.block_problem import block_problem
from ...reconstruction.reconstruct import reconstruct
from ...sensing.kinds import Measurements
from ...sensing.measure import measure
from ..heard import heard
from ..image_sets import printable
from ..results import Row
from .own_sensings import designed

BETWEEN_WARNINGS = " | "


class Entry(NamedTuple):
    """One contender in one case."""

    keys: Row
    recovery: Row  # the options of `reconstruct`, or only a `method` that is the user's function or a ready picture
    keeps_picture: bool = False
    traces: bool = False  # its PSNR after each step
    doubts: tuple[str, ...] = ()  # of a ready picture


@dataclass(frozen=True)
class Case:
    """One set of measurements and its contenders. It carries its pixels, so workers need no shared disk."""

    image: Array
    white: float
    measuring: Row  # the options of `measure`
    entries: list[Entry]
    metrics: dict[str, OwnPart]


@dataclass
class Finished:
    row: Row
    picture: Array | None
    warnings: list[str]
    curve: list[Row] | None = None  # step, seconds and psnr


@dataclass(frozen=True)
class Outcome:
    """What a case sends back. `failed` has the user's functions that failed, and why."""

    finished: list[Finished] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)


def measured(image: Array, measuring: Row) -> Measurements:
    design = measuring["sensing"]
    if isinstance(design, OwnPart):
        made = designed(design, image.shape, measuring["ratio"], measuring["seed"])
        measuring = measuring | {"sensing": made, "ratio": None}
    return measure(image, **measuring)


def run_case(case: Case, threads: int) -> Outcome:
    outcome = Outcome()
    try:
        with heard() as doubts:
            taken = measured(case.image, case.measuring)
    except OwnPartError as error:
        return Outcome(failed={error.name: str(error)})
    shared = {"measurements_per_pixel": taken.measurements_per_pixel, "bits_per_pixel": taken.bits_per_pixel}
    shared["seed"] = case.measuring["seed"]

    # Runs are timed one at a time. Scoring costs more than `blocks` itself, so a few images are scored side by side.
    for group in slices(len(case.entries), max(threads, 4)):
        batch = []
        for entry in case.entries[group]:
            try:
                with heard() as raised:
                    picture, seconds = _picture(case, taken, entry.recovery, threads)
                finished = Finished(
                    entry.keys | shared | {"seconds": seconds}, picture, [*doubts, *entry.doubts, *raised]
                )
                if entry.traces:
                    finished.curve = _curve(case, taken, entry.recovery, picture, seconds, threads)
            except OwnPartError as error:
                outcome.failed[error.name] = str(error)
                continue
            batch.append((entry, finished))
        with Workers(threads) as workers:
            workers.each(lambda pair: _score(case, pair[1]), batch)
        for entry, finished in batch:
            outcome.failed.update(_score_by_own_metrics(case, finished))
            finished.row["warnings"] = BETWEEN_WARNINGS.join(map(printable, dict.fromkeys(finished.warnings)))
            if not entry.keeps_picture:
                finished.picture = None
            outcome.finished.append(finished)
    return outcome


def own_score(metric: OwnPart, reference: Array, estimate: Array) -> float:
    value = metric(reference, estimate, real=True, finite=False)
    if value.size != 1 or math.isnan(value.item()):
        found = "NaN" if value.size == 1 else f"the shape {value.shape}"
        raise OwnPartError(f"the metric {metric.name} returned {found}, where one number is expected", metric.name)
    return float(value.item())


def _picture(case: Case, taken: Measurements, recovery: Row, threads: int) -> tuple[Array, float | None]:
    """With the seconds of the method, which leave out its checks and any compiling."""
    method = recovery["method"]
    if isinstance(method, np.ndarray):
        return method, None
    if is_own(method):
        return timed_warm(lambda: _by_own_method(OwnPart("method", method), case, taken))[0]
    if method == "blocks":  # Runs share the factorisation of ΦΨ, for which the first would otherwise pay alone.
        block_problem(taken, preset=recovery["preset"], normalize=recovery["normalize"])
    result, _ = timed_warm(lambda: reconstruct(taken, full_output=True, threads=threads, **recovery))
    return result.image, result.seconds


def _by_own_method(method: OwnPart, case: Case, taken: Measurements) -> tuple[Array, float]:
    """It gets measurements of its own, so that nothing that it does to them reaches the next contender."""
    try:
        its_own = copy.deepcopy(taken)
    except (TypeError, ValueError):  # an operator may hold what cannot be copied
        its_own = measured(case.image, case.measuring)
    return timed(lambda: method(its_own, shape=case.image.shape, real=not taken.is_complex))


def _score(case: Case, finished: Finished) -> None:
    assert finished.picture is not None
    with heard() as raised:
        finished.row["psnr"] = psnr(case.image, finished.picture, data_range=case.white)
        finished.row["ssim"] = ssim(case.image, finished.picture, data_range=case.white)
    finished.warnings += raised


def _score_by_own_metrics(case: Case, finished: Finished) -> dict[str, str]:
    """Those that failed, and why. They leave their cells empty."""
    assert finished.picture is not None
    failed = {}
    for name, metric in case.metrics.items():
        try:
            with heard() as raised:
                finished.row[name] = own_score(metric, case.image, finished.picture)
            finished.warnings += raised
        except OwnPartError as error:
            failed[name] = str(error)
    return failed


def _curve(
    case: Case, taken: Measurements, recovery: Row, picture: Array, seconds: float | None, threads: int
) -> list[Row]:
    """The PSNR after each step, from a second run. Watching slows that, so its times are scaled to `seconds`."""
    scores: list[float] = []
    spells: list[float] = []  # before each step
    since = time.perf_counter()

    def watch(_step: int, image: Array) -> None:
        nonlocal since
        spells.append(time.perf_counter() - since)
        scores.append(psnr(case.image, image, data_range=case.white))
        since = time.perf_counter()

    with heard():  # the row has them already
        if isinstance(recovery["method"], np.ndarray) or is_own(recovery["method"]):
            return [{"step": 0, "seconds": seconds, "psnr": psnr(case.image, picture, data_range=case.white)}]
        reconstruct(taken, callback=watch, threads=threads, **recovery)
    # The checks fall in the first and the last spell, and compiling in any, so each gets the median of its neighbours.
    inner = spells[1:-1] or [1.0]
    typical = [float(np.median(inner[max(0, min(step, len(inner)) - 3) : step + 2])) for step in range(len(spells))]
    times = np.cumsum(typical) * (seconds or 0.0) / sum(typical)
    return [{"step": step, "seconds": float(times[step]), "psnr": score} for step, score in enumerate(scores)]
