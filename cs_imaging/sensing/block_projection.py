"""The projection for blocks: exact without overlap, and by a few steps of conjugate gradients with it."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from .._kernels.jit import jit
from .._kernels.lanes import LANES, load, store, whole
from .._kernels.products import PANEL, aligned_zeros, by_panels
from .._kernels.threads import Workers, per_thread, slices
from .._types import Array
from ..sparse.factorization import Factorization, remembered
from .gradients import WarmGradients
from .grid import Grid

TILE = 30  # blocks in one product
PIXELS_PER_PART = 2**14
MAX_WEIGHT = 100  # of a measurement against z. The cap keeps float32 from diverging where there is no noise.
THOROUGH_WEIGHT = 1e5

Inside = tuple[int, int]  # the rows and columns of a block that lie in the frame


class Rows(NamedTuple):
    """Φ = U·diag(singular)·basis, on the pixels of a block that lie in the frame. Padding is known to be zero."""

    basis: Array  # padded to whole panels of pixels
    transposed: Array  # padded to whole panels of rows, as are the two below
    singular: Array
    to_target: Array  # U·diag(1/singular)


class Part(NamedTuple):
    """Blocks of one band that have the same pixels in the frame."""

    inside: Inside
    corners: Array
    targets: Array  # (channel, block, row of the basis)


class BlockProjection:
    """See `Projection`. The matrix has a gain of 1, and `values` over `unit` are its readings."""

    def __init__(self, grid: Grid, matrix: Array, values: Array, unit: float, workers: Workers) -> None:
        self._grid, self._workers, self._rows = grid, workers, functools.cache(lambda inside: _rows(matrix, inside))
        values = values.reshape(-1, *values.shape[-2:])
        self._parts = {int(band[0]): self._split(band, values, unit) for band in filter(len, grid.bands)}
        self._insides = {part.inside for parts in self._parts.values() for part in parts}
        room = TILE * whole(grid.block**2 + LANES, PANEL)
        self._scratch = per_thread(lambda: aligned_zeros((2, room), np.float32))
        self._image, self._sums = grid.new_canvases(2)
        self._gradients = [WarmGradients() for _ in values]

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        # With overlap, x solves (MᵀWM + I)·x = MᵀW·y + z, where M's rows are orthonormal within each block.
        cap = 1 if not self._grid.overlaps else THOROUGH_WEIGHT if thorough else MAX_WEIGHT
        squares = {inside: self._rows(inside).singular ** 2 for inside in self._insides}
        weights = {inside: (s / (ridge + s / cap + 1e-300)).astype(np.float32) for inside, s in squares.items()}
        for channel, gradients in enumerate(self._gradients):
            pull = functools.partial(self._pull, weights, channel)
            if self._grid.overlaps:
                gradients.solve(pull, z[channel], out[channel], thorough)
            else:
                np.add(z[channel], pull(z[channel], True), out=out[channel])

    def _pull(self, weights: dict[Inside, Array], channel: int, image: Array, to_readings: bool) -> Array:
        """Σ basisᵀ·weights∘(target − basis·block), with targets of zero unless `to_readings`."""
        frame = np.s_[: self._grid.frame[0], : self._grid.frame[1]]
        self._image[frame] = image
        self._sums.fill(0)

        def add_part(part: Part) -> None:
            rows, memory = self._rows(part.inside), self._scratch()
            tile = (memory[k, : TILE * side.shape[1]].reshape(TILE, -1) for k, side in enumerate(rows[:2]))
            blocks = part.inside, part.corners, part.targets[channel], float(to_readings)
            _add_gaps(*rows[:2], weights[part.inside], *blocks, self._image, *tile, self._sums.ravel())

        if self._grid.overlaps:
            self._grid.each_band(self._workers, lambda band: list(map(add_part, self._parts[int(band[0])])))
        else:
            self._workers.each(add_part, itertools.chain(*self._parts.values()))
        return self._sums[frame]

    def _split(self, band: Array, values: Array, unit: float) -> list[Part]:
        grid, parts = self._grid, []
        codes = np.minimum(np.subtract(grid.frame, grid.positions[band]), grid.block) @ (grid.block + 1, 1)
        for code in np.unique(codes).tolist():
            inside, blocks = divmod(code, grid.block + 1), band[codes == code]
            targets = values[:, blocks] / unit @ self._rows(inside).to_target
            size = len(blocks) if grid.overlaps else whole(PIXELS_PER_PART // grid.block**2 + 1, TILE)
            parts += [
                Part(inside, grid.corners(blocks[k]), targets[:, k].astype(np.float32, order="C"))
                for k in slices(len(blocks), size)
            ]
        return parts


@remembered(8)
def _rows(matrix: Array, inside: Inside) -> Rows:
    block = round(matrix.shape[1] ** 0.5)
    columns = matrix.reshape(-1, block, block)[:, : inside[0], : inside[1]].reshape(len(matrix), -1)
    left, singular, right = Factorization(columns, np.ones(columns.shape[1])).svd
    rank, area = len(singular), columns.shape[1]
    spare = whole(max(rank, 1), PANEL) - rank
    basis, transposed = (
        aligned_zeros((rank, whole(area, PANEL)), np.float32),
        aligned_zeros((area, rank + spare), np.float32),
    )
    basis[:, :area], transposed[:, :rank] = right[:rank], right[:rank].T
    return Rows(basis, transposed, np.pad(singular, (0, spare)), np.pad(left / singular, ((0, 0), (0, spare))))


@jit
def _add_gaps(
    basis: Array,
    transposed: Array,
    weights: Array,
    inside: Inside,
    corners: Array,
    targets: Array,
    share: float,
    image: Array,
    pixels: Array,
    gap: Array,
    out: Array,
) -> None:
    """A tile is stored (block, pixel), so that whole rows of a block move at once."""
    (height, width), pitch = inside, image.shape[1]
    area, rank = pixels.shape[1], gap.shape[1]
    for first in range(0, len(corners), TILE):
        count = TILE if first + TILE < len(corners) else len(corners) - first
        for j in range(count):
            corner = corners[np.uint64(first + j)]
            for r in range(height):
                for c in range(0, width, LANES):  # each store spills past its row, and the next covers the spill
                    store(pixels, j * area + r * width + c, load(image, corner + r * pitch + c))
        by_panels(1.0, pixels, transposed, 0.0, gap, gap, count)
        for j in range(count):
            for i in range(0, rank, LANES):
                miss = share * load(targets, (first + j) * rank + i) - load(gap, j * rank + i)
                store(gap, j * rank + i, miss * load(weights, i))
        by_panels(1.0, gap, basis, 0.0, pixels, pixels, count)
        for j in range(count):
            corner = corners[np.uint64(first + j)]
            for r in range(height):
                at, source = corner + r * pitch, j * area + r * width
                for c in range(0, width - LANES + 1, LANES):
                    store(out, at + c, load(out, at + c) + load(pixels, source + c))
                for c in range(width - width % LANES, width):  # no spill here: another thread may own the next pixel
                    out[np.uint64(at + c)] += pixels[np.uint64(j), np.uint64(r * width + c)]
