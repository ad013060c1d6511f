"""Telling microscopes' files apart, by their content."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._limits import check_numbers, check_pixels
from ..files import FilePath, reading, split_name
from ..samples import chosen_page
from .channels import Channel, PixelSize, by_name, chosen_channel
from .digital_micrograph import DM_SIGNATURE, read_dm
from .gwyddion import GSF_SIGNATURE, GWY_SIGNATURE, read_gsf, read_gwy
from .igor import is_ibw, read_ibw
from .nanonis import SXM_SIGNATURE, read_sxm
from .renishaw import WDF_SIGNATURE, read_wdf

Reader = Callable[[BinaryIO], list[Channel]]

HEAD = 512  # bytes, which tell the format
_READERS: dict[bytes, Reader] = {
    GWY_SIGNATURE: read_gwy,
    GSF_SIGNATURE: read_gsf,
    SXM_SIGNATURE: read_sxm,
    DM_SIGNATURE: read_dm,
    WDF_SIGNATURE: read_wdf,
}


def is_microscopes(source: FilePath) -> bool:
    """Whether FILE or FILE:NAME is a file that `read_channel` reads."""
    path = split_name(source)[0]
    if not Path(path).is_file():
        return False
    with reading(path, "an image") as file:
        return _reader(file) is not None


def read_channel(source: FilePath, max_pixels: int, frames: bool = False) -> Channel:
    """The channel that FILE or FILE:NAME names. With `frames`, its values have an axis for them in front."""
    path, choice = split_name(source)
    with reading(path, "a microscope's file") as file:
        channels = _channels(file, max_pixels)
        is_a_page = len(channels) == 1 and channels[0].is_stack and (choice or "").isdecimal()
        channel = chosen_channel(channels, None if is_a_page else choice)
        values = channel.values if channel.is_stack else channel.values[None]
        if is_a_page or not frames:
            page = chosen_page(len(values), int(str(choice)) if is_a_page else None)
            values = values[page : page + 1]
        check_pixels("the image", (*values.shape[1:], 1), max_pixels)
        check_numbers("the image", values.shape, max_pixels)
    own = np.array(values if frames else values[0], values.dtype.newbyteorder("="), order="C")
    return channel._replace(values=own, is_stack=frames)


def read_channels(path: FilePath, max_pixels: int) -> dict[str, Channel]:
    """All of them, each by the NAME of FILE:NAME."""
    with reading(path, "a microscope's file") as file:
        return by_name(_channels(file, max_pixels))


def pixel_size_of(source: FilePath, plane: tuple[int, ...], max_pixels: int) -> PixelSize | None:
    """That of a microscope's file, if it has one and an image of these rows and columns."""
    if not is_microscopes(source):
        return None
    channel = read_channel(source, max_pixels, frames=True)
    return channel.pixel_size if channel.values.shape[1:3] == plane else None


def _reader(file: BinaryIO) -> Reader | None:
    head = file.read(HEAD)
    file.seek(0)
    known = (read for signature, read in _READERS.items() if re.match(signature, head, re.DOTALL))
    return next(known, read_ibw if is_ibw(head) else None)


def _channels(file: BinaryIO, max_pixels: int) -> list[Channel]:
    # None of these formats is compressed, and none has numbers of over 8 bytes.
    check_numbers("the file", (Path(file.name).stat().st_size // 8,), max_pixels)
    read = _reader(file)
    return read(file) if read else []
