"""ISMRMRD files. The ismrmrd package reads the header, and h5py the acquisitions, which it does far sooner."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import require
from ..._types import Array
from .lines import Line, Lines, Middle, as_series
from .pulseq import Readouts, sorted_by
from .scan import Placement, Scan, Slice, normalised_edge, unsupported
from .trajectories import Trajectory

NOT_OF_THE_IMAGE = """NOISE_MEASUREMENT NAVIGATION_DATA PHASECORR_DATA HPFEEDBACK_DATA DUMMYSCAN_DATA RTFEEDBACK_DATA
SURFACECOILCORRECTIONSCAN_DATA PHASE_STABILIZATION PHASE_STABILIZATION_REFERENCE"""
AT_ONCE = 256  # acquisitions whose heads are read in one call


def ismrmrd_groups(store: Any) -> list[str]:
    return [name for name, item in store.items() if hasattr(item, "keys") and {"xml", "data"} <= set(item)]


def read_ismrmrd(
    path: Path, groups: list[str], name: str | None, trajectory: Trajectory | None, max_pixels: int
) -> Scan:
    """`name` picks one of several scans: a group, or GROUP/N for its encoding space N."""
    files = {group: _File(path, group) for group in groups}
    scans = {
        group if len(file.spaces) == 1 else f"{group}/{space}": (file, space)
        for group, file in files.items()
        for space in file.spaces
    }
    if not scans:
        raise ValueError("it holds no line of an image")
    if name not in scans and (name is not None or len(scans) > 1):
        raise ValueError(f"it holds {', '.join(scans)}: pick one, as in {path.name}:{next(iter(scans))}")
    file, space = scans[name or next(iter(scans))]
    with file:
        return file.scan(space, trajectory, max_pixels)


class _File:
    """One group. It is open only within `with`."""

    def __init__(self, path: Path, group: str) -> None:
        self._ismrmrd = require("ismrmrd", "mri", "an ISMRMRD file")
        self._path = path
        self._group = group
        with self:
            header = self._ismrmrd.xsd.CreateFromDocument(self._store[group]["xml"][0])
            starts = range(0, len(self._stored), AT_ONCE)
            self._heads = np.concatenate([self._stored[start : start + AT_ONCE]["head"].copy() for start in starts])
        self._encodings = header.encoding
        self._is_siemens = "siemens" in str(getattr(header.acquisitionSystemInformation, "systemVendor", "")).lower()
        self._used = ~np.any([self._has(flag) for flag in NOT_OF_THE_IMAGE.split()], axis=0)
        self._only_calibrates = self._has("PARALLEL_CALIBRATION") & ~self._has("PARALLEL_CALIBRATION_AND_IMAGING")
        self._reversed = self._has("REVERSE")
        self.spaces = np.unique(self._heads["encoding_space_ref"][self._used & ~self._only_calibrates]).tolist()

    def __enter__(self) -> None:
        self._store = require("h5py", "mri", "an ISMRMRD file").File(self._path, "r")
        self._stored = self._store[self._group]["data"]

    def __exit__(self, *_: object) -> None:
        self._store.close()

    def scan(self, space: int, trajectory: Trajectory | None, max_pixels: int) -> Scan:
        encoding = self._encodings[space]
        if encoding.trajectory.value == "epi":
            raise unsupported("an EPI scan")
        if (
            getattr(encoding.parallelImaging, "multiband", None)
            and encoding.parallelImaging.multiband.multiband_factor > 1
        ):
            raise unsupported("a multiband scan")
        lines = self._lines(space)
        dwell = float(self._heads["sample_time_us"][self._used][0]) or 1
        noise = [
            self._samples(number) * math.sqrt((self._heads["sample_time_us"][number] or dwell) / dwell)
            for number in np.flatnonzero(self._has("NOISE_MEASUREMENT")).tolist()
        ]

        def scan_of(ordered: Lines) -> Scan:
            read = partial(self._read, ordered)
            return Scan(ordered.layout, read, ordered.partitions, noise=noise, placement=ordered.placement)

        if isinstance(trajectory, Readouts):
            return sorted_by(trajectory, lines, scan_of, max_pixels)
        if trajectory is None and lines[0].points is None:
            ordered = Lines(lines, self._middles(space), max_pixels)
            return _with_geometry(scan_of(ordered), encoding, ordered.shape[1:])
        scan = _with_geometry(scan_of(Lines(lines, None, max_pixels)), encoding, None)
        return scan if trajectory is not None else scan._replace(read=partial(_in_cycles, scan, encoding))

    def _read(self, lines: Lines, index: int) -> Slice:
        with self:
            return lines(index)

    def _has(self, flag: str) -> Array:
        return self._heads["flags"] & np.uint64(1 << getattr(self._ismrmrd, f"ACQ_IS_{flag}") - 1) != 0

    def _middles(self, space: int) -> tuple[Middle, Middle]:
        encoding = self._encodings[space]
        limits = encoding.encodingLimits.kspace_encoding_step_2, encoding.encodingLimits.kspace_encoding_step_1
        sizes = encoding.encodedSpace.matrixSize.z, encoding.encodedSpace.matrixSize.y
        through, down = (
            Middle(own.center if own else size // 2, size) for own, size in zip(limits, sizes, strict=True)
        )
        return through, down

    def _lines(self, space: int) -> list[Line]:
        """Those of one encoding space, and the calibration lines of spaces that hold no image."""
        encoding = self._encodings[space]
        mode = encoding.parallelImaging and encoding.parallelImaging.calibrationMode
        apart = bool(mode and mode.value in ("separate", "external"))
        spaces = self._heads["encoding_space_ref"]
        numbers = np.flatnonzero(self._used & ((spaces == space) | ~np.isin(spaces, self.spaces)))
        middles = {own: self._middles(min(own, len(self._encodings) - 1)) for own in np.unique(spaces[numbers])}
        lines = []
        for number in numbers.tolist():
            head = self._heads[number]
            index = head["idx"]
            counters = {f"user{k}": value for k, value in enumerate(index["user"].tolist())}
            counters |= {name: int(index[name]) for name in ("repetition", "set", "phase", "slice")}
            counters["echo"] = int(index["contrast"])
            shift = [
                ours.echo - theirs.echo for ours, theirs in zip(middles[space], middles[spaces[number]], strict=True)
            ]
            has_points = encoding.trajectory.value != "cartesian" and head["trajectory_dimensions"] >= 2
            line = Line(
                counters,
                row=int(index["kspace_encode_step_1"]) + shift[1],
                partition=int(index["kspace_encode_step_2"]) + shift[0],
                read=partial(self._samples, number),
                samples=int(head["number_of_samples"]) - int(head["discard_pre"]) - int(head["discard_post"]),
                echo=int(head["center_sample"]) - int(head["discard_pre"]),
                calibrates=bool(self._only_calibrates[number] and (apart or spaces[number] != space)),
                is_reversed=bool(self._reversed[number]) and not has_points,
                points=partial(self._points, number) if has_points else None,
                placement=_placement(head, self._is_siemens),
                # where siemens_to_ismrmrd keeps the line's own middle
                middle=(counters["user6"], counters["user5"]) if self._is_siemens and not any(shift) else None,
            )
            if min(line.row, line.partition) >= 0:
                lines.append(line)
        as_series([line.counters for line in lines])
        return lines

    def _kept(self, number: int) -> slice:
        head = self._heads[number]
        return slice(int(head["discard_pre"]), int(head["number_of_samples"]) - int(head["discard_post"]))

    def _samples(self, number: int) -> Array:
        head = self._heads[number]
        data = (
            self._stored[number]["data"].view(np.complex64).reshape(head["active_channels"], -1)[:, self._kept(number)]
        )
        return data[:, ::-1] if self._reversed[number] and head["trajectory_dimensions"] < 2 else data

    def _points(self, number: int) -> Array:
        """A third coordinate is kz if it stays put or passes through 0. Otherwise it is a weight for the density."""
        points = self._stored[number]["traj"].reshape(-1, self._heads[number]["trajectory_dimensions"])
        third = points[:, 2] if points.shape[1] > 2 else np.zeros(1)
        if third.min() < 0 and np.ptp(third) > 0.01 * np.ptp(points[:, :2]):
            raise unsupported("a scan with a 3-D trajectory that is no stack of planes")
        return points[self._kept(number), 1::-1]


def _placement(head: Any, is_siemens: bool) -> Placement | None:
    """siemens_to_ismrmrd passes on the scanner's directions and samples as they are."""
    centre, phase, readout, normal = (
        head[name].astype(float) for name in ("position", "phase_dir", "read_dir", "slice_dir")
    )
    if abs(np.linalg.det([phase, readout, normal])) < 0.5:
        return None
    return (Placement.of_siemens if is_siemens else Placement)(centre, phase, readout, normal)


def _with_geometry(scan: Scan, encoding: Any, shape: list[int] | None) -> Scan:
    """With the size to crop to, and the voxel. `shape` is that of a plane of Cartesian k-space."""
    encoded = encoding.encodedSpace.fieldOfView_mm
    wanted = encoding.reconSpace.fieldOfView_mm
    size = encoding.reconSpace.matrixSize.y, encoding.reconSpace.matrixSize.x
    if not all((encoded.x, encoded.y, wanted.x, wanted.y, *size)):
        return scan._replace(size=size)
    through = wanted.z or 1.0
    if scan.partitions and encoded.z:
        through = encoded.z / scan.partitions
        scan = scan._replace(depth=round(scan.partitions * min((wanted.z or encoded.z) / encoded.z, 1)))
    if shape is None:
        return scan._replace(size=size, voxel=(wanted.y / size[0], wanted.x / size[1], through))
    # Its pixels need not be those of the matrix that the scanner would show.
    size = round(shape[0] * min(wanted.y / encoded.y, 1)), round(shape[1] * min(wanted.x / encoded.x, 1))
    return scan._replace(size=size, voxel=(encoded.y / shape[0], encoded.x / shape[1], through))


def _in_cycles(scan: Scan, encoding: Any, index: int) -> Slice:
    """The file's trajectory is in terms of the encoded space, and ours is in cycles across the image."""
    found = scan.read(index)
    encoded = encoding.encodedSpace
    wanted = encoding.reconSpace.fieldOfView_mm
    if found.trajectory is None or not all((encoded.fieldOfView_mm.x, encoded.fieldOfView_mm.y, wanted.x, wanted.y)):
        return found
    matrix = np.array([encoded.matrixSize.y, encoded.matrixSize.x])
    scales = np.array([wanted.y / encoded.fieldOfView_mm.y, wanted.x / encoded.fieldOfView_mm.x])
    reach = np.abs(found.trajectory).max()
    edge = normalised_edge(reach)
    if edge is not None:
        scales = scales * matrix / (2 * edge)
    elif reach < matrix[1] / 3:  # far short of the encoded space's edge, so it is across the image already
        return found
    if wanted.x == wanted.y and matrix[0] != matrix[1]:  # y counts spokes, or is not oversampled
        scales[0] = scales[1]
    return found._replace(trajectory=found.trajectory * scales)
