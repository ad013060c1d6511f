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

    A layer is one band of one frame. A channel is a real layer, or the real or the imaginary part of a complex one.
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
    def channels(self) -> int:
        return self.layers * (1 + self.is_complex)

    @property
    def numbers(self) -> int:
        """The real numbers in an image."""
        return self.channels * self.area

    def around(self, *inner: int) -> tuple[int, ...]:
        """The shape of an array that holds one of this shape for each layer, such as a list of readings."""
        return (*[self.frames] * bool(self.frames), *inner, *[self.bands] * bool(self.bands))  # type: ignore[arg-type]

    def split(self, array: Array) -> Array:
        """An array of a shape from `around`, as (layer, *inner). The bands of a frame follow each other."""
        array = array if self.frames else array[None]
        return np.moveaxis(array, -1, 1).reshape(-1, *array.shape[1:-1]) if self.bands else array

    def joined(self, layers: Array) -> Array:
        """The reverse of `split`."""
        array = layers.reshape(-1, self.bands or 1, math.prod(layers.shape[1:])).swapaxes(1, 2)
        return np.ascontiguousarray(array).reshape(self.around(*layers.shape[1:]))

    def to_channels(self, image: Array) -> Array:
        """As (channel, H, W), in which decoders work."""
        layers = self.split(image)
        return as_channels(layers) if self.is_complex else layers.real

    def from_channels(self, channels: Array) -> Array:
        return self.joined(as_complex(channels) if self.is_complex else channels)


def as_channels(layers: Array) -> Array:
    """Complex (layer, H, W), with the imaginary part of each layer after its real part."""
    return np.stack([layers.real, layers.imag], 1).reshape(-1, *layers.shape[1:])


def as_complex(channels: Array) -> Array:
    """The reverse of `as_channels`."""
    return channels[::2] + 1j * channels[1::2]
