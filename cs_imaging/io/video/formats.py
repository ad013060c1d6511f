"""Telling the formats of a video apart."""

import re
from pathlib import Path
from typing import BinaryIO

from ..cfl import cfl_path, read_cfl_frames
from ..files import FilePath, reading, split_name
from ..images import image_path, looks_like_image, read_pixels
from ..microscopes import is_microscopes, read_channel
from ..numpy_files import NPY_SIGNATURE, read_npy
from ..png import is_animation
from ..tiff import TIFF_SIGNATURE, read_tiff_stack
from .animations import read_animation
from .folders import numbered_pictures
from .frames import Video, stacked
from .movies import MOVIE_SIGNATURE, read_movie

_GIF_OR_WEBP = rb"GIF8[79]a|RIFF.{4}WEBP"


def read_video(source: FilePath, max_pixels: int) -> Video:
    """A still picture is a video of one frame."""
    source = image_path(source)
    if Path(source).is_dir():
        pictures = (read_pixels(path, max_pixels) for path in numbered_pictures(Path(source)))
        return Video(stacked(pictures, max_pixels, f"the frames in {source}"))
    bart = cfl_path(source)
    if bart:
        return Video(read_cfl_frames(bart, max_pixels))
    if is_microscopes(source):
        return Video(read_channel(source, max_pixels, frames=True).values)
    path, choice = split_name(source)
    if choice is None or not choice.isdecimal():
        with reading(path, "a video") as file:
            video = _read_file(file, Path(path), choice, max_pixels)
            if video:
                return video
    return Video(read_pixels(source, max_pixels)[None])


def is_movie(source: FilePath) -> bool:
    with reading(split_name(source)[0], "a video") as file:
        return bool(re.match(MOVIE_SIGNATURE, file.read(16), re.DOTALL))


def _read_file(file: BinaryIO, path: Path, choice: str | None, max_pixels: int) -> Video | None:
    """None for a format that holds one picture."""
    head = file.read(16)
    file.seek(0)
    if re.match(TIFF_SIGNATURE, head):
        return Video(stacked(read_tiff_stack(file, choice, max_pixels), max_pixels))
    if choice is not None:
        raise ValueError(f"only a TIFF stack has axes to choose from, so leave out :{choice}")
    if head.startswith(NPY_SIGNATURE):
        array = read_npy(file, max_pixels)
        return Video(array[None] if array.ndim == 2 else array)
    if re.match(_GIF_OR_WEBP, head, re.DOTALL) or is_animation(file):
        return read_animation(file, max_pixels)
    return None if looks_like_image(path) else read_movie(file, max_pixels)
