"""All that the method `blocks` knows of an image."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import norm, peak
from .._kernels.threads import slices
from .._types import Array
from .grid import Grid

MOST_COMPARED = 2**11  # blocks, which give the misfit to a few per cent
PIXELS_AT_ONCE = 2**17


class BlockReadings(NamedTuple):
    grid: Grid
    matrix: Array  # Φ, as (m, block²)
    means: bool  # whether its last row was added to measure each block's mean
    values: Array  # (channel, block, m)
    weights: Array | None  # like the values, unless all are 1
    has_bands: bool = False  # the user's image has an axis for them

    @property
    def ratio(self) -> float:
        return (len(self.matrix) - self.means) / self.matrix.shape[1]

    def norms(self, image: Array) -> tuple[float, float]:
        """Of what (channel, H, W) leaves of the readings, and of those. Of very many blocks it takes an even sample."""
        sample = np.arange(0, self.grid.count, 1 + self.grid.count // MOST_COMPARED)
        largest = peak(self.matrix)
        matrix = (self.matrix.T / largest).astype(image.dtype)
        totals = np.zeros(2)
        for channel, plane in enumerate(image):
            for part in slices(len(sample), 1 + PIXELS_AT_ONCE // len(matrix)):
                blocks = sample[part]
                values = self.values[channel].take(blocks, axis=0)
                misses = np.multiply(self.grid.cut(plane, blocks) @ matrix, largest, dtype=float)
                misses -= values
                if self.weights is not None:
                    misses *= self.weights[channel, blocks] > 0
                totals = np.hypot(totals, (norm(misses), norm(values)))
        totals *= math.sqrt(self.grid.count / len(sample))
        return float(totals[0]), float(totals[1])
