"""Siemens twix files, through twixtools."""

from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ..._types import Array
from .lines import Line, Lines, Middle, as_series
from .pulseq import Readouts, sorted_by
from .scan import Placement, Scan, unsupported
from .trajectories import Trajectory
from .twix_measurements import read_measurement
from .twix_noise import noise_scan

INTEGRATED = 2  # the `ucRefScanMode` in which reference lines belong to the image
FEWEST_ROWS = 4
SPECTRUM = 1024  # samples. Readouts this long that all lie in one row are spectra.
NOT_OF_THE_IMAGE = (
    "PHASCOR",
    "PHASESTABSCAN",
    "REFPHASESTABSCAN",
    "RTFEEDBACK",
    "HPFEEDBACK",
    "NOISEADJSCAN",
    "noname60",
)
# Lines that differ only in their average or segment belong to one image.
COUNTERS = {name.lower(): name for name in ("Ida", "Idb", "Idc", "Idd", "Ide")}
COUNTERS |= {"repetition": "Rep", "set": "Set", "phase": "Phs", "echo": "Eco", "slice": "Sli"}


def read_twix(path: Path, trajectory: Trajectory | None, max_pixels: int) -> Scan:
    measurement = read_measurement(path)
    blocks, protocol = measurement.blocks, measurement.protocol
    if any(block.is_flag_set("SLICE_ACCEL_REFSCAN") for block in blocks):
        raise unsupported("a multiband scan")
    used = [block for block in blocks if block.is_image_scan() or _is_reference(block)]
    imaging = [block for block in used if block.is_image_scan()]
    if not imaging:
        raise ValueError("it holds no line of an image")
    noise = noise_scan(path, measurement, imaging[0], trajectory if isinstance(trajectory, Readouts) else None)

    def scan_of(ordered: Lines) -> Scan:
        return Scan(ordered.layout, ordered, ordered.partitions, noise=noise, placement=ordered.placement)

    apart = protocol.get("sPat", {}).get("ucRefScanMode", INTEGRATED) != INTEGRATED
    lines = [_line_of(block, apart or _length(block) != _length(imaging[0])) for block in used]
    as_series([line.counters for line in lines])
    if isinstance(trajectory, Readouts):
        as_taken = [
            line._replace(read=partial(_samples, block, False)) for line, block in zip(lines, used, strict=True)
        ]
        return sorted_by(trajectory, as_taken, scan_of, max_pixels)
    if trajectory is not None:
        return _with_view(scan_of(Lines(lines, None, max_pixels)), protocol)

    is_pulseq = measurement.is_pulseq
    _refuse_what_is_no_image(imaging, blocks, is_pulseq)
    kspace = protocol.get("sKSpace", {})
    sizes = (0, 0) if is_pulseq else (kspace.get("lPartitions", 0), kspace.get("lPhaseEncodingLines", 0))
    first = imaging[0].mdh
    ordered = Lines(lines, (Middle(first.CenterPar, sizes[0]), Middle(first.CenterLin, sizes[1])), max_pixels)
    scan = scan_of(ordered)._replace(is_sorted=not (is_pulseq or ordered.in_order))
    columns = kspace.get("lBaseResolution", 0)
    _, rows, samples = ordered.shape
    if samples not in (columns, 2 * columns) or (is_pulseq and rows != kspace.get("lPhaseEncodingLines")):
        return scan
    return _with_geometry(scan, protocol, rows, columns)


def _is_reference(block: Any) -> bool:
    return block.is_flag_set("PATREFSCAN") and not any(map(block.is_flag_set, NOT_OF_THE_IMAGE))


def _line_of(block: Any, calibrates_apart: bool) -> Line:
    head = block.mdh
    counters = {name: getattr(head.Counter, field) for name, field in COUNTERS.items()}
    return Line(
        counters,
        row=block.cLin,
        partition=block.cPar,
        read=partial(_samples, block, True),
        samples=_length(block),
        echo=head.CenterCol - head.CutOff.Pre,
        calibrates=calibrates_apart and not block.is_image_scan(),
        is_reversed=block.is_flag_set("REFLECT"),
        placement=_placement(tuple(head.SliceData.Quaternion), bytes(head.SliceData.SlicePos)),
        middle=(head.CenterPar, head.CenterLin),
    )


def _length(block: Any) -> int:
    return block.mdh.SamplesInScan - block.mdh.CutOff.Pre - block.mdh.CutOff.Post


def _samples(block: Any, turning: bool) -> Array:
    first = block.mdh.CutOff.Pre
    data = block.data[:, first : first + _length(block)]
    return data[:, ::-1] if turning and block.is_flag_set("REFLECT") else data


@lru_cache(256)
def _placement(quaternion: tuple[float, ...], position: bytes) -> Placement | None:
    """The quaternion turns the axes of phase, readout and slice."""
    if abs(np.linalg.norm(quaternion) - 1) > 0.01:
        return None
    phase, readout, normal = scipy.spatial.transform.Rotation.from_quat(np.roll(quaternion, -1)).as_matrix().T
    return Placement.of_siemens(np.frombuffer(position, "<f4").astype(float), phase, readout, normal)


def _refuse_what_is_no_image(imaging: list[Any], blocks: list[Any], is_pulseq: bool) -> None:
    if any(block.is_flag_set("REFLECT") for block in imaging) and any(b.is_flag_set("PHASCOR") for b in blocks):
        raise unsupported("an EPI scan")
    rows = {block.cLin for block in imaging}
    if len(rows) < FEWEST_ROWS and (len(imaging) < FEWEST_ROWS or _length(imaging[0]) >= SPECTRUM):
        raise ValueError(
            "it has too few lines for an image. Spectroscopy is not supported, and a spiral needs its trajectory "
            "(--trajectory)"
        )
    ticks = np.diff([block.mdh.TimeStamp for block in imaging])
    if is_pulseq and ticks.any() and np.mean(ticks == 0) > 0.3:  # a tick is 2.5 ms
        raise ValueError(f"its lines follow each other within 2 ms, so {unsupported('an EPI scan')}")


def _field_of_view(protocol: dict[str, Any]) -> tuple[float, float, float]:
    geometry = (protocol.get("sSliceArray", {}).get("asSlice") or [{}])[0]
    down, across, through = (float(geometry.get(name, 0)) for name in ("dPhaseFOV", "dReadoutFOV", "dThickness"))
    return down, across, through


def _with_view(scan: Scan, protocol: dict[str, Any]) -> Scan:
    down, across, through = _field_of_view(protocol)
    return scan._replace(view=(down, across, through / (scan.partitions or 1))) if down and across and through else scan


def _with_geometry(scan: Scan, protocol: dict[str, Any], rows: int, columns: int) -> Scan:
    kspace = protocol.get("sKSpace", {})
    down, across, through = _field_of_view(protocol)
    oversampling = 1 + float(kspace.get("dPhaseOversamplingForDialog", 0))
    if scan.partitions:
        depth = round(scan.partitions / (1 + float(kspace.get("dSliceOversamplingForDialog", 0))))
        scan = scan._replace(depth=depth)
        through /= depth
    voxel = down * oversampling / rows, across / columns, through
    return scan._replace(size=(round(rows / oversampling), columns), voxel=voxel if all(voxel) else None)
