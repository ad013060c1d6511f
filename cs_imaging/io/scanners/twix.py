"""Siemens twix files, through twixtools."""

import struct
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import require
from ..._types import Array
from .lines import Line, Lines, noise_of
from .scan import Scan, unsupported

CUT_SHORT = "it is damaged or cut short: it ends before its measurement does"
ZERO_TAIL = 4096  # bytes. A whole measurement ends in fewer zeros.
INTEGRATED = 2  # the `ucRefScanMode` in which reference lines belong to the image


def is_twix(head: bytes) -> bool:
    """Newer files start with 0 and a small count of measurements, and older ones with a header named Config."""
    zero, count = struct.unpack("<2I", head[:8].ljust(8, b"\xff"))
    return (zero == 0 and 1 <= count <= 64 and len(head) > 32) or head[8:14] == b"Config"


def read_twix(path: Path, max_pixels: int) -> Scan:
    twixtools = require("twixtools", "mri", "a Siemens file")
    _check_length(path, twixtools.hdr_def.MultiRaidFileHeader)
    if not path.resolve().suffix:
        raise ValueError("twixtools reads only names with a suffix: add .dat")
    # The image is the last measurement. Those before it are the scanner's adjustments.
    settings = {"parse_pmu": False, "parse_geometry": False, "verbose": False, "keep_acqend": True}
    (measurement,) = twixtools.read_twix(str(path.resolve()), include_scans=-1, **settings)
    blocks, protocol = measurement["mdb"], measurement["hdr"].get("MeasYaps", {})
    if not blocks or not any(blocks[-1].is_flag_set(flag) for flag in ("ACQEND", "LASTSCANINMEAS", "LASTSCANINSLICE")):
        raise ValueError(CUT_SHORT)
    used = [b for b in blocks if b.is_image_scan() or (b.is_flag_set("PATREFSCAN") and not b.is_flag_set("PHASCOR"))]
    if not (imaging := [block for block in used if block.is_image_scan()]):
        raise ValueError("it holds no line of an image")
    if any(block.is_flag_set("REFLECT") for block in imaging) and any(b.is_flag_set("PHASCOR") for b in blocks):
        raise unsupported("an EPI scan")
    if len({block.cPar for block in imaging}) > 1:
        raise unsupported("a scan with 3-D encoding")
    directions = {(_image_of(block), block.is_flag_set("REFLECT")) for block in imaging}
    if len(directions) > len({image for image, _ in directions}):
        raise unsupported("an EPI scan")
    apart = protocol.get("sPat", {}).get("ucRefScanMode", INTEGRATED) != INTEGRATED
    each = [Line(_image_of(b), b.cLin, partial(_samples, b), apart and not b.is_image_scan()) for b in used]
    kspace, first = protocol.get("sKSpace", {}), imaging[0].mdh
    rows, columns = kspace.get("lPhaseEncodingLines", 0), kspace.get("lBaseResolution", 0)
    # A Pulseq sequence runs under whatever protocol was open, which describes it only by luck.
    pulseq = "pulseq" in str(protocol.get("tSequenceFileName", "")).lower()
    lines = Lines(each, (first.CenterLin, first.CenterCol), 0 if pulseq else rows, max_pixels)
    noise = noise_of([block.data for block in blocks if block.is_flag_set("NOISEADJSCAN")])
    scan = Scan(len(lines), lines, noise=noise)
    if lines.shape[1] not in (columns, 2 * columns) or (pulseq and lines.shape[0] != rows):
        return scan
    geometry = (protocol.get("sSliceArray", {}).get("asSlice") or [{}])[0]
    down, across, thick = (float(geometry.get(name, 0)) for name in ("dPhaseFOV", "dReadoutFOV", "dThickness"))
    oversampling = 1 + float(kspace.get("dPhaseOversamplingForDialog", 0))
    voxel = down * oversampling / lines.shape[0], across / columns, thick
    return scan._replace(size=(round(lines.shape[0] / oversampling), columns), voxel=voxel if all(voxel) else None)


def _image_of(block: Any) -> tuple[int, ...]:
    return block.cRep, block.cSet, block.cPhs, block.cEco, block.cSlc


def _samples(block: Any) -> Array:
    return block.data[:, ::-1] if block.is_flag_set("REFLECT") else block.data


def _check_length(path: Path, layout: np.dtype) -> None:
    """twixtools would read on past the end of the file, and for ever in the zeros that a failed copy leaves."""
    with path.open("rb") as file:
        head = file.read(np.dtype(layout).itemsize)
    if head[:4] != bytes(4):
        ends = [struct.unpack("<I", head[:4])[0]]
    elif len(head) < np.dtype(layout).itemsize:
        raise ValueError(CUT_SHORT)
    else:
        table = np.frombuffer(head, layout)[0]
        ends = [int(entry["off_"]) + int(entry["len_"]) for entry in table["entry"][: table["hdr"]["count_"]]]
    with path.open("rb") as file:
        file.seek(max((max(ends) if head[:4] == bytes(4) else path.stat().st_size) - ZERO_TAIL, 0))
        if max(ends) > path.stat().st_size or not any(file.read(ZERO_TAIL)):
            raise ValueError(CUT_SHORT)
