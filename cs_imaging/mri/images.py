"""The measurements of each 2-D image of a scan. All the images of a slice share one calibration."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._kernels.blas import serial_blas
from ..sensing.measurements import Measurements
from .off_grid import OffGrid
from .on_grid import OnGrid
from .planes import Planes
from .samples import Acquired, Calibration, EmptySliceError, refuse_infinity

MOST_POOLED = 64  # times, from whose mean a slice is calibrated


class Images:
    def __init__(self, planes: Planes) -> None:
        self._planes = planes
        self._scan = planes.scan
        self._slices = self._scan.layout["slice"]
        self._calibrations: dict[int, Calibration] = {}  # kept only where a slice has several images
        self._sampling: OnGrid | OffGrid | None = None

    def measurements(self, index: int) -> Measurements:
        """An empty image has the sensing of another, and readings of 0."""
        with suppress(EmptySliceError):
            return self._of_samples(index)
        stand_in = self._first_with_samples
        return Measurements.of(
            stand_in.sensing, replace(stand_in.readings, values=np.zeros_like(stand_in.readings.values))
        )

    @cached_property
    def _first_with_samples(self) -> Measurements:
        for index in range(self._scan.images - 1):
            with suppress(EmptySliceError):
                return self._of_samples(index)
        return self._of_samples(self._scan.images - 1)

    def _of_samples(self, index: int) -> Measurements:
        with serial_blas():
            sampling, samples = self._read(index)
            calibration = self._calibrations.get(index % self._slices)
            if calibration is None:
                calibration = sampling.calibration(list(self._pool(index, samples)), index)
            if self._scan.images > self._slices:
                self._calibrations[index % self._slices] = calibration
            if samples.unread.all(axis=1).any():  # whitening would spread the loss of one coil to all
                calibration = calibration._replace(noise=calibration.noise._replace(covariance=None))
            return sampling.measurements(samples, calibration, index)

    def _read(self, index: int) -> tuple[OnGrid | OffGrid, Acquired]:
        raw = self._scan.read(index)
        refuse_infinity(raw.kspace)
        if not np.nan_to_num(raw.kspace).any():
            raise EmptySliceError
        if self._sampling is None:
            is_on_a_grid = self._scan.points is None and raw.trajectory is None
            self._sampling = OnGrid(self._planes) if is_on_a_grid else OffGrid(self._planes)
        return self._sampling, self._sampling.samples(raw, index)

    def _pool(self, index: int, own: Acquired) -> Iterator[Acquired]:
        """The times of the slice's first echo, or if that is not enough for maps, of all its echoes.

        The planes of a volume come one volume at a time, so each is calibrated from its first image.
        """
        layout = self._scan.layout
        numbers = np.arange(self._scan.images).reshape(-1, layout.get("time", 1), layout.get("echo", 1), self._slices)
        found = 0
        for echo in numbers[0, :MOST_POOLED, :, index % self._slices].T:
            for number in echo if self._planes.slab is None or self._planes.normal == 0 else echo[:1]:
                with suppress(EmptySliceError):
                    yield own if number == index else self._read(number)[1]
                    found += 1
            if found:
                return
        yield own
