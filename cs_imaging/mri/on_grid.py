"""Cartesian k-space: its oversampling, its mask and its coil maps."""

from dataclasses import replace

import numpy as np

from .._checks import size_text
from .._types import Array
from ..io.scanners.scan import Slice
from ..sensing.axes import Axes
from ..sensing.kinds.coils import Coils, line_mask
from ..sensing.kspace import echo_of
from ..sensing.measurements import Measurements
from .calibration import bridged, cartesian_maps, edge_noise, gaps_of, in_phase_with, without_oversampling
from .noise import CoilNoise, coil_noise
from .options import maps_of, mask_for
from .planes import Planes
from .samples import Acquired, Calibration, EmptySliceError, readings_of
from .unsorted import looks_radial, looks_unsorted

SAME_ECHO = 4  # samples. Slices whose echoes lie this near take the first one's, which keeps the phase between them.


class OnGrid:
    def __init__(self, planes: Planes) -> None:
        self._scan = planes.scan
        self._given = planes.given
        self._slab = planes.slab
        self._readout = 1 - self._scan.line_axis
        self._first_echo: tuple[int, int] | None = None

    def samples(self, raw: Slice, index: int) -> Acquired:
        scan = self._scan
        readout = self._readout
        kspace = bridged(raw.kspace, readout, scan.size[readout]) if scan.size else raw.kspace
        unread = np.isnan(kspace)
        kspace = np.where(unread, 0, kspace)
        if self._slab is None and looks_radial(kspace, readout):
            raise ValueError(
                "every line passes through the middle of k-space, as spokes do: give trajectory (--trajectory)"
            )
        if not scan.is_sorted and looks_unsorted(kspace):
            raise ValueError(
                "the file does not place its lines, and in the order in which they were taken they are no single "
                "image, but several echoes, segments or slices: give its Pulseq sequence as trajectory (--trajectory)"
            )
        short = self._shortened_and_masked(kspace, index)
        plane = (short.shape[1], short.shape[2])
        sampled = np.asarray(short.any(axis=0))
        if not sampled.any():
            raise EmptySliceError
        if unread.shape != short.shape:  # a sample of the shorter line draws on the whole of the longer
            broken = (unread & kspace.any(axis=0)).any(axis=1 + readout, keepdims=True)
            unread = np.broadcast_to(broken, short.shape)
        reference = raw.calibration
        if reference is not None:
            reference = without_oversampling(reference, readout, plane[readout], surely=True)
        return Acquired(short[:, sampled], unread[:, sampled], sampled, plane, reference)

    def calibration(self, pool: list[Acquired], index: int) -> Calibration:
        """The first image shows which coils are dead, and the mean of all gives the maps."""
        first = pool[0]
        noise = self._noise_of(first)
        doubts = noise.doubts()
        if self._given.maps is not None:
            return Calibration(None, noise, doubts)
        is_live = ~noise.dead[:, None, None]
        kspace = _mean(pool, noise.level) * is_live
        reference = kspace if first.reference is None else first.reference * is_live
        if self._slab is not None:
            maps = cartesian_maps(reference, self._slab.echo, self._slab.echo, noise.level, noise.covariance, None)
            return Calibration(in_phase_with(self._slab.reference, maps, self._slab.echo), noise, doubts)
        echo = self._shared(echo_of(kspace))
        maps = cartesian_maps(reference, echo_of(reference), echo, noise.level, noise.covariance, doubts)
        return Calibration(maps, noise, doubts)

    def measurements(self, samples: Acquired, calibration: Calibration, index: int) -> Measurements:
        noise = calibration.noise
        maps = maps_of(self._given.maps, self._scan.layout, index)
        sensing = Coils(
            samples.plane,
            maps=calibration.maps if maps is None else maps,  # type: ignore[arg-type]
            mask=samples.places,
            crop=self._crop(samples.plane),
            voxel=self._scan.voxel,
            covariance=noise.covariance,
            max_pixels=self._given.max_pixels,
        )
        readings = readings_of(samples, sensing, noise)
        level = self._noise_of(samples).level if self._scan.images > self._scan.layout["slice"] else noise.level
        return Measurements.of(sensing, replace(readings, noise=level), doubts=calibration.doubts)

    def _noise_of(self, samples: Acquired) -> CoilNoise:
        if self._slab is None:
            frequencies = ((np.argwhere(samples.places) - echo_of(_mean([samples]))) / samples.plane + 0.5) % 1 - 0.5
            levels = edge_noise(samples.values, frequencies)
        else:
            levels = self._slab.levels
        return coil_noise(levels, samples.values, self._scan.noise, self._given.noise)

    def _shared(self, echo: tuple[int, int]) -> tuple[int, int]:
        self._first_echo = self._first_echo or echo
        return self._first_echo if np.abs(np.subtract(echo, self._first_echo)).max() <= SAME_ECHO else echo

    def _shortened_and_masked(self, kspace: Array, index: int) -> Array:
        """Without oversampling. The user's mask may be for the lines as they were, or as they become."""
        scan = self._scan
        readout = self._readout
        short = without_oversampling(kspace, readout, scan.size[readout]) if scan.size else kspace
        if self._given.mask is None:
            return short
        mask = mask_for(self._given.mask, [short.shape[1:], kspace.shape[1:]], scan.layout, index)
        if short.shape[1:] in (mask.shape, kspace.shape[1:]):
            return short * line_mask(mask, Axes(*short.shape[1:]), scan.line_axis)
        masked = kspace * line_mask(mask, Axes(*kspace.shape[1:]), scan.line_axis)
        return without_oversampling(masked, readout, short.shape[1 + readout], surely=True)

    def _crop(self, plane: tuple[int, int]) -> tuple[int, ...]:
        """The user's shape, or else the header's across the lines."""
        shape = self._given.shape
        if shape:
            if shape[0] > plane[0] or shape[1] > plane[1]:
                raise ValueError(
                    f"shape is {size_text(shape)}, but k-space is only {size_text(plane)}: leave shape out"
                )
            return shape
        crop = list(map(min, self._scan.size or plane, plane))
        crop[self._readout] = plane[self._readout]
        return tuple(crop)


def _mean(pool: list[Acquired], noise: float | None = None) -> Array:
    """(coils, H, W), over the images that have each sample. With `noise`, gaps do not count."""
    total = np.zeros((len(pool[0].values), *pool[0].plane), pool[0].values.dtype)
    counts = np.zeros(total.shape, np.float32)
    for samples in pool:
        is_read = True if noise is None else ~gaps_of(samples.values, samples.unread, noise)
        total[:, samples.places] += samples.values * is_read
        counts[:, samples.places] += is_read
    return total / np.maximum(counts, 1)
