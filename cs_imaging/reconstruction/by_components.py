"""What happens to many bands that share their samples, in order.

A mix of their readings is a reading of the same mix of their pictures. So a few mixes are decoded, as an image with few
bands, and turned back.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from .._checks import norm
from .._kernels.dct import dct_matrix
from .._pixels import as_channels
from .._types import Array
from ..decoding.decoder import Decoder, Limit
from ..decoding.loop import Watch
from ..sensing.components import LEVEL_SLACK, MOST_BAND_CONTRAST, Components, completed, principal_components
from ..sensing.pieces import Piece
from ..sensing.posing import Posed
from ..sensing.protocol import Sensing
from ..sensing.readings import Readings
from .job import Job, Outcome
from .whole_image import decode_whole

FEWEST_BANDS = 32  # fewer are quick as they are, and too few to show the noise
SCREENED_BANDS = 6  # for wrong readings, at a time
MOST_SCREENINGS = 4  # each of which finds the components anew


class Mixes(NamedTuple):
    """The orthonormal mixes of the bands that are decoded, once the noise of every band has been made alike."""

    basis: Array  # (band, mix)
    loudness: Array  # (band, 1): the noise of each, over the usual level

    def of(self, layers: Array) -> Array:
        """From (1, band, ...) to (1, mix, ...)."""
        return _times((self.basis / self.loudness).T, layers)

    def bands(self, layers: Array) -> Array:
        """The reverse."""
        return _times(self.basis * self.loudness, layers)


class MixedJob(Job):
    """The job of the mixes. The user's bounds hold for the bands."""

    def __init__(self, job: Job, readings: Readings, mixes: Mixes, weights: Array) -> None:
        values = mixes.of(readings.values)
        count = values.shape[1]
        mixed = Readings(values, replace(readings.axes, bands=count), None, readings.noise, readings.background)
        if (weights != 1).any():
            mixed = mixed.weighted(np.broadcast_to(weights.reshape(values.shape[2:]), values.shape))
        numbers = np.arange(values.size).reshape(values.shape)
        super().__init__(Piece(job.piece.sensing, mixed, job.piece.frames, np.arange(count), numbers.copy), job.request)
        self._piece_of_bands = job.piece
        self._mixes = mixes

    def limits(self, posed: Posed) -> list[Limit]:
        if self.request.bounds is None:
            return list(posed.limits)
        return [*posed.limits, Limit(self._clip, is_uniform=not any(bound.ndim for bound in self._bounds))]

    @cached_property
    def _bounds(self) -> list[Array]:
        place = np.ix_(self._piece_of_bands.frames, self._piece_of_bands.bands)
        return [self.units.channels(bound[place] if bound.ndim else bound) for bound in self.request.bounds or ()]

    def _clip(self, x: Array) -> None:
        bands = self._mixes.bands(x)
        x[:] = self._mixes.of(np.clip(bands, *self._bounds, out=bands))


def decode_by_components(job: Job, watch: Watch | None, screenings: int = MOST_SCREENINGS) -> Outcome | None:
    """None where the bands do not lend themselves to it. Every warning comes from the bands, in the user's terms."""
    if not _may_be_mixed(job):
        return None

    # 1. Make the noise alike in all bands and readings, and predict those that only some bands lack.
    levels = _separated_weights(job.readings)
    if levels is None:
        return None
    loudness, weights = levels
    readings, is_filled = _without_gaps(job, loudness, weights)

    # 2. Find the components. Noise beyond the stated level is a fault, unless the readings are said to be exact.
    components = _components(job, readings, loudness, weights)
    if components is None or (job.noise and components.floor > LEVEL_SLACK * job.noise):
        return None
    floor = components.floor * job.units.reading
    loudness = loudness * components.loudness

    # 3. Look for wrong readings, which the mixes would hide. Those that are rejected leave gaps, so start again.
    with job.request.checking.running():
        rejected = len(job.rejected)
        doubts = _screen(job, components.spectra)
    if len(job.rejected) > rejected and screenings > 1:
        return decode_by_components(job, watch, screenings - 1)
    if len(job.rejected) > rejected or doubts or not is_filled:
        return _as_they_are(job, components, doubts, watch)

    # 4. Decode the mixes. Each holds an equal share of the first component, so the checks see ordinary bands.
    mixes = Mixes(components.spectra @ dct_matrix(components.spectra.shape[1]), loudness)
    show = None if watch is None else lambda x: watch(mixes.bands(x))
    mixed = MixedJob(job, readings, mixes, weights)
    outcome = cast(Outcome, decode_whole(mixed, show))
    if job.noise is None and LEVEL_SLACK * outcome.noise < floor:  # they have hidden their noise
        mixed = MixedJob(job, replace(readings, noise=floor), mixes, weights)
        outcome = cast(Outcome, decode_whole(mixed, show))
    if mixed.warnings or len(mixed.rejected):
        return None

    # 5. Turn back. What the components leave of exact readings is put back too.
    image = mixes.bands(outcome.image)
    if job.noise == 0 and floor:
        image += _what_is_missing(job, image)

    # 6. Measure the misfit, and share the error out among the bands.
    with job.request.checking.running():
        norms = (norm(_misses(job, image)), norm(job.readings.values)) if job.request.full_output else (0.0, 0.0)
        error_map = None if outcome.error_map is None else _error_map(job, outcome, mixes, floor)
    noise = _noise_of_a_reading(outcome.noise, floor, mixes) if job.noise is None else outcome.noise
    return Outcome(image, noise, norms, error_map)


def _may_be_mixed(job: Job) -> bool:
    """A user's denoiser expects the bands themselves. Counts and saturation are not linear."""
    sensing = job.piece.sensing
    readings = job.readings
    return (
        len(job.piece.bands) >= FEWEST_BANDS
        and len(job.piece.frames) == 1
        and isinstance(sensing, Sensing)
        and sensing.shared_sampling
        and not sensing.mixes_bands
        and job.request.denoiser is None
        and readings.photons is None
        and readings.at_least is None
        and (readings.faulty is None or not readings.faulty.any())
    )


def _separated_weights(readings: Readings) -> tuple[Array, Array] | None:
    """The loudness of each band and the weight of each sample, if these two account for the weights."""
    bands = readings.values.shape[1]
    if readings.weights is None:
        return np.ones((bands, 1)), np.ones(readings.values[0, 0].size)
    given = readings.weights.reshape(bands, -1)
    taken = given.any(axis=0)
    if not given.any(axis=1).all():
        return None
    variances = 1 / np.where(given > 0, given, np.nan)[:, taken].astype(float)
    of_band = np.nanmedian(variances / np.nanmedian(variances, axis=0), axis=1, keepdims=True)
    of_sample = np.nanmean(variances / of_band, axis=0)
    errors = np.sqrt(variances / of_band / of_sample)
    if np.nanmax(errors) > LEVEL_SLACK or np.nanquantile(errors, 0.05) < 1 / LEVEL_SLACK:
        return None
    if of_band.max() > MOST_BAND_CONTRAST**2 * of_band.min():
        return None
    usual = np.median(of_band)
    weights = np.zeros(given.shape[1])
    weights[taken] = 1 / (of_sample * usual)
    return np.sqrt(of_band / usual), weights


def _without_gaps(job: Job, loudness: Array, weights: Array) -> tuple[Readings, bool]:
    """With a value in every band of each sample that has any, and with one level of noise. Are those values sound?"""
    readings = replace(job.readings, noise=job.stated_noise)
    known = readings.counted.reshape(len(loudness), -1)
    if readings.weights is None or known[:, weights > 0].all():
        return readings, True
    scale = loudness * job.units.reading
    rows, is_sure = completed(readings.values.reshape(known.shape) / scale, known, job.noise or 0.0)
    return replace(readings, values=(rows * scale).reshape(readings.values.shape)), is_sure


def _components(job: Job, readings: Readings, loudness: Array, weights: Array) -> Components | None:
    """In the problem's units. A complex reading is two real ones, so that the mixes are real."""
    sensing = cast(Sensing, job.piece.sensing)
    values = readings.values
    axes = readings.axes
    taken = slice(None) if weights.all() else weights > 0
    rows = values.reshape(len(loudness), -1)[:, taken] / (loudness * job.units.reading)
    rows *= np.sqrt(weights[taken])
    parts = 2 if np.iscomplexobj(rows) else 1

    def back(real_rows: Array) -> Array:
        every = np.zeros((len(real_rows), len(weights)), rows.dtype)
        every[:, taken] = real_rows.view(np.complex64) if parts == 2 else real_rows
        planes = sensing.map(replace(axes, bands=len(every))).adjoint(every.reshape(1, -1, *values.shape[2:]))[0]
        return np.hstack([planes.real, planes.imag]) if axes.is_complex else planes.real

    noise = job.noise and job.noise / math.sqrt(parts)
    real_rows = np.ascontiguousarray(rows).view(float)
    found = principal_components(real_rows, noise, back, rows.shape[1] / axes.area, readings.count / rows.size)
    return found and found._replace(floor=found.floor * math.sqrt(parts))


def _screen(job: Job, spectra: Array) -> list[str]:
    """The warnings of a few bands. If the user asks for that, the job loses its wrong readings.

    A wrong reading has become a component by now, so its band is among those that the others predict least.
    """
    piece = replace(job.piece, readings=job.piece.readings.without(~job.readings.counted))
    loners = np.argsort(-np.square(spectra).sum(axis=1))
    for start in range(0, len(loners), SCREENED_BANDS):
        few = Job(piece.part(np.array([0]), np.sort(loners[start : start + SCREENED_BANDS])), job.request)
        posed = few.pose()
        few.without_outliers(posed, Decoder(posed.problem, job.request.workers))
        if not (job.request.reject and len(few.rejected)):
            break
        job.rejected = np.union1d(job.rejected, few.rejected)
        job.readings = job.readings.without(np.isin(piece.numbers(), few.rejected))
    return few.warnings


def _as_they_are(job: Job, components: Components, doubts: list[str], watch: Watch | None) -> Outcome | None:
    """With the noise and the doubts that the components have shown, which all bands together may hide."""
    if job.noise is None and components.floor:
        job.stated_noise = components.floor * job.units.reading
        if (components.loudness != 1).any():
            shape = job.readings.values.shape
            factors = components.loudness.reshape(-1, *[1] * (len(shape) - 2)) ** -2
            job.readings = job.readings.weighted(np.broadcast_to(factors, shape))
    outcome = decode_whole(job, watch)
    job.warnings = job.warnings or doubts
    return outcome


def _misses(job: Job, image: Array) -> Array:
    """What the image leaves of each reading, in the user's units."""
    problem = cast(Sensing, job.piece.sensing).problem(job.readings, job.units.pixel)
    misses = problem.misses(job.units.channels(as_channels(image) if problem.is_complex else image))
    return (misses * problem.counted * job.units.reading).reshape(job.readings.values.shape)


def _what_is_missing(job: Job, image: Array) -> Array:
    """The least change with which the image reproduces the readings."""
    posed = job.piece.sensing.pose(replace(job.readings, values=_misses(job, image)), job.units.pixel)
    problem = posed.problem
    change = np.empty(problem.shape, np.float32)
    problem.projection(problem, job.request.workers)(np.zeros_like(change), 0.0, change, thorough=True)
    return job.units.layers(posed.finish(change, problem), problem.is_complex)


def _noise_of_a_reading(of_mixes: float, floor: float, mixes: Mixes) -> float:
    """The mixes may hold more than the floor, such as a lamp's flicker, which is common to all bands."""
    bands, count = mixes.basis.shape
    return math.hypot(floor * math.sqrt(1 - count / bands), max(of_mixes, floor) * math.sqrt(count / bands))


def _error_map(job: Job, outcome: Outcome, mixes: Mixes, floor: float) -> Array:
    """A band shares in the error of the mixes as it does in them and in their detail.

    The spectra are off too, by the noise that they were fitted to. Of exact readings, that is unseen detail.
    """
    unit = job.units.pixel
    sensing = cast(Sensing, job.piece.sensing)
    count = mixes.basis.shape[1]
    pixels = outcome.image.reshape(count, -1) / np.float64(unit)
    detail = np.sum(mixes.basis @ np.atleast_2d(np.cov(pixels)).real * mixes.basis, axis=1)
    shares = np.square(mixes.basis).sum(axis=1) / count + detail / (detail.sum() or 1)
    of_mixes = np.square(cast(Array, outcome.error_map)[0] / np.float64(unit)).sum(axis=0)
    unknown = count / job.readings.values[0, 0].size if job.noise != 0 else max(1 - sensing.rate(job.readings), 0)
    variances = np.multiply.outer(shares / shares.sum(), of_mixes) + unknown * (floor / job.units.reading) ** 2
    return job.units.layers((np.sqrt(variances) * mixes.loudness[..., None])[None].astype(np.float32), False)


def _times(matrix: Array, layers: Array) -> Array:
    """Across the layers of (1, layer, ...), in their own precision."""
    return np.tensordot(matrix.astype(layers.real.dtype), layers[0], 1)[None]
