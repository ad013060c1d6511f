"""MP4, MOV, AVI, MKV and WebM, through PyAV."""

import io
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ..._checks import require, warn
from ..._limits import check_numbers
from ..._types import Array
from .frames import CUT_SHORT, Video, gray_if_all_equal, held, stacked, ticks_of

MATROSKA_SIGNATURE = b"\x1a\x45\xdf\xa3"
MOVIE_SIGNATURE = MATROSKA_SIGNATURE + rb"|RIFF.{4}AVI |.{4}(ftyp|moov|mdat|wide)"
CONTAINERS = "mov,mp4,avi,matroska,webm"  # only those that hold their own data: a playlist could name other files


def read_movie(file: BinaryIO, max_pixels: int) -> Video:
    av = require("av", "video", "what is not TIFF, GIF or NPY")
    size = file.seek(0, io.SEEK_END)
    if _stated_size(file, size) > size:  # FFmpeg would stop where the file does, and say nothing
        raise ValueError(CUT_SHORT)
    file.seek(0)
    times: list[float | None] = []
    with av.open(file, options={"format_whitelist": CONTAINERS}) as container:
        if not container.streams.video:
            raise ValueError("it holds no video")
        stream = container.streams.video[0]
        codec = stream.codec_context
        check_numbers("the video", (stream.frames or 1, codec.height, codec.width), max_pixels)
        codec.options = {"err_detect": "crccheck+explode"}  # or it would paint over damage

        def pictures() -> Iterator[Array]:
            for frame in container.decode(stream):
                if frame.is_corrupt:
                    raise ValueError(f"its frame {len(times)}, counting from 0, is damaged")
                times.append(frame.time)
                yield _as_shown(_pixels(frame), frame)

        frames = gray_if_all_equal(stacked(pictures(), max_pixels))
        rate = float(stream.guessed_rate or 0) or None
    if len(frames) < 2 or None in times:
        return Video(frames, rate)
    return _at_a_steady_rate(frames, np.diff(np.sort(np.array(times, float))), rate, max_pixels)


def _at_a_steady_rate(frames: Array, durations: Array, stated_rate: float | None, max_pixels: int) -> Video:
    """`durations` are those of all frames but the last. A camera's clock jitters, so the usual one is the tick."""
    tick = float(np.quantile(durations, 0.5, method="lower"))
    if tick <= 0:
        return Video(frames, stated_rate)
    ticks = np.append(ticks_of(durations, tick), 1)
    if ticks.max() > 1:
        first = int(np.argmax(ticks > 1))
        warn(
            f"the video holds frame {first}, counting from 0, for {ticks[first]} ticks: its rate varies, or it has "
            f"lost frames. Held frames are repeated as a player shows them, which adds {ticks.sum() - len(ticks)}"
        )
    rate = ticks[:-1].sum() / durations.sum()
    is_stated = stated_rate is not None and abs(rate / stated_rate - 1) < 0.05  # the times are rounded, and it is not
    return Video(held(frames, ticks, max_pixels), stated_rate if is_stated else float(rate))


def _pixels(frame: Any) -> Array:
    """With all their bits. Grey and RGB samples keep their values, and deep YCbCr fills 16 bits."""
    name = frame.format.name
    if name.startswith("gray") or (name.startswith("gbrp") and frame.format.components[0].bits > 8):
        return frame.to_ndarray()
    return frame.to_ndarray(format="rgb48le" if frame.format.components[0].bits > 8 else "rgb24")


def _as_shown(pixels: Array, frame: Any) -> Array:
    """Turned and mirrored by the display matrix, which takes (x, y) to (a·x + c·y, b·x + d·y)."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return pixels
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    across = a
    down = d
    if abs(b) > abs(a):
        pixels = pixels.swapaxes(0, 1)
        across = c
        down = b
    if across < 0:
        pixels = pixels[:, ::-1]
    return pixels[::-1] if down < 0 else pixels


def _stated_size(file: BinaryIO, size: int) -> int:
    """How long the file is by the lengths of its outermost parts. 0 where it was streamed, and states none."""
    file.seek(0)
    head = file.read(4)
    if head == MATROSKA_SIGNATURE:
        file.seek(_matroska_length(file), io.SEEK_CUR)
        file.read(4)  # the name of the segment, which holds all the rest
        length = _matroska_length(file)
        return file.tell() + length
    end = 0
    while end + 8 <= size:
        file.seek(end)
        length = _riff_length(file) if head == b"RIFF" else _box_length(file)
        if length < 8:
            break
        end += length
    return end


def _matroska_length(file: BinaryIO) -> int:
    """The leading zeros of its first byte tell its width. All ones stand for an unknown length."""
    first = file.read(1)
    width = 9 - int.from_bytes(first).bit_length()
    unknown = 2 ** (7 * width) - 1
    length = int.from_bytes(first + file.read(width - 1)) & unknown
    return 0 if length == unknown else length


def _riff_length(file: BinaryIO) -> int:
    name, length = struct.unpack("<4sI", file.read(8))
    return 8 + length if name == b"RIFF" and length != 2**32 - 1 else 0


def _box_length(file: BinaryIO) -> int:
    """Phones append other data, which is no box."""
    length, name = struct.unpack(">I4s", file.read(8))
    if name not in (b"ftyp", b"moov", b"mdat", b"moof", b"free", b"wide", b"skip", b"uuid", b"sidx", b"styp"):
        return 0
    return int.from_bytes(file.read(8)) if length == 1 else length
