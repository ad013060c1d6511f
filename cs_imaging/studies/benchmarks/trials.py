"""One task of a benchmark: measure once, and reconstruct and score each run."""

from dataclasses import dataclass, field
from functools import partial

from ..._kernels.threads import Workers, slices
from ..._kernels.timing import timed_warm
from ..._own_parts import OwnPartError
from ..._pixels import depth_of
from ..._types import Array
from ...metrics import psnr, ssim
from ...reconstruction.block_problem import block_problem
from ...reconstruction.reconstruct import reconstruct
from ...sensing.measure import measure
from ...sensing.measurements import Measurements
from ..results import Row


@dataclass(frozen=True)
class Trial:
    """One set of measurements and the runs on it. It carries its pixels, so workers need no shared disk."""

    image: Array
    white: float
    sensing: Row  # the options of `measure`
    runs: list[tuple[Row, Row]]  # the columns of each, and the options of `reconstruct`
    keep_images: bool


@dataclass(frozen=True)
class Outcome:
    """What a trial sends back: rows, their images if wanted, and the user's functions that failed."""

    depth: str
    white: float
    rows: list[Row] = field(default_factory=list)
    images: list[Array] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)


def run_trial(trial: Trial, threads: int) -> Outcome:
    taken = measure(trial.image, **trial.sensing)
    rates = {"measurements_per_pixel": taken.measurements_per_pixel, "bits_per_pixel": taken.bits_per_pixel}
    outcome = Outcome(depth_of(trial.image), trial.white)

    def score(finished: tuple[Row, Array]) -> None:
        row, restored = finished
        row["psnr"] = psnr(trial.image, restored, data_range=trial.white)
        row["ssim"] = ssim(trial.image, restored, data_range=trial.white)

    # Runs are timed one at a time. Scoring costs more than `blocks` itself, so a few images are scored side by side.
    for group in slices(len(trial.runs), max(threads, 4)):
        finished = []
        for columns, options in trial.runs[group]:
            try:
                restored, seconds = _timed_method(taken, options | {"threads": threads})
            except OwnPartError as error:
                outcome.failed[error.name] = str(error)
                continue
            finished.append((columns | rates | {"seconds": seconds}, restored))
        with Workers(threads) as workers:
            workers.each(score, finished)
        outcome.rows.extend(row for row, _ in finished)
        if trial.keep_images:
            outcome.images.extend(image for _, image in finished)
    return outcome


def _timed_method(taken: Measurements, options: Row) -> tuple[Array, float]:
    """The image, and the seconds of the method without its checks. `blocks` has none unless they are asked for."""
    if options["method"] == "blocks" and not options.get("reject"):
        # Runs share the factorisation of ΦΨ, for which the first would otherwise pay alone.
        block_problem(taken, preset=options["preset"], normalize=options["normalize"])
        return timed_warm(partial(reconstruct, taken, **options))
    result, _ = timed_warm(lambda: reconstruct(taken, full_output=True, **options))
    return result.image, result.seconds
