"""How far each reading lies from what others make likely, and how far such readings usually do."""

from typing import NamedTuple

import numpy as np
import scipy

from ..._checks import peak
from ..._types import Array
from ...sensing.axes import Axes
from ...sensing.readings import Readings
from ..blocks.prediction import left_out

CELLS_PER_OCTAVE, CELL_PRIOR = 2, 4  # a cell's own mean counts as much as the power law once it has this many readings
NEIGHBOURHOOD = 1.2  # the deviation of its Gaussian window, in spacings of the scan's pixels
FAINT = 1e-4  # of the largest: a size that is no more than rounding
EXACT = 1e-14  # of the largest. Where most readings are as near 0, as in a drawn chart, none is usual.
BLUR, PROBES = 3, 4  # pixels of a picture that count as detail, and the random pictures that show its usual effect


class Standing(NamedTuple):
    """Both are in the shape and the units of the readings. Where nothing can be said, the spread is infinite."""

    deviation: Array
    spread: Array

    @property
    def surprise(self) -> Array:
        return np.abs(self.deviation) / self.spread


class Neighbours:
    """Means of a scan's readings around each of them, without its own, in a Gaussian window of this deviation."""

    def __init__(self, places: Array, plane: tuple[int, int], width: float) -> None:
        self._places, self._plane = places, plane
        self._window = np.exp(-0.5 * (np.arange(-round(3 * width), round(3 * width) + 1) / width) ** 2)
        self.weight = self._sum(np.ones(len(places)))  # where its own would have 1

    def mean(self, numbers: Array) -> Array:
        return self._sum(numbers) / np.maximum(self.weight, 1e-9)

    def _sum(self, numbers: Array) -> Array:
        image = np.zeros(self._plane, numbers.dtype)
        image.ravel()[self._places] = numbers
        for axis in (0, 1):
            image = scipy.ndimage.correlate1d(image, self._window, axis, mode="constant")
        return image.ravel()[self._places] - numbers


def among_frequencies(numbers: Array, readings: Readings, frequencies: tuple[Array, Array]) -> Standing:
    """The spread is the geometric mean at like frequencies: a power law, corrected within cells of half an octave."""
    axes, spreads = readings.axes, np.full(readings.rows(numbers).shape, np.inf)
    layers = (readings.rows(array) for array in (np.abs(numbers), readings.counted, *frequencies))
    for spread, sizes, counted, down, across in zip(spreads, *layers, strict=True):
        varying = (down > 0) | (across > 0)
        if not (usable := counted & varying).any() or (floor := 0.1 * np.median(sizes[usable])) <= EXACT * sizes.max():
            continue
        octaves = np.log2(np.array([down * axes.rows, across * axes.columns], np.float32) + 0.25)
        features = np.array([np.ones(len(sizes), np.float32), *octaves, np.maximum(*octaves)])
        logs, chosen = np.log((sizes / floor + 1).astype(np.float32)), features * usable
        excess = usable * (logs - (law := np.linalg.lstsq(chosen @ features.T, chosen @ logs)[0] @ features))
        rows, columns = ((octaves + 2) * CELLS_PER_OCTAVE).astype(int)
        cells = rows * (columns.max() + 1) + columns
        others = (np.bincount(cells, excess)[cells] - excess) / (
            np.bincount(cells, usable)[cells] - usable + CELL_PRIOR
        )
        spread[varying] = floor * np.exp(law + others)[varying]
    return Standing(numbers, readings.from_rows(spreads))


def among_neighbours(readings: Readings, places: Array, gains: Array | float) -> Standing:
    """A pixel's distance from the mean of those around it, and their deviation. See `Prepared` for the arguments."""
    axes, gains = readings.axes, np.where(gains, gains, 1)
    layers = list(map(readings.rows, (readings.values / gains, readings.counted, places)))
    deviations, spreads = np.zeros_like(layers[0]), np.full(layers[0].shape, np.inf)
    for deviation, spread, values, counted, own in zip(deviations, spreads, *layers, strict=True):
        if counted.sum() < 2 or not (span := peak(known := values[counted] - np.median(values[counted].real))):
            continue
        near = Neighbours(own[counted], axes.plane, NEIGHBOURHOOD * np.sqrt(axes.area / len(known)))
        mean = near.mean(known / span)
        variance = np.maximum(near.mean(np.abs(known / span) ** 2) - np.abs(mean) ** 2, 0)
        variance += max(np.median(variance), 0.1 * np.mean(variance), FAINT**2)
        deviation[counted], spread[counted] = (
            known - span * mean,
            np.where(near.weight > 1, span * variance**0.5, np.inf),
        )
    return Standing(readings.from_rows(deviations) * gains, readings.from_rows(spreads) * np.abs(gains))


def within_blocks(readings: Readings, matrix: Array) -> Standing:
    return Standing(*left_out(matrix, readings.values, readings.weights))


def blurred(image: Array, axes: Axes) -> Array:
    return axes.joined(scipy.ndimage.uniform_filter(axes.split(image), BLUR, axes=(1, 2)))


def among_all(misses: Array, readings: Readings) -> Standing:
    """For any sensing: the spread is the median of the misses, and more for readings that see more of an image."""
    axes, counted, rng = readings.axes, readings.counted, np.random.default_rng(0)
    probes = (blurred(blurred(rng.standard_normal(axes.shape), axes), axes) for _ in range(PROBES))
    usual = np.sum([np.abs(readings.sensing.forward(probe)) for probe in probes], axis=0)
    scale = np.maximum(usual / (2 * np.median(usual[counted]) or 1), 1)
    sizes = np.abs(misses / scale)[counted]
    return Standing(misses, scale * (max(np.median(sizes), FAINT * peak(readings.values)) or np.inf))
