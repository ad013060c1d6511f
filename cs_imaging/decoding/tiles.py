"""The fast path of the `blocks` method: the solvers' loop for a fixed schedule, fused with the way back to pixels.

A tile of blocks is stored (coefficient, block), and stays in the first-level cache from its measurements to the canvas.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels.jit import call, jit
from .._kernels.lanes import LANES, larger, load, loader, spread, spreader, store
from .._kernels.products import PANEL, aligned_zeros, by_panels
from ..sparse.kernel import SMALLEST_SCALE
from ..sparse.projection import Rule, spare_noise

TILE = 2 * PANEL
load_row, spread_row = loader(TILE // LANES), spreader(TILE // LANES)


class Tile(NamedTuple):
    """Scratch. Each of `x`, `previous` and `z` is one piece of memory, seen in the shapes that its uses need."""

    x: Array
    flat_x: Array
    wide_x: Array  # (vertical frequency, horizontal frequency · TILE + block)
    flat_previous: Array
    z: Array
    flat_z: Array
    wide_z: Array
    target: Array
    gap: Array


class Noise(NamedTuple):
    epsilon: float
    singular: Array
    radius: Array
    work: Array


def new_tile(rank: int, block: int) -> Tile:
    x, previous, z = aligned_zeros((3, block * block, TILE), np.float32)
    target, gap = aligned_zeros((2, rank, TILE), np.float32)
    wide_x, wide_z = (array.reshape(block, -1) for array in (x, z))
    return Tile(x, x.ravel(), wide_x, previous.ravel(), z, z.ravel(), wide_z, target, gap)


@jit
def solve_band(
    shrink: int,
    steps: Array,
    basis: Array,
    transposed: Array,
    noise: Noise | None,
    weights: Array,
    mean_of_x: Array,
    inverse_dct: Array,
    dct: Array,
    tile: Tile,
    data: Array,
    corners: Array,
    canvas: Array,
) -> None:
    """Recover blocks and add them to the canvas.

    steps: a row (w, τ, shape) for each.
    data: a column for each block, in whole tiles: the projection's target, and then the mean that y suggests.
    A solution x stands for the DCT weights∘x, whose mean is that suggestion less mean_of_x·x.
    """
    x, z, target, gap = tile.x, tile.z, tile.target, tile.gap
    size, width, pitch = len(inverse_dct), data.shape[1], canvas.shape[1]
    for first in range(0, len(corners), TILE):
        for i in range(len(target)):
            store(target, i * TILE, load_row(data, i * width + first))
        by_panels(1.0, transposed, target, 0.0, x, x, len(x))
        # Each block is scaled to max|A⁺y| = 1, so that one threshold serves them all.
        scale = spread_row(SMALLEST_SCALE)
        for i in range(len(x)):
            scale = larger(scale, larger(load_row(x, i * TILE), 0 - load_row(x, i * TILE)))
        inverse = 1 / scale
        for i in range(len(x)):
            store(x, i * TILE, load_row(x, i * TILE) * inverse)
            store(tile.flat_previous, i * TILE, load_row(x, i * TILE))
        for i in range(len(target)):
            store(target, i * TILE, load_row(target, i * TILE) * inverse)
        if noise is not None:
            store(noise.radius, 0, noise.epsilon * inverse)

        for k in range(len(steps)):
            call(shrink, (tile.flat_x, tile.flat_previous, tile.flat_z, steps[k, 0], steps[k, 1], steps[k, 2]))
            by_panels(-1.0, basis, z, 1.0, target, gap, len(gap))
            if noise is not None:
                spare_noise(Rule.EXACT.value, noise.singular, noise.radius, gap, noise.work)
            by_panels(1.0, transposed, gap, 1.0, z, x, len(x))

        mean = load_row(data, len(target) * width + first)
        for i in range(len(x)):
            coefficient = load_row(x, i * TILE) * scale
            mean = mean - mean_of_x[np.uint64(i)] * coefficient
            store(x, i * TILE, weights[np.uint64(i)] * coefficient)
        store(x, 0, load_row(x, 0) + mean)
        # The 2-D DCT is separable: down the columns of all blocks at once, then along each row, onto the canvas.
        by_panels(1.0, inverse_dct, tile.wide_x, 0.0, tile.wide_z, tile.wide_z, size)
        for j in range(TILE if first + TILE < len(corners) else len(corners) - first):
            for column in range(0, size, LANES):
                for row in range(0, size, 2):
                    below = row + (row + 1 < size)  # two rows at a time hide the latency of the sums
                    upper, lower = spread(0), spread(0)
                    for v in range(size):
                        wave = load(dct, v * dct.shape[1] + column)
                        upper = upper + tile.flat_z[np.uint64((row * size + v) * TILE + j)] * wave
                        lower = lower + tile.flat_z[np.uint64((below * size + v) * TILE + j)] * wave
                    at = corners[np.uint64(first + j)] + column
                    upper, lower = upper + load(canvas, at + row * pitch), lower + load(canvas, at + below * pitch)
                    store(canvas, at + row * pitch, upper)
                    store(canvas, at + below * pitch, lower)
