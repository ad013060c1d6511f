"""`read_image`: a picture or a video, checked."""

from __future__ import annotations

import numpy as np

from .._limits import MAX_PIXELS
from .._pixels import checked_image, to_gray
from .._types import Array
from .files import FilePath
from .images import read_pixels
from .video import Video, read_video


def read_image(path: FilePath, *, gray: bool = False, frames: bool = False, max_pixels: int = MAX_PIXELS) -> Array:
    """Read PNG, TIFF, JPEG, BMP, WebP, GIF, PGM/PPM, NPY or cfl, or a scanning microscope's file.

    Parameters
    ----------
    path : str or Path
        A file, ``FILE:N`` for page N of a stack, counting from 0, or ``sample:NAME``. The extra `microscopes` adds
        the files of Gwyddion, Igor, Nanonis, Digital Micrograph and Renishaw, of which ``FILE:NAME`` picks a channel.
    gray : bool
        Turn RGB into luma.
    frames : bool
        Read a video: a TIFF stack, an animated GIF, PNG or WebP, NPY, cfl or a folder of numbered images. The extra
        `video` adds MP4, MOV, AVI, MKV and WebM. ``FILE:z=2`` fixes an axis of a TIFF stack that has several.
    max_pixels : int
        A larger image is refused.

    Returns
    -------
    array
        (H, W) or (H, W, bands), upright, in the file's own dtype. 1-bit and palette images become uint8. A video has
        its frames in front. A microscope's values are in physical units, and a spectrum at each pixel comes as bands.

    See Also
    --------
    write_image : Writes one.

    Examples
    --------
    >>> cs.read_image("sample:astronaut").shape
    (512, 512, 3)
    """
    return read_with_rate(path, gray, frames, max_pixels).frames


def read_with_rate(path: FilePath, gray: bool, frames: bool, max_pixels: int) -> Video:
    """What `read_image` gives, with the frame rate if the file has one."""
    pixels, rate = read_video(path, max_pixels) if frames else Video(read_pixels(path, max_pixels))
    try:
        checked_image("the image", pixels, frames)
    except ValueError as error:
        raise ValueError(f"cannot read {path} as an image: {error}") from error
    if gray and frames:
        pixels = np.array([to_gray(frame) for frame in pixels])
    elif gray:
        pixels = to_gray(pixels)
    return Video(np.require(pixels, pixels.dtype.newbyteorder("="), ["C", "W"]), rate)
