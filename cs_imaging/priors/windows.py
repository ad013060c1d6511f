"""The denoiser of `joint`: shrink the DCT of square windows all over the image, and average the windows.

A row of windows is handled at once, one window in each lane. Neighbouring windows share the vertical half of the DCT.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._kernels.jit import jit
from .._kernels.lanes import LANES, loader, root, spreader, store, whole
from .._kernels.products import PANEL, aligned_zeros, by_panels
from .._kernels.threads import Workers, per_thread, slices
from .._types import Array
from ..sparse.dct import dct_matrix

TILE_ROWS, TILE_COLUMNS = 128, 128  # of the output, for one task
LARGEST = 16
WINDOWS = whole(TILE_COLUMNS + LARGEST - 1, PANEL)  # side by side: enough for a tile and its halo
SPAN = whole(WINDOWS + LARGEST, PANEL)  # the columns that they touch
KNEE = 2.5  # softens the threshold; fitted with the schedule of `joint`

load, spread = loader(PANEL // LANES), spreader(PANEL // LANES)


class Scratch(NamedTuple):
    pixels: Array
    sums: Array
    weights: Array
    strip: Array  # the rows under a row of windows
    columns: Array  # and their vertical DCT, as (u, x)
    shifted: Array  # `columns` for a panel of windows, as (x in the window, u·PANEL + window)
    coefficients: Array  # (v, u·PANEL + window)
    totals: Array  # `shifted` on the way back, for the whole row of windows: (x in the window · size + u, window)
    trust: Array  # the weight of each window. Like the rows of `totals`, it starts with LARGEST zeros.


def _new_scratch(size: int) -> Scratch:
    tile, row, stack = (TILE_ROWS + 2 * (size - 1), SPAN), (size, SPAN), (size, size * PANEL)
    shapes = (tile, tile, tile, row, row, stack, stack, (size * size, SPAN + LARGEST), (SPAN + LARGEST,))
    return Scratch(*(aligned_zeros(shape, np.float32) for shape in shapes))


class WindowShrinkage:
    """Scales each coefficient c but the mean by g = p/(p + τ⁴), with p = c²·(c² + KNEE·τ²): a soft-kneed threshold.

    A window's weight is (Σg²)^−¾, so those that keep few coefficients count most.
    """

    def __init__(self, frame: tuple[int, int], size: int, workers: Workers) -> None:
        self._workers, self._scratch, self._halo = workers, per_thread(lambda: _new_scratch(size)), size - 1
        self._tiles = list(itertools.product(slices(frame[0], TILE_ROWS), slices(frame[1], TILE_COLUMNS)))
        self._dcts = [np.array(matrix, np.float32, order="C") for matrix in (dct_matrix(size), dct_matrix(size).T)]
        self._mirrored = [np.pad(np.arange(length, dtype=np.uint64), self._halo, "symmetric") for length in frame]

    def __call__(self, image: Array, tau: float, step: int, out: Array) -> None:
        halo = self._halo

        def shrink_tile(task: tuple[int, tuple[slice, slice]]) -> None:
            channel, (rows, columns) = task
            down = self._mirrored[0][rows.start : rows.stop + 2 * halo]
            across = self._mirrored[1][columns.start : columns.stop + 2 * halo]
            scratch = self._scratch()
            _shrink_tile(image[channel], down, across, *self._dcts, tau, step, scratch)
            out[channel, rows, columns] = scratch.sums[halo : len(down) - halo, halo : len(across) - halo]

        self._workers.each(shrink_tile, itertools.product(range(len(image)), self._tiles))


@jit
def _shrink_tile(
    image: Array, down: Array, across: Array, dct: Array, inverse: Array, tau: float, step: int, s: Scratch
) -> None:
    """Denoise the tile made of these rows and columns of the image, into `s.sums`."""
    pixels, sums, weights, strip, columns, shifted, coefficients, totals, trust = s
    size, used, pitch = len(dct), len(across) - len(dct) + 1, totals.shape[1]
    for y in range(len(down)):
        for x in range(len(across)):
            pixels[y, x] = image[down[y], across[x]]
        for x in range(0, SPAN, PANEL):
            store(sums, y * SPAN + x, spread(0))
            store(weights, y * SPAN + x, spread(1e-30))
    # A step takes rows of windows half a window apart, in turn: as accurate as all of them, and faster.
    for y in range(step % (size // 2), len(down) - size + 1, size // 2):
        for at in range(0, size * SPAN, PANEL):
            store(strip, at, load(pixels, y * SPAN + at))
        by_panels(1 / tau, dct, strip, 0.0, columns, columns, size)
        for x in range(0, used, PANEL):
            for c in range(size):
                for u in range(size):
                    store(shifted, (c * size + u) * PANEL, load(columns, u * SPAN + x + c))
            by_panels(1.0, dct, shifted, 0.0, coefficients, coefficients, size)
            kept = spread(1)
            for at in range(PANEL, size * size * PANEL, PANEL):
                square = load(coefficients, at) * load(coefficients, at)
                gain = 1 - 1 / (square * (square + KNEE) + 1)
                store(coefficients, at, gain * load(coefficients, at))
                kept = kept + gain * gain
            weight = root(root(kept)) / kept
            store(trust, LARGEST + x, weight)
            by_panels(1.0, inverse, coefficients, 0.0, shifted, shifted, size)
            for k in range(size * size):
                store(totals, k * pitch + LARGEST + x, weight * load(shifted, k * PANEL))
        for x in range(0, len(across), PANEL):
            cover = spread(0)
            for c in range(size):
                cover = cover + load(trust, LARGEST + x - c)
            for u in range(size):
                total = spread(0)
                for c in range(size):
                    total = total + load(totals, (c * size + u) * pitch + LARGEST + x - c)
                store(columns, u * SPAN + x, total)
                store(weights, (y + u) * SPAN + x, load(weights, (y + u) * SPAN + x) + cover)
        by_panels(tau, inverse, columns, 0.0, strip, strip, size)
        for at in range(0, size * SPAN, PANEL):
            store(sums, y * SPAN + at, load(sums, y * SPAN + at) + load(strip, at))
    for at in range(0, len(down) * SPAN, PANEL):
        store(sums, at, load(sums, at) / load(weights, at))
