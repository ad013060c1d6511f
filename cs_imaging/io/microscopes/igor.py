"""Igor's binary waves, which Asylum's microscopes write, through igor2."""

from typing import Any, BinaryIO

import numpy as np

from ..._checks import require
from .channels import CUT_SHORT, Channel, in_metres

HEADERS = {2: (16, 126), 5: (64, 384), 7: (64, 384)}  # by version, where the first header ends, and the second
LABEL = 32  # bytes


def is_ibw(head: bytes) -> bool:
    """It has no signature, but it starts with its version, and the 16-bit words of its headers sum to 0."""
    words = np.frombuffer(head[: len(head) // 2 * 2], ">u2" if head[:1] == b"\0" else "<u2")
    if not len(words) or int(words[0]) not in HEADERS:
        return False
    count = HEADERS[int(words[0])][1] // 2
    return len(words) >= count and words[:count].sum() % 2**16 == 0


def read_ibw(file: BinaryIO) -> list[Channel]:
    """Layers with labels are channels, and others are bands."""
    binarywave = require("igor2.binarywave", "microscopes", "an Igor file")
    head = file.read(8)
    order: Any = "big" if head[0] == 0 else "little"
    version = int.from_bytes(head[:2], order)
    start = HEADERS[version][0]
    if file.seek(0, 2) < start + int.from_bytes(head[2:6] if version == 2 else head[4:8], order):
        raise ValueError(CUT_SHORT)
    file.seek(0)
    try:
        wave = binarywave.load(file)["wave"]
    except Exception as error:
        if file.read(1):
            raise
        raise ValueError(CUT_SHORT) from error
    data, header = wave["wData"], wave["wave_header"]
    if data.dtype.kind not in "iufc" or data.ndim > 3:
        raise ValueError("its wave is text, or has four dimensions, and so is no image")
    if data.ndim < 2:
        return [Channel("", data)]
    upright = np.rot90(data)  # x comes first, and y runs upward
    units = {b"".join(unit).decode("latin-1") for unit in header["dimUnits"][:2]}
    size = in_metres(header["sfA"][1], header["sfA"][0], units.pop()) if len(units) == 1 else None
    labels = _layer_labels(file, start, wave["bin_header"]) if data.ndim == 3 else []
    if not any(labels):
        return [Channel("", upright, size)]
    labels += [""] * data.shape[2]
    return [Channel(labels[k], upright[..., k], size) for k in range(data.shape[2])]


def _layer_labels(file: BinaryIO, start: int, sizes: dict[str, Any]) -> list[str]:
    """A label ends at its first zero. igor2 joins it to whatever an older, longer one left behind that."""
    before = [sizes[name] for name in ("wfmSize", "formulaSize", "noteSize", "dataEUnitsSize")]
    file.seek(start + sum([*before, *sizes["dimEUnitsSize"], *sizes["dimLabelsSize"][:2]]))
    block = file.read(sizes["dimLabelsSize"][2])
    labels = [block[k : k + LABEL].partition(b"\0")[0] for k in range(0, len(block), LABEL)]
    return [label.decode(errors="replace") for label in labels[1:]]  # the first names the dimension itself
