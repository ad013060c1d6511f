"""The unitary 2-D Fourier transform."""

import math

import numpy as np
import scipy

from ..._types import Array
from .basic import LinearMap

PLANE = (-2, -1)


class Fft(LinearMap):
    """If `centered`, the origin of both the image and the spectrum is at (H//2, W//2)."""

    def __init__(self, centered: bool = False) -> None:
        self._centered = centered

    def forward(self, x: Array) -> Array:
        return self.shifted(scipy.fft.fft2(self.unshifted(x), norm="ortho"))

    def adjoint(self, y: Array) -> Array:
        return self.shifted(scipy.fft.ifft2(self.unshifted(y), norm="ortho"))

    def shifted(self, array: Array) -> Array:
        """From the origin at [0, 0] to this transform's."""
        return np.fft.fftshift(array, PLANE) if self._centered else array

    def unshifted(self, array: Array) -> Array:
        return np.fft.ifftshift(array, PLANE) if self._centered else array


class HalfFft(LinearMap):
    """The left half of a real image's spectrum. It is unitary where each entry also stands for its mirror."""

    def __init__(self, plane: tuple[int, int]) -> None:
        self._plane = plane

    def forward(self, x: Array) -> Array:
        return scipy.fft.rfft2(x, norm="ortho")

    def adjoint(self, y: Array) -> Array:
        return scipy.fft.irfft2(y, self._plane, norm="ortho")


def mirrors(plane: tuple[int, ...]) -> Array:
    """For each place in a flattened, uncentred spectrum, that of the negated frequency."""
    down, across = (-np.arange(side) % side for side in plane)
    return np.add.outer(down * plane[1], across).reshape(math.prod(plane))
