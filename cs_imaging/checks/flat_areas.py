"""The noise level of a scan, from the areas where it is flattest. That of photon counts grows with the brightness."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from .._types import Array
from ..decoding.problem import Problem

# Set by hand, and checked on the scans afm and spiral.
WINDOW_WIDTH = 0.7  # of the window that predicts a pixel, in spacings of the scan's pixels
READINGS_PER_TILE = 64
FEWEST_TILES = 4
QUIET_QUANTILE = 0.16  # of the tiles, which is taken to hold only noise: one deviation below the mean
TILE_SPREAD = math.sqrt(3.2 / READINGS_PER_TILE)  # that deviation of a tile's log variance, fitted on Gaussian noise
# Shares of the variance, at the mean brightness, that grow with the brightness. Counts have all of it.
SLOPES = np.append(np.linspace(0, 0.95, 20), (0.98, 0.995))


class FlatNoise(NamedTuple):
    rms: float
    loudness: float = 1.0  # the root of E[σ⁴]/E[σ²], over the RMS. A threshold has to hold where the noise is loudest.


class Neighbours:
    """Means of a scan's readings around each of them, without its own, in a Gaussian window of this deviation."""

    def __init__(self, places: Array, plane: tuple[int, int], width: float) -> None:
        self._places = places
        self._plane = plane
        reach = round(3 * width)
        self._window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        self.weight = self._sum(np.ones(len(places)))  # where its own would have 1

    def mean(self, numbers: Array) -> Array:
        return self._sum(numbers) / np.maximum(self.weight, 1e-9)

    def _sum(self, numbers: Array) -> Array:
        image = np.zeros(self._plane, numbers.dtype)
        image.ravel()[self._places] = numbers
        for axis in (0, 1):
            image = scipy.ndimage.correlate1d(image, self._window, axis, mode="constant")
        return image.ravel()[self._places] - numbers


def flat_noise(problem: Problem, places: Array, gains: Array) -> FlatNoise | None:
    """For a variance of a + b·brightness. None if there are too few readings."""
    values = problem.y.reshape(places.shape)
    usable = problem.counted.reshape(places.shape) & (gains != 0)
    layers = [_tiles(values[k, kept], places[k, kept], gains[k, kept], problem.plane) for k, kept in enumerate(usable)]
    variances, means = np.hstack(layers)
    if len(variances) < FEWEST_TILES:
        return None
    unclipped = variances > 1e-24
    if unclipped.sum() < FEWEST_TILES:
        return FlatNoise(0.0)
    variances = variances[unclipped]
    means = means[unclipped]
    could_be_counts = means.min() >= 0 and means.mean() > 0
    brightness = means / means.mean() if could_be_counts else np.ones(len(means))
    fits = {slope: _quantile_fit(np.log(variances / (1 + slope * (brightness - 1)))) for slope in SLOPES}
    slope = min(fits, key=fits.__getitem__)
    _, offset = fits[slope]
    return FlatNoise(math.exp((offset + TILE_SPREAD) / 2), math.sqrt(1 + slope**2 * brightness.var()))


def _quantile_fit(logs: Array) -> tuple[float, float]:
    """The loss of a quantile regression on a constant, and that constant."""
    offset = np.quantile(logs, QUIET_QUANTILE)
    above = logs - offset
    return np.mean(np.maximum(QUIET_QUANTILE * above, (QUIET_QUANTILE - 1) * above)), offset


def _tiles(values: Array, places: Array, gains: Array, plane: tuple[int, int]) -> Array:
    """For each tile, the noise variance by which its pixels would so differ from their neighbours, and its mean."""
    if len(values) < READINGS_PER_TILE:
        return np.zeros((2, 0))
    spacing = math.sqrt(math.prod(plane) / len(values))
    near = Neighbours(places, plane, WINDOW_WIDTH * spacing)
    squared_window = Neighbours(places, plane, WINDOW_WIDTH * spacing / math.sqrt(2))
    centred = values - gains * np.sum(values * gains) / np.sum(gains**2)
    squared_gains = np.maximum(near.mean(gains**2), 1e-30)
    misses = centred - gains * near.mean(centred * gains) / squared_gains
    # The prediction has noise too: this share of one reading's variance.
    prediction_noise = squared_window.weight / np.maximum(near.weight, 1e-9) ** 2 * gains**2 / squared_gains
    squares = np.abs(misses) ** 2 / (1 + prediction_noise)

    side = spacing * math.sqrt(READINGS_PER_TILE)
    rows, columns = (np.array(np.divmod(places, plane[1])) / side).astype(int)
    has_neighbours = near.weight > 0.1
    tiles = (rows * (columns.max() + 1) + columns)[has_neighbours]
    counts = np.bincount(tiles)
    full = counts >= READINGS_PER_TILE / 2
    return np.array([np.bincount(tiles, part[has_neighbours])[full] / counts[full] for part in (squares, values.real)])
