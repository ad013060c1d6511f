"""Block sensing: one matrix measures every block of a grid."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..._checks import choice, generator, peak, read_only, real_array, size_text
from ..._kernels.blas import serial_blas
from ..._kernels.threads import Workers
from ..._limits import MAX_PIXELS, check_numbers
from ..._types import Array, Options, Seed
from ...blocks.grid import Grid
from ...blocks.matrices import LAYOUTS, ORDERS, MatrixSource, draw_matrix, matrix_size, resolve_matrix, sees_mean
from ...blocks.presets import BlockChoices, block_choices
from ...blocks.problem import BlockProblem
from ...blocks.readings import BlockReadings
from ...blocks.solve import reconstruct_blocks
from ...checks.families.blocks import BlockFamily
from ...decoding.problem import Problem
from ...io.numpy_files import Archive
from ...sparse.factorization import column_norms
from ..axes import Axes
from ..maps.basic import LinearMap
from ..measurements import Measurements
from ..posing import Posed
from ..projections.blocks import BlockProjection
from ..protocol import Sensing, cutter
from ..readings import Readings, with_gaps
from ..recipes import RECIPES

EXCERPT = 128  # the side of the square in which trials are run, unless that is under six blocks
# Chosen with the recipe "overlapping", on the images of `scripts/fitting_cases.py`.
QUICK_RATE = 0.42  # measurements per pixel, up to which it loses nothing
QUICK_TOLERANCE = 0.3  # of its projections


class EachBlock(LinearMap):
    """Each block of each band times a matrix. It goes strip by strip, to need little memory."""

    def __init__(self, grid: Grid, matrix: Array) -> None:
        self._grid = grid
        self._matrix = matrix

    def forward(self, x: Array) -> Array:
        values = np.empty((*x.shape[:2], self._grid.count, len(self._matrix)))
        for plane, plane_values in zip(x[0], values[0], strict=True):
            for blocks in filter(len, self._grid.bands):
                plane_values[blocks] = self._grid.cut(plane, blocks).astype(np.float64) @ self._matrix.T
        return values

    def adjoint(self, y: Array) -> Array:
        canvases = np.zeros((*y.shape[:2], *self._grid.canvas))
        for canvas, values in zip(canvases[0], y[0], strict=True):
            for blocks in filter(len, self._grid.bands):
                self._grid.paste(values[blocks] @ self._matrix, blocks, canvas)
        return canvases[..., : self._grid.frame[0], : self._grid.frame[1]]


class Blocks(Sensing):
    """One matrix Φ measures every block of a grid, as in the papers on block compressed sensing.

    Parameters
    ----------
    shape : (H, W) or (H, W, bands)
        Every band is measured with the same matrix.
    ratio : float, optional
        Measurements per block over pixels per block; 0.3 by default.
    block, stride : int, optional
        8, and half the block, by default. A stride equal to the block means no overlap.
    edge : {"shift", "zero"}
        Where the grid misses the edge, add a block flush with it, or pad with zeros.
    matrix : str, Path or (m, block²) array
        "gaussian", "orthonormal", "rademacher", "binary" or "shaped". Your own array or file sets ratio and block.
    positions : (blocks, 2) array, optional
        In place of a stride, the 0-based top-left (row, column) of each block.
    order : {"row", "column"}
        The order in which the matrix takes a block's pixels. The attribute `matrix` is always for row order.
    means : bool
        Also measure each block's mean, by a last row of 1/block.
    seed : int or numpy.random.Generator
        Fixes the random choice.
    max_pixels : int
        A larger image is refused.

    See Also
    --------
    Measurements : Makes block measurements from your own arrays.

    Notes
    -----
    The readings of a block are Φ times its pixels, taken in row order.

    Examples
    --------
    >>> sensing = cs.Blocks((32, 48), ratio=0.25, block=16, stride=16)
    >>> sensing.forward(np.ones((32, 48))).shape
    (6, 64)
    """

    name = "blocks"
    usual_mistakes = "the matrix may be another one, or the values may be in another layout (--layout) or order"

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        ratio: float | None = None,
        block: int | None = None,
        stride: int | None = None,
        edge: str = "shift",
        matrix: MatrixSource = "gaussian",
        positions: ArrayLike | None = None,
        order: str = "row",
        means: bool = False,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.axes = Axes.checked(shape, max_pixels)
        self.means = bool(means)
        source = resolve_matrix(matrix)
        m, self.block = matrix_size(source, ratio, block)
        self.ratio = m / self.block**2
        self.grid = Grid(self.shape, self.block, stride, edge, positions)
        check_numbers("the measurements", (*self.shape[2:], self.blocks, m), max_pixels)
        with serial_blas():
            rows = draw_matrix(source, self.ratio, self.block, generator(seed)) if isinstance(source, str) else source
        if choice("order", order, ORDERS) == "column":
            rows = rows.reshape(m, self.block, self.block).transpose(0, 2, 1).reshape(m, -1)
        self.matrix = read_only(np.vstack([rows, np.full(self.block**2, 1 / self.block)]) if means else rows)
        self.gain = float(column_norms(self.matrix.T).mean())

    @property
    def stride(self) -> int | None:
        return self.grid.stride

    @property
    def edge(self) -> str:
        return self.grid.edge

    @property
    def blocks(self) -> int:
        return self.grid.count

    @property
    def positions(self) -> Array:
        """The top-left (row, column) of each block."""
        return read_only(self.grid.positions)

    @property
    def measurements_per_block(self) -> int:
        return len(self.matrix)

    @property
    def uncovered_pixels(self) -> int:
        return self.grid.uncovered

    def map(self, axes: Axes) -> LinearMap:
        return EachBlock(self.grid, self.matrix)

    def checked(self, image: ArrayLike) -> Array:
        pixels = super().checked(image)
        if pixels.dtype.kind == "c":
            raise ValueError("the image is complex, and blocks take only real ones: use fourier sensing")
        return pixels

    def fixed(self, values: Array, axes: Axes) -> Array:
        """The user's readings are (blocks, m) or (bands, blocks, m)."""
        return values.reshape(1, -1, self.blocks, len(self.matrix))

    def given(self, values: Array, axes: Axes) -> Array:
        return values[0] if axes.bands else values[0, 0]

    def measurements(
        self,
        readings: ArrayLike,
        *,
        noise: ArrayLike | None = None,
        data_range: float | None = None,
        layout: str | None = None,
    ) -> Measurements:
        """Your instrument's readings, ready for `reconstruct`. See `Measurements` for their layouts."""
        read = partial(self._oriented, layout=layout)
        return Measurements.of(self, self.with_noise(read(readings), noise, np.shape(readings), read), data_range)

    def stored(self, values: ArrayLike) -> Readings:
        return self._oriented(values, LAYOUTS[0])

    def file_version(self, axes: Axes) -> int:
        return 1 if axes.bands in (None, 3) and not self.means else 2

    def entries(self) -> Options:
        placing = {"stride": self.stride, "positions": None if self.stride else self.positions, "edge": self.edge}
        return {"matrix": self.matrix[: len(self.matrix) - self.means], "means": self.means or None, **placing}

    @classmethod
    def from_file(cls, axes: Axes, archive: Archive, max_pixels: int) -> Self:
        listed = "positions" in archive.names
        return cls(
            axes.shape,
            matrix=real_array("matrix", archive.array("matrix"), (2,)),
            stride=archive.scalar("stride", required=not listed),
            positions=archive.array("positions") if listed else None,
            edge=archive.scalar("edge", required=True),
            means=bool(archive.scalar("means")),
            max_pixels=max_pixels,
        )

    def rate(self, readings: Readings) -> float:
        return readings.count / readings.axes.layers / (self.axes.area - self.grid.uncovered)

    def sees_mean(self, readings: Readings) -> bool:
        return sees_mean(self.matrix)

    def block_readings(self, readings: Readings) -> BlockReadings:
        weights = None if readings.weights is None else readings.weights[0]
        return BlockReadings(self.grid, self.matrix, self.means, readings.values[0], weights, bool(readings.axes.bands))

    def pose(self, readings: Readings, unit: float) -> Posed:
        is_square = self.ratio == 1 and readings.count == readings.values.size
        is_quick = self._settles_quickly(readings)
        tolerance = QUICK_TOLERANCE if is_quick else 0.0
        problem = self.problem(
            readings,
            unit,
            recipe=RECIPES["overlapping" if is_quick else self.recipe],
            projection=partial(BlockProjection, self.grid, self.matrix / self.gain, tolerance=tolerance),
            start=self.start_by(block_choices(), unit),
            complete=is_square and np.linalg.matrix_rank(self.matrix) == self.block**2,
        )
        family = BlockFamily(
            usual_mistakes=self.usual_mistakes,
            cut=cutter(self._excerpt, readings),
            smears_hot_pixels=not self.grid.overlaps,  # such blocks are small as a rule, and too slow for a search
            blocks_of=self._blocks_of,
        )
        if not self.grid.uncovered:
            return Posed(problem, family)
        return Posed(problem, family, finish=lambda x, problem: x * ~self._uncovered())

    def _settles_quickly(self, readings: Readings) -> bool:
        """With more overlap or more readings, the projection is ill-conditioned, and needs all its steps."""
        half_overlap = self.block / 2 <= (self.grid.stride or 0) < self.block
        return half_overlap and self.rate(readings) <= QUICK_RATE

    def _blocks_of(self, problem: Problem, factor: float = 1.0) -> BlockReadings:
        shape = -1, self.blocks, len(self.matrix)
        weights = problem.weights.reshape(shape) if problem.is_weighted else None
        return BlockReadings(self.grid, self.matrix, self.means, factor * problem.y.reshape(shape), weights)

    def start_by(self, choices: BlockChoices, unit: float) -> Callable[[Problem, float, Workers], Array]:
        """The method `blocks`, as the start of the others. A user's solver sees the readings in their own units."""
        reading_unit = self.gain * unit

        def start(problem: Problem, noise: float, workers: Workers) -> Array:
            readings = self._blocks_of(problem, reading_unit)
            x = reconstruct_blocks(BlockProblem(readings, choices, noise * reading_unit), choices, unit, workers)
            if self.grid.uncovered:  # they take their nearest pixel's value, or the denoiser would see an edge
                _, (rows, columns) = scipy.ndimage.distance_transform_edt(self._uncovered(), return_indices=True)
                x = x[:, rows, columns]
            return np.ascontiguousarray(x[None])

        return start

    def _uncovered(self) -> Array:
        return self.grid.coverage[: self.axes.rows, : self.axes.columns] == 0

    def pictures(self, readings: Readings) -> dict[str, Array]:
        side = min(4, math.isqrt(len(self.matrix)))
        rows = self.matrix[: side * side].reshape(side, side, self.block, self.block)
        framed = np.pad((rows / (peak(rows) or 1) + 1) / 2, ((0, 0), (0, 0), (0, 1), (0, 1)), constant_values=1)
        return {"the first rows of the matrix": framed.swapaxes(1, 2).reshape(side * (self.block + 1), -1)}

    def summary(self) -> str:
        return f"{self.blocks} blocks × {len(self.matrix)}"

    def _excerpt(self, readings: Readings) -> tuple[Blocks, Readings]:
        """The blocks of a square where the image has much detail."""
        grid = self.grid
        side = max(EXCERPT, 6 * self.block)
        squares = grid.positions // side @ (grid.frame[1] // side + 1, 1)
        last = readings.values[0, 0, :, -1]
        last = last.clip(*np.quantile(last, (0.02, 0.98))) / (peak(last) or 1)  # so that no hot pixel chooses it
        counts = np.maximum(np.bincount(squares), 1)
        activity = np.bincount(squares, last**2) - np.bincount(squares, last) ** 2 / counts
        blocks = np.flatnonzero(squares == squares[np.argmax(activity[squares])])
        positions = grid.positions[blocks]
        corner = positions.min(axis=0)
        end = np.minimum(positions.max(axis=0) + grid.block, np.maximum(grid.frame, corner + grid.block))
        rows, columns = (end - corner).tolist()
        part = copy.copy(self)
        part.grid = Grid((rows, columns), self.block, None, "zero", positions - corner)
        part.axes = replace(readings.axes, rows=rows, columns=columns)
        return part, readings.selected(lambda array: array[:, :, blocks], part.axes)

    def _oriented(self, given: ArrayLike, layout: str | None) -> Readings:
        values = with_gaps("values", given, (1, 2, 3))
        wanted = (self.blocks, len(self.matrix))
        if values.dtype.kind == "c":
            raise ValueError("values is complex, and must be real here")
        if values.ndim == 1 and values.size == max(wanted) and min(wanted) == 1:
            values = values.reshape(wanted)
        stacks = [values, np.moveaxis(values, -1, 0)] if values.ndim == 3 else [values]
        layouts = LAYOUTS if layout is None else [choice("layout", layout, LAYOUTS)]
        for stack in stacks if values.ndim > 1 else []:
            views = [stack if name == LAYOUTS[0] else stack.swapaxes(-1, -2) for name in layouts]
            fitting = [view for view in views if view.shape[-2:] == wanted and self.shape[2:] in ((), view.shape[:-2])]
            if len(fitting) == 2 and self.blocks > 1:
                raise ValueError(
                    f"values is {size_text(values.shape)}, which fits both ways: give layout (--layout) as "
                    + " or ".join(LAYOUTS)
                )
            if fitting:
                return self.readings(
                    fitting[0], replace(self.axes, bands=len(fitting[0]) if values.ndim == 3 else None)
                )
        raise ValueError(self._misfit(values.shape))

    def _misfit(self, found: tuple[int, ...]) -> str:
        bands = self.shape[2:]
        m = len(self.matrix)
        where = f"at stride {self.stride} in a {size_text(self.shape)} frame" if self.stride else "at the positions"
        message = (
            f"values: expected {size_text((*bands, self.blocks, m))} ({self.blocks} blocks of "
            f"{self.block}×{self.block} {where}, and the matrix has {m} rows), found {size_text(found)}"
        )
        counts = {s: Grid(self.shape, self.block, s, self.edge).count for s in range(1, self.block + 1) if self.stride}
        fits = [s for s, count in counts.items() if sorted(found) == sorted((*bands, count, m))]
        others = " or ".join(str(stride) for stride in fits if stride != self.stride)
        return f"{message}. Stride {others} would fit" if others else message
