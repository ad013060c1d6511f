"""Measurements of several images, each of which is read and calibrated when it is wanted."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._checks import size_text
from .._types import Array
from ..io.archives import save_archive
from .kinds.coils import Coils
from .measurements import CONTENT, Measurements
from .noise import arranged_noise, is_poisson
from .pieces import MARGIN, RUN, Piece, overlapping_runs
from .readings import Noise
from .series import joined

FIRST_VERSION = 3  # of the file that holds slices
WITH_LAYOUT = 4


class Arrangement(NamedTuple):
    """How the parts, which are 2-D, make up the result."""

    layout: dict[str, int]  # of the parts, slowest first
    normal: int | None = None  # under 3-D encoding, the axis of (z, y, x) along which the slices of that layout lie

    @property
    def parts(self) -> int:
        return math.prod(self.layout.values())

    def slab(self, plane: tuple[int, ...]) -> tuple[int, int, int]:
        """The slices, rows and columns of the result, for parts of this shape."""
        sizes = list(plane)
        sizes.insert(self.normal or 0, self.layout.get("slice", 1))
        return sizes[0], sizes[1], sizes[2]

    def result_of(self, stack: Array) -> Array:
        """From the images of the parts, one after another."""
        if not self.normal:
            return stack
        volumes = np.moveaxis(stack.reshape(-1, self.layout["slice"], *stack.shape[1:]), 1, 1 + self.normal)
        return volumes.reshape(-1, *volumes.shape[2:])

    def stack_of(self, result: Array, plane: tuple[int, ...]) -> Array:
        """The reverse of `result_of`."""
        return np.moveaxis(result.reshape(-1, *self.slab(plane)), 1 + (self.normal or 0), 1).reshape(-1, *plane)

    def series(self) -> Array:
        """Rows of the numbers of the parts that may be decoded together: along time, the planes or the echoes."""
        numbers = np.arange(self.parts).reshape(tuple(self.layout.values()))
        # The planes of a volume are read together, and slices that were excited apart have too little in common.
        names = ("time", "echo") if self.normal is None else ("slice",)
        for name in names:
            if self.layout.get(name, 1) > 1:
                return np.moveaxis(numbers, list(self.layout).index(name), -1).reshape(-1, self.layout[name])
        return numbers.reshape(-1, 1)


class _Facts(NamedTuple):
    """What is remembered of a part once it has been read."""

    size: int
    rate: float
    noise: float


class Volume(Measurements):
    """It holds only the first part, and has no readings of its own. What it says of all is gathered on first use."""

    def __init__(
        self,
        arrangement: Arrangement,
        read: Callable[[int], Measurements],
        first: Measurements | None = None,
        voxel: tuple[float, ...] | None = None,
    ) -> None:
        self.arrangement = arrangement
        self._read = read
        self._first = first or read(0)
        self._known: dict[int, _Facts] = {}
        slices, rows, columns = arrangement.slab(self._first.shape)
        frames = arrangement.parts // arrangement.layout.get("slice", 1) * slices
        self.sensing = _AllCoils(self, voxel)  # type: ignore[assignment]
        self.axes = replace(self._first.axes, rows=rows, columns=columns, frames=frames)
        self.doubts = self._first.doubts
        self.depth = "float"
        self.data_range = self.frame_rate = self.quantiser = self.affine = None

    def part(self, index: int) -> Measurements:
        found = self._read(index) if index else self._first
        rate = found.measurements_per_pixel if found.values.any() else 0.0
        noise = math.nan if found.noise is None else float(np.median(np.asarray(found.noise)))
        self._known[index] = _Facts(found.values.size, rate, noise)
        return found

    def parts(self) -> Iterator[Measurements]:
        return map(self.part, range(self.arrangement.parts))

    def offset(self, index: int) -> int:
        """The flat index among `values` of a part's first reading. It may have to read those before it."""
        return sum(facts.size for facts in self._facts(index))

    def _facts(self, count: int) -> list[_Facts]:
        for index in set(range(count)) - set(self._known):
            self.part(index)
        return [self._known[index] for index in range(count)]

    @cached_property
    def values(self) -> Array:
        """(parts, coils, m), or one after another if parts differ in their samples."""
        return _gathered([part.values for part in self.parts()])

    @property
    def noise(self) -> Noise:
        """One for each reading, or else the median over the parts."""
        if isinstance(self._first.noise, np.ndarray):
            return _gathered([np.asarray(part.noise) for part in self.parts()])
        level = float(np.median([facts.noise for facts in self._facts(self.arrangement.parts)]))
        return None if math.isnan(level) else level

    @cached_property
    def measurements_per_pixel(self) -> float:
        return float(np.mean([facts.rate for facts in self._facts(self.arrangement.parts)]))

    @property
    def layout(self) -> dict[str, int]:
        counts = self.arrangement.layout | {"slice": self.arrangement.slab(self._first.shape)[0]}
        return {name: count for name, count in counts.items() if count > 1}

    def with_noise(self, noise: ArrayLike) -> Measurements:
        if is_poisson(noise):
            return self._first.with_noise(noise)  # which refuses it
        levels = noise
        if np.ndim(noise):
            levels = arranged_noise(noise, self.values.shape, self.values.shape, np.asarray).ravel()

        def read(index: int) -> Measurements:
            part = self.part(index)
            if not isinstance(levels, np.ndarray) or not levels.ndim:
                return part.with_noise(noise)
            return part.with_noise(levels[self.offset(index) :][: part.values.size].reshape(part.values.shape))

        return Volume(self.arrangement, read)

    def corrected(self) -> tuple[Measurements, Sequence[str], Sequence[str]]:
        return self, (), ()

    def pieces(self, whole: bool = False) -> Iterator[Piece]:
        """Each series goes in runs. A part with no signal is in no piece."""
        recipe = "coil series" if self.arrangement.normal is None else "coil volume"
        for series in self.arrangement.series():
            read: dict[int, Piece] = {}
            for run, inside in overlapping_runs(series, RUN, MARGIN):
                read = {index: read.get(index) or self._piece(index) for index in run.tolist()}
                live = {index: piece for index, piece in read.items() if piece.readings.values.any()}
                kept = [frame for frame, index in enumerate(live) if index in run[inside]]
                if len(live) > 1 and kept:
                    yield replace(joined(list(live.values()), recipe), kept=slice(kept[0], kept[-1] + 1))
                elif kept:
                    yield from live.values()

    def _piece(self, index: int) -> Piece:
        piece = next(self.part(index).pieces(whole=True))
        return replace(piece, frames=np.array([index]), numbers=lambda: self.offset(index) + piece.numbers())

    @property
    def stack_layout(self) -> dict[str, int]:
        return self.arrangement.layout

    def arranged(self, stack: Array) -> Array:
        return self.arrangement.result_of(stack[:, 0])

    def save(self, path: str | os.PathLike[str]) -> None:
        def entries_of_slices() -> Iterator[tuple[str, object]]:
            for index, part in enumerate(self.parts()):
                _, entries = part.entries()
                for name, item in entries.items():
                    yield f"{index}/{name}", item

        arrangement = self.arrangement
        newer: dict[str, object] = {"affine": self.affine, "normal": arrangement.normal}
        if arrangement.normal:
            newer["voxel"] = self.sensing.voxel  # type: ignore[attr-defined]
        if set(self.layout) - {"slice"}:
            newer |= {"layout": list(arrangement.layout), "counts": list(arrangement.layout.values())}
        version = WITH_LAYOUT if any(item is not None for item in newer.values()) else self._first.entries()[0]
        shared = {"slices": arrangement.parts, "data_range": self.data_range} | newer
        save_archive(path, CONTENT, max(version, FIRST_VERSION), shared.items(), entries_of_slices())


class _AllCoils:
    """Stands for the sensings of all parts. It has the maps of all, and otherwise describes the first."""

    name = Coils.name

    def __init__(self, volume: Volume, voxel: tuple[float, ...] | None) -> None:
        self._volume = volume
        first = cast(Coils, volume.part(0).sensing)
        self.voxel = voxel or first.voxel
        self.axes = first.axes
        self.shape = first.shape
        self.gain = first.gain
        self.mask = first.mask
        self.trajectory = first.trajectory
        self.crop = first.crop
        self.covariance = first.covariance
        self.summary = first.summary
        self.measurements = first.measurements

    @cached_property
    def maps(self) -> Array:
        return np.array([cast(Coils, part.sensing).maps for part in self._volume.parts()])

    def forward(self, image: ArrayLike) -> Array:
        """The readings of all the images, as `values` has them. One 2-D image is measured as the first is."""
        volume = self._volume
        first = volume.part(0).sensing
        pixels = np.asarray(image)
        if pixels.ndim == 2:
            return first.forward(pixels)
        if len(pixels) != volume.shape[0] or pixels.size != volume.arrangement.parts * first.axes.area:
            whole = volume.arrangement.slab(first.shape)[1:]
            raise ValueError(
                f"the image is {size_text(pixels.shape)}, but the sensing is for {size_text((volume.shape[0], *whole))}"
            )
        stack = volume.arrangement.stack_of(pixels, first.shape)
        return _gathered([part.sensing.forward(plane) for part, plane in zip(volume.parts(), stack, strict=True)])

    def adjoint(self, readings: ArrayLike) -> Array:
        volume = self._volume
        flat = np.ravel(readings)
        if flat.size == volume.part(0).values.size < volume.values.size:
            return volume.part(0).sensing.adjoint(readings)
        if flat.size != volume.values.size:
            raise ValueError(f"readings: expected {volume.values.size:,}, but found {flat.size:,}")
        planes = [
            part.sensing.adjoint(flat[volume.offset(index) :][: part.values.size].reshape(part.values.shape))
            for index, part in enumerate(volume.parts())
        ]
        return volume.arrangement.result_of(np.array(planes))


def _gathered(each: list[Array]) -> Array:
    return np.array(each) if len({values.shape for values in each}) == 1 else np.concatenate(each, axis=None)
