"""The discrete cosine transform, as a matrix."""

import functools

import numpy as np

from .._types import Array


@functools.cache
def dct_matrix(size: int) -> Array:
    """The orthonormal 1-D DCT, as (frequency, pixel)."""
    return dct_rows(size, size)


def dct_rows(count: int, size: int) -> Array:
    """The lowest `count` rows of `dct_matrix(size)`."""
    rows = np.cos(np.pi * np.outer(np.arange(count), np.arange(size) + 0.5) / size) * np.sqrt(2 / size)
    rows[0] /= np.sqrt(2)
    return rows
