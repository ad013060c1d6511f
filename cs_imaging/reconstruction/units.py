"""The user's units, beside those of a problem."""

from typing import NamedTuple

import numpy as np

from .._pixels import as_complex
from .._types import Array

FLOAT32_SAFE = 1e18  # pixels within this factor of 1 can be squared in float32


class Units(NamedTuple):
    """What a problem's pixel of 1 is to the user, and its reading of 1."""

    pixel: float
    reading: float

    @property
    def fit_float32(self) -> bool:
        return 1 / FLOAT32_SAFE < self.pixel < FLOAT32_SAFE

    def layers(self, x: Array, is_complex: bool) -> Array:
        """A problem's image as the user's, on the fixed axes. It stays in single precision if it can."""
        scaled = x * (np.float32(self.pixel) if self.fit_float32 else np.float64(self.pixel))
        return as_complex(scaled) if is_complex else scaled

    def deviations(self, variances: Array, is_complex: bool) -> Array:
        """Those of a complex pixel are of both its parts together."""
        return self.layers(np.sqrt(variances[:, ::2] + variances[:, 1::2] if is_complex else variances), False)

    def channels(self, pixels: Array) -> Array:
        """The user's real pixels as a problem's."""
        with np.errstate(over="ignore"):
            return np.asarray(pixels / self.pixel, np.float32)
