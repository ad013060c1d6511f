"""Writing what has frames or slices, or is for MRI software: GIF, MP4, NIfTI and BART's cfl."""

import gzip
from fractions import Fraction
from typing import BinaryIO

import numpy as np
from PIL import Image

from .._checks import require
from .._types import Array

FRAME_RATE = 20  # per second
QUALITY = 12  # H.264's constant rate factor, at which no loss is seen


def write_gif(file: BinaryIO, frames: Array) -> None:
    """Pillow would merge equal frames, so each is written on its own."""
    from PIL import GifImagePlugin

    for index, frame in enumerate(frames):
        picture = Image.fromarray(frame).convert("P", palette=Image.Palette.ADAPTIVE)
        header = GifImagePlugin.getheader(picture, info={"loop": 0})[0] if not index else []
        file.writelines(
            [*header, *GifImagePlugin.getdata(picture, duration=1000 // FRAME_RATE, include_color_table=True)]
        )
    file.write(b";")


def write_mp4(file: BinaryIO, frames: Array) -> None:
    av = require("av", "video", "an MP4 file")
    with av.open(file, "w", format="mp4") as container:
        stream = container.add_stream("libx264", Fraction(FRAME_RATE), {"crf": str(QUALITY)})
        stream.height, stream.width = frames.shape[1:3]
        stream.pix_fmt = "yuv444p" if stream.height % 2 or stream.width % 2 else "yuv420p"  # which more players know
        for frame in frames:
            colour = np.ascontiguousarray(np.broadcast_to(np.atleast_3d(frame), (*frame.shape[:2], 3)))
            container.mux(stream.encode(av.VideoFrame.from_ndarray(colour, "rgb24")))
        container.mux(stream.encode())


def write_nifti(file: BinaryIO, volume: Array, voxel: tuple[float, ...] | None, compressed: bool) -> None:
    """The orientation in the scanner is not known, so the file claims none."""
    image = require("nibabel", "mri", "a NIfTI file").Nifti1Image(volume.astype(np.float32), None)
    if voxel:
        image.header.set_zooms((*voxel, 1.0)[: volume.ndim])
        image.header["pixdim"][3] = voxel[2]
        image.header.set_xyzt_units("mm")
    file.write(gzip.compress(image.to_bytes(), 3, mtime=0) if compressed else image.to_bytes())
