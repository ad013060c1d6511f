"""The Fourier transform at any points, through FINUFFT."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from ..._checks import require
from ..._types import Array
from .basic import LinearMap

ACCURACY = {np.dtype("F"): 1e-4, np.dtype("D"): 1e-7}


class Nufft(LinearMap):
    """As the centred `Fft`, at (n, 2) points in cycles across the plane. It does not depend on the threads."""

    def __init__(self, points: Array, plane: tuple[int, int]) -> None:
        self._library, self._plane = require("finufft", "mri", "a trajectory"), plane
        self._angles = np.ascontiguousarray(2 * np.pi * (points / plane).T)

    def forward(self, x: Array) -> Array:
        found = self._run(self._library.nufft2d2, x.reshape(-1, *self._plane), isign=-1)
        return found.reshape(*x.shape[:-2], -1)

    def adjoint(self, y: Array) -> Array:
        found = self._run(self._library.nufft2d1, y.reshape(-1, y.shape[-1]), n_modes=self._plane, isign=1)
        return found.reshape(*y.shape[:-1], *self._plane)

    def kernel(self, weights: Array) -> Array:
        """Adjoint ∘ weights ∘ forward is a convolution. This is its spectrum on a plane of about twice the size."""
        double = tuple(scipy.fft.next_fast_len(2 * side) for side in self._plane)
        spread = self._run(self._library.nufft2d1, weights[None].astype(complex), n_modes=double, isign=1)[0]
        return (scipy.fft.fft2(np.fft.ifftshift(spread)).real / math.sqrt(math.prod(self._plane))).astype(np.float32)

    def _run(self, transform: Callable[..., Array], data: Array, **options: object) -> Array:
        data = np.ascontiguousarray(data, np.result_type(data, np.complex64))
        angles = self._angles.astype(data.real.dtype, copy=False)
        return transform(*angles, data, eps=ACCURACY[data.dtype], nthreads=1, **options) / math.sqrt(
            math.prod(self._plane)
        )
