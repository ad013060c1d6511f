"""What happens to a whole image under the methods `linear`, `joint` and `nonlocal`, in order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from .._checks import norm
from .._types import Array
from ..checks.families.general import Excerpt, Family
from ..checks.frames import belong_together
from ..checks.hot_pixels import find_hot_pixels, without_image
from ..checks.likeness import is_only_noise
from ..checks.misfit import STRAYED_BY_USERS, can_be_fitted, excess_misfit, has_strayed, loses_to_linear
from ..checks.noise import share_of_linear
from ..checks.risk import Blend, is_heavy, least_risky
from ..checks.uncertainty import error_variances
from ..decoding.decoder import Decoder
from ..decoding.loop import Watch
from ..decoding.problem import Problem
from ..decoding.stages import Stage
from ..sensing.kinds import Blocks
from ..sensing.posing import Posed
from .job import Job, Outcome


class Approach(NamedTuple):
    """How to decode, as far as the checks have settled it."""

    method: str
    noise: float
    last: Stage | None = None  # the user's denoiser
    linear_share: float | None = None
    blend: Blend | None = None  # under heavy noise, of the method's picture and that of `linear`

    def run(self, decoder: Decoder, watch: Watch | None = None) -> Array:
        x = decoder.decode(self.method, self.noise, self.last, self.linear_share, watch)
        return x if self.blend is None else self.blended(x, decoder)

    def blended(self, x: Array, decoder: Decoder) -> Array:
        pictures = x, decoder.linear(self.noise)
        return decoder.within_limits(cast(Blend, self.blend).of(pictures), self.noise)


def decode_whole(job: Job, watch: Watch | None) -> Outcome | None:
    """None for frames that are better decoded one by one. `watch` is shown the image of each step."""
    request = job.request

    # 1. Pose the problem.
    posed = job.pose()
    family = posed.family
    free = Decoder(posed.problem, request.workers, request.effort)  # of the bounds, as the checks need it

    # 2. Check the readings: set wrong ones aside, take hot pixels out, settle the noise, and doubt the sensing.
    with request.checking.running():
        free = job.without_outliers(posed, free)
        if _are_unrelated_frames(job, free, family):
            return None
        measured = free.problem
        hot_pixels = find_hot_pixels(free, family, job.noise)
        if hot_pixels is not None:
            free = free.of(without_image(hot_pixels, measured))
        excerpt = family.excerpt(free)
        approach = _chosen_approach(job, free.problem, family, excerpt)
        # Without its stars a star field is only noise, and so is a slice that misses the object.
        if posed.mixup:
            job.warnings.append(posed.mixup)
        elif hot_pixels is None and not is_only_noise(free.problem, job.noise):
            job.warnings[:0] = family.doubts(free.problem, excerpt, approach.noise)  # they would explain the others

    def with_hot_pixels(x: Array) -> Array:
        return x if hot_pixels is None else x + hot_pixels

    def finish(x: Array, problem: Problem) -> Array:
        if approach.blend:  # so that no sensing puts the noisy readings back
            problem = replace(problem, y=problem.A.forward(x) * problem.counted)
        return posed.finish(x, problem)

    def finished(x: Array) -> Array:
        return job.units.layers(finish(with_hot_pixels(x), measured)[..., *posed.crop], measured.is_complex)

    # 3. Run the method. Under heavy noise, blur its picture as far as that lowers the risk.
    decoder = _as_the_user_asks(job, posed, free)
    show = None if watch is None else lambda x: watch(finished(x))
    x, approach = _run(job, approach, decoder, show)

    with request.checking.running():
        # 4. If the image does not explain the readings, blame the bounds, or else allow for the misfit and run again.
        if not (request.bounds and job.bounds_are_wrong(free.problem, x, free.start(approach.noise), approach.noise)):
            allowing = _allowing_for_a_misfit(job, x, decoder, family, excerpt, approach)
            if allowing is not None:
                decoder, approach = allowing
                x, approach = _run(job, approach._replace(blend=None), decoder, show)

        # 5. If the method does worse than the smooth start, take that.
        if _falls_back(job, x, decoder, free, family, excerpt, approach):
            approach = Approach("linear", approach.noise)
            x = approach.run(decoder)

        # 6. Measure the misfit, and estimate the error.
        norms = _norms(job, measured, with_hot_pixels(x)) if request.full_output else (0.0, 0.0)
        error_map = None
        if request.uncertainty:
            variances = error_variances(x, decoder, family, approach.noise, approach.run, finish)
            error_map = job.units.deviations(variances[..., *posed.crop], measured.is_complex)
    level = approach.blend.noise if approach.blend else approach.noise
    noise = job.stated_noise if level == job.noise else level * job.units.reading
    return Outcome(finished(x), noise or 0.0, norms, error_map)


def _are_unrelated_frames(job: Job, decoder: Decoder, family: Family) -> bool:
    """A user's denoiser gets the whole video, whatever it shows."""
    piece = replace(job.piece, readings=job.readings)
    if len(piece.frames) == 1 or piece.sensing.period > 1 or job.request.denoiser:
        return False

    def apart(mask: Array) -> Iterator[tuple[Problem, Array]]:
        for frame, own in zip(piece.each_frame(), mask.reshape(len(piece.frames), -1), strict=True):
            yield frame.sensing.pose(frame.readings, job.units.pixel).problem, own

    return not belong_together(decoder, family, apart, job.request.method, job.noise or 0.0)


def _chosen_approach(job: Job, problem: Problem, family: Family, excerpt: Excerpt) -> Approach:
    method = job.request.method
    last = job.request.denoiser.stage(job.units.pixel) if job.request.denoiser else None
    if job.noise is None:
        noise = family.noise(problem, excerpt.trial)
        approach = Approach(method, noise, last, None if last else share_of_linear(excerpt.trial, method, noise))
    else:
        approach = Approach(method, job.noise, last)
    if job.request.effort != 1 and problem.complete and not approach.noise:
        job.notes.append("effort changes nothing, since the readings are complete and exact")
    if last and problem.complete and not approach.noise:
        job.warnings.append(
            f"the denoiser {last.name} was not run, since the readings are complete and exact: if they are noisy, give "
            "noise (--noise)"
        )
    return approach


def _as_the_user_asks(job: Job, posed: Posed, decoder: Decoder) -> Decoder:
    """With the limits, and with the user's own solver for the start of blocks."""
    sensing = job.piece.sensing
    if isinstance(sensing, Blocks):
        decoder = decoder.starting_by(sensing.start_by(job.request.choices, job.units.pixel))
    return decoder.within(job.limits(posed))


def _run(job: Job, approach: Approach, decoder: Decoder, watch: Watch | None) -> tuple[Array, Approach]:
    """The results of `linear` and of a user's denoiser stay their own."""
    x = approach.run(decoder, watch)
    if approach.method == "linear" or approach.last or not is_heavy(approach.noise, x):
        return x, approach

    def pictures(other: Decoder) -> tuple[Array, Array]:
        return x if other is decoder else approach.run(other), other.linear(approach.noise)

    blending = approach._replace(blend=least_risky(pictures, decoder, approach.noise, approach.noise == job.noise))
    return blending.blended(x, decoder), blending


def _allowing_for_a_misfit(
    job: Job, x: Array, decoder: Decoder, family: Family, excerpt: Excerpt, approach: Approach
) -> tuple[Decoder, Approach] | None:
    """Either the model is wrong, or the stated noise is too low. None if there is nothing to change."""
    misfit = excess_misfit(decoder.problem, x, approach.noise)
    if misfit is None or can_be_fitted(decoder, x):
        return None
    job.warnings.append(misfit.warning(family.usual_mistakes))
    if misfit.grows_with_readings:
        return decoder.of(misfit.discounted(decoder.problem)), approach._replace(noise=misfit.rms)
    noise = approach.noise if job.noise is None else family.noise(decoder.problem, excerpt.trial)
    return (decoder, approach._replace(noise=noise)) if noise > approach.noise else None


def _falls_back(
    job: Job, x: Array, decoder: Decoder, free: Decoder, family: Family, excerpt: Excerpt, approach: Approach
) -> bool:
    """Only a result that has strayed far is tried. That of a user's denoiser stays, and is tried on no excerpt."""
    if approach.method == "linear":
        return False
    finding = "predicts readings worse than the smooth start does"
    start = decoder.start(approach.noise)
    if approach.last:
        trial = family.trial(free.problem, free) if has_strayed(x, start, STRAYED_BY_USERS) else None
        is_unexplained = not job.warnings and excess_misfit(free.problem, x, approach.noise)
        if is_unexplained or loses_to_linear(trial, free, approach.method, approach.noise, approach.last):
            job.warnings.append(
                f"the denoiser {approach.last.name} {finding}. Check that it takes sigma in the image's units"
            )
        return False
    if np.isfinite(x).all() and not (
        has_strayed(x, start) and loses_to_linear(excerpt.trial, free, approach.method, approach.noise, None)
    ):
        return False
    job.warnings.append(
        f"the method {approach.method} {finding}, so this is the result of linear. Check noise (--noise), or leave it "
        "out"
    )
    return True


def _norms(job: Job, problem: Problem, x: Array) -> tuple[float, float]:
    return norm(problem.misses(x) * problem.counted) * job.units.reading, norm(problem.y) * job.units.reading
