"""From the lines that a scanner stored, one for each readout, to images of k-space."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import warn
from ..._limits import check_kspace
from ..._types import Array
from .scan import SERIES, Layout, Placement, Slice, unsupported

ECHO_SLACK = 0.05  # of an axis: how far the strongest sample may lie from where the header puts the echo
FEWEST_LINES = 4  # A free counter that would leave images of fewer lines numbers something else.
SAME_PLACE = 0.02  # mm, or of a direction

Key = tuple[int, ...]


class Line(NamedTuple):
    counters: dict[str, int]  # those that tell its image, in the order of a layout
    row: int
    partition: int
    read: Callable[[], Array]  # (coils, samples)
    samples: int
    echo: int  # the sample at the middle of k-space, by the header
    calibrates: bool = False  # only that
    is_reversed: bool = False  # as it was stored. `read` turns it round.
    points: Callable[[], Array] | None = None  # (samples, 2)
    placement: Placement | None = None
    middle: tuple[int, int] | None = None  # the partition and the row at the middle of k-space, by its own header


class Middle(NamedTuple):
    """What the header says of one axis of k-space."""

    echo: int
    size: int = 0  # if known


class Lines:
    """Sorts lines into images. Without `middles`, for the partitions and the rows, they are not on a grid."""

    def __init__(self, lines: Sequence[Line], middles: tuple[Middle, Middle] | None, max_pixels: int) -> None:
        imaging = [line for line in lines if not line.calibrates]
        if not imaging:
            raise ValueError("it holds no line of an image")
        self._max_pixels = max_pixels
        self._names = _image_counters(imaging)
        self._images = self._by_image(imaging)
        references = [line for line in lines if line.calibrates]
        if middles is not None:
            references = _centred(references, imaging[0].middle)
        self._references = self._by_image(references)
        if any(len({line.is_reversed for line in own}) > 1 for own in self._images.values()):
            raise unsupported("an EPI scan")
        self.layout, self._keys, self.placement = self._arranged()
        self._on_a_grid = middles is not None
        # A sequence that sets no counters leaves every line in row 0.
        self.in_order = middles is None or len({line.row for line in imaging}) == 1
        self.is_3d = len({line.partition for line in imaging}) > 1
        self._first = imaging[0]
        self._coils = len(self._first.read())
        placed = imaging + references if self._on_a_grid else imaging
        partitions = 1 + max(line.partition for line in placed) if self.is_3d else 1
        rows = max(1 + max(self._rows(own)) for own in (*self._images.values(), *self._references.values()))
        self.shape = [partitions, rows, self._first.samples]
        self._corner = [0, 0, 0]
        if middles is not None:
            self._make_room([*middles, Middle(self._first.echo)])

    @property
    def partitions(self) -> int:
        return self.shape[0] if self.is_3d else 0

    def __call__(self, index: int) -> Slice:
        key = self._keys[index]
        lines = self._images[key]
        if not self._on_a_grid:
            return Slice(self._grid(lines), trajectory=self._trajectory(lines))
        # A reference scan may have been taken once, for all the images of a slice.
        alike = (own for other, own in self._references.items() if other[-1] == key[-1])
        reference = self._references.get(key) or next(alike, None)
        return Slice(self._grid(lines), self._grid(reference) if reference else None)

    def _by_image(self, lines: list[Line]) -> dict[Key, list[Line]]:
        images: dict[Key, list[Line]] = {}
        for line in lines:
            images.setdefault(tuple(line.counters[name] for name in self._names), []).append(line)
        return images

    def _arranged(self) -> tuple[Layout, list[Key], Placement | None]:
        """Slices go by their position. Images that do not fill a layout are a plain stack."""
        values = [sorted(set(column)) for column in zip(*self._images, strict=True)]
        placements = {key[-1]: own[0].placement for key, own in self._images.items()}
        values[-1], placement = _stacked(values[-1], placements)
        if np.prod([len(each) for each in values], dtype=float) > len(self._images):
            warn(f"the file's {len(self._images)} images do not fill its counters, so each is taken for a slice")
            return {"slice": len(self._images)}, sorted(self._images), None
        layout = {name: len(each) for name, each in zip(self._names, values, strict=True)}
        return layout, list(itertools.product(*values)), placement

    def _rows(self, lines: list[Line]) -> list[int]:
        if not self.in_order:
            return [line.row for line in lines]
        counts = {line.partition: itertools.count() for line in lines}
        return [next(counts[line.partition]) for line in lines]

    def _make_room(self, middles: list[Middle]) -> None:
        """Pad a partial k-space until the echo is in its middle, unless the data contradict the header."""
        lines = self._images[self._keys[len(self._keys) // 2]]
        powers = [np.zeros(size) for size in self.shape]
        for row, line in zip(self._rows(lines), lines, strict=True):
            power = np.sum(np.abs(self._checked(line).astype(complex)) ** 2, axis=0)
            powers[0][line.partition * self.is_3d] += power.sum()
            powers[1][row] += power.sum()
            powers[2][: len(power)] += power[: self.shape[2]]
        for axis in range(0 if self.is_3d else 1, 3):
            echo, least = middles[axis]
            size = self.shape[axis]
            if abs(powers[axis].argmax() - echo) <= max(ECHO_SLACK * size, 2):
                whole = max(2 * echo, 2 * (size - echo) - 1)
                self.shape[axis] = least if whole - 1 <= least <= 2 * whole and least >= size else whole + whole % 2
                self._corner[axis] = min(max(self.shape[axis] // 2 - echo, 0), self.shape[axis] - size)

    def _checked(self, line: Line) -> Array:
        data = line.read()
        if len(data) != self._coils or (line.samples != self._first.samples and not line.calibrates):
            expected = f"{self._coils}×{self._first.samples}"
            raise ValueError(f"its lines differ in size: {expected}, and {len(data)}×{data.shape[1]}")
        return data

    def _grid(self, lines: list[Line]) -> Array:
        """Lines of one place are averaged."""
        rows = self._rows(lines)
        shape = self._coils, self.shape[0], self.shape[1] if self._on_a_grid else 1 + max(rows), self.shape[2]
        check_kspace(shape, self._max_pixels)
        grid = np.zeros(shape, np.complex64)
        places = [(line.partition * self.is_3d, row) for line, row in zip(lines, rows, strict=True)]
        repeats = Counter(places)
        for (partition, row), line in zip(places, lines, strict=True):
            data = self._checked(line) / repeats[partition, row]
            left = self._corner[2]
            if line.samples != self._first.samples:  # a reference line, which meets the others at its echo
                left += (self._first.echo or self._first.samples // 2) - self._echo_of(line)
            data = data[:, max(-left, 0) : shape[3] - left]
            left = max(left, 0)
            grid[:, self._corner[0] + partition, self._corner[1] + row, left : left + data.shape[1]] += data
        return grid if self.is_3d else grid[:, 0]

    @staticmethod
    def _echo_of(line: Line) -> int:
        """Some writers leave a short line the echo of the long ones."""
        return line.echo if 0 < line.echo < 0.75 * line.samples else line.samples // 2

    def _trajectory(self, lines: list[Line]) -> Array | None:
        by_partition: dict[int, list[Array]] = {}
        for line in lines:
            if line.points is not None:
                by_partition.setdefault(line.partition, []).append(line.points())
        if not by_partition:
            return None
        first, *others = map(np.array, by_partition.values())
        if not all(
            other.shape == first.shape and np.allclose(other, first, atol=1e-3 * np.ptp(first)) for other in others
        ):
            raise unsupported("a 3-D trajectory whose partitions differ in their spokes")
        return first


def _centred(references: list[Line], middle: tuple[int, int] | None) -> list[Line]:
    """A separate reference scan may count its lines from 0. A middle of its own is believed if it lies among them."""
    if middle is None or not references or references[0].middle is None:
        return references
    places = np.array([(line.partition, line.row) for line in references])
    own = np.array(references[0].middle)
    places += np.where((places.min(axis=0) < own) & (own <= places.max(axis=0)), middle - own, 0)
    moved = zip(references, places.tolist(), strict=True)
    return [line._replace(partition=partition, row=row) for line, (partition, row) in moved if min(partition, row) >= 0]


def _image_counters(lines: list[Line]) -> list[str]:
    names = []
    for name in lines[0].counters:
        counts = Counter(line.counters[name] for line in lines)
        if name in SERIES or (len(counts) > 1 and len(lines) >= FEWEST_LINES * len(counts)):
            names.append(name)
    return names


def _stacked(slices: list[int], placements: dict[int, Placement | None]) -> tuple[list[int], Placement | None]:
    """The slices in the order of their positions, and the place of that stack. An uneven one has none."""
    known = [place for place in map(placements.get, slices) if place is not None]
    if len(known) < len(slices):
        return slices, None
    first = known[0]
    if len(slices) == 1:
        return slices, first
    centres = np.array([place.centre for place in known])
    heights = centres @ first.through
    order = np.argsort(heights, kind="stable")
    is_parallel = all(np.allclose([*place[1:3]], [*first[1:3]], atol=SAME_PLACE) for place in known)
    if not is_parallel or np.diff(heights[order]).min() < SAME_PLACE:
        return slices, None
    steps = np.diff(centres[order], axis=0)
    step = steps.mean(axis=0)
    spacing = float(np.linalg.norm(step))
    placement = first._replace(centre=centres[order[0]], through=step / spacing, spacing=spacing)
    return [slices[k] for k in order], placement if np.allclose(steps, step, atol=SAME_PLACE * spacing) else None


def as_series(counters: Sequence[dict[str, int]]) -> None:
    """Name a file's counters for a layout, in place. Time is the heart's "phase", or else the "repetition"."""
    has_phases = len({each["phase"] for each in counters}) > 1
    for each in counters:
        each["time"] = each.pop("phase" if has_phases else "repetition")
        each["echo"] = each.pop("echo")
        each["slice"] = each.pop("slice")
