"""One task of a benchmark: measure once, and let each contender make its picture of that."""

import copy
import math
import time
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._kernels.blas import serial_blas
from ..._kernels.timing import as_if_alone, timed, timed_warm
from ..._own_parts import OwnPart, OwnPartError, is_own
from ..._types import Array
from ...metrics import psnr, ssim
from ...reconstruction.block_problem import block_problem
from ...reconstruction.reconstruct import reconstruct
from ...sensing.kinds import Measurements, Sensing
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

    name: str  # of the image
    image: Array
    white: float
    measuring: Row  # the options of `measure`
    entries: list[Entry]
    metrics: dict[str, OwnPart]


class Finished(NamedTuple):
    row: Row
    picture: Array | None
    curve: list[Row] | None  # step, seconds and psnr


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


def run_case(case: Case) -> Outcome:
    """A method of the user's keeps BLAS as the user has it. For all else, its threads would only spin."""
    with nullcontext() if any(is_own(entry.recovery["method"]) for entry in case.entries) else serial_blas():
        return _outcome(case)


def _outcome(case: Case) -> Outcome:
    outcome = Outcome()
    try:
        with heard() as doubts:
            taken = measured(case.image, case.measuring)
    except OwnPartError as error:
        return Outcome(failed={error.name: str(error)})
    shared = {"measurements_per_pixel": taken.measurements_per_pixel, "bits_per_pixel": taken.bits_per_pixel}
    shared["seed"] = case.measuring["seed"]
    for entry in case.entries:
        try:
            with heard() as raised:
                picture, seconds = _picture(case, taken, entry.recovery)
                scores = {score.__name__: score(case.image, picture, data_range=case.white) for score in (psnr, ssim)}
                scores |= _own_scores(case, picture, outcome.failed)
            curve = _curve(case, taken, entry.recovery, picture, seconds) if entry.traces else None
        except OwnPartError as error:
            outcome.failed[error.name] = str(error)
            continue
        warnings = BETWEEN_WARNINGS.join(map(printable, dict.fromkeys([*doubts, *entry.doubts, *raised])))
        row = entry.keys | shared | scores | {"seconds": seconds, "warnings": warnings}
        outcome.finished.append(Finished(row, picture if entry.keeps_picture else None, curve))
    return outcome


def calls_own_code(options: Row) -> bool:
    """Whether these options of `measure` or `reconstruct` hold a function or a sensing of the user's."""
    return any(is_own(value) or isinstance(value, Sensing) for value in options.values())


def own_score(metric: OwnPart, reference: Array, estimate: Array) -> float:
    value = metric(reference, estimate, real=True, finite=False)
    if value.size != 1 or math.isnan(value.item()):
        found = "NaN" if value.size == 1 else f"the shape {value.shape}"
        raise OwnPartError(f"the metric {metric.name} returned {found}, where one number is expected", metric.name)
    return float(value.item())


def _picture(case: Case, taken: Measurements, recovery: Row) -> tuple[Array, float | None]:
    """With the seconds that the method takes on one thread, without its checks and any compiling."""
    method = recovery["method"]
    if isinstance(method, np.ndarray):
        return method, None
    if is_own(method):
        return timed_warm(lambda: _by_own_method(OwnPart("method", method), case, taken))[0]
    if method == "blocks":  # Runs share the factorisation of ΦΨ, for which the first would otherwise pay alone.
        block_problem(taken, preset=recovery["preset"], normalize=recovery["normalize"])
    # The user's code runs in turn, and may work on a GPU or on other threads, which only the clock shows.
    with nullcontext() if calls_own_code(recovery | case.measuring) else as_if_alone():
        result, _ = timed_warm(lambda: reconstruct(taken, full_output=True, threads=1, **recovery))
    return result.image, result.seconds


def _by_own_method(method: OwnPart, case: Case, taken: Measurements) -> tuple[Array, float]:
    """It gets measurements of its own, so that nothing that it does to them reaches the next contender."""
    try:
        its_own = copy.deepcopy(taken)
    except (TypeError, ValueError):  # an operator may hold what cannot be copied
        its_own = measured(case.image, case.measuring)
    return timed(lambda: method(its_own, shape=case.image.shape, real=not taken.is_complex))


def _own_scores(case: Case, picture: Array, failed: dict[str, str]) -> Row:
    """A metric that fails leaves its cell empty, and its reason in `failed`."""
    scores = {}
    for name, metric in case.metrics.items():
        try:
            scores[name] = own_score(metric, case.image, picture)
        except OwnPartError as error:
            failed[name] = str(error)
    return scores


def _curve(case: Case, taken: Measurements, recovery: Row, picture: Array, seconds: float | None) -> list[Row]:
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
        reconstruct(taken, callback=watch, threads=1, **recovery)
    # The checks fall in the first and the last spell, and compiling in any, so each gets the median of its neighbours.
    inner = spells[1:-1] or [1.0]
    typical = [float(np.median(inner[max(0, min(step, len(inner)) - 3) : step + 2])) for step in range(len(spells))]
    times = np.cumsum(typical) * (seconds or 0.0) / sum(typical)
    return [{"step": step, "seconds": float(times[step]), "psnr": score} for step, score in enumerate(scores)]
