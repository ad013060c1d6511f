"""What counts as an image, and its range of values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._checks import integer, number, numeric_array, real_array, warn
from ._kernels.threads import slices
from ._limits import MAX_BANDS, check_numbers, check_pixels
from ._types import Array

LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601
PIXELS_PER_BAND = 2**18
FAINTEST_WHITE = 1e-3  # floats that stay below this are hardly shares of white
DEPTHS = ("uint8", "uint16", "float")


def checked_image(name: str, image: object, frames: bool = False) -> Array:
    """(H, W) or (H, W, bands), real or complex. With `frames`, it has an axis for them in front."""
    array = numeric_array(name, image, (2 + frames, 3 + frames))
    first = "frames, " if frames else ""
    if not array.size or array.shape[2 + frames :] > (MAX_BANDS,):
        raise ValueError(
            f"{name} must be ({first}H, W), or ({first}H, W, bands) with up to {MAX_BANDS} bands, got {array.shape}"
        )
    return array


def is_stack(shape: tuple[int, ...]) -> bool:
    """Whether an array of three axes looks like (frames, H, W), and not like (H, W, bands)."""
    if len(shape) != 3 or shape[2] < 16:
        return False
    frames, height, width = shape
    has_few_frames = 2 * frames <= min(height, width)
    has_square_frames = height == width and frames != height
    return has_few_frames or has_square_frames


def joined_parts(array: Array) -> Array:
    """Complex numbers, if the array has their real and imaginary parts on a last axis of 2."""
    if array.ndim > 1 and array.shape[-1] == 2 and array.dtype.kind != "c":
        return array[..., 0] + 1j * array[..., 1]
    return array


def as_channels(layers: Array) -> Array:
    """Complex (..., layer, H, W) as real channels, with the imaginary part of each layer after its real part."""
    return np.stack([layers.real, layers.imag], -3).reshape(*layers.shape[:-3], -1, *layers.shape[-2:])


def as_complex(channels: Array) -> Array:
    """The reverse of `as_channels`."""
    return channels[..., ::2, :, :] + 1j * channels[..., 1::2, :, :]


def magnitude(image: Array) -> Array:
    """A complex image's magnitude. A real image is left as it is."""
    return np.abs(image) if image.dtype.kind == "c" else image


def planes(image: Array) -> Array:
    """A view of an image as (band, H, W)."""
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
    """As `known_range`, for a score, which a wrong range would flatter."""
    white = known_range(image, data_range)
    top = int(image.max()) if data_range is None and white == 65535 else 0
    if 0 < top < 2**14:
        bits = max(8, top.bit_length() + top.bit_length() % 2)
        warn(
            f"the image has 16 bits, but its values reach only {top}, so scores against 65535 are too high: if the "
            f"data has {bits} bits, give data_range={2**bits - 1} (--data-range {2**bits - 1})"
        )
    if data_range is None and white == 1 and 0 < image.max() < FAINTEST_WHITE:
        warn(
            f"the image's values reach only {image.max():.3g}, so scores against a white of 1 are too high, and a PNG "
            "is black: if they are in physical units, give data_range (--data-range)"
        )
    if white is None and image.dtype.kind == "c":  # MRI's convention: it has no white, and is scored by its peak
        return float(np.abs(image).max()) or 1.0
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
    if image.shape[2] != 3 or image.dtype.kind == "c":
        raise ValueError(f"gray takes the luma of RGB, but the image has {image.shape[2]} bands of {image.dtype}")
    gray = np.empty(image.shape[:2], image.dtype)
    for rows in row_bands(*image.shape[:2]):
        luma = image[rows] @ LUMA
        gray[rows] = np.clip(luma, image[rows].min(), image[rows].max()) if gray.dtype.kind == "f" else np.rint(luma)
    return gray


def checked_shape(shape: Sequence[int] | Array, max_pixels: int) -> tuple[int, ...]:
    """An image's shape, within the limits."""
    if np.ndim(shape) != 1 or len(shape) not in (2, 3):
        raise ValueError(f"shape must be (H, W) or (H, W, bands), got {shape}")
    sizes = tuple(integer("each size in shape", size) for size in shape)
    if sizes[2:]:
        integer("the number of bands", sizes[2], 1, MAX_BANDS)
    check_pixels("the image", sizes, max_pixels)
    check_numbers("the image", sizes, max_pixels)
    return sizes


def depth_of(image: Array) -> str:
    """The one of DEPTHS in which a result for this image is written."""
    return image.dtype.name if image.dtype.name in DEPTHS else "float"


def depth_for(data_range: float | None) -> str:
    """The one of DEPTHS that suits this value of white."""
    if data_range == 255:
        return "uint8"
    return "uint16" if data_range in [2**bits - 1 for bits in range(9, 17)] else "float"


def checked_range(data_range: float | None) -> float | None:
    return None if data_range is None else number("data_range", data_range, ends="(]")


def checked_voxel(voxel: ArrayLike | None) -> tuple[float, ...] | None:
    """Three sizes in mm."""
    if voxel is None:
        return None
    sizes = real_array("voxel", voxel, (1,)).astype(float)
    if len(sizes) < 3 or sizes.min() < 0:
        raise ValueError(f"voxel must be three sizes in mm, none of them negative, got {sizes.tolist()}")
    return tuple(sizes[:3].tolist())


def check_within_range(image: Array, data_range: float | None) -> None:
    if data_range is not None and image.dtype.kind == "u" and image.max() > data_range:
        raise ValueError(f"the image reaches {image.max()}, which is above the data range of {data_range:g}")
