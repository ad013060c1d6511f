"""The ways in which tools number the Hadamard patterns."""

import numpy as np

from ..._checks import choice, size_text
from ..._types import Array
from ..selections import ORDERINGS


def to_natural(numbers: Array, ordering: str, plane: tuple[int, int]) -> Array:
    """The rows of ``scipy.linalg.hadamard(H * W)`` that these numbers stand for."""
    if choice("ordering", ordering, ORDERINGS) == "natural":
        return numbers
    if ordering not in orderings_for(plane):
        raise ValueError(f"the {ordering} ordering needs sides that are powers of two, not {size_text(plane)}")
    height, width = plane
    if ordering == "walsh-2d":
        return _with_sign_changes(numbers // width, height) * width + _with_sign_changes(numbers % width, width)
    return (_with_sign_changes if ordering == "sequency" else _reversed)(numbers, height * width)


def from_natural(rows: Array, ordering: str, plane: tuple[int, int]) -> Array:
    if ordering == "natural":
        return rows
    return np.argsort(to_natural(np.arange(plane[0] * plane[1]), ordering, plane))[rows]


def orderings_for(plane: tuple[int, int]) -> tuple[str, ...]:
    return ORDERINGS[:1] if any(side & (side - 1) for side in plane) else ORDERINGS


def _with_sign_changes(counts: Array, size: int) -> Array:
    return _reversed(counts ^ counts >> 1, size)  # the Gray code gives the dyadic number


def _reversed(numbers: Array, size: int) -> Array:
    """With their bits in the opposite order."""
    result = np.zeros_like(numbers)
    for bit in range(size.bit_length() - 1):
        result = result << 1 | numbers >> bit & 1
    return result
