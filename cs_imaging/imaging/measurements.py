"""`Measurements`: everything that a decoder may see."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, choice, integer, number, peak, real_array, size_text
from .grid import Grid
from .limits import MAX_PIXELS, check_pixels
from .sensing import checked_sensing_matrix

ORDERS = ("row", "column")
LAYOUTS = ("blocks-by-m", "m-by-blocks")
DEPTHS = ("uint8", "uint16", "float")


class Measurements:
    """Block measurements of one image. `measure` and `load_measurements` make these; so can you, from arrays.

    matrix: (m, block²).
    values: (blocks, m) or (m, blocks). For colour, with an axis of 3 before or after those.
    shape: the image's (H, W) or (H, W, 3).
    stride, edge: the regular grid, as in `measure`. Blocks run along each row and then down.
    positions: in place of a stride, the 0-based top-left (row, column) of each block.
    order: "row" or "column", the order in which the matrix takes a block's pixels.
    layout: "blocks-by-m" or "m-by-blocks". Needed only where both fit.
    noise: the standard deviation of the noise in `values`, or None if it is not known.
    data_range: the value of white, or None if it is not known.
    depth: "uint8", "uint16" or "float", for image files written from these. By default it follows `data_range`.

    The attributes `matrix` (for row order) and `values` ((blocks, m) or (3, blocks, m)) are read-only. Values that
    are already in that form, in float64, are shared with the caller and not copied.
    """

    def __init__(
        self,
        matrix: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, ...],
        *,
        stride: int | None = None,
        edge: str = "shift",
        positions: ArrayLike | None = None,
        order: str = "row",
        layout: str | None = None,
        noise: float | None = None,
        data_range: float | None = None,
        depth: str | None = None,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.shape = checked_shape(shape, max_pixels)
        rows, self.block = checked_sensing_matrix(matrix)
        if choice("order", order, ORDERS) == "column":
            rows = rows.reshape(-1, self.block, self.block).transpose(0, 2, 1).reshape(len(rows), -1)
        self.matrix = _read_only(rows)
        self._grid = Grid(self.shape, self.block, stride, edge, positions)
        self.stride, self.edge, self.blocks = self._grid.stride, self._grid.edge, self._grid.count
        self.values = _read_only(self._oriented(real_array("values", values, (1, 2, 3)), layout))
        self.noise = None if noise is None else number("noise", noise)
        self.data_range = None if data_range is None else number("data_range", data_range, ends="(]")
        self.depth = _depth_for(self.data_range) if depth is None else choice("depth", depth, DEPTHS)
        self._pixel_scale = peak(self.values) / peak(self.matrix) or 1.0  # the order of magnitude of the pixels

    @property
    def positions(self) -> Array:
        """The top-left (row, column) of each block."""
        return _read_only(self._grid.positions)

    @property
    def measurements_per_block(self) -> int:
        return len(self.matrix)

    @property
    def ratio(self) -> float:
        return len(self.matrix) / self.block**2

    @property
    def uncovered_pixels(self) -> int:
        return self._grid.uncovered

    @property
    def measurements_per_pixel(self) -> float:
        """The true sampling rate: numbers stored for each pixel that the blocks cover, in each channel."""
        return self.blocks * len(self.matrix) / (self.shape[0] * self.shape[1] - self.uncovered_pixels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz that `load_measurements` reads: whole, or not at all."""
        from ..io.measurement_file import save_measurements  # late, since `io` builds on this module

        save_measurements(path, self)

    def __repr__(self) -> str:
        return (
            f"<Measurements of a {size_text(self.shape)} image: {self.blocks} blocks × {len(self.matrix)}, "
            f"{self.measurements_per_pixel:.3g} per pixel>"
        )

    def _oriented(self, values: Array, layout: str | None) -> Array:
        wanted = (*self.shape[2:], self.blocks, len(self.matrix))
        if values.ndim == 1 and values.size == max(wanted) and min(wanted) == 1:
            values = values.reshape(self.blocks, -1)
        stacks = [values, np.moveaxis(values, -1, 0)] if values.ndim == 3 else [values]
        layouts = LAYOUTS if layout is None else [choice("layout", layout, LAYOUTS)]
        for stack in stacks if values.ndim > 1 else []:
            views = [stack if name == LAYOUTS[0] else stack.swapaxes(-1, -2) for name in layouts]
            fitting = [view for view in views if view.shape == wanted]
            if len(fitting) == 2 and self.blocks > 1:
                raise ValueError(
                    f"values is {size_text(values.shape)}, which fits both ways: give layout (--layout) as "
                    + " or ".join(LAYOUTS)
                )
            if fitting:
                return np.ascontiguousarray(fitting[0], np.float64)
        raise ValueError(self._misfit(values.shape, wanted))

    def _misfit(self, found: tuple[int, ...], wanted: tuple[int, ...]) -> str:
        where = f"at stride {self.stride} in a {size_text(self.shape)} frame" if self.stride else "at the positions"
        message = (
            f"values: expected {size_text(wanted)} ({self.blocks} blocks of {self.block}×{self.block} {where}, and "
            f"the matrix has {len(self.matrix)} rows), found {size_text(found)}"
        )
        counts = {s: Grid(self.shape, self.block, s, self.edge).count for s in range(1, self.block + 1) if self.stride}
        fits = [s for s, count in counts.items() if sorted(found) == sorted((*self.shape[2:], count, len(self.matrix)))]
        others = " or ".join(str(stride) for stride in fits if stride != self.stride)
        return f"{message}. Stride {others} would fit" if others else message


def checked_shape(shape: Any, max_pixels: int) -> tuple[int, ...]:
    if np.ndim(shape) != 1 or len(shape) < 2 or tuple(shape[2:]) not in ((), (3,)):
        raise ValueError(f"shape must be (H, W) or (H, W, 3), got {shape}")
    sizes = tuple(integer("each size in shape", size) for size in shape)
    check_pixels("the image", sizes, max_pixels)
    return sizes


def depth_of(image: Array) -> str:
    return image.dtype.name if image.dtype.name in DEPTHS else "float"


def _depth_for(data_range: float | None) -> str:
    if data_range == 255:
        return "uint8"
    return "uint16" if data_range in [2**bits - 1 for bits in range(9, 17)] else "float"


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
