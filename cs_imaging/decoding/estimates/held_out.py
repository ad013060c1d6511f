"""Cross-validation, for any sensing: some readings get a weight of 0, and an image of the rest has to predict them."""

import math
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...sensing.protocol import Prepared
from ...sensing.readings import Readings
from ..whole import Decoder, Request

SHARE, FEWEST = 1 / 8, 16  # of the readings that are held out. Fewer say nothing.
NEEDED = 0.9  # readings above this quantile in size, such as the middle of k-space, are never held out
EFFORT = 0.5  # of a trial's reconstructions
OUTLIER = 5.0  # misses are capped at this multiple of their 90th percentile


class Trial:
    """`decoder` sees only the readings that are not held out."""

    def __init__(self, readings: Readings, held: Array, request: Request, unit: float) -> None:
        self._all, self._held = readings, held
        self._roots = 1 if readings.weights is None else np.sqrt(readings.weights[held])
        self.decoder = Decoder(readings.without(held), request, unit)

    @classmethod
    def of(cls, prepared: Prepared, request: Request, unit: float) -> "Trial | None":
        """On an excerpt of the readings, unless there are too few."""
        part = prepared.excerpt(prepared.readings)
        held = _held_out(part, keep_strongest=prepared.places is None)
        if held.sum() < FEWEST:
            return None
        return cls(part, held, replace(request.plain(), effort=EFFORT * min(request.effort, 1)), unit)

    def misses(self, x: Array) -> Array:
        """Of the readings held out, each scaled to the noise of the typical one."""
        gaps = self._all.values - self._all.sensing.forward(self.decoder.image(x))
        return self.decoder.readings.without_background(gaps)[self._held] * self._roots

    def error(self, x: Array) -> float:
        """Their RMS, of which no outlier decides."""
        scale, found = self._all.pixel_scale * self._all.sensing.gain, self.misses(x)
        return math.sqrt(np.mean(np.abs(found * capping(found) / scale) ** 2)) * scale


def capping(misses: Array) -> Array:
    """The factors that bring outliers down to the cap."""
    sizes = np.abs(misses)
    return np.minimum(1, OUTLIER * np.quantile(sizes, 0.9) / np.maximum(sizes, 1e-300))


def _held_out(readings: Readings, keep_strongest: bool) -> Array:
    """A mask. A row of the sensing is held out in every band that it meets."""
    sensing, counted = readings.sensing, readings.counted
    alike = readings.axes.bands and sensing.same_in_each_band and sensing.band_axis is not None
    shared = (sensing.band_axis or 0,) if alike else ()
    sizes, usable = np.abs(readings.values).mean(shared, keepdims=True), counted.any(shared, keepdims=True)
    count = math.ceil(SHARE * usable.sum())
    if keep_strongest:
        usable &= sizes <= np.quantile(sizes[usable], NEEDED, method="lower")
    held = np.zeros(usable.shape, bool)
    held.flat[np.random.default_rng(0).permutation(np.flatnonzero(usable))[: min(count, usable.sum() - 1)]] = True
    return held & counted
