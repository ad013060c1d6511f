"""Where the blocks lie in the frame."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import choice, integer, real_array, size_text, warn
from .._kernels.threads import Workers
from .._limits import MAX_BLOCK
from .._types import Array

EDGES = ("shift", "zero")
PIXELS_PER_TASK = 2**17
SPILL_ROWS = 8  # kernels add whole registers, whose zeros may run this far past a block in a narrow canvas


class Grid:
    """Blocks on a regular grid, or at listed positions. A position is a block's top-left (row, column)."""

    def __init__(
        self, frame: tuple[int, ...], block: int, stride: int | None, edge: str, positions: ArrayLike | None = None
    ) -> None:
        self.frame = (int(frame[0]), int(frame[1]))
        self.block = integer("block", block, 2, MAX_BLOCK)
        self.edge = choice("edge", edge, EDGES)
        if min(self.frame) < self.block:
            raise ValueError(f"the image ({size_text(self.frame)}) is smaller than a block ({block}×{block})")
        self.stride: int | None = None
        if positions is None:
            self.stride = self.block // 2 if stride is None else integer("stride", stride)
            if self.stride > self.block:
                raise ValueError(f"stride {stride} is above the block size {block}, so pixels would be dropped")
            self._starts = [self._starts_along(length, self.stride) for length in self.frame]
            self.count = len(self._starts[0]) * len(self._starts[1])
            reach = [starts[-1] for starts in self._starts]
        elif stride is not None:
            raise ValueError("give a stride or positions, not both")
        else:
            self.positions = self._checked_positions(positions)
            self.count = len(self.positions)
            reach = list(self.positions.max(axis=0))
        # The frame, with the zero padding that blocks reach into.
        self.canvas = tuple(max(size, int(last) + self.block) for size, last in zip(self.frame, reach, strict=True))

    def _starts_along(self, length: int, stride: int) -> Array:
        starts = np.arange(0, length - self.block + stride, stride, dtype=np.int32)
        return np.minimum(starts, length - self.block) if self.edge == "shift" else starts

    def _checked_positions(self, positions: ArrayLike) -> Array:
        listed = real_array("positions", positions, (2,))
        if listed.shape[1] != 2 or not len(listed) or (listed % 1).any():
            raise ValueError(f"positions must be rows of two whole numbers (row, column), got shape {listed.shape}")
        last = np.subtract(self.frame, self.block if self.edge == "shift" else 1)
        if self._count_from_one(listed):
            warn(
                "the positions seem to count from 1, as MATLAB's do, which shifts the image: give --one-based, or "
                "subtract 1"
            )
        outside = np.flatnonzero(((listed < 0) | (listed > last)).any(axis=1))
        if len(outside):
            index = outside[0]
            raise ValueError(
                f"positions: block {index + 1} at ({listed[index, 0]:g}, {listed[index, 1]:g}) leaves the "
                f"{size_text(self.frame)} frame; expected 0-based rows up to {last[0]} and columns up to {last[1]}"
            )
        return listed.astype(np.int32, order="C")

    def _count_from_one(self, listed: Array) -> bool:
        """No block touches the first row or column, and all lie one past the start of the frame or of a lattice."""
        pitch = math.gcd(*(listed - listed.min(axis=0)).astype(np.int64).ravel().tolist())
        first = listed.min(axis=0)
        return bool((first == 1).all() or (pitch > 3 and (first % pitch == 1).all()))

    @cached_property
    def positions(self) -> Array:
        """(count, 2). On a regular grid, blocks run along each row and then down."""
        tops, lefts = self._starts
        positions = np.empty((len(tops), len(lefts), 2), np.int32)
        positions[..., 0] = tops[:, None]
        positions[..., 1] = lefts
        return positions.reshape(-1, 2)

    @property
    def per_row(self) -> int:
        """The blocks in each row of a regular grid."""
        return len(self._starts[1])

    @cached_property
    def bands(self) -> list[Array]:
        """Block numbers, grouped into bands of rows so that only neighbouring bands share pixels."""
        tops = self.positions[:, 0]
        order = np.arange(self.count) if self.stride else np.argsort(tops, kind="stable")
        first_rows = np.arange(0, self.frame[0], self._band_height, dtype=np.int32)
        return np.split(order, np.searchsorted(tops if self.stride else tops[order], first_rows[1:]))

    @cached_property
    def _band_height(self) -> int:
        return max(PIXELS_PER_TASK * self.frame[0] // (self.count * self.block**2), self.block + SPILL_ROWS)

    def each_band(
        self, workers: Workers, work: Callable[[Array], object], then: Callable[[slice], object] = lambda rows: None
    ) -> None:
        """Run `work` on each band, and `then` on rows of the canvas as they are complete.

        An odd band waits for the even ones beside it, so all can add into one image, with the same sums on any threads.
        """
        count = max(len(self.bands), 2)
        height = self._band_height

        def run(k: int) -> None:
            for band in filter(len, self.bands[k : k + 1]):
                work(band)
            if k % 2:
                top = k * height if k > 1 else 0
                bottom = (k + 2) * height if k + 2 < count else None
                then(slice(top, bottom))

        if count == 2:  # a second thread would only wait
            run(0)
            run(1)
            return
        odd = {k: range(k - 1, min(k + 2, count), 2) for k in range(1, count, 2)}
        workers.in_order(run, dict.fromkeys(range(0, count, 2), range(0)) | odd)

    def new_canvases(self, count: int) -> Array:
        """Zeros, each with room after it for the spill of a kernel."""
        return np.zeros((count, self.canvas[0] + SPILL_ROWS, self.canvas[1]), np.float32)[:, :-SPILL_ROWS]

    def corners(self, blocks: Array | slice) -> Array:
        """Where these blocks start in the flattened canvas."""
        return self._corners[blocks]

    @cached_property
    def _corners(self) -> Array:
        if self.stride:
            tops, lefts = (starts.astype(np.int64) for starts in self._starts)
            return np.add.outer(tops * self.canvas[1], lefts).ravel()
        return self.positions[:, 0] * np.int64(self.canvas[1]) + self.positions[:, 1]

    def cut(self, plane: Array, blocks: Array) -> Array:
        """These blocks of one channel, each as a row of pixels."""
        tops, lefts = self.positions.take(blocks, axis=0).T
        first = tops.min()
        end = tops.max() + self.block
        strip = np.ascontiguousarray(plane[first:end])
        if self.canvas != self.frame:
            strip = np.pad(strip, ((0, end - first - len(strip)), (0, self.canvas[1] - self.frame[1])))
        # A block's row is copied as one item, since NumPy is slow at short inner loops.
        row = np.dtype((np.void, self.block * strip.itemsize))
        shape = len(strip) - self.block + 1, strip.shape[1] - self.block + 1, self.block
        pitch = strip.shape[1] * strip.itemsize
        windows = np.ndarray(shape, row, strip, strides=(pitch, strip.itemsize, pitch))
        return windows[tops - first, lefts].view(strip.dtype)

    def paste(self, patches: Array, blocks: Array | slice, canvas: Array) -> None:
        """Add rows of pixels to the canvas, at these blocks. The reverse of `cut`."""
        tops, lefts = self.positions[blocks].T
        within = np.add.outer(np.arange(self.block) * canvas.shape[1], np.arange(self.block)).ravel()
        places = np.add.outer(tops * np.int64(canvas.shape[1]) + lefts, within)
        np.add.at(
            canvas.reshape(-1), places.ravel(), np.broadcast_to(patches, places.shape).astype(canvas.dtype).ravel()
        )

    def average(self, canvas: Array, rows: slice, scale: float = 1) -> None:
        """Turn these rows of a sum of blocks into their mean times `scale`, in place. Uncovered pixels stay 0."""
        if self.stride:
            down, across = self._shares
            part = canvas[rows]
            usual = down[len(down) // 2]
            others = np.flatnonzero(down[rows] != usual)  # as a rule only those at the edges
            part[others] *= (down[rows][others, None] / usual).astype(canvas.dtype)
            part *= (across * (usual * scale)).astype(canvas.dtype)
        else:
            canvas[rows] /= np.maximum(self.coverage[rows], 1) / scale

    @cached_property
    def _shares(self) -> list[Array]:
        """On a regular grid, 1 over the number of blocks on each row, and on each column."""
        covered = (np.add.outer(starts, np.arange(self.block)).ravel() for starts in self._starts)
        return [1 / np.bincount(indices) for indices in covered]

    @cached_property
    def coverage(self) -> Array:
        """The number of blocks over each pixel of the canvas."""
        counts = np.zeros(self.canvas, np.float32)
        for top, left in self.positions.tolist():
            counts[top : top + self.block, left : left + self.block] += 1
        return counts

    @cached_property
    def overlaps(self) -> bool:
        if self.stride:
            return any(shares.min() < 1 for shares in self._shares)
        return bool(self.coverage.max() > 1)

    @property
    def uncovered(self) -> int:
        """The number of pixels that lie in no block."""
        return 0 if self.stride else int(np.sum(self.coverage[: self.frame[0], : self.frame[1]] == 0))
