"""What counts as an image, and its range of values."""

from typing import Any

import numpy as np

from ._checks import Array, integer, number, real_array
from ._kernels.threads import slices
from ._limits import check_pixels

LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601
PIXELS_PER_BAND = 2**18
DEPTHS = ("uint8", "uint16", "float")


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
        return checked_range(data_range)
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


def checked_shape(shape: Any, max_pixels: int) -> tuple[int, ...]:
    if np.ndim(shape) != 1 or len(shape) < 2 or tuple(shape[2:]) not in ((), (3,)):
        raise ValueError(f"shape must be (H, W) or (H, W, 3), got {shape}")
    sizes = tuple(integer("each size in shape", size) for size in shape)
    check_pixels("the image", sizes, max_pixels)
    return sizes


def depth_of(image: Array) -> str:
    return image.dtype.name if image.dtype.name in DEPTHS else "float"


def depth_for(data_range: float | None) -> str:
    if data_range == 255:
        return "uint8"
    return "uint16" if data_range in [2**bits - 1 for bits in range(9, 17)] else "float"


def checked_range(data_range: float | None) -> float | None:
    return None if data_range is None else number("data_range", data_range, ends="(]")


def check_within_range(image: Array, data_range: float | None) -> None:
    if data_range is not None and image.dtype.kind == "u" and image.max() > data_range:
        raise ValueError(f"the image reaches {image.max()}, which is above the data range of {data_range:g}")
