"""`Measurements`: everything that a decoder may see."""

import os

from numpy.typing import ArrayLike

from .._checks import Array, choice, number, peak, read_only, real_array, size_text
from .._limits import MAX_PIXELS
from .._pixels import DEPTHS, checked_range, checked_shape, depth_for
from ..io.numpy_files import write_archive
from .blocks import Blocks

CONTENT = "measurements"
VERSION = 1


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
        self.sensing = Blocks(self.shape, matrix=matrix, stride=stride, edge=edge, positions=positions, order=order)
        grid = self.sensing.grid
        self.matrix, self.block, self.stride, self.edge, self.blocks = (
            self.sensing.matrix,
            grid.block,
            grid.stride,
            grid.edge,
            grid.count,
        )
        self.values = read_only(self.sensing.oriented(real_array("values", values, (1, 2, 3)), layout))
        self.noise = None if noise is None else number("noise", noise)
        self.data_range = checked_range(data_range)
        self.depth = depth_for(self.data_range) if depth is None else choice("depth", depth, DEPTHS)
        self.pixel_scale = peak(self.values) / peak(self.matrix) or 1.0  # the order of magnitude of the pixels

    @property
    def positions(self) -> Array:
        """The top-left (row, column) of each block."""
        return read_only(self.sensing.grid.positions)

    @property
    def measurements_per_block(self) -> int:
        return len(self.matrix)

    @property
    def ratio(self) -> float:
        return len(self.matrix) / self.block**2

    @property
    def uncovered_pixels(self) -> int:
        return self.sensing.grid.uncovered

    @property
    def measurements_per_pixel(self) -> float:
        """The true sampling rate: numbers stored for each pixel that the blocks cover, in each channel."""
        return self.blocks * len(self.matrix) / (self.shape[0] * self.shape[1] - self.uncovered_pixels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz that `load_measurements` reads: whole, or not at all."""
        write_archive(
            path,
            CONTENT,
            VERSION,
            matrix=self.matrix,
            values=self.values,
            shape=self.shape,
            stride=self.stride,
            positions=None if self.stride else self.positions,
            edge=self.edge,
            noise=self.noise,
            data_range=self.data_range,
            depth=self.depth,
        )

    def __repr__(self) -> str:
        return (
            f"<Measurements of a {size_text(self.shape)} image: {self.blocks} blocks × {len(self.matrix)}, "
            f"{self.measurements_per_pixel:.3g} per pixel>"
        )
