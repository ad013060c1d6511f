"""Writing reconstructions as PNG, TIFF or NPY."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array
from .._pixels import row_bands
from .files import FilePath, check_output, writing

SUFFIXES = (".png", ".tif", ".tiff", ".npy")


def write_image(path: FilePath, image: Array, depth: str, data_range: float | None) -> None:
    """NPY keeps the floats. PNG and TIFF keep the source's `depth`; floats go into a PNG scaled to 16 bits."""
    check_output(path, SUFFIXES)
    suffix = Path(path).suffix.lower()
    if suffix != ".npy" and depth != "float":
        image = _quantized(image, 0, 1, min(data_range or np.inf, np.iinfo(depth).max), depth)
    elif suffix == ".png":
        low, high = (0, data_range) if data_range else (float(image.min()), float(image.max()))
        if not data_range:
            note = f"no data range is known, so {path} is scaled to the data: black is {low:.4g} and white {high:.4g}"
            warnings.warn(note, stacklevel=2)
        image = _quantized(image, low, 65535 / (high - low or 1), 65535, np.uint16)
    with writing(path) as file:
        if suffix == ".npy":
            np.save(file, image)
        elif suffix == ".png":
            import imagecodecs  # Pillow cannot write 16-bit colour

            file.write(imagecodecs.png_encode(image, level=3))
        else:
            import tifffile

            tifffile.imwrite(file, image, photometric="rgb" if image.ndim == 3 else "minisblack")


def _quantized(image: Array, black: float, gain: float, white: float, dtype: Any) -> Array:
    levels = np.empty(image.shape, dtype)
    for rows in row_bands(*image.shape[:2]):
        levels[rows] = np.rint(np.clip((image[rows] - np.float64(black)) * gain, 0, white))
    return levels
