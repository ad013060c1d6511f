"""What counts as an image, and its range of values."""

from typing import Any

import numpy as np

from .._checks import Array, number, real_array
from .._threads import slices

LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601
PIXELS_PER_BAND = 2**18


def checked_image(name: str, image: Any) -> Array:
    array = real_array(name, image, (2, 3))
    if array.shape[2:] not in ((), (3,)) or not array.size:
        raise ValueError(f"{name} must have the shape (H, W) or (H, W, 3), got {array.shape}")
    return array


def planes(image: Array) -> Array:
    """A view of a grey or colour image as (channel, H, W)."""
    return np.moveaxis(np.atleast_3d(image), -1, 0)


def row_bands(height: int, width: int) -> list[slice]:
    """Slices of rows, each small enough to be worked on in floats."""
    return slices(height, max(16, PIXELS_PER_BAND // width))


def known_range(image: Array, data_range: float | None) -> float | None:
    """The value of white: as given, or by the dtype, or 1 for floats within [0, 1]. None if it would be a guess."""
    if data_range is not None:
        return number("data_range", data_range, ends="(]")
    if image.dtype.kind == "u" and image.dtype.itemsize <= 2:
        return float(np.iinfo(image.dtype).max)
    return 1.0 if image.dtype.kind in "bf" and image.min() >= 0 and image.max() <= 1 else None


def required_range(image: Array, data_range: float | None) -> float:
    white = known_range(image, data_range)
    if white is None:
        raise ValueError(
            f"give data_range (--data-range): the image is {image.dtype} with values from {image.min():g} to "
            f"{image.max():g}, so its value for white is not known"
        )
    return white


def to_gray(image: Array) -> Array:
    """Luma, in the image's own dtype."""
    if image.ndim == 2:
        return image
    gray = np.empty(image.shape[:2], image.dtype)
    for rows in row_bands(*image.shape[:2]):
        luma = image[rows] @ LUMA
        gray[rows] = np.clip(luma, image[rows].min(), image[rows].max()) if gray.dtype.kind == "f" else np.rint(luma)
    return gray
