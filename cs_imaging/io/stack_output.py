"""Writing what has frames or slices: GIF, MP4 and NIfTI."""

import gzip
import io
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image

from .._checks import peak, require, warn
from .._types import Array
from .microscopes import PixelSize

DEFAULT_RATE = 20.0  # frames a second
FASTEST_GIF = 50.0  # players take a shorter delay than 2 hundredths of a second for a tenth
LONGEST_DELAY = 65535  # of a GIF's frame, in hundredths of a second
QUALITY = 12  # H.264's constant rate factor, at which no loss is seen
LONGEST_NIFTI_1 = 2**15 - 1  # of an axis. NIfTI-2, which fewer programs read, has no such limit.


class Place(NamedTuple):
    """What a file can say of where an image lies, and of what its frames are."""

    voxel: tuple[float, ...] | None = None
    affine: Array | None = None
    layout: Mapping[str, int] = {}
    is_3d: bool = False  # its slices were encoded together
    pixel_size: PixelSize | None = None

    @classmethod
    def of(cls, measurements: Any) -> "Place":
        is_3d = hasattr(measurements, "arrangement") and measurements.arrangement.normal is not None
        voxel = getattr(measurements.sensing, "voxel", None)
        return cls(voxel, measurements.affine, measurements.layout, is_3d, measurements.pixel_size)


def write_gif(file: BinaryIO, frames: Array, rate: float | None) -> None:
    """Pillow would merge equal frames, so each is written on its own."""
    from PIL import GifImagePlugin

    rate = rate or DEFAULT_RATE
    if rate > FASTEST_GIF and len(frames) > 1:
        warn(f"a GIF plays at most {FASTEST_GIF:g} frames a second, and the video has {rate:.4g}: MP4 keeps its rate")
    starts = np.rint(np.arange(len(frames) + 1) * 100 / min(rate, FASTEST_GIF))  # so that no rounding piles up
    delays = np.minimum(np.diff(starts), LONGEST_DELAY)
    for number, frame in enumerate(frames):
        picture = Image.fromarray(frame).convert("P", palette=Image.Palette.ADAPTIVE)
        if number == 0:
            file.writelines(GifImagePlugin.getheader(picture, info={"loop": 0})[0])
        file.writelines(GifImagePlugin.getdata(picture, duration=10 * int(delays[number]), include_color_table=True))
    file.write(b";")


def write_mp4(file: BinaryIO, frames: Array, rate: float | None) -> None:
    """It is encoded in memory, because FFmpeg turns an error of the file, such as a full disk, into one of its own."""
    av = require("av", "video", "an MP4 file")
    encoded = io.BytesIO()
    with av.open(encoded, "w", format="mp4") as container:
        exact_rate = Fraction(rate or DEFAULT_RATE).limit_denominator(10_000)
        stream = container.add_stream("libx264", exact_rate, {"crf": str(QUALITY)})
        codec = stream.codec_context
        codec.height, codec.width = frames.shape[1:3]
        codec.pix_fmt = "yuv444p" if codec.height % 2 or codec.width % 2 else "yuv420p"  # which more players know
        for frame in frames:
            colour = np.ascontiguousarray(np.broadcast_to(np.atleast_3d(frame), (*frame.shape[:2], 3)))
            container.mux(stream.encode(av.VideoFrame.from_ndarray(colour, "rgb24")))
        container.mux(stream.encode())
    file.write(encoded.getbuffer())


def write_nifti(file: BinaryIO, volume: Array, place: Place, compressed: bool) -> None:
    """`volume` has its images on the third axis. Without an affine, the file claims no orientation."""
    nibabel = require("nibabel", "mri", "a NIfTI file")
    if set(place.layout) - {"slice"}:
        volume = _by_layout(volume, place.layout)
    elif place.affine is not None:
        volume = np.atleast_3d(volume)
    single = np.finfo(np.float32)
    needs_double = peak(volume) > float(single.max) or 0 < peak(volume) < float(single.tiny / single.eps)
    kind = nibabel.Nifti1Image if max(volume.shape) <= LONGEST_NIFTI_1 else nibabel.Nifti2Image
    image = kind(volume.astype(np.float64 if needs_double else np.float32), None)
    if place.affine is not None:
        image.set_qform(place.affine, "scanner")
        image.set_sform(place.affine, "scanner")
    elif place.voxel is not None:
        image.header.set_zooms((*place.voxel, *[1.0] * volume.ndim)[: volume.ndim])
        image.header["pixdim"][3] = place.voxel[2]
    if place.affine is not None or place.voxel is not None:
        image.header.set_xyzt_units("mm")
    file.write(gzip.compress(image.to_bytes(), 3, mtime=0) if compressed else image.to_bytes())


def _by_layout(volume: Array, layout: Mapping[str, int]) -> Array:
    """The three axes of space, then time, then the echoes, and then one axis for any other counters."""
    counts = [layout.get(name, 1) for name in ("time", "echo", "slice")]
    spread = volume.reshape(*volume.shape[:2], -1, *counts).transpose(0, 1, 5, 3, 4, 2)
    return spread.reshape(*spread.shape[:3], *[size for size in spread.shape[3:] if size > 1])
