"""The fast path of the `blocks` method: the solvers' loop for a fixed schedule, fused with the way back to pixels.

A tile of blocks is stored (coefficient, block), and stays in the first-level cache from its measurements to the canvas.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import call, jit
from .._kernels.lanes import LANES, add_listed, larger, load, load_listed, loader, spreader, store, transpose, whole
from .._kernels.products import aligned_zeros, by_panels, by_stairs
from .._types import Array
from ..sparse.kernel import SMALLEST_SCALE
from ..sparse.projection import Rule, spare_noise

TILE = 64
APART = 4  # blocks between those in neighbouring slots. At the default stride, 16 lanes then share no pixel.
load_row = loader(TILE // LANES)
spread_row = spreader(TILE // LANES)


class Maps(NamedTuple):
    """A block's problem, in float32. A solution x stands for the DCT weights∘x, less mean_of_x·x in its mean.

    It starts with the idle atoms: those that never reach the threshold. The loop works on the others, and only its
    last projection gives these their share.
    """

    entry: Array  # takes y to the projection's target and, last, the mean that y suggests
    basis: Array  # as in `Projector`, without the idle atoms
    transposed: Array
    idle: Array  # their part of `transposed`
    weights: Array
    mean_of_x: Array
    inverse_dct: Array
    places: Array  # of each atom in a tile of DCTs
    reach: int  # of the basis, for `by_stairs`


class Tile(NamedTuple):
    """Scratch. Each of `x`, `previous` and `z` is one piece of memory, seen in the shapes that its uses need."""

    y: Array
    target: Array
    gap: Array
    x: Array
    flat_x: Array  # without the idle atoms, as are the next two
    flat_previous: Array
    flat_z: Array
    z: Array
    wide_x: Array  # (vertical frequency, horizontal frequency · TILE + block)
    wide_z: Array
    row_spectra: Array  # x, as (row, horizontal frequency, block)
    pixels: Array  # z, as (row, column, block)
    columns: Array  # where LANES neighbouring pixels of a block lie in `pixels`
    within: Array  # 1 for each column of a block, and 0 up to whole registers
    corners: Array


class NoiseBound(NamedTuple):
    """The bound on each block's residual, with the arguments and scratch of `spare_noise`."""

    epsilon: float
    singular: Array
    radius: Array
    work: Array


def new_noise(epsilon: float, singular: Array) -> NoiseBound:
    return NoiseBound(epsilon, singular, np.zeros(TILE, np.float32), np.zeros((3, len(singular))))


def new_tile(maps: Maps) -> Tile:
    rank = len(maps.basis)
    area = len(maps.weights)
    block = len(maps.inverse_dct)
    idle = len(maps.idle)
    x, previous, z = aligned_zeros((3, area + LANES, TILE), np.float32)[:, :area]  # reads may run past a last row
    y, target, gap = aligned_zeros((3, max(maps.entry.shape), TILE), np.float32)
    loop = y[: maps.entry.shape[1]], target[: rank + 1], gap[:rank], x, *(a[idle:].ravel() for a in (x, previous, z)), z
    way_back = (a.reshape(shape) for shape in ((block, -1), (block, block, TILE)) for a in (x, z))
    within = (np.arange(whole(block)) < block).astype(np.float32)
    return Tile._make([*loop, *way_back, np.arange(LANES) * TILE, within, np.zeros(TILE, np.int64)])


@jit
def solve_band(
    shrink: int,
    steps: Array,
    maps: Maps,
    noise: NoiseBound | None,
    tile: Tile,
    values: Array,
    gain: float,
    blocks: Array,
    corners: Array,
    canvas: Array,
) -> None:
    """Recover these blocks, each from its row of `values` times `gain`, and add them to the canvas at `corners`.

    `steps` has a row (w, τ, shape) for each step.
    """
    y = tile.y
    x = tile.x[len(maps.idle) :]
    z = tile.z[len(maps.idle) :]
    target = tile.target
    gap = tile.gap
    size = len(maps.inverse_dct)
    rank = len(gap)
    pitch = canvas.shape[1]
    for first in range(0, len(blocks), TILE):
        for j in range(TILE):
            # Neighbours overlap, and adding one right after the other would stall on its stores. Spare slots add 0.
            slot = np.uint64(j // APART + j % APART * (TILE // APART))
            used = first + j < len(blocks)
            number = np.uint64(first + j * used)
            block = np.uint64(blocks[number])
            factor = gain * used
            tile.corners[slot] = corners[number]
            for i in range(len(y)):
                y[i, slot] = values[block, i] * factor
        by_panels(1.0, maps.entry, y, 0.0, target, target, rank + 1)
        by_stairs(1.0, maps.transposed, target[:rank], 0.0, x, x, len(x), maps.reach)
        # Each block is scaled to max|A⁺y| = 1, so that one threshold serves them all.
        scale = spread_row(SMALLEST_SCALE)
        for i in range(len(x)):
            scale = larger(scale, larger(load_row(x, i * TILE), 0 - load_row(x, i * TILE)))
        inverse = 1 / scale
        for i in range(len(x)):
            store(x, i * TILE, load_row(x, i * TILE) * inverse)
            store(tile.flat_previous, i * TILE, load_row(x, i * TILE))
        for i in range(rank):
            store(target, i * TILE, load_row(target, i * TILE) * inverse)
        if noise is not None:
            store(noise.radius, 0, noise.epsilon * inverse)

        for k in range(len(steps)):
            call(shrink, (tile.flat_x, tile.flat_previous, tile.flat_z, steps[k, 0], steps[k, 1], steps[k, 2]))
            by_stairs(-1.0, maps.basis, z, 1.0, target, gap, rank, maps.reach)
            if noise is not None:
                spare_noise(Rule.EXACT.value, noise.singular, noise.radius, gap, noise.work)
            by_stairs(1.0, maps.transposed, gap, 1.0, z, x, len(x), maps.reach)

        by_panels(1.0, maps.idle, gap, 0.0, tile.x, tile.x, len(maps.idle))

        mean = load_row(target, rank * TILE)
        for i in range(len(maps.places)):
            coefficient = load_row(tile.x, i * TILE) * scale
            mean = mean - maps.mean_of_x[np.uint64(i)] * coefficient
            store(tile.z, maps.places[np.uint64(i)], maps.weights[np.uint64(i)] * coefficient)
        store(tile.z, 0, load_row(tile.z, 0) + mean)
        # The 2-D DCT is separable: down the columns of all blocks at once, and then along each row.
        by_panels(1.0, maps.inverse_dct, tile.wide_z, 0.0, tile.wide_x, tile.wide_x, size)
        for row in range(size):
            by_panels(1.0, maps.inverse_dct, tile.row_spectra[row], 0.0, z, tile.pixels[row], size)
        for j in range(0, TILE, LANES):
            for row in range(size):
                for column in range(0, size, LANES):
                    pixels = transpose(load_listed(tile.z, (row * size + column) * TILE + j, tile.columns, 0))
                    add_listed(canvas, row * pitch + column, tile.corners, j, pixels * load(tile.within, column))
