"""Gatan's DM3 and DM4, through RosettaSciIO."""

from typing import Any, BinaryIO

import numpy as np

from ..._checks import require, silenced
from ..._types import Array
from .channels import CUT_SHORT, Channel, in_metres

# Its version, the length of its tags, and their byte order.
DM_SIGNATURE = rb"\0\0\0(\x03.{4}|\x04.{8})\0\0\0[\0\x01]"


def read_dm(file: BinaryIO) -> list[Channel]:
    reader = require("rsciio.digitalmicrograph", "microscopes", "a Digital Micrograph file")
    head = file.read(12)
    length = head[4:8] if head[3] == 3 else head[4:]
    if file.seek(0, 2) < 8 + len(length) + int.from_bytes(length, "big"):
        raise ValueError(CUT_SHORT)
    with silenced("rsciio"):
        return list(map(_channel, reader.file_reader(file.name)))


def _channel(signal: dict[str, Any]) -> Channel:
    """A third axis holds spectra if the tags or its unit say so, and otherwise frames."""
    tags = signal["original_metadata"]["ImageList"]["TagGroup0"]
    values = _calibrated(signal["data"], tags["ImageData"]["Calibrations"].get("Brightness", {}))
    axes = signal["axes"]
    title = str(signal["metadata"]["General"]["title"])
    if len(axes) > 3:
        raise ValueError("it has four dimensions, as a scan of diffraction patterns has, which is not supported")
    is_stack = False
    if len(axes) == 3:
        energy = next((k for k, axis in enumerate(axes) if axis["units"] in ("eV", "keV")), None)
        about = tags.get("ImageTags", {})
        is_stack = energy is None and about.get("Meta Data", {}).get("Format") != "Spectrum image"
        axes = [axis for k, axis in enumerate(axes) if k != (energy or 0)]
        values = values if is_stack else np.moveaxis(values, energy or 0, -1)
    units = {str(axis["units"]) for axis in axes}
    has_size = len(axes) == 2 and len(units) == 1
    return Channel(title, values, in_metres(axes[0]["scale"], axes[1]["scale"], *units) if has_size else None, is_stack)


def _calibrated(data: Array, brightness: dict[str, Any]) -> Array:
    """The reader leaves the stored counts as they are, and colours as records."""
    if data.dtype.names:
        return np.stack([data[colour] for colour in "RGB"], -1)
    origin, scale = brightness.get("Origin", 0), brightness.get("Scale", 1)
    return data if (origin, scale) == (0, 1) or not scale else (data - np.float32(origin)) * np.float32(scale)
