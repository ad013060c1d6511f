"""Rounding readings to a few bits, as one converter would: with one step for all, from the least to the greatest."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import integer, number, peak
from .._types import Array, Options
from ..io.numpy_files import Archive
from .readings import Readings

MOST_BITS = 32


class Quantiser(NamedTuple):
    """A number is offset + step·level. A complex reading is two such numbers."""

    bits: int
    offset: float
    step: float

    @classmethod
    def spanning(cls, readings: Readings, bits: int) -> "Quantiser":
        numbers = _parts(readings.values[readings.counted])
        return cls(bits, float(numbers.min()), float(np.ptp(numbers)) / (2**bits - 1))

    def rounded(self, readings: Readings) -> Readings:
        """The rounding counts in their noise."""
        values = self._values(self._levels(readings.values))
        error = self.step * math.sqrt((2 if np.iscomplexobj(values) else 1) / 12)
        noise = readings.noise
        noise = np.hypot(noise, error) if isinstance(noise, np.ndarray) else math.hypot(noise or 0.0, error)
        photons = readings.photons and readings.photons._replace(detector=math.hypot(readings.photons.detector, error))
        return replace(readings, values=np.where(readings.counted, values, 0), noise=noise, photons=photons)

    def entries(self, values: Array) -> Options:
        """For the measurement file, in place of the values."""
        return {"levels": self._levels(values), **self._asdict()}

    @classmethod
    def from_file(cls, archive: Archive) -> tuple["Quantiser", Array]:
        """Also the values."""
        bits = integer("bits", archive.scalar("bits", required=True), 1, MOST_BITS)
        offset = number("offset", archive.scalar("offset", required=True), -math.inf)
        quantiser = cls(bits, offset, number("step", archive.scalar("step", required=True)))
        levels = archive.array("levels")
        if levels.dtype.kind != "u" or levels.shape[-1:] not in ((1,), (2,)) or peak(levels) >= 2**bits:
            raise ValueError(f"its levels must be whole numbers of {bits} bits, with a last axis of 1 or 2")
        return quantiser, quantiser._values(levels)

    def _levels(self, values: Array) -> Array:
        highest = 2**self.bits - 1
        levels = np.rint((_parts(values) - self.offset) / (self.step or 1))
        return np.clip(levels, 0, highest).astype(np.min_scalar_type(highest))

    def _values(self, levels: Array) -> Array:
        numbers = self.offset + self.step * levels.astype(np.float64)
        return numbers[..., 0] if levels.shape[-1] == 1 else numbers[..., 0] + 1j * numbers[..., 1]


def _parts(values: Array) -> Array:
    """With a last axis for the real part and any imaginary one."""
    return np.stack([values.real, values.imag], -1) if np.iscomplexobj(values) else values[..., None]
