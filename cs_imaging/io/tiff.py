"""Reading TIFF: which page is the image, and what its samples mean."""

import functools
import io
import math
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import TiffFile, TiffPage

from .._limits import check_numbers, check_pixels
from .._types import Array
from .samples import EXIF_ORIENTATION, Samples, chosen_page, from_inks, from_ycbcr, gray_if_equal, inverted, stretched
from .stacks import Stack, chosen_frames, joined, named_axes

TIFF_SIGNATURE = rb"II[*+]\0|MM\0[*+]"
CUT_SHORT = "it holds less data than its header claims, so it is damaged or cut short"
PICTURE_AXES = "YXSC"  # as tifffile names them: rows, columns, samples and channels
THUMBNAIL_SIDE = 512  # an unmarked page counts as a thumbnail if it is no larger, and at most half the image's size
SMOOTH_TABLE = 12  # of 255: the mean step of a look-up table stays under this, and that of a photograph's palette not
TIFFFILES_IMAGEJ = "1.11a"  # the version of ImageJ that tifffile claims to be


def read_tiff(file: BinaryIO, number: int | None, max_pixels: int) -> Samples:
    with tifffile.TiffFile(file) as tiff:
        _follow_pages(tiff, file)
        stack = _pictures(tiff, max_pixels)
        return stack.read(chosen_page(stack.count, number))


def read_tiff_stack(file: BinaryIO, choice: str | None, max_pixels: int) -> Iterator[Array]:
    """Its frames. Where they lie along several axes, a `choice` such as "z=2" fixes all but one."""
    with tifffile.TiffFile(file) as tiff:
        if not _follow_pages(tiff, file):
            raise ValueError(CUT_SHORT)
        _check_stated_count(tiff)
        stack = _positions(tiff, max_pixels) or _pictures(tiff, max_pixels)
        if stack.count == 1 and choice is None and _has_frames_as_bands(tiff):
            yield from _bands_as_frames(tiff, max_pixels)
            return
        for number in chosen_frames(stack.axes, choice):
            yield stack.read(number).upright()


def _pictures(tiff: TiffFile, max_pixels: int) -> Stack:
    """Those of the series that spans the file, or else its pages."""
    pages = _full_pages(tiff)
    first = pages[0]
    series = next((series for series in tiff.series if series.keyframe.offset == first.offset), None)
    if series is not None:
        spans_the_pages = series.size >= len(pages) * first.size and set(series.axes) - set(first.axes)
        if spans_the_pages or first.imagedepth > 1:
            return _series_stack(series, max_pixels)

    def read(number: int) -> Samples:
        page = _checked(pages[number], max_pixels)
        return _interpreted(_bands_last(page.asarray(), page.axes), page)

    return Stack({"page": len(pages)}, read)


def _positions(tiff: TiffFile, max_pixels: int) -> Stack | None:
    """An OME file keeps each position of the stage as a series of its own."""
    if not tiff.is_ome or len(tiff.series) < 2:
        return None
    each = [_series_stack(series, max_pixels) for series in tiff.series]
    return joined(each, "position")


def _has_frames_as_bands(tiff: TiffFile) -> bool:
    """Given no axes, tifffile stores a grey stack as planes of colour, or for ImageJ and OME as channels."""
    series = tiff.series[0]
    if series.kind == "shaped":
        return series.axes == "SYX"
    return series.axes == "CYX" and not _has_tints(tiff)


def _has_tints(tiff: TiffFile) -> bool:
    """Whether someone chose to show ImageJ's channels in colour. Newer tifffile calls any stack a composite."""
    display = tiff.imagej_metadata or {}
    by_tifffile = display.get("ImageJ") == TIFFFILES_IMAGEJ and tiff.pages.first.software.startswith("tifffile")
    if by_tifffile and display.get("mode") == "composite":
        return bool({"LUTs", "Ranges", "Labels"} & set(display))
    return display.get("mode", "grayscale") != "grayscale"


def _bands_as_frames(tiff: TiffFile, max_pixels: int) -> Iterator[Array]:
    series = tiff.series[0]
    _checked(series.keyframe, max_pixels)
    check_numbers("the stack", series.shape, max_pixels)
    for plane in series.asarray():
        yield Samples(plane[..., None]).upright()


def _follow_pages(tiff: TiffFile, file: BinaryIO) -> bool:
    """Whether the chain of pages comes to its end. tifffile follows one that runs in a circle for ever."""
    form = tiff.tiff
    offset = tiff.pages.first.offset
    seen = set()
    while 0 < offset < tiff.filehandle.size - form.tagnosize:
        if offset in seen:
            raise ValueError("its chain of pages runs in a circle, so the file is damaged")
        seen.add(offset)
        file.seek(offset)
        (tags,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
        file.seek(tags * form.tagsize, io.SEEK_CUR)
        link = file.read(form.offsetsize)
        if len(link) < form.offsetsize:
            return False
        (offset,) = struct.unpack(form.offsetformat, link)
    return offset == 0


def _check_stated_count(tiff: TiffFile) -> None:
    """tifffile makes do with the pages that it finds, and fills those that an OME file lacks with zeros."""
    found = sum(series.size // series.keyframe.size for series in tiff.series)
    if tiff.is_imagej and found < (tiff.imagej_metadata or {}).get("images", 1):
        raise ValueError(CUT_SHORT)
    for series in tiff.series:
        if series.dataoffset is not None and series.dataoffset + series.nbytes > tiff.filehandle.size:
            raise ValueError(CUT_SHORT)
        if tiff.is_ome and any(page is None for page in series.pages):
            raise ValueError("some of its planes are missing: they were never taken, or lie in other files")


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
        raise ValueError(CUT_SHORT)
    return page


def _series_stack(series: Any, max_pixels: int) -> Stack:
    """Channels are bands of one image. Any other axis, such as depth or time, makes a stack."""
    page = _checked(series.keyframe, max_pixels)
    outer = [k for k, axis in enumerate(series.axes) if axis not in PICTURE_AXES]
    shape = [series.shape[k] for k in outer]
    whole = functools.cache(series.asarray)

    def read(number: int) -> Samples:
        if "C" not in series.axes and len(series.pages) == math.prod(shape):
            return _interpreted(_bands_last(series.pages[number].asarray(), page.axes), page)
        check_numbers("the stack", series.shape, max_pixels)
        place = dict(zip(outer, np.unravel_index(number, shape) if shape else (), strict=True))
        picture = whole()[tuple(place.get(k, slice(None)) for k in range(series.ndim))]
        inner = "".join(axis for axis in series.axes if axis in PICTURE_AXES)
        return _interpreted(_bands_last(picture, inner), page)

    return Stack(named_axes([series.axes[k] for k in outer], shape), read)


def _bands_last(array: Array, axes: str) -> Array:
    array = np.moveaxis(array, (axes.index("Y"), axes.index("X")), (0, 1))
    return array.reshape(*array.shape[:2], -1)


def _interpreted(samples: Array, page: TiffPage) -> Samples:
    """The pixels that the samples stand for, by the page's colour space."""
    kind = tifffile.PHOTOMETRIC(page.photometric).name
    bits = page.bitspersample
    alpha = None
    white = 1 if samples.dtype.kind == "f" else 2**bits - 1
    first_extra = page.samplesperpixel - len(page.extrasamples)
    marks = [first_extra + k for k, mark in enumerate(page.extrasamples) if mark]  # only a marked band is alpha
    if marks and samples.shape[2] == page.samplesperpixel:
        alpha = samples[..., marks[0]]
        samples = np.delete(samples, marks[0], axis=2)
    if kind == "PALETTE":
        samples = _through_palette(samples, np.asarray(page.colormap).T, page.parent.is_imagej)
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
