"""The noise level of a scan, from the areas where it is flattest. That of photon counts grows with the brightness."""

import math

import numpy as np

from ..._types import Array
from ...sensing.readings import Readings
from .surprise import Neighbours

WIDTH = 0.7  # of the window that predicts a pixel, in spacings of the scan's pixels
PER_TILE, FEWEST_TILES = 64, 4  # readings in a tile
QUIETEST = 0.16  # the quantile of the tiles that is taken to hold only noise: one deviation below the mean
SPREAD = math.sqrt(3.2 / PER_TILE)  # that deviation of a tile's log mean square, fitted on Gaussian noise
SLOPES = np.linspace(0, 0.95, 20)  # shares of the variance, at the mean brightness, that grow with the brightness


def flat_noise(readings: Readings, places: Array, gains: Array | float) -> float | None:
    """The RMS over the scan, if its variance is a + b·brightness. None if there are too few readings."""
    axes, unit = readings.axes, readings.pixel_scale
    gains = np.broadcast_to(gains, places.shape)
    layers = zip(*map(readings.rows, (readings.values, readings.counted & (gains != 0), places, gains)), strict=True)
    squares, means = np.hstack([_tiles(v[c] / unit, p[c], g[c], axes.plane) for v, c, p, g in layers])
    usable = squares > 1e-24  # a clipped area says nothing
    if usable.sum() < FEWEST_TILES:
        return None if len(squares) < FEWEST_TILES else 0.0
    squares, means = squares[usable], means[usable]
    brightness = means / means.mean() if means.min() >= 0 < means.mean() else np.ones(len(means))
    fits = []
    for slope in SLOPES:  # regression on the quantile, of which the offset has a closed form
        logs = np.log(squares / (1 + slope * (brightness - 1)))
        above = logs - (offset := np.quantile(logs, QUIETEST))
        fits.append((np.mean(np.maximum(QUIETEST * above, (QUIETEST - 1) * above)), offset))
    return unit * math.exp((min(fits)[1] + SPREAD) / 2)


def _tiles(values: Array, places: Array, gains: Array, plane: tuple[int, int]) -> Array:
    """For each tile, the noise variance by which its pixels would so differ from their neighbours, and its mean."""
    if len(values) < PER_TILE:
        return np.zeros((2, 0))
    spacing = math.sqrt(math.prod(plane) / len(values))
    near, nearer = (Neighbours(places, plane, WIDTH * spacing / root) for root in (1, math.sqrt(2)))
    centred, weight = values - gains * np.sum(values * gains) / np.sum(gains**2), np.maximum(near.weight, 1e-9)
    typical = np.maximum(near.mean(gains**2), 1e-30)
    misses = centred - gains * near.mean(centred * gains) / typical
    squares = np.abs(misses) ** 2 / (1 + nearer.weight / weight**2 * gains**2 / typical)
    rows, columns = (np.array(np.divmod(places, plane[1])) / (spacing * math.sqrt(PER_TILE))).astype(int)
    used = near.weight > 0.1
    tiles = (rows * (columns.max() + 1) + columns)[used]
    full = (counts := np.bincount(tiles)) >= PER_TILE / 2
    return np.array([np.bincount(tiles, part[used])[full] / counts[full] for part in (squares, values.real)])
