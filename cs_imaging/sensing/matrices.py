"""Sensing matrices: (m, block²), acting on a block's pixels in row order."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from .._checks import Array, choice, number, real_array, size_text
from .._limits import MAX_BLOCK

DEFAULT_RATIO = 0.3
DEFAULT_BLOCK = 8
ORDERS = ("row", "column")
LAYOUTS = ("blocks-by-m", "m-by-blocks")


def _orthonormal(rng: Generator, shape: tuple[int, int]) -> Array:
    q, r = np.linalg.qr(rng.standard_normal(shape).T)
    return (q * np.sign(np.diag(r))).T  # the signs make it independent of the LAPACK build


# Every kind has rows of about unit norm, so that noise reads in grey levels.
MATRICES: dict[str, Callable[[Generator, tuple[int, int]], Array]] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape) / math.sqrt(shape[1]),
    "orthonormal": _orthonormal,
    "rademacher": lambda rng, shape: rng.choice([-1.0, 1.0], shape) / math.sqrt(shape[1]),
    "binary": lambda rng, shape: rng.choice([0.0, 1.0], shape) * math.sqrt(2 / shape[1]),
}


def rows_for(ratio: float, block: int) -> int:
    return max(1, round(number("ratio", ratio, 0, 1, ends="(]") * block**2))


def draw_matrix(kind: str, ratio: float, block: int, rng: Generator) -> Array:
    draw, shape = MATRICES[choice("matrix", kind, MATRICES)], (rows_for(ratio, block), block**2)
    matrix = draw(rng, shape)
    # Small two-valued matrices often repeat a row, or are blind to the block's mean. Large ones all but never do.
    while (block <= 8 and np.linalg.matrix_rank(matrix) < len(matrix)) or not sees_mean(matrix):
        matrix = draw(rng, shape)
    return matrix


def sees_mean(matrix: Array) -> bool:
    """Whether a change in a block's mean changes its measurements."""
    return bool(np.abs(matrix.sum(axis=1)).max() > 1e-6 * np.abs(matrix).sum(axis=1).max())


def checked_sensing_matrix(matrix: Any) -> tuple[Array, int]:
    """A float64 copy of the caller's matrix, and the block size that it implies."""
    array = real_array("matrix", matrix, (2,))
    block = math.isqrt(array.shape[1])
    if block**2 != array.shape[1] or not 2 <= block <= MAX_BLOCK or not 1 <= len(array) <= block**2:
        raise ValueError(
            f"matrix must be m × block², with a block of 2 to {MAX_BLOCK} and m from 1 to block², but it is "
            f"{size_text(array.shape)}" + (": is it transposed?" if len(array) > array.shape[1] else "")
        )
    if not array.any():
        raise ValueError("matrix is all zeros, so it measures nothing")
    return np.array(array, np.float64, order="C"), block
