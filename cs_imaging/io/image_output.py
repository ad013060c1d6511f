"""Writing images and stacks of them."""

from __future__ import annotations

from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import ArrayLike, DTypeLike

from .._checks import require, size_text, warn
from .._pixels import (
    checked_image,
    checked_range,
    checked_voxel,
    depth_for,
    depth_of,
    known_range,
    magnitude,
    row_bands,
)
from .._types import Array, Options
from .cfl import on_barts_axes, write_cfl
from .files import FilePath, check_output, suffix_of, writing
from .microscopes import PixelSize
from .stack_output import Place, write_gif, write_mp4, write_nifti

SUFFIXES = (".png", ".tif", ".tiff", ".npy", ".nii", ".nii.gz", ".cfl", ".gif", ".mp4")
NEEDS = {".nii": ("nibabel", "mri"), ".nii.gz": ("nibabel", "mri"), ".mp4": ("av", "video")}  # a module, and its extra
LONGEST_SIDES = {".png": 1_000_000, ".gif": 65_535, ".mp4": 16_384}  # as libpng, the format and x264 set them
LARGEST_RATIONAL = 2**32 - 1  # in TIFF, above and below the line
# A reconstruction rings a little past black and white. Data lies outside them if, as shares of the image's span,
MEAN_OUTSIDE = 0.03  # the mean pixel is this far out,
FARTHEST_OUTSIDE = 0.4  # or any pixel this far.


def write_image(
    path: FilePath,
    image: ArrayLike,
    data_range: float | None = None,
    *,
    frames: bool = False,
    voxel: ArrayLike | None = None,
    like: Any = None,
) -> None:
    """Write an image, whole or not at all.

    Parameters
    ----------
    path : str or Path
        NPY and cfl keep the array as it is. PNG, TIFF, GIF, MP4 and NIfTI (.nii, .nii.gz) get a complex image's
        magnitude. PNG, GIF and MP4 take one band or three, and the last two have 8 bits.
    image : (H, W) or (H, W, bands) array
        With `frames`, it has one more axis in front.
    data_range : float, optional
        The value of white. With 255 the file has 8 bits, and with 4095 or 65535 it has 16. Other floats stay floats in
        TIFF, and fill 16 bits in PNG: from 0 to white, or, with a warning, from their least to their greatest.
    frames : bool
        The image has an axis of frames or slices in front. NIfTI has it after the columns, and cfl on BART's axis of
        time.
    voxel : three floats, optional
        For NIfTI, in mm: from row to row, from column to column, and across the slice.
    like : Measurements, optional
        Those that the image was reconstructed from. They say whether it has frames. NIfTI then gets an MRI scan's
        position and orientation, with the slices on its third axis, and time and the echoes after that. cfl gets
        each on BART's axis for it, and TIFF the size of a pixel that was imported from a microscope's file.

    See Also
    --------
    read_image : Reads one.

    Examples
    --------
    >>> cs.write_image("ramp.png", np.linspace(0, 255, 12).reshape(3, 4), data_range=255)
    >>> cs.read_image("ramp.png")[0]
    array([ 0, 23, 46, 70], dtype=uint8)
    """
    place = Place()
    if like is not None:
        image = _shaped_like(image, like)
        frames = bool(like.axes.frames)
        place = Place.of(like)
    if voxel is not None:
        place = place._replace(voxel=checked_voxel(voxel), affine=None)
    pixels = checked_image("image", image, frames)
    white = checked_range(data_range)
    depth = depth_for(white) if depth_of(pixels) == "float" else depth_of(pixels)
    save_image(path, pixels, depth, known_range(pixels, white), frames=frames, place=place)


def _shaped_like(image: ArrayLike, like: Any) -> Array:
    """It may have been reshaped by the layout."""
    if not hasattr(like, "layout"):
        raise ValueError(f"like must be the Measurements of the image, not {type(like).__name__}")
    pixels = np.asarray(image)
    if pixels.shape not in (like.shape, (*like.layout.values(), *like.shape[-2:])):
        raise ValueError(f"the image is {size_text(pixels.shape)}, but like is for one of {size_text(like.shape)}")
    return pixels.reshape(like.shape)


def check_holds(path: FilePath, shape: tuple[int, ...], frames: bool = False) -> None:
    """Refuse a format that cannot hold an image of this shape, or whose extra is missing."""
    suffix = suffix_of(path)
    if suffix in NEEDS:
        require(*NEEDS[suffix], f"a {suffix} file")
    if suffix not in LONGEST_SIDES:
        return
    refusal = f"cannot write {path}: {suffix[1:].upper()} holds"
    rows, columns, *bands = shape[1:] if frames else shape
    if suffix == ".png" and frames and shape[0] > 1:
        raise ValueError(f"{refusal} one picture, and there are {shape[0]}: use .tif, .gif, .nii or .npy")
    if bands not in ([], [1], [3]):
        raise ValueError(f"{refusal} one band or three, and the image has {bands[0]}: use .tif or .npy")
    if max(rows, columns) > LONGEST_SIDES[suffix]:
        raise ValueError(
            f"{refusal} sides of up to {LONGEST_SIDES[suffix]:,} pixels, and the image is {rows}×{columns}: use .tif "
            "or .npy"
        )


def save_image(
    path: FilePath,
    image: Array,
    depth: str,
    data_range: float | None,
    *,
    frames: bool = False,
    place: Place | None = None,
    frame_rate: float | None = None,
) -> None:
    """NPY keeps the floats. PNG and TIFF keep the source's `depth`; floats go into a PNG scaled to 16 bits."""
    check_output(path, SUFFIXES)
    check_holds(path, image.shape, frames)
    suffix = suffix_of(path)
    place = place or Place()
    if suffix == ".cfl":
        write_cfl(path, on_barts_axes(image, place.layout, place.is_3d) if frames else image)
        return
    with writing(path) as file:
        if suffix == ".npy":
            np.save(file, image)
        elif suffix in (".nii", ".nii.gz"):
            volume = np.moveaxis(image, 0, 2) if frames else image
            write_nifti(file, magnitude(volume), place, compressed=suffix == ".nii.gz")
        elif suffix in MOVIE_WRITERS:
            MOVIE_WRITERS[suffix](file, _stored_frames(path, image, frames, depth, data_range), frame_rate)
        elif suffix == ".png":
            _write_png(file, _stored_frames(path, image, frames, depth, data_range))
        else:
            _write_tiff(file, _stored_frames(path, image, frames, depth, data_range), place.pixel_size)


def _stored_frames(path: FilePath, image: Array, frames: bool, depth: str, data_range: float | None) -> Array:
    """The samples of a picture format, as (frames, H, W) or (frames, H, W, bands). All frames share one scale."""
    stack = magnitude(image if frames else image[None])
    if stack.shape[3:] == (1,):
        stack = stack[..., 0]
    one_below_another = stack.reshape(-1, *stack.shape[2:])
    return _levels(path, one_below_another, depth, data_range).reshape(stack.shape)


def _write_png(file: BinaryIO, stack: Array) -> None:
    import imagecodecs  # Pillow cannot write 16-bit colour

    file.write(imagecodecs.png_encode(stack[0], level=3))


def _write_tiff(file: BinaryIO, stack: Array, pixel_size: PixelSize | None) -> None:
    layout: Options = {"photometric": "rgb" if stack.shape[3:] == (3,) else "minisblack"}
    if stack.shape[3:] not in ((), (3,)):
        layout |= {"planarconfig": "contig", "extrasamples": ["unspecified"] * (stack.shape[3] - 1)}
    if pixel_size is not None:
        layout |= _resolution(pixel_size)
    tifffile.imwrite(file, stack if len(stack) > 1 else stack[0], **layout)


def _resolution(pixel_size: PixelSize) -> Options:
    """TIFF counts pixels to the centimetre, in 32 bits. Below 2.4 pm only DNG's micrometre can hold that count."""
    for unit, metres in (("CENTIMETER", 1e-2), ("MICROMETER", 1e-6)):
        down, across = (metres / side for side in pixel_size)
        below = int(LARGEST_RATIONAL / max(down, across, 1))  # older tifffile would round a float coarsely
        if min(down, across) * below >= 1:
            return {"resolution": [(round(count * below), below) for count in (across, down)], "resolutionunit": unit}
    return {}


MOVIE_WRITERS = {".gif": write_gif, ".mp4": write_mp4}


def fits(image: Array, data_range: float | None) -> bool:
    """Whether the image lies between 0 and the data range, but for ringing."""
    if not data_range:
        return False
    low = float(image.min())
    high = float(image.max())
    span = max(high - low, 1e-3 * data_range)
    some = image[:: 1 + len(image) // 512].astype(np.float64)
    mean_outside = np.abs(some - some.clip(0, data_range)).mean()
    return bool(mean_outside < MEAN_OUTSIDE * span and max(-low, high - data_range) < FARTHEST_OUTSIDE * span)


def _levels(path: FilePath, image: Array, depth: str, data_range: float | None) -> Array:
    """The samples to store in a PNG or TIFF. Warns where values are clipped or rescaled."""
    dtype = np.dtype("uint16" if depth == "float" else depth)
    if suffix_of(path) in (".gif", ".mp4"):
        dtype = np.dtype("uint8")
    full = np.iinfo(dtype).max
    if depth != "float":
        white = min(data_range or np.inf, np.iinfo(depth).max)
        if not fits(image, white):
            warn(f"much of the image lies outside 0 to {white:g}, and is clipped in {path}: .npy keeps every value")
        return _quantized(image, 0, min(full / white, 1), min(white, full), dtype)
    if suffix_of(path) in (".tif", ".tiff"):
        return image
    low = 0.0
    high = data_range or 0.0
    if not fits(image, data_range):
        low = float(image.min())
        high = float(image.max())
        reason = f"the image does not lie within 0 to {data_range:g}" if data_range else "no data range is known"
        warn(f"{reason}, so {path} is scaled to the data: black is {low:.4g} and white {high:.4g}")
    return _quantized(image, low, full / (high - low or 1), full, dtype)


def _quantized(image: Array, black: float, gain: float, white: float, dtype: DTypeLike) -> Array:
    levels = np.empty(image.shape, dtype)
    for rows in row_bands(*image.shape[:2]):
        levels[rows] = np.rint(np.clip((image[rows] - np.float64(black)) * gain, 0, white))
    return levels
