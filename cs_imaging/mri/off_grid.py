"""K-space along a trajectory: its points, their delays, and its coil maps."""

from dataclasses import replace

import numpy as np

from .._checks import size_text
from .._types import Array
from ..io.scanners.scan import Slice
from ..sensing.axes import Axes
from ..sensing.kinds.coils import Coils, line_mask
from ..sensing.kspace import lone_on_their_path, path_spikes
from ..sensing.maps.nufft import in_cycles
from ..sensing.measurements import Measurements
from .calibration import edge_noise, gaps_of, in_phase_with, trajectory_maps
from .noise import coil_noise
from .options import maps_of, mask_for, part_for
from .planes import Planes
from .samples import Acquired, Calibration, EmptySliceError, readings_of
from .trajectories import delayed, delays_of

MOST_DISAGREEMENT = 0.25  # of the innermost readings, where spokes cross. Real scans have 0.02.


class OffGrid:
    def __init__(self, planes: Planes) -> None:
        self._scan = planes.scan
        self._given = planes.given
        self._slab = planes.slab
        self._slab_delays: tuple[Array, float] | None = None

    def samples(self, raw: Slice, index: int) -> Acquired:
        points, plane = in_cycles(self._trajectory(raw, index), self._known_plane())
        count = raw.kspace[0].size
        both_have_spokes = points.ndim == 3 and len(raw.kspace[0]) > 1
        if points.size != 2 * count or (both_have_spokes and points.shape[:2] != raw.kspace.shape[1:]):
            raise ValueError(
                f"the trajectory has {size_text(points.shape[:-1])} points, but each coil has "
                f"{size_text(raw.kspace.shape[1:])} readings: it is another scan's, or the coils are on another axis"
            )
        spokes = points.shape[:2] if points.ndim == 3 else raw.kspace.shape[1:]
        values = raw.kspace.reshape(len(raw.kspace), -1)
        unread = np.isnan(values)
        values = np.where(unread, 0, values)
        kept = np.asarray(values.any(axis=0))
        if self._given.mask is not None:
            kept &= line_mask(mask_for(self._given.mask, [spokes], self._scan.layout, index), Axes(*spokes)).ravel()
        if kept.sum() < 2:
            raise EmptySliceError
        return Acquired(values[:, kept], unread[:, kept], points.reshape(-1, 2)[kept], plane)

    def calibration(self, pool: list[Acquired], index: int) -> Calibration:
        """From the spokes of all the images together."""
        values, unread, points = _joined(pool)
        plane = pool[0].plane
        noise = coil_noise(edge_noise(values, points / plane), values, self._scan.noise, self._given.noise)
        doubts = noise.doubts()
        values[noise.dead] = 0
        flaws = gaps_of(values, unread, noise.level) | path_spikes(values, points) | lone_on_their_path(values, points)
        whole = ~np.asarray(flaws.any(axis=0))  # the points that every coil has read well
        delays, disagreement = delays_of(points, values, whole) if self._slab is None else self._delays_of_the_slab()
        if disagreement > MOST_DISAGREEMENT + 3 * noise.level / np.abs(values).max():
            doubts.append(
                f"the trajectory does not fit the readings: where its paths cross, they disagree by "
                f"{disagreement:.0%}. Check that it is this scan's, and that its spokes come in the same order"
            )
        if self._given.maps is not None:
            return Calibration(None, noise, doubts, delays)
        maps = trajectory_maps(delayed(points, delays)[whole], values[:, whole], plane, noise.level, noise.covariance)
        if self._slab is not None:
            maps = in_phase_with(self._slab.reference, maps, (plane[0] // 2, plane[1] // 2))
        return Calibration(maps, noise, doubts, delays)

    def measurements(self, samples: Acquired, calibration: Calibration, index: int) -> Measurements:
        noise = calibration.noise
        view = self._scan.view
        maps = maps_of(self._given.maps, self._scan.layout, index)
        sensing = Coils(
            samples.plane,
            maps=calibration.maps if maps is None else maps,  # type: ignore[arg-type]
            trajectory=delayed(samples.places, calibration.delays),
            voxel=(view[0] / samples.plane[0], view[1] / samples.plane[1], view[2]) if view else self._scan.voxel,
            covariance=noise.covariance,
            max_pixels=self._given.max_pixels,
        )
        readings = readings_of(samples, sensing, noise)
        return Measurements.of(sensing, replace(readings, noise=noise.level), doubts=calibration.doubts)

    def _delays_of_the_slab(self) -> tuple[Array, float]:
        """From its middle plane."""
        if self._slab_delays is None:
            middle = self._scan.layout["slice"] // 2
            samples = self.samples(self._scan.read(middle), middle)
            delays, disagreement = delays_of(samples.places, samples.values, np.ones(len(samples.places), bool))
            self._slab_delays = delays, disagreement
        return self._slab_delays

    def _known_plane(self) -> tuple[int, int] | None:
        """All images get the same, though each may reach farther one way than another."""
        given = self._given
        known = given.shape or self._scan.size or (None if given.maps is None else given.maps.shape[-2:])
        if known is None and self._scan.images > 1:
            points = self._scan.read(0).trajectory if self._scan.points is None else self._scan.points
            known = in_cycles(np.reshape(points, (-1, 2)), None)[1]  # type: ignore[arg-type]
            self._given = given._replace(shape=known)
        return known

    def _trajectory(self, raw: Slice, index: int) -> Array | None:
        points = self._scan.points
        count = raw.kspace[0].size
        if points is None or points.size == 2 * count or self._scan.images == 1:
            return raw.trajectory if points is None else points
        for inner in (3, 2):
            if points.ndim > inner and np.prod(points.shape[-inner:]) == 2 * count:
                return part_for(points, inner, self._scan.layout, index, "the trajectory")
        if points.size % (2 * count):
            return points
        return part_for(points.reshape(-1, count, 2), 2, self._scan.layout, index, "the trajectory")


def _joined(pool: list[Acquired]) -> tuple[Array, Array, Array]:
    values = np.hstack([samples.values for samples in pool])
    unread = np.hstack([samples.unread for samples in pool])
    return values, unread, np.vstack([samples.places for samples in pool])
