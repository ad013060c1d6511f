"""Reading a video as (frames, H, W) or (frames, H, W, bands)."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._checks import require, size_text
from .._limits import check_numbers, check_pixels
from .._types import Array
from .files import FilePath, reading
from .images import image_path, looks_like_image, read_pixels
from .numpy_files import NPY_SIGNATURE, read_npy
from .samples import gray_if_equal
from .tiff import TIFF_SIGNATURE, read_tiff_stack

_ANIMATED = rb"GIF8[79]a|RIFF.{4}WEBP"


def read_frames(source: FilePath, max_pixels: int) -> Array:
    """A still picture is a video of one frame."""
    if Path(source := image_path(source)).is_dir():
        return _stacked((read_pixels(path, max_pixels) for path in _numbered(Path(source))), max_pixels, source)
    with reading(source, "a video") as file:
        head = file.read(64)
        file.seek(0)
        if head.startswith(NPY_SIGNATURE):
            array = read_npy(file, max_pixels)
            return array[None] if array.ndim == 2 else array
        if re.match(TIFF_SIGNATURE, head):
            return _stacked((samples.upright() for samples in read_tiff_stack(file, max_pixels)), max_pixels)
        if re.match(_ANIMATED, head, re.DOTALL) or (head.startswith(b"\x89PNG") and b"acTL" in file.read(4096)):
            return _grey_if_equal(_stacked(_animation(file, max_pixels), max_pixels))
        if not looks_like_image(Path(source)):
            return _grey_if_equal(_stacked(_movie(file, max_pixels), max_pixels))
    return read_pixels(source, max_pixels)[None]


def _numbered(folder: Path) -> list[Path]:
    """Its pictures in the order of their numbers, so that 10 follows 9."""
    paths = [path for path in folder.iterdir() if path.is_file() and path.name[0] != "." and looks_like_image(path)]
    if not paths:
        raise ValueError(f"the folder {folder} holds no image")
    numbers = {path: tuple(map(int, re.findall(r"\d+", path.stem))) for path in sorted(paths)}
    uses = Counter(numbers.values())
    for path in (path for path, own in numbers.items() if len(paths) > 1 and (uses[own] > 1 or not own)):
        raise ValueError(f"the order of the frames in {folder} is not clear: {path.name} has no number of its own")
    return sorted(paths, key=numbers.__getitem__)


def _animation(file: BinaryIO, max_pixels: int) -> Iterator[Array]:
    from PIL import Image, ImageSequence

    file.seek(0)
    with Image.open(file) as image:
        check_pixels("a frame", image.size[::-1], max_pixels)
        yield from (np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(image))


def _movie(file: BinaryIO, max_pixels: int) -> Iterator[Array]:
    av = require("av", "video", "what is not TIFF, GIF or NPY")
    file.seek(0)
    # Only containers that hold their own data: a playlist could name other files.
    with av.open(file, options={"format_whitelist": "mov,mp4,avi,matroska,webm"}) as container:
        if not container.streams.video:
            raise ValueError("it holds no video")
        stream = container.streams.video[0]
        check_numbers("the video", (stream.frames or 1, stream.height, stream.width), max_pixels)
        for frame in container.decode(stream):
            yield np.rot90(frame.to_ndarray(format="rgb24"), round(getattr(frame, "rotation", 0) / 90))


def _stacked(frames: Iterable[Array], max_pixels: int, folder: FilePath | None = None) -> Array:
    found: list[Array] = []
    for count, frame in zip(itertools.count(1), frames):
        check_numbers("the video", (count, *frame.shape), max_pixels)
        if found and (frame.shape, frame.dtype) != (found[0].shape, found[0].dtype):
            sizes = (f"{size_text(one.shape)} {one.dtype}" for one in (found[0], frame))
            raise ValueError(
                f"the frames{f' in {folder}' if folder else ''} differ: the first is {next(sizes)}, and number {count} "
                f"is {next(sizes)}"
            )
        found.append(frame)
    if not found:
        raise ValueError("it holds no frame")
    return np.array(found)


def _grey_if_equal(colours: Array) -> Array:
    """These formats have no way to say that they are grey."""
    return grey[..., 0] if (grey := gray_if_equal(colours)).shape[-1] == 1 else colours
