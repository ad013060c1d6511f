"""A Pulseq sequence, through pypulseq. Many scans set no counters, and only it says where a readout belongs."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import require
from ..._types import Array
from .lines import Line, Lines, Middle, as_series
from .scan import Scan, Voxel, unsupported

OFF_GRID = 0.05  # cycles across the field of view
THROUGH_THE_SLICE = 0.05  # of the reach in the plane. A readout that moves farther across it is 3-D.
SAME_TIME = 2e-5  # seconds
LABELS = {"repetition": "REP", "set": "SET", "phase": "PHS", "echo": "ECO", "slice": "SLC"}
NOT_OF_THE_IMAGE = ("NOISE", "NAV")


@dataclass(frozen=True)
class Readouts:
    """Each array has an entry for every readout of an image."""

    count: int  # of all readouts
    numbers: Array  # among those
    points: Array  # (readouts, samples, 2), in cycles across the field of view, with the coordinate of the rows first
    partitions: Array
    counters: list[dict[str, int]]
    calibrates: Array
    view: Voxel  # in mm: down, across, and through the slice or slab
    is_upright: bool  # rows run along the sequence's y and columns along its x, so the scanner's placement holds
    dwell: float  # in µs, from sample to sample
    noise_dwell: float | None  # the same for the readouts labelled NOISE


def is_pulseq(head: bytes) -> bool:
    return b"[VERSION]" in head or head.startswith(b"# Pulseq")


def read_pulseq(path: Path) -> Readouts:
    sequence = require("pypulseq", "mri", "a Pulseq file").Sequence()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loading older Pulseq")  # as nearly all files are
        sequence.read(str(path))
    view = np.ravel(sequence.definitions.get("FOV", ())).astype(float)
    if len(view) < 2 or not view[:2].all():
        raise ValueError("it defines no FOV, so its trajectory has no scale")
    view = np.append(view / 1000 if view.max() > 2 else view, 1e-3)[:3]  # old files have it in mm
    k, _, _, _, times = sequence.calculate_kspace()
    if not len(times):
        raise ValueError("it takes no readings")
    blocks = map(sequence.get_block, sequence.block_events)
    adcs = [block.adc for block in blocks if block.adc is not None]
    lengths = np.array([int(adc.num_samples) for adc in adcs])
    found = sequence.evaluate_labels(evolution="adc")
    labels: dict[str, Array] = defaultdict(lambda: np.zeros(len(lengths), int))
    labels.update({name: np.broadcast_to(values, lengths.shape).astype(int) for name, values in found.items()})
    numbers = np.flatnonzero(~np.any([labels[name] for name in NOT_OF_THE_IMAGE], axis=0))
    if len(set(lengths[numbers])) != 1:
        raise ValueError("its readouts differ in length, and none is labelled NOISE or NAV")
    samples = (np.cumsum(lengths) - lengths)[numbers, None] + np.arange(lengths[numbers[0]])
    k = np.nan_to_num(k[:, samples])
    across, down, through = _plane_of(k, view)
    is_too_small = np.ptp(k, axis=(1, 2)) * view < 0.5  # to be the field of view along an axis of the plane
    is_too_small[through] = False
    view = np.where(is_too_small, view.max(), view)
    points = np.stack([k[down] * view[down], k[across] * view[across]], -1)
    partitions = _partitions(k[through], view[through], np.abs(k[[down, across]]).max())
    counters = [{name: int(labels[label][number]) for name, label in LABELS.items()} for number in numbers]
    calibrates = (labels["REF"] > labels["IMA"])[numbers]
    _count_unlabelled(counters, sequence, points, partitions, times[samples], calibrates, labels["AVG"][numbers])
    as_series(counters)
    thickness = view[through] if partitions.any() else sequence.definitions.get("SliceThickness", view[through])
    millimetres = 1000 * view[down], 1000 * view[across], 1000 * float(thickness)
    dwell = 1e6 * adcs[numbers[0]].dwell
    noise_dwell = next((1e6 * adcs[number].dwell for number in np.flatnonzero(labels["NOISE"])), None)
    return Readouts(
        len(lengths), numbers, points, partitions, counters, calibrates, millimetres, through == 2, dwell, noise_dwell
    )


def _plane_of(k: Array, view: Array) -> tuple[int, int, int]:
    """The sequence's axes that run across, down and through. It is the x–y plane, unless that is not spanned."""
    moves = np.ptp(k, axis=2).max(axis=1)
    spans = np.ptp(k, axis=(1, 2))
    if moves.max() * view.max() < 2:
        raise unsupported("a spectroscopy sequence")
    through = int(np.argmin(spans)) if spans[:2].min() < THROUGH_THE_SLICE * spans.max() else 2
    if moves[through] > THROUGH_THE_SLICE * moves.max():
        through = int(np.argmin(moves))
    across, down = sorted({0, 1, 2} - {through})
    return across, down, through


def _partitions(k: Array, view: float, reach: float) -> Array:
    """Of each readout, from 0. `k` is across the plane, in cycles a metre."""
    steps = (k.mean(axis=1) - k.mean(axis=1).min()) * view
    is_stack = np.abs(steps - steps.round()).max() < OFF_GRID and np.ptp(k, axis=1).max() * view < 0.5
    if is_stack:
        return steps.round().astype(int)
    if np.ptp(k) > 2 * THROUGH_THE_SLICE * reach:
        raise unsupported("a sequence with a 3-D trajectory that is no stack of planes")
    return np.zeros(len(k), int)


def _count_unlabelled(
    counters: list[dict[str, int]],
    sequence: Any,
    points: Array,
    partitions: Array,
    times: Array,
    calibrates: Array,
    averages: Array,
) -> None:
    """Slices differ in the frequency of their excitation. An echo meets a place again, longer after that."""
    excited, offsets, *_ = sequence.rf_times()
    shots = np.maximum(np.searchsorted(excited, times[:, 0]) - 1, 0)
    nearest = np.linalg.norm(points, axis=2).argmin(axis=1)
    delays = np.zeros(len(shots))
    if len(excited):
        delays = np.rint((times[np.arange(len(times)), nearest] - np.take(excited, shots)) / SAME_TIME)
        _fill(counters, "slice", np.unique(offsets[0, shots].round(), return_inverse=True)[1])
    ends = np.rint(points[:, [0, -1]] / OFF_GRID).astype(int).tolist()
    grid = grid_of(points)
    if grid is not None:  # a line that runs backwards may be half a sample off, so only its row counts
        axis, _ = grid
        ends = [[[round(2 * row)]] for row in points.mean(axis=1)[:, axis]]
    places = [
        (str(sorted(own)), partition, reference, *each.values())
        for own, partition, reference, each in zip(ends, partitions, calibrates, counters, strict=True)
    ]
    met: dict[tuple, list[float]] = defaultdict(list)
    for place, delay in zip(places, delays, strict=True):
        if all(abs(delay - other) > 1 for other in met[place]):
            met[place].append(delay)
    echoes = [int(np.sum(np.less(met[place], delay - 1))) for place, delay in zip(places, delays, strict=True)]
    if len({len(own) for own in met.values()}) == 1:
        _fill(counters, "echo", echoes)

    # If a whole grid is read again, and not for an average, that is a later time.
    visits: dict[tuple, int] = defaultdict(int)
    repetitions = []
    for visit in zip(places, echoes, averages, strict=True):
        repetitions.append(visits[visit])
        visits[visit] += 1
    if grid is not None and len(set(visits.values())) == 1:
        _fill(counters, "repetition", repetitions)


def _fill(counters: list[dict[str, int]], name: str, values: Sequence[int] | Array) -> None:
    """A counter that the sequence does not label itself."""
    if len({each[name] for each in counters}) == 1:
        for each, value in zip(counters, values, strict=True):
            each[name] = int(value)


def grid_of(points: Array) -> tuple[int, Array] | None:
    """If all readouts are like lines of a grid: the axis across them, and each one's row from the middle."""
    axis = int(np.ptp(points[0], axis=0).argmin())
    offset = (points[0, 0, axis] + 0.25) % 1 - 0.25  # as a rule 0 or a half
    rows = points[:, :, axis] - offset
    along = np.sort(points[:, :, 1 - axis], axis=1)
    step = np.diff(along[0]).mean()
    is_even = np.abs(np.diff(along, axis=1) - step).max() < OFF_GRID * step and np.ptp(along[:, 0]) < 1.05 * step
    if np.abs(rows - rows[:, :1].round()).max() > OFF_GRID or not is_even or step > 1 + OFF_GRID:
        return None
    return axis, rows[:, 0].round().astype(int)


def sorted_by(readouts: Readouts, lines: Sequence[Line], scan_of: Callable[[Lines], Scan], max_pixels: int) -> Scan:
    """The scan of a file's lines, which are in the order of the sequence."""
    if len(lines) == readouts.count:
        lines = [lines[number] for number in readouts.numbers]
    count, samples = readouts.points.shape[:2]
    if len(lines) != count or lines[0].samples != samples:
        raise ValueError(
            f"the trajectory has {count}×{samples} points, but each coil has {len(lines)}×{lines[0].samples} "
            "readings: it is another scan's, or the coils are on another axis"
        )
    _refuse_epi(readouts)
    placed = [
        line._replace(
            counters=counters, partition=partition, calibrates=calibrates, is_reversed=False, points=points.copy
        )
        for line, counters, partition, calibrates, points in zip(
            lines, readouts.counters, readouts.partitions, readouts.calibrates, readouts.points, strict=True
        )
    ]
    if not readouts.is_upright or len({counters["slice"] for counters in readouts.counters}) > 1:
        placed = [line._replace(placement=None) for line in placed]
    grid = grid_of(readouts.points)
    if grid is None:
        ordered = Lines(placed, None, max_pixels)
        return scan_of(ordered)._replace(view=_in_voxels(readouts.view, ordered))
    return _on_the_grid(readouts, placed, *grid, scan_of, max_pixels)


def _on_the_grid(
    readouts: Readouts, lines: list[Line], axis: int, rows: Array, scan_of: Callable[[Lines], Scan], max_pixels: int
) -> Scan:
    along = readouts.points[:, :, 1 - axis]
    echo = int(np.abs(np.sort(along[0]) - OFF_GRID).argmin())
    placed = []
    for line, row, places in zip(lines, rows, along, strict=True):
        backwards = places[0] > places[-1]
        read = partial(_turned_round, line.read) if backwards else line.read
        placed.append(line._replace(row=row - rows.min(), echo=echo, read=read, points=None, middle=None))
    ordered = Lines(placed, (Middle((readouts.partitions.max() + 1) // 2), Middle(-rows.min())), max_pixels)
    size = ordered.shape[1], round(ordered.shape[2] * abs(np.diff(along[0]).mean()))
    scan = scan_of(ordered)
    if axis == 1:
        size = size[::-1]
        scan = scan._replace(read=partial(_transposed, scan.read), line_axis=1)
    down, across, through = _in_voxels(readouts.view, ordered)
    return scan._replace(size=size, voxel=(down / size[0], across / size[1], through))


def _refuse_epi(readouts: Readouts) -> None:
    """There, neighbouring lines of an image run opposite ways, and any delay leaves a ghost."""
    own = readouts.points[[each == readouts.counters[0] for each in readouts.counters]]
    axis = int(np.ptp(own[0], axis=0).argmin())
    if len(own) < 4 or np.ptp(own[:, :, axis], axis=1).max() > 2:
        return
    by_row = own[np.argsort(own[:, :, axis].mean(axis=1), kind="stable"), :, 1 - axis]
    forwards = by_row[:, -1] > by_row[:, 0]
    if np.mean(forwards[1:] != forwards[:-1]) > 0.25:
        raise unsupported("an EPI scan")


def _in_voxels(view: Voxel, lines: Lines) -> Voxel:
    """Across the plane, a slab is cut into its partitions."""
    return view[0], view[1], view[2] / (lines.partitions or 1)


def _turned_round(read: Callable[[], Array]) -> Array:
    return read()[:, ::-1]


def _transposed(read: Callable[[int], Any], index: int) -> Any:
    found = read(index)
    return type(found)(*(None if array is None else array.swapaxes(-1, -2) for array in found))
