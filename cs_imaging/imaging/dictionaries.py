"""DCT dictionaries for square blocks, with pixels in row order."""

import functools

import numpy as np
import scipy.fft

from .._checks import Array


@functools.cache
def dct_matrix(size: int) -> Array:
    """The orthonormal 1-D DCT, as (frequency, pixel)."""
    return scipy.fft.dct(np.eye(size), norm="ortho", axis=0)
