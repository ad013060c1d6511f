"""What the axes of an image mean."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._checks import integer
from .._limits import check_numbers
from .._pixels import checked_shape
from .._types import Array


@dataclass(frozen=True)
class Axes:
    """An array is (frames, rows, columns, bands), less the axes that are None.

    On the fixed axes it is (frame, band, H, W), with none left out. A layer is one band of one frame.
    A channel is a real layer, or the real or the imaginary part of a complex one.
    """

    rows: int
    columns: int
    bands: int | None = None
    frames: int | None = None
    is_complex: bool = False

    @classmethod
    def checked(cls, shape: tuple[int, ...], max_pixels: int, frames: int | None = None) -> Self:
        """From a user's (H, W) or (H, W, bands), within the limits."""
        rows, columns, *bands = checked_shape(shape, max_pixels)
        axes = cls(rows, columns, bands[0] if bands else None, None if frames is None else integer("frames", frames))
        check_numbers("the video", axes.shape, max_pixels)
        return axes

    @property
    def shape(self) -> tuple[int, ...]:
        return self.around(*self.plane)

    @property
    def plane(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def area(self) -> int:
        return self.rows * self.columns

    @property
    def layers(self) -> int:
        return (self.frames or 1) * (self.bands or 1)

    @property
    def numbers(self) -> int:
        """The real numbers in an image."""
        return math.prod(self.problem_shape)

    def around(self, *inner: int) -> tuple[int, ...]:
        """The shape of an array that holds one of this shape for each layer, such as a list of readings."""
        before = (self.frames,) if self.frames else ()
        after = (self.bands,) if self.bands else ()
        return *before, *inner, *after

    def fixed(self, array: Array) -> Array:
        """A view of an array of a shape from `around`, as (frame, band, *inner)."""
        array = array if self.frames else array[None]
        return np.moveaxis(array, -1, 1) if self.bands else array[:, None]

    def given(self, layers: Array) -> Array:
        """The reverse of `fixed`."""
        array = np.moveaxis(layers, 1, -1) if self.bands else layers[:, 0]
        return np.ascontiguousarray(array if self.frames else array[0])

    @property
    def problem_shape(self) -> tuple[int, int, int, int]:
        """(frame, channel, H, W), as a problem has its images."""
        return self.frames or 1, (self.bands or 1) * (2 if self.is_complex else 1), self.rows, self.columns
