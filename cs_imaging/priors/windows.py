"""The shrinkage of `joint`: shrink the DCT of square windows all over the image, and average the windows.

A row of windows is handled at once, one window in each lane. Neighbouring windows share the vertical half of the DCT.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels.jit import inline, jit
from .._kernels.products import aligned_zeros, by_panels
from .._kernels.threads import Workers, per_thread, slices
from ..sparse.dct import dct_matrix

TILE_ROWS, TILE_COLUMNS = 128, 128  # of the output, for one task
WINDOWS = 144  # side by side: enough for a tile and the halo of a 16×16 window, and a whole number of vectors
SPAN = WINDOWS + 16  # the columns that they touch, rounded up likewise
KNEE = 2.5


class Scratch(NamedTuple):
    pixels: Array
    sums: Array
    weights: Array
    columns: Array  # a row of windows after the vertical DCT, as (u, x)
    strip: Array  # and after the inverse
    shifted: Array  # `columns` for each window, as (x in the window, u·WINDOWS + window)
    coefficients: Array  # (v, u·WINDOWS + window)
    trust: Array  # the weight of each window
    cover: Array  # and their sum over each column


def _new_scratch(size: int) -> Scratch:
    tile, row, stack = (TILE_ROWS + 2 * (size - 1), SPAN), (size, SPAN), (size, size * WINDOWS)
    shapes = (tile, tile, tile, row, row, stack, stack, (SPAN,), (SPAN,))
    return Scratch(*(aligned_zeros(shape, np.float32) for shape in shapes))


class WindowShrinkage:
    def __init__(self, frame: tuple[int, int], size: int, workers: Workers) -> None:
        self._workers, self._scratch, self._halo = workers, per_thread(lambda: _new_scratch(size)), size - 1
        self._tiles = list(itertools.product(slices(frame[0], TILE_ROWS), slices(frame[1], TILE_COLUMNS)))
        self._dct = dct_matrix(size).astype(np.float32)
        self._mirrored = [np.pad(np.arange(length), self._halo, "symmetric") for length in frame]

    def __call__(self, image: Array, taus: Array, step: int, out: Array) -> None:
        halo = self._halo

        def shrink_tile(task: tuple[int, tuple[slice, slice]]) -> None:
            channel, (rows, columns) = task
            down = self._mirrored[0][rows.start : rows.stop + 2 * halo]
            across = self._mirrored[1][columns.start : columns.stop + 2 * halo]
            scratch = self._scratch()
            _shrink_tile(image[channel], down, across, self._dct, taus[channel], step, scratch)
            inner = np.s_[halo : len(down) - halo, halo : len(across) - halo]
            np.divide(scratch.sums[inner], scratch.weights[inner], out=out[channel, rows, columns])

        self._workers.each(shrink_tile, itertools.product(range(len(image)), self._tiles))


@jit
def _shrink_tile(image: Array, down: Array, across: Array, dct: Array, tau: float, step: int, s: Scratch) -> None:
    """Fill `s.sums` and `s.weights` for the tile made of these rows and columns of the image."""
    size = len(dct)
    for y in range(len(down)):
        source = image[down[y]]
        for x in range(len(across)):
            s.pixels[y, x] = source[across[x]]
        for x in range(SPAN):
            s.sums[y, x] = s.weights[y, x] = 0
    # A step takes rows of windows half a window apart, in turn: as accurate as all of them, and faster.
    for y in range(step % (size // 2), len(down) - size + 1, size // 2):
        _transform(dct, s.pixels[y : y + size], s)
        _shrink(np.float32(tau * tau), s)
        _transform_back(dct, s)
        for r in range(size):
            sums, weights = s.sums[y + r], s.weights[y + r]
            for x in range(WINDOWS):
                sums[x] += s.strip[r, x]
                weights[x] += s.cover[x]


@inline
def _transform(dct: Array, rows: Array, s: Scratch) -> None:
    size = len(dct)
    by_panels(1.0, dct, rows, 0.0, s.columns, s.columns)
    for c in range(size):
        for u in range(size):
            source, out = s.columns[u, c:], s.shifted[c, u * WINDOWS :]
            for x in range(WINDOWS):
                out[x] = source[x]
    by_panels(1.0, dct, s.shifted, 0.0, s.coefficients, s.coefficients)


@inline
def _shrink(tau_squared: float, s: Scratch) -> None:
    """Scale each coefficient but the mean by g = p/(p + τ⁴), with p = c²·(c² + KNEE·τ²): a softened hard threshold.

    A window's weight is (Σg²)^−¾, so those that keep few coefficients count most.
    """
    size = len(s.coefficients)
    kept, knee, floor = s.trust, np.float32(KNEE) * tau_squared, tau_squared * tau_squared
    for x in range(WINDOWS):
        kept[x] = 1
    for frequency in range(1, size * size):
        row = s.coefficients[frequency // size, frequency % size * WINDOWS :]
        for x in range(WINDOWS):
            power = row[x] * row[x] * (row[x] * row[x] + knee)
            gain = power / (power + floor)
            row[x] *= gain
            kept[x] += gain * gain
    for x in range(WINDOWS):
        kept[x] = np.sqrt(np.sqrt(kept[x])) / kept[x]


@inline
def _transform_back(dct: Array, s: Scratch) -> None:
    """The weighted sum of the windows into `s.strip`, and the sum of their weights into `s.cover`."""
    by_panels(1.0, dct.T, s.coefficients, 0.0, s.shifted, s.shifted)
    for u in range(len(dct)):
        for x in range(SPAN):
            s.columns[u, x] = 0
        for c in range(len(dct)):
            total, part = s.columns[u, c:], s.shifted[c, u * WINDOWS :]
            for x in range(WINDOWS):
                total[x] += s.trust[x] * part[x]
    by_panels(1.0, dct.T, s.columns, 0.0, s.strip, s.strip)
    for x in range(SPAN):
        s.cover[x] = 0
    for c in range(len(dct)):
        cover = s.cover[c:]
        for x in range(WINDOWS):
            cover[x] += s.trust[x]
