"""Reading images. The format is told by content, and the pixels come back upright with all their bits."""

import importlib
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._checks import Array, choice, size_text
from .._limits import MAX_PIXELS, check_pixels
from .._pixels import checked_image, to_gray
from .files import FilePath, reading
from .numpy_files import NPY_SIGNATURE, npy_header, read_npy

SAMPLE_PREFIX = "sample:"
# Files that ship inside scikit-image, so that no download is needed.
SAMPLES = {
    **{name: f"{name}.png" for name in ("astronaut", "brick", "camera", "cell", "chelsea", "coffee", "coins")},
    **{name: f"{name}.png" for name in ("grass", "gravel", "microaneurysms", "moon", "page", "text")},
    **{name: f"{name}.jpg" for name in ("hubble_deep_field", "retina", "rocket")},
    "clock": "clock_motion.png",
    "immunohistochemistry": "ihc.png",
}
EXIF_ORIENTATION = 274

Decoded = tuple[Array, int]  # the pixels, with alpha last if there is any, and their EXIF orientation
Decoder = Callable[[BinaryIO, int], Decoded]


def read_image(path: FilePath, *, gray: bool = False, max_pixels: int = MAX_PIXELS) -> Array:
    """Read PNG, TIFF, JPEG, BMP, WebP, GIF, PGM/PPM or NPY, or `sample:NAME`, as (H, W) or (H, W, 3).

    The dtype is the file's own; 1-bit and palette images become uint8. `gray` turns colour into luma.
    """
    with reading(image_path(path), "an image") as file:
        decode = _decoder(file.read(16))
        if decode is None:
            raise ValueError("it is not PNG, TIFF, JPEG, BMP, WebP, GIF, PGM/PPM or NPY")
        file.seek(0)
        pixels, orientation = decode(file, max_pixels)
        pixels, transparent = _without_alpha(
            pixels.astype(np.uint8) * np.uint8(255) if pixels.dtype == bool else pixels
        )
        pixels = checked_image("the image", _upright(pixels, orientation))
    if transparent:
        warnings.warn(f"{path} is partly transparent: its alpha channel is not measured", stacklevel=2)
    return np.require(to_gray(pixels) if gray else pixels, pixels.dtype.newbyteorder("="), ["C", "W"])


def image_path(source: FilePath) -> FilePath:
    if not (isinstance(source, str) and source.startswith(SAMPLE_PREFIX)):
        return source
    name = choice("sample", source.removeprefix(SAMPLE_PREFIX), sorted(SAMPLES))
    return Path(str(importlib.import_module("skimage").__file__)).with_name("data") / SAMPLES[name]


def looks_like_image(path: Path) -> bool:
    with path.open("rb") as file:
        return _decoder(file.read(16)) is not None


def _decoder(head: bytes) -> Decoder | None:
    return next((decode for pattern, decode in _DECODERS.items() if re.match(pattern, head, re.DOTALL)), None)


def _with_pillow(plugin: str, opener: str, file: BinaryIO, max_pixels: int) -> Decoded:
    # The plugin is called directly because Image.open applies Pillow's own size limit, which only a global can lift.
    with getattr(importlib.import_module(f"PIL.{plugin}ImagePlugin"), opener)(file) as image:
        check_pixels("the image", image.size[::-1], max_pixels)
        if image.format == "MPO":  # phones append previews and gain maps to an ordinary photograph
            warnings.warn("the JPEG holds further pictures: only the main one is read", stacklevel=3)
        else:
            _refuse_pages(getattr(image, "n_frames", 1))
        return _pillow_pixels(image, file), image.getexif().get(EXIF_ORIENTATION, 1)


def _pillow_pixels(image: Any, file: BinaryIO) -> Array:
    if image.format == "PNG" and ";16" in image.tile[0][3] and image.mode in ("RGB", "RGBA"):
        import imagecodecs  # Pillow would keep 8 of the 16 bits

        file.seek(0)
        return imagecodecs.png_decode(file.read())
    if image.mode in ("P", "PA") or image.format == "WEBP":  # neither has a way to say that it is grey
        return _gray_if_equal(np.asarray(image.convert("RGBA")))
    if "transparency" in image.info and image.mode in ("L", "RGB"):
        return np.asarray(image.convert(image.mode + "A"))
    return np.asarray(image.convert("RGB") if image.mode in ("CMYK", "YCbCr") else image)


def _netpbm(file: BinaryIO, max_pixels: int) -> Decoded:
    """Samples run up to a stated maximum, which is scaled to 255 or 65535. Pillow would cut deep colour to 8 bits."""
    header = re.match(rb"P([2356])" + rb"(?:\s|#.*)+(\d+)" * 3 + rb"\s", file.read(4096))
    if not header or not 0 < int(header[4]) < 2**16:
        raise ValueError("its PGM/PPM header is damaged")
    kind, width, height, white = map(int, header.groups())
    check_pixels("the image", (height, width), max_pixels)
    shape, dtype = (height, width, 3 if kind % 3 == 0 else 1), np.dtype(">u2" if white > 255 else "u1")
    file.seek(header.end())
    if kind < 5:
        pixels = np.array(re.sub(rb"#.*", b"", file.read()).split(), dtype)
    else:
        pixels = np.fromfile(file, dtype, int(np.prod(shape)))
        _refuse_pages(1 + file.read(64).lstrip().startswith(b"P"))
    if pixels.size != np.prod(shape):
        raise ValueError(f"it has {pixels.size} samples where {size_text(shape)} are expected")
    return _stretched(pixels, white).reshape(shape), 1


def _tiff(file: BinaryIO, max_pixels: int) -> Decoded:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        full_pages = sum(not other.aspage().is_reduced for other in tiff.pages)  # thumbnails do not count
        _refuse_pages(max(full_pages, page.imagedepth, (tiff.imagej_metadata or {}).get("images", 1)))
        check_pixels("the image", (page.imagelength, page.imagewidth), max_pixels)
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        colours = {"RGB": 3, "YCBCR": 3, "SEPARATED": 4}.get(kind, 1)
        if page.samplesperpixel > colours + 1 and (page.samplesperpixel, colours) != (3, 1):
            raise ValueError(f"it has {page.samplesperpixel} channels: save one, or three as colour")
        pixels = np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else np.atleast_3d(page.asarray())
        return _tiff_colours(pixels, page, kind), int(page.tags.valueof(EXIF_ORIENTATION, 1))


def _tiff_colours(pixels: Array, page: Any, kind: str) -> Array:
    white = 1.0 if pixels.dtype.kind == "f" else 2**page.bitspersample - 1
    if kind == "PALETTE":
        palette = page.colormap.T
        if not ((palette & 255 != 0) & (palette % 257 != 0)).any():  # 8-bit colours, times 256 or 257
            palette = palette >> 8
        palette = palette.astype(np.uint8) if palette.max() < 256 else palette
        return _gray_if_equal(palette[pixels[..., 0].astype(np.uint16)])
    if kind == "SEPARATED":
        paper = (white - pixels[..., :3].astype(np.float32)) * (1 - pixels[..., 3:4] / np.float32(white))
        return np.dstack([(paper if white == 1 else np.rint(paper)).astype(pixels.dtype), pixels[..., 4:]])
    if kind == "MINISWHITE":
        pixels[..., 0] = ~pixels[..., 0] if pixels.dtype == bool else white - pixels[..., 0]
    elif kind not in ("MINISBLACK", "RGB") and (kind, page.compression.name) != ("YCBCR", "JPEG"):
        raise ValueError(f"its colour space, {kind}, is not supported: save it as grey or RGB")
    return _stretched(pixels, int(white)) if 1 < page.bitspersample < 8 else pixels


def _npy(file: BinaryIO, max_pixels: int) -> Decoded:
    shape = npy_header(file)[0]
    if len(shape) not in (2, 3) or shape[2:] > (4,) or shape[2:] == (2,):
        raise ValueError(f"it has the shape {shape}, where (H, W) or (H, W, 3) is expected")
    check_pixels("the image", shape, max_pixels)
    return read_npy(file, max_pixels), 1


_DECODERS: dict[bytes, Decoder] = {
    rb"\x89PNG": partial(_with_pillow, "Png", "PngImageFile"),
    rb"\xff\xd8\xff": partial(_with_pillow, "Jpeg", "jpeg_factory"),
    rb"BM.{4}\0{4}": partial(_with_pillow, "Bmp", "BmpImageFile"),
    rb"RIFF.{4}WEBP": partial(_with_pillow, "WebP", "WebPImageFile"),
    rb"GIF8[79]a": partial(_with_pillow, "Gif", "GifImageFile"),
    rb"P[14]\s": partial(_with_pillow, "Ppm", "PpmImageFile"),
    rb"P[2356]\s": _netpbm,
    rb"II[*+]\0|MM\0[*+]": _tiff,
    NPY_SIGNATURE: _npy,
}


def _refuse_pages(count: int) -> None:
    if count > 1:
        raise ValueError(f"it has several pages or frames ({count}): save the one you want as a file of its own")


def _stretched(pixels: Array, white: int) -> Array:
    full = np.iinfo(pixels.dtype).max
    return (
        pixels if white == full else np.rint(np.minimum(pixels, white) * np.float32(full / white)).astype(pixels.dtype)
    )


def _gray_if_equal(colours: Array) -> Array:
    return colours[..., 2:] if (colours[..., :2] == colours[..., 2:3]).all() else colours


def _without_alpha(pixels: Array) -> tuple[Array, bool]:
    """The grey or colour channels, and whether any pixel was less than opaque."""
    transparent = False
    if pixels.shape[2:] in ((2,), (4,)):
        opaque = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else 1
        pixels, transparent = pixels[..., :-1], bool(pixels[..., -1].min() < opaque)
    return (pixels[..., 0] if pixels.shape[2:] == (1,) else pixels), transparent


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels
