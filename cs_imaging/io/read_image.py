"""`read_image`: a picture or a video, checked."""

import numpy as np

from .._limits import MAX_PIXELS
from .._pixels import checked_image, to_gray
from .._types import Array
from .files import FilePath
from .frames import read_frames
from .images import read_pixels


def read_image(path: FilePath, *, gray: bool = False, frames: bool = False, max_pixels: int = MAX_PIXELS) -> Array:
    """Read PNG, TIFF, JPEG, BMP, WebP, GIF, PGM/PPM or NPY.

    Parameters
    ----------
    path : str or Path
        A file, ``FILE:N`` for page N of a stack, counting from 0, or ``sample:NAME``.
    gray : bool
        Turn RGB into luma.
    frames : bool
        Read a video: a TIFF stack, GIF, NPY, folder of numbered images, or with the extra `video` an MP4 or AVI.
    max_pixels : int
        A larger image is refused.

    Returns
    -------
    array
        (H, W) or (H, W, bands), upright, in the file's own dtype. 1-bit and palette images become uint8. A video has
        its frames in front.

    Examples
    --------
    >>> cs.read_image("sample:astronaut").shape
    (512, 512, 3)
    """
    pixels = (read_frames if frames else read_pixels)(path, max_pixels)
    try:
        checked_image("the image", pixels, frames)
    except ValueError as error:
        raise ValueError(f"cannot read {path} as an image: {error}") from error
    if gray:
        pixels = np.array(list(map(to_gray, pixels))) if frames else to_gray(pixels)
    return np.require(pixels, pixels.dtype.newbyteorder("="), ["C", "W"])
