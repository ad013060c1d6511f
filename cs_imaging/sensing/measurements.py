"""`Measurements`: readings, with what is known of their noise and range, and their file."""

import os
from typing import Any, Self

from numpy.typing import ArrayLike

from .._checks import choice, number, read_only, real_array, size_text
from .._limits import MAX_PIXELS
from .._pixels import DEPTHS, checked_range, depth_for
from ..io.numpy_files import write_archive
from .protocol import Readings, Sensing

CONTENT = "measurements"
VERSION = 2
_OF_BLOCKS = ("matrix", "block", "stride", "edge", "blocks", "positions", "measurements_per_block", "uncovered_pixels")


class Measurements(Readings):
    """The measurements of one image: all that `reconstruct` sees.

    They come from `measure`, `load_measurements` or a sensing's `measurements`. The constructor makes block
    measurements from your own arrays.

    Parameters
    ----------
    matrix : (m, block²) array
    values : (blocks, m) or (m, blocks) array
        With bands, it has an axis for them before or after those.
    shape : (H, W) or (H, W, bands)
    stride, edge, positions, order
        Where the blocks lie, and how the matrix takes their pixels, as in `Blocks`.
    layout : {"blocks-by-m", "m-by-blocks"}, optional
        Needed only where both fit.
    noise : float, optional
        The standard deviation of the noise in `values`. Left out, it is estimated.
    data_range : float, optional
        The value of white.
    depth : {"uint8", "uint16", "float"}, optional
        For image files written from these. By default it follows `data_range`.
    max_pixels : int
        A larger image is refused.

    Attributes
    ----------
    sensing
        A `Blocks`, `Hadamard`, `Fourier`, `Pixels`, `Patterns` or `Operator`.
    values : array
        Read-only: (m,) or (m, bands), and for blocks (blocks, m) or (bands, blocks, m).
    shape, noise, data_range, ratio, measurements_per_pixel
    matrix, block, stride, edge, blocks, positions, measurements_per_block, uncovered_pixels
        For block measurements only.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).standard_normal((20, 64))
    >>> cs.Measurements(matrix, np.ones((6, 64)) @ matrix.T, (16, 24), stride=8)
    <Measurements of a 16×24 image: 6 blocks × 20, 0.312 per pixel>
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
        grid = {"stride": stride, "edge": edge, "positions": positions, "order": order, "max_pixels": max_pixels}
        sensing = Sensing.kinds["blocks"](shape, matrix=real_array("matrix", matrix, (2,)), **grid)
        self._describe(sensing.measurements(values, layout=layout), noise, data_range, depth)

    @classmethod
    def of(cls, readings: Readings, noise: float | None, data_range: float | None, depth: str | None = None) -> Self:
        """For sensings: measurements from readings that they have checked."""
        made = cls.__new__(cls)
        made._describe(readings, noise, data_range, depth)
        return made

    def _describe(self, given: Readings, noise: float | None, data_range: float | None, depth: str | None) -> None:
        super().__init__(given.sensing, read_only(given.values), given.shape, given.is_complex, given.background)
        self.noise = None if noise is None else number("noise", noise)
        self.data_range = checked_range(data_range)
        self.depth = depth_for(self.data_range) if depth is None else choice("depth", depth, DEPTHS)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_BLOCKS:
            return getattr(self.sensing, name)
        raise AttributeError(f"Measurements has no attribute {name!r}")

    @property
    def ratio(self) -> float:
        """Readings over pixels: of one block for blocks, and otherwise of the image."""
        return getattr(self.sensing, "ratio", None) or self.measurements_per_pixel

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz that `load_measurements` reads: whole, or not at all."""
        entries = self.sensing.entries()
        fits_version_1 = self.sensing.name == "blocks" and self.shape[2:] in ((), (3,)) and not entries["means"]
        if not fits_version_1:
            entries |= {"sensing": self.sensing.name, "sensing_shape": self.sensing.shape}
            entries |= {"complex": self.is_complex, "background": self.background}
        entries |= {name: getattr(self, name) for name in ("values", "shape", "noise", "data_range", "depth")}
        write_archive(path, CONTENT, 1 if fits_version_1 else VERSION, **entries)

    def __repr__(self) -> str:
        image = f"{size_text(self.shape)}{' complex' * self.is_complex} image"
        return f"<Measurements of a {image}: {self.sensing.summary()}, {self.measurements_per_pixel:.3g} per pixel>"
