"""The noise level of measurements that state none, by cross-validation.

Some rows of the matrix are held out. The level to assume is the one at which a reconstruction from the other rows
predicts them best. That also counts what real cameras add beside noise, such as an imperfectly known matrix.
"""

import math
from collections.abc import Callable

import numpy as np

from .._checks import Array
from ..sensing.measurements import Measurements

HELD_OUT_EVERY = 8
FEWEST_HELD_OUT = 64  # fewer numbers say nothing, and the data counts as exact
MAX_HALVINGS = 8
AS_GOOD = 1.015  # of levels that predict about equally well, the highest gives the cleanest picture


def estimate_noise(taken: Measurements, unit: float, recover: Callable[[Measurements, float], Array]) -> float:
    """`recover(measurements, noise)` gives an image as (channel, H, W), in `unit`s."""
    held = np.zeros(len(taken.matrix), bool)
    held[:0:-HELD_OUT_EVERY] = True  # never the first row, which often measures the mean
    blocks, positions, frame = _busiest_area(taken)
    if held.sum() * len(blocks) < FEWEST_HELD_OUT or not taken.matrix[~held].any():
        return 0.0
    values, shape = taken.values[..., blocks, :], (*frame, *taken.shape[2:])
    rest = Measurements(
        taken.matrix[~held], values[..., ~held], shape, positions=positions, edge="zero", layout="blocks-by-m"
    )

    def held_out_error(noise: float) -> float:
        pixels = np.array(
            [rest.sensing.grid.cut(p[: frame[0], : frame[1]], np.arange(len(blocks))) for p in recover(rest, noise)]
        )
        gain = np.abs(taken.matrix).max()  # so that the squares cannot overflow
        misses = pixels @ (taken.matrix[held] / gain).T - values[..., held] / (gain * unit)
        return math.sqrt(np.mean(misses**2)) * gain * unit

    # The error of the exact fit includes the noise, so it bounds the level from above.
    exact = level = held_out_error(0.0)
    errors = {0.0: exact}
    for _ in range(MAX_HALVINGS if exact else 0):
        errors[level] = held_out_error(level)
        # Lower levels only move back toward the exact fit once the error is past its dip, or has reached that fit's.
        above = errors.get(2 * level)
        if above is not None and (errors[level] > above or abs(errors[level] / exact - 1) < 0.005):
            break
        level /= 2
    # Smoothing also costs detail that was measured, which held-out rows cannot show. The higher the sampling rate, the
    # more there is of it, and the more clearly a level must beat the exact fit.
    bar = min(AS_GOOD * min(errors.values()), (1.025 - 0.1 * min(taken.measurements_per_pixel, 1)) * exact)
    return max((level for level, error in errors.items() if error <= bar), default=0.0)


def _busiest_area(taken: Measurements) -> tuple[Array, Array, tuple[int, int]]:
    """A square of blocks where the image has most detail: their numbers, their positions in it, and its size."""
    grid = taken.sensing.grid
    side = max(128, 6 * grid.block)
    cells = grid.positions // side @ (grid.frame[1] // side + 1, 1)
    first = taken.values.reshape(-1, *taken.values.shape[-2:])[0, :, -1] / (np.abs(taken.values[..., -1]).max() or 1)
    counts = np.maximum(np.bincount(cells), 1)
    activity = np.bincount(cells, first**2) - np.bincount(cells, first) ** 2 / counts
    blocks = np.flatnonzero(cells == cells[np.argmax(activity[cells])])
    corner = grid.positions[blocks].min(axis=0)
    end = np.minimum(grid.positions[blocks].max(axis=0) + grid.block, np.maximum(grid.frame, corner + grid.block))
    height, width = (end - corner).tolist()
    return blocks, grid.positions[blocks] - corner, (height, width)
