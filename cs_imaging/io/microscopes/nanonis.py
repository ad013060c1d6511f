"""Nanonis scans: a header of text, and then big-endian floats for each channel and direction.

The package nanonispy and its fork go by the file's suffix, and fail on a channel that was recorded one way only.
"""

import re
from typing import BinaryIO

import numpy as np

from .channels import CUT_SHORT, Channel, in_metres

SXM_SIGNATURE = rb":NANONIS_VERSION:"
_END_OF_HEADER = re.compile(rb":SCANIT_END:\s*\x1a\x04")


def read_sxm(file: BinaryIO) -> list[Channel]:
    """Samples are stored in the order in which they were taken. Those that a stopped scan never took are NaN."""
    content = file.read()
    end = _END_OF_HEADER.search(content)
    if end is None:
        raise ValueError(CUT_SHORT)
    _, *parts = re.split(r"^:(.+):\r?$", content[: end.start()].decode("latin-1"), flags=re.MULTILINE)
    header = dict(zip(parts[::2], parts[1::2], strict=True))
    for needed in ("SCAN_PIXELS", "SCAN_DIR", "DATA_INFO"):
        if needed not in header:
            raise ValueError(f"its header has no {needed}")
    if header.get("SCANIT_TYPE", "FLOAT MSBFIRST").split() != ["FLOAT", "MSBFIRST"]:
        raise ValueError("its samples are not FLOAT MSBFIRST, the only kind that is supported")
    columns, rows = map(int, header["SCAN_PIXELS"].split())
    if min(columns, rows) < 1:
        raise ValueError("its header has no valid SCAN_PIXELS")
    passes = _passes(header["DATA_INFO"])
    count = len(passes) * rows * columns
    if len(content) < end.end() + 4 * count:
        raise ValueError(CUT_SHORT)
    planes = np.frombuffer(content, ">f4", count, end.end()).reshape(len(passes), rows, columns)
    if header["SCAN_DIR"].strip() == "up":
        planes = planes[:, ::-1]
    width, height = map(float, header.get("SCAN_RANGE", "0 0").split())
    size = in_metres(height / rows, width / columns, "m")
    return [
        Channel(f"{name}/backward", plane[:, ::-1], size) if is_backward else Channel(name, plane, size)
        for (name, is_backward), plane in zip(passes, planes, strict=True)
    ]


def _passes(table: str) -> list[tuple[str, bool]]:
    """For each stored plane, its channel, and whether the tip ran backward."""
    titles, *rows = (line.strip().split("\t") for line in table.strip().splitlines())
    passes = []
    for row in rows:
        channel = dict(zip(titles, row, strict=False))
        direction = channel["Direction"].lower()
        ways = (False, True) if direction == "both" else (direction.startswith("b"),)
        passes += [(channel["Name"], is_backward) for is_backward in ways]
    return passes
