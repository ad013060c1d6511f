"""The measurements in a Siemens twix file. The last is the scan, and those before it are the scanner's adjustments."""

import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._checks import require

CUT_SHORT = "it is damaged or cut short: it ends before its measurement does"
SMALLEST_BLOCK = 128  # bytes: the header of a readout in the oldest files


class Measurement(NamedTuple):
    blocks: list[Any]
    header: dict[str, Any]
    number: int  # in the file, from 0
    is_old: bool  # from the software line VB, whose files have no table of measurements

    @property
    def protocol(self) -> dict[str, Any]:
        return self.header.get("MeasYaps", {})

    @property
    def is_pulseq(self) -> bool:
        """Such a sequence runs under whatever protocol was open, which describes it only by luck."""
        return "pulseq" in str(self.protocol.get("tSequenceFileName", "")).lower()


def is_twix(head: bytes) -> bool:
    """Newer files start with 0 and a small count of measurements, and older ones with a header named Config."""
    zero, count = struct.unpack("<2I", head[:8].ljust(8, b"\xff"))
    return (zero == 0 and 1 <= count <= 64 and len(head) > 32) or head[8:14] == b"Config"


def read_measurement(path: Path, number: int = -1) -> Measurement:
    """twixtools' own loop over the blocks prints, needs a suffix, and never ends in the zeros of a failed copy."""
    twixtools = require("twixtools", "mri", "a Siemens file")
    size = path.stat().st_size
    with path.resolve().open("rb") as file:
        has_table = file.read(4) == bytes(4)
        extents = _extents(file, twixtools.hdr_def.MultiRaidFileHeader, size) if has_table else [(0, size)]
        start, end = extents[number]
        file.seek(start)
        position = start + int.from_bytes(file.read(4), "little")  # the header starts with its own length
        if not start < position < end <= size:
            raise ValueError(CUT_SHORT)
        file.seek(start)
        blocks: list[Any] = []
        measurement = Measurement(blocks, twixtools.twixprot.parse_twix_hdr(file), number % len(extents), not has_table)
        while position + SMALLEST_BLOCK <= end:
            file.seek(position)
            try:
                block = twixtools.mdb.Mdb(file, has_table)
            except ValueError as error:
                raise ValueError(CUT_SHORT) from error
            if block.is_flag_set("ACQEND"):
                return measurement
            position += int(block.dma_len)
            is_empty = not (block.is_flag_set("SYNCDATA") or block.mdh.UsedChannels)
            if is_empty or block.dma_len < SMALLEST_BLOCK or position > end:
                raise ValueError(CUT_SHORT)
            blocks.append(block)
    if not blocks or not any(map(blocks[-1].is_flag_set, ("LASTSCANINMEAS", "LASTSCANINSLICE"))):
        raise ValueError(CUT_SHORT)
    return measurement


def _extents(file: BinaryIO, layout: np.dtype, size: int) -> list[tuple[int, int]]:
    """Where each measurement starts and ends, by the file's table. One of length 0 runs to the end of the file."""
    file.seek(0)
    head = file.read(np.dtype(layout).itemsize)
    if len(head) < np.dtype(layout).itemsize:
        raise ValueError(CUT_SHORT)
    table = np.frombuffer(head, layout)[0]
    entries = table["entry"][: table["hdr"]["count_"]][["off_", "len_"]].tolist()
    return [(start, start + length if length else size) for start, length in entries]
