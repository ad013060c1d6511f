"""Reading TIFF: which page is the image, and what its samples mean."""

import functools
import math
import struct
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import TiffFile, TiffPage

from .._limits import check_numbers, check_pixels
from .._types import Array
from .samples import EXIF_ORIENTATION, Samples, chosen_page, from_inks, from_ycbcr, gray_if_equal, inverted, stretched

TIFF_SIGNATURE = rb"II[*+]\0|MM\0[*+]"
THUMBNAIL_SIDE = 512  # an unmarked page counts as a thumbnail if it is no larger, and at most half the image's size
SMOOTH_TABLE = 12  # of 255: the mean step of a look-up table stays under this, and that of a photograph's palette not


def read_tiff(file: BinaryIO, number: int | None, max_pixels: int) -> Samples:
    with tifffile.TiffFile(file) as tiff:
        count, read = _frames(tiff, file, max_pixels)
        return read(chosen_page(count, number))


def read_tiff_stack(file: BinaryIO, max_pixels: int) -> Iterator[Samples]:
    with tifffile.TiffFile(file) as tiff:
        count, read = _frames(tiff, file, max_pixels)
        yield from map(read, range(count))


def _frames(tiff: TiffFile, file: BinaryIO, max_pixels: int) -> tuple[int, Callable[[int], Samples]]:
    """The number of pictures, and what reads one."""
    _refuse_endless_pages(tiff, file)
    pages = _full_pages(tiff)
    series = next((series for series in tiff.series if series.keyframe.offset == pages[0].offset), None)
    whole = series is not None and series.size >= len(pages) * pages[0].size
    if (whole and set(series.axes) - set(pages[0].axes)) or pages[0].imagedepth > 1:  # type: ignore[union-attr]
        count, read = _stack(series, _checked(pages[0], max_pixels), max_pixels)
        return count, lambda number: _interpreted(read(number), pages[0], tiff.is_imagej)

    def read_page(number: int) -> Samples:
        page = _checked(pages[number], max_pixels)
        return _interpreted(_bands_last(page.asarray(), page.axes), page, tiff.is_imagej)

    return len(pages), read_page


def _refuse_endless_pages(tiff: TiffFile, file: BinaryIO) -> None:
    """tifffile follows the chain of pages for ever if it runs in a circle."""
    form, offset, seen = tiff.tiff, tiff.pages.first.offset, set()
    while 0 < offset < tiff.filehandle.size - form.tagnosize:
        if offset in seen:
            raise ValueError("its chain of pages runs in a circle, so the file is damaged")
        seen.add(offset)
        file.seek(offset)
        file.seek(struct.unpack(form.tagnoformat, file.read(form.tagnosize))[0] * form.tagsize, 1)
        offset = struct.unpack(form.offsetformat, file.read(form.offsetsize).ljust(form.offsetsize, b"\0"))[0]


def _full_pages(tiff: TiffFile) -> list[TiffPage]:
    """The pages that are neither thumbnails nor masks. Cameras put the full image under the thumbnail's page."""
    pages = [page.aspage() for page in tiff.pages]
    full = [page for page in pages if not (page.is_reduced or page.is_mask)]
    full = full or [page.aspage() for page in pages[0].pages or () if not page.aspage().is_reduced] or pages
    side = max(max(page.imagelength, page.imagewidth) for page in full)
    large = [page for page in full if max(page.imagelength, page.imagewidth) > min(side // 2, THUMBNAIL_SIDE)]
    return large if len(large) == 1 else full


def _checked(page: TiffPage, max_pixels: int) -> TiffPage:
    """The page, if it is within the limits and the file holds its data."""
    check_pixels("the image", (page.imagelength, page.imagewidth), max_pixels)
    check_numbers("the image", page.shape, max_pixels)
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    too_few = (
        page.compression == 1 and not page.is_tiled and sum(page.databytecounts) < page.size * page.bitspersample // 16
    )
    if len(page.dataoffsets) < math.prod(page.chunked) or max(ends) > page.parent.filehandle.size or too_few:
        raise ValueError("it holds less data than its header claims, so it is damaged or cut short")
    return page


def _stack(series: Any, page: TiffPage, max_pixels: int) -> tuple[int, Callable[[int], Array]]:
    """Channels are bands of one image. Any other axis, such as depth or time, makes a stack."""
    frames = [k for k, axis in enumerate(series.axes) if axis not in "YXSC"]
    shape, whole = [series.shape[k] for k in frames], functools.cache(series.asarray)

    def read(number: int) -> Array:
        if "C" not in series.axes and len(series.pages) == math.prod(shape):
            return _bands_last(series.pages[number].asarray(), page.axes)
        check_numbers("the stack", series.shape, max_pixels)
        place = dict(zip(frames, np.unravel_index(number, shape) if shape else (), strict=True))
        frame = whole()[tuple(place.get(k, slice(None)) for k in range(series.ndim))]
        return _bands_last(frame, "".join(axis for axis in series.axes if axis in "YXSC"))

    return math.prod(shape), read


def _bands_last(array: Array, axes: str) -> Array:
    array = np.moveaxis(array, (axes.index("Y"), axes.index("X")), (0, 1))
    return array.reshape(*array.shape[:2], -1)


def _interpreted(samples: Array, page: TiffPage, from_imagej: bool) -> Samples:
    """The pixels that the samples stand for, by the page's colour space."""
    kind, bits, alpha = tifffile.PHOTOMETRIC(page.photometric).name, page.bitspersample, None
    white = 1 if samples.dtype.kind == "f" else 2**bits - 1
    first_extra = page.samplesperpixel - len(page.extrasamples)
    marks = [first_extra + k for k, mark in enumerate(page.extrasamples) if mark]  # only a marked band is alpha
    if marks and samples.shape[2] == page.samplesperpixel:
        samples, alpha = np.delete(samples, marks[0], axis=2), samples[..., marks[0]]
    if kind == "PALETTE":
        samples = _through_palette(samples, np.asarray(page.colormap).T, from_imagej)
    elif kind == "SEPARATED" and first_extra == 4:
        samples = np.dstack([from_inks(samples, white), samples[..., 4:]])
    elif kind == "YCBCR" and (
        tifffile.COMPRESSION(page.compression).name not in ("JPEG", "OJPEG") or page.planarconfig == 2
    ):
        samples = from_ycbcr(samples, white)  # the JPEG decoder converts by itself only when it sees all three at once
    elif kind == "MINISWHITE":
        samples = inverted(samples, bits)
    elif kind not in ("MINISBLACK", "RGB", "YCBCR"):
        raise ValueError(f"its colour space, {kind}, is not supported: save it as grey or RGB")
    if 1 < bits < 8 and kind != "PALETTE":
        samples = stretched(samples, white)
    return Samples(samples, alpha, int(page.tags.valueof(EXIF_ORIENTATION, 1)))


def _through_palette(indices: Array, palette: Array, from_imagej: bool) -> Array:
    """Colours for indices, or the indices themselves under a look-up table."""
    if not ((palette & 255 != 0) & (palette % 257 != 0)).any():  # 8-bit colours, times 256 or 257
        palette = palette >> 8
    step = np.abs(np.diff(palette.astype(int), axis=0)).mean() * (1 if palette.max() < 256 else 1 / 256)
    if indices.shape[2] > 1 or (from_imagej and step < SMOOTH_TABLE and np.ptp(palette, axis=1).any()):
        return indices  # a look-up table only tints the display: the samples are the measurement
    palette = palette.astype(np.uint8) if palette.max() < 256 else palette
    return gray_if_equal(palette[indices[..., 0].astype(np.uint16)])
