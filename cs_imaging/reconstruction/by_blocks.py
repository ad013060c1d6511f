"""What happens to blocks under the method `blocks`, in order. It needs no `Problem` of the whole image."""

from collections.abc import Callable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from .._types import Array
from ..blocks.problem import BlockProblem
from ..blocks.readings import BlockReadings
from ..blocks.solve import images_by_step, reconstruct_blocks
from ..checks.families.blocks import has_alarming_blocks
from ..checks.schedule import stopped_early
from ..checks.seams import check_seams
from ..checks.uncertainty import error_variances
from ..decoding.decoder import Decoder
from ..decoding.loop import Watch
from ..sensing.kinds import Blocks
from ..sensing.readings import Readings
from ..sparse.solvers import Solver
from .job import Job, Outcome

MOST_SCREENED = 2**21  # readings, unasked. A search for outliers takes five times their memory.

Found = TypeVar("Found")
# What the quick looks have found, for the next solver that gets the same readings.
_LOOKS: WeakKeyDictionary[Readings, dict[object, Any]] = WeakKeyDictionary()


def decode_blocks(job: Job, watch: Watch | None) -> Outcome:
    """`watch` is shown the image of each step but the last."""
    request = job.request
    sensing = cast(Blocks, job.piece.sensing)

    # 1. Check the readings. Quick looks spare the slow checks.
    with request.checking.running():
        blocks = sensing.block_readings(job.readings)
        looks = _LOOKS.setdefault(job.readings, {})
        seams = _once(looks, check_seams, blocks)
        job.warnings += seams.warnings
        may_search = request.reject is None and job.readings.count <= MOST_SCREENED
        if request.reject or (may_search and _once(looks, has_alarming_blocks, blocks)):
            posed = job.pose()
            job.without_outliers(posed, Decoder(posed.problem, request.workers))
            blocks = sensing.block_readings(job.readings)
        if seams.doubtful:
            job.warnings += _unlike_an_image(job)

    # 2. Solve each block alone, and average them.
    noise = job.stated_noise or 0.0
    image = _solved(job, BlockProblem(blocks, request.choices, noise), watch)

    # 3. Bring the image within the bounds, of which a block's coefficients know nothing.
    if request.bounds is not None:
        image = _within_bounds(job, image)

    # 4. Check the result, and estimate its error.
    norms = (0.0, 0.0)
    with request.checking.running():
        if request.full_output:
            norms = blocks.norms(image[0])
            job.warnings += stopped_early(image[0], blocks, request.choices, job.units.pixel, request.workers)
        error_map = _error_map(job, sensing, image) if request.uncertainty else None
    return Outcome(image, noise, norms, error_map)


def _once(looks: dict[object, Any], look: Callable[[BlockReadings], Found], blocks: BlockReadings) -> Found:
    key = look, blocks.grid
    if key not in looks:
        looks[key] = look(blocks)
    return looks[key]


def _unlike_an_image(job: Job) -> list[str]:
    posed = job.pose()
    problem, family = posed.family.small_part(posed.problem)
    return family.unlike_an_image(problem, family.excerpt(Decoder(problem, job.request.workers)))


def _solved(job: Job, problem: BlockProblem, watch: Watch | None) -> Array:
    choices = job.request.choices
    unit = job.units.pixel
    if watch is not None and isinstance(choices.solver, Solver):
        dtype = np.float32 if job.units.fit_float32 else np.float64
        images = (image[None].astype(dtype) for image in images_by_step(problem, choices, choices.solver))
        latest = next(images)
        for image in images:
            watch(latest)
            latest = image
        return latest
    if job.units.fit_float32:  # the scale then costs no pass over the image
        return reconstruct_blocks(problem, choices, unit, job.request.workers, scale=unit)[None]
    return job.units.layers(reconstruct_blocks(problem, choices, unit, job.request.workers)[None], False)


def _within_bounds(job: Job, image: Array) -> Array:
    posed = job.pose()
    unbounded = job.units.channels(image)
    x = Decoder(posed.problem, job.request.workers, limits=job.limits(posed)).within_limits(unbounded, job.noise or 0.0)
    with job.request.checking.running():
        job.bounds_are_wrong(posed.problem, x, unbounded, job.noise or 0.0)
    return job.units.layers(x, False)


def _error_map(job: Job, sensing: Blocks, image: Array) -> Array:
    posed = job.pose()
    noise = job.noise or 0.0
    solve = sensing.start_by(job.request.choices, job.units.pixel)
    variances = error_variances(
        job.units.channels(image),
        Decoder(posed.problem, job.request.workers),
        posed.family,
        noise,
        lambda decoder: solve(decoder.problem, noise, decoder.workers),
        posed.finish,
    )
    return job.units.deviations(variances, False)
