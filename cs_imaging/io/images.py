"""Reading images. The format is told by content, and the pixels come back upright with all their bits."""

import importlib.util
import math
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._checks import choice, size_text, warn
from .._limits import check_pixels
from .._types import Array
from .cfl import cfl_path, read_plain_cfl
from .files import FilePath, reading, split_name
from .microscopes import is_microscopes, read_channel
from .numpy_files import NPY_SIGNATURE, npy_header, read_npy
from .png import deep_frames, is_deep_animation, pixels_only
from .samples import EXIF_ORIENTATION, Samples, chosen_page, full_scale, gray_if_equal, stretched
from .tiff import TIFF_SIGNATURE, read_tiff

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".webp", ".gif", ".pgm", ".ppm", ".pbm", ".npy")
SAMPLE_PREFIX = "sample:"
# Files that ship inside scikit-image, so that no download is needed.
SAMPLES = {
    **{name: f"{name}.png" for name in ("astronaut", "brick", "camera", "cell", "chelsea", "coffee", "coins")},
    **{name: f"{name}.png" for name in ("grass", "gravel", "microaneurysms", "moon", "page", "text")},
    **{name: f"{name}.jpg" for name in ("hubble_deep_field", "retina", "rocket")},
    "clock": "clock_motion.png",
    "immunohistochemistry": "ihc.png",
}
MOST_PIXELS_PER_BYTE = {"JPEG": 2048, "GIF": 4096, "BMP": 2**14}  # no valid file of these formats packs more

_filters_lock = threading.Lock()

Decoder = Callable[[BinaryIO, int | None, int], Samples]  # (file, page, max_pixels)


def read_pixels(source: FilePath, max_pixels: int) -> Array:
    """One picture, unchecked, so that a scan may hold NaN."""
    bart = cfl_path(source)
    if bart:
        return read_plain_cfl(bart, max_pixels)
    if is_microscopes(source):
        return read_channel(source, max_pixels).values
    path, page = split_name(image_path(source))
    with reading(path, "an image") as file:
        decode = _decoder(file.read(16))
        if decode is None:
            raise ValueError(
                "it is not PNG, TIFF, JPEG, BMP, WebP, GIF, PGM/PPM, NPY or cfl, nor a known microscope's file"
            )
        if page is not None and not page.isdecimal():
            raise ValueError(f"a page is chosen by its number, from 0, not by {page!r}")
        file.seek(0)
        samples = decode(file, None if page is None else int(page), max_pixels)
        pixels = samples.upright()
        transparent = samples.transparent
    if transparent:
        warn(f"{path} is partly transparent: its alpha channel is not measured")
    return pixels


def image_path(source: FilePath) -> FilePath:
    """The file of a `sample:` name. Any other path is left as it is."""
    if not (isinstance(source, str) and source.startswith(SAMPLE_PREFIX)):
        return source
    name = choice("sample", source.removeprefix(SAMPLE_PREFIX), sorted(SAMPLES))
    return sample_folder() / SAMPLES[name]


def sample_folder() -> Path:
    """scikit-image 0.27 moved it. Its own `data_dir` is of no use: with pooch installed, that is a download cache."""
    packages = filter(None, map(importlib.util.find_spec, ("skimage", "_skimage2", "skimage2")))
    folders = [Path(str(package.origin)).with_name("data") for package in packages]
    return next((folder for folder in folders if (folder / SAMPLES["camera"]).is_file()), folders[0])


def looks_like_image(path: Path) -> bool:
    with path.open("rb") as file:
        return _decoder(file.read(16)) is not None


def is_picture(source: FilePath) -> bool:
    """Whether FILE or FILE:NAME is an image in a format other than NPY and cfl."""
    if cfl_path(source):
        return False
    with reading(split_name(source)[0], "an array") as file:
        return _decoder(file.read(16)) not in (None, _npy) or is_microscopes(source)


def _decoder(head: bytes) -> Decoder | None:
    return next((decode for pattern, decode in _DECODERS.items() if re.match(pattern, head, re.DOTALL)), None)


def _with_pillow(plugin: str, opener: str, file: BinaryIO, page: int | None, max_pixels: int) -> Samples:
    size = file.seek(0, 2)
    file.seek(0)
    # The plugin is called directly because Image.open applies Pillow's own size limit, which only a global can lift.
    with _without_pillows_warnings():
        image = getattr(importlib.import_module(f"PIL.{plugin}ImagePlugin"), opener)(file)
    with image:
        check_pixels("the image", image.size[::-1], max_pixels)
        if math.prod(image.size) > size * MOST_PIXELS_PER_BYTE.get(image.format, math.inf):
            raise ValueError("it holds fewer pixels than its header claims, so it is damaged or cut short")
        extras = image.format == "MPO" and page is None  # phones append previews and gain maps to a photograph
        number = chosen_page(1 if extras else getattr(image, "n_frames", 1), page)
        if number:
            image.seek(number)
        samples = Samples.with_alpha_last(_pillow_pixels(image, file))
        with suppress(Exception), _without_pillows_warnings():  # damaged EXIF says nothing
            samples = samples._replace(orientation=int(image.getexif().get(EXIF_ORIENTATION, 1)))
    if extras:
        warn("the JPEG holds further pictures: only the main one is read")
    return samples


@contextmanager
def _without_pillows_warnings() -> Iterator[None]:
    """They are of damaged metadata. Two threads in `catch_warnings` at once would leave its filter on for good."""
    with _filters_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="PIL")
        yield


def _png(file: BinaryIO, page: int | None, max_pixels: int) -> Samples:
    cleaned = pixels_only(file, max_pixels)
    if not is_deep_animation(cleaned):
        return _with_pillow("Png", "PngImageFile", cleaned, page, max_pixels)
    frames = [frame for frame, _ in deep_frames(cleaned, max_pixels)]
    return Samples.with_alpha_last(frames[chosen_page(len(frames), page)])


def _pillow_pixels(image: Any, file: BinaryIO) -> Array:
    if image.format == "PNG" and ";16" in image.tile[0][3] and image.mode in ("RGB", "RGBA"):
        import imagecodecs  # Pillow would keep 8 of the 16 bits

        file.seek(0)
        return imagecodecs.png_decode(file.read())
    if image.mode in ("P", "PA") or image.format in ("WEBP", "GIF"):  # none has a way to say that it is grey
        return gray_if_equal(np.asarray(image.convert("RGBA")))
    if "transparency" in image.info and image.mode in ("L", "RGB"):
        return np.asarray(image.convert(image.mode + "A"))
    return np.asarray(image.convert("RGB") if image.mode in ("CMYK", "YCbCr") else image)


def _netpbm(file: BinaryIO, page: int | None, max_pixels: int) -> Samples:
    """Samples run up to a stated maximum, which is scaled to 255 or 65535. Pillow would cut deep colour to 8 bits."""
    comment = rb"#[^\r\n]*+"
    header = re.match(rb"P([2356])" + rb"(?:\s|%s)++(\d++)" % comment * 3 + rb"(?:%s)?\s" % comment, file.read(2**16))
    if not header or not 0 < int(header[4]) < 2**16:
        raise ValueError("its PGM/PPM header is damaged")
    kind, width, height, white = map(int, header.groups())
    check_pixels("the image", (height, width), max_pixels)
    shape = (height, width, 3 if kind % 3 == 0 else 1)
    dtype = np.dtype(">u2" if white > 255 else "u1")
    file.seek(header.end())
    data = file.read()
    length = math.prod(shape) * dtype.itemsize
    if kind < 5:
        pixels = np.array(re.sub(comment, b"", data).split(), dtype)
    else:
        spare = len(data) == length + 1 and header[0].endswith(b"\r") and data.startswith(b"\n")  # of a CR LF
        pixels = np.frombuffer(data[spare : spare + length], dtype)
    if page or (kind >= 5 and data[length:].lstrip().startswith(b"P")):
        raise ValueError("only one picture is read from a PGM/PPM file: save each of its several pages apart")
    if pixels.size != math.prod(shape):
        raise ValueError(f"it has {pixels.size} samples where {size_text(shape)} are expected")
    return Samples(stretched(pixels, white).reshape(shape))


def _npy(file: BinaryIO, page: int | None, max_pixels: int) -> Samples:
    """Nothing marks alpha here, so a fourth band is dropped only if it is opaque throughout."""
    shape = npy_header(file)[0]
    if len(shape) not in (2, 3):
        raise ValueError(f"it has the shape {shape}, where (H, W) or (H, W, bands) is expected")
    check_pixels("the image", shape, max_pixels)
    chosen_page(1, page)
    pixels = np.atleast_3d(read_npy(file, max_pixels))
    is_opaque = shape[2:] == (4,) and (pixels[..., 3] == full_scale(pixels)).all()
    return Samples(pixels[..., :3] if is_opaque else pixels)


_DECODERS: dict[bytes, Decoder] = {
    rb"\x89PNG": _png,
    rb"\xff\xd8\xff": partial(_with_pillow, "Jpeg", "jpeg_factory"),
    rb"BM.{4}\0{4}": partial(_with_pillow, "Bmp", "BmpImageFile"),
    rb"RIFF.{4}WEBP": partial(_with_pillow, "WebP", "WebPImageFile"),
    rb"GIF8[79]a": partial(_with_pillow, "Gif", "GifImageFile"),
    rb"P[14][\s#]": partial(_with_pillow, "Ppm", "PpmImageFile"),
    rb"P[2356][\s#]": _netpbm,
    TIFF_SIGNATURE: read_tiff,
    NPY_SIGNATURE: _npy,
}
