"""Writing images as PNG, TIFF or NPY."""

from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import ArrayLike, DTypeLike

from .._checks import warn
from .._pixels import checked_image, checked_range, depth_for, depth_of, known_range, magnitude, row_bands
from .._types import Array
from .files import FilePath, check_output, writing

SUFFIXES = (".png", ".tif", ".tiff", ".npy")
# A reconstruction rings a little past black and white. Data lies outside them if, as shares of the image's span,
MEAN_OUTSIDE, FARTHEST_OUTSIDE = 0.03, 0.4  # the mean pixel is this far out, or any pixel this far.


def write_image(path: FilePath, image: ArrayLike, data_range: float | None = None) -> None:
    """Write an image, whole or not at all.

    Parameters
    ----------
    path : str or Path
        NPY keeps the array as it is. PNG and TIFF get a complex image's magnitude, and PNG takes one band or three.
    image : (H, W) or (H, W, bands) array
    data_range : float, optional
        The value of white. With 255 the file has 8 bits, and with 4095 or 65535 it has 16. Other floats stay floats in
        TIFF, and fill 16 bits in PNG: from 0 to white, or, with a warning, from their least to their greatest.

    Examples
    --------
    >>> cs.write_image("ramp.png", np.linspace(0, 255, 12).reshape(3, 4), data_range=255)
    >>> cs.read_image("ramp.png")[0]
    array([ 0, 23, 46, 70], dtype=uint8)
    """
    pixels, given = checked_image("image", image), checked_range(data_range)
    depth = depth_of(pixels) if depth_of(pixels) != "float" else depth_for(given)
    save_image(path, pixels, depth, known_range(pixels, given))


def check_holds(path: FilePath, shape: tuple[int, ...]) -> None:
    """Refuse a format that cannot hold an image of this shape."""
    if Path(path).suffix.lower() == ".png" and shape[2:] not in ((), (1,), (3,)):
        raise ValueError(
            f"cannot write {path}: PNG holds one band or three, and the image has {shape[2]}: use .tif or .npy"
        )


def save_image(path: FilePath, image: Array, depth: str, data_range: float | None) -> None:
    """NPY keeps the floats. PNG and TIFF keep the source's `depth`; floats go into a PNG scaled to 16 bits."""
    check_output(path, SUFFIXES)
    check_holds(path, image.shape)
    suffix = Path(path).suffix.lower()
    if suffix != ".npy":
        image = _levels(path, magnitude(image[..., 0] if image.shape[2:] == (1,) else image), depth, data_range)
    with writing(path) as file:
        if suffix == ".npy":
            np.save(file, image)
        elif suffix == ".png":
            import imagecodecs  # Pillow cannot write 16-bit colour

            file.write(imagecodecs.png_encode(image, level=3))
        elif image.shape[2:] in ((), (3,)):
            tifffile.imwrite(file, image, photometric="rgb" if image.ndim == 3 else "minisblack")
        else:
            unmarked = ["unspecified"] * (image.shape[2] - 1)
            tifffile.imwrite(file, image, photometric="minisblack", planarconfig="contig", extrasamples=unmarked)


def fits(image: Array, data_range: float | None) -> bool:
    """Whether the image lies between 0 and the data range, but for ringing."""
    if not data_range:
        return False
    low, high = float(image.min()), float(image.max())
    span, some = max(high - low, 1e-3 * data_range), image[:: 1 + len(image) // 512].astype(np.float64)
    mean_outside = np.abs(some - some.clip(0, data_range)).mean()
    return bool(mean_outside < MEAN_OUTSIDE * span and max(-low, high - data_range) < FARTHEST_OUTSIDE * span)


def _levels(path: FilePath, image: Array, depth: str, data_range: float | None) -> Array:
    """The samples to store in a PNG or TIFF. Warns where values are clipped or rescaled."""
    if depth != "float":
        white = min(data_range or np.inf, np.iinfo(depth).max)
        if not fits(image, white):
            warn(f"much of the image lies outside 0 to {white:g}, and is clipped in {path}: .npy keeps every value")
        return _quantized(image, 0, 1, white, depth)
    if Path(path).suffix.lower() != ".png":
        return image
    low, high = 0.0, data_range or 0.0
    if not fits(image, data_range):
        low, high = float(image.min()), float(image.max())
        reason = f"the image does not lie within 0 to {data_range:g}" if data_range else "no data range is known"
        warn(f"{reason}, so {path} is scaled to the data: black is {low:.4g} and white {high:.4g}")
    return _quantized(image, low, 65535 / (high - low or 1), 65535, np.uint16)


def _quantized(image: Array, black: float, gain: float, white: float, dtype: DTypeLike) -> Array:
    levels = np.empty(image.shape, dtype)
    for rows in row_bands(*image.shape[:2]):
        levels[rows] = np.rint(np.clip((image[rows] - np.float64(black)) * gain, 0, white))
    return levels
