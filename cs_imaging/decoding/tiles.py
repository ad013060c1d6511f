"""The jitted path of the `blocks` method: from a band's measurements to its pixels, a tile at a time."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels.jit import jit
from .._kernels.patches import scatter
from .._kernels.products import aligned_zeros, multiply
from ..sparse.kernel import Tile, iterate, start
from ..sparse.projection import Projector
from ..sparse.solvers import Plan

TILE = 64


class Synthesis(NamedTuple):
    """Turns a solution x back into a block: its DCT is weights∘x, plus mean_of_y·y − mean_of_x·x at frequency 0."""

    weights: Array
    mean_of_x: Array
    inverse_dct: Array  # 1-D, as (pixel, frequency)


class Scratch(NamedTuple):
    y: Array
    data: Array  # the projection's target, and mean_of_y·y in a last row
    epsilon: Array


def new_scratch(entry: Array, epsilon: float) -> Scratch:
    y, data = (aligned_zeros((rows, TILE), np.float64) for rows in entry.shape[::-1])
    return Scratch(y, data, np.full(TILE, epsilon))


@jit
def solve_band(
    plan: Plan,
    projector: Projector,
    entry: Array,
    synthesis: Synthesis,
    tile: Tile,
    work: Array,
    scratch: Scratch,
    values: Array,
    blocks: Array,
    corners: Array,
    canvas: Array,
) -> None:
    """Recover these blocks and add them to the canvas. `entry` takes y to `Scratch.data`."""
    y, data, width = scratch.y, scratch.data, tile.x.shape[1]
    for first in range(0, len(blocks), width):
        count = min(width, len(blocks) - first)  # in a last, short tile, the other columns are solved and ignored
        for j in range(count):
            block = values[blocks[first + j]]
            for i in range(len(block)):
                y[i, j] = block[i]
        multiply(entry, y, data)
        start(projector, data[:-1], scratch.epsilon, tile)
        iterate(plan, projector, tile, work, 0, len(plan.steps))
        add_blocks(synthesis, tile.x, tile.scale, data[-1], tile.z, corners[first : first + count], canvas)


@jit
def add_blocks(
    synthesis: Synthesis, x: Array, scale: Array, mean_of_y: Array, spare: Array, corners: Array, canvas: Array
) -> None:
    """Add to the canvas the blocks whose solutions are the columns of x times `scale`. Overwrites x and `spare`."""
    size, width = len(synthesis.inverse_dct), x.shape[1]
    gain, mean = spare[0], spare[1]
    for j in range(width):
        gain[j], mean[j] = scale[j], mean_of_y[j]
    for i in range(len(x)):
        weight, share = synthesis.weights[i], synthesis.mean_of_x[i]
        for j in range(width):
            coefficient = x[i, j] * gain[j]
            mean[j] -= share * coefficient
            x[i, j] = weight * coefficient
    for j in range(width):
        x[0, j] += mean[j]
    # The 2-D DCT is separable: down the columns of all blocks at once, then along each row of pixels.
    multiply(synthesis.inverse_dct, x.reshape(size, size * width), spare.reshape(size, size * width))
    for row in range(0, size * size, size):
        multiply(synthesis.inverse_dct, spare[row : row + size], x[row : row + size])
    scatter(x, size, corners, canvas)
