"""Parts of one set of readings that are decoded one after another."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from .._types import Array
from .posing import Posed
from .readings import Readings

RUN = 16  # frames that are decoded together
MARGIN = 1  # those at each end of a run that another run decodes better
OTHER_UNITS = 8.0  # a band that spreads this many times as far as the next shares no threshold or noise with it
MOST_COMPARED = 4096  # readings of a band


class Model(Protocol):
    """What a piece needs of its sensing."""

    gain: float
    period: int
    mixes_bands: bool

    def pose(self, readings: Readings, unit: float) -> Posed: ...

    def sees_mean(self, readings: Readings) -> bool: ...

    def part(self, exposures: Array, bands: Array) -> "Model": ...


@dataclass(frozen=True, eq=False)
class Piece:
    sensing: Model
    readings: Readings
    frames: Array  # where its own lie in the stack of all images
    bands: Array  # likewise
    numbers: Callable[[], Array]  # gives the flat index of each of its readings among the user's values
    doubts: tuple[str, ...] = ()  # that were raised when it was read
    kept: slice = field(default_factory=lambda: slice(None))  # of its frames. It only looks at the others.

    @property
    def seen(self) -> Array:
        """(frame, band): a mask of the layers that any reading saw."""
        seen = self.readings.seen_layers
        if self.sensing.mixes_bands:
            seen = np.asarray(seen.any(axis=1, keepdims=True)).repeat(len(self.bands), axis=1)
        return seen.repeat(self.sensing.period, axis=0)

    def numbers_of(self, mask: Array | None) -> Array:
        """Those of the readings that a mask marks, in rising order. It may be flat."""
        if mask is None or not mask.any():
            return np.zeros(0, int)
        return np.sort(self.numbers()[mask.reshape(self.readings.values.shape)])

    def part(self, exposures: Array, bands: Array | None = None) -> "Piece":
        """It takes all bands, unless some are named."""
        chosen = np.arange(len(self.bands)) if bands is None else bands
        frames = np.add.outer(exposures * self.sensing.period, np.arange(self.sensing.period)).ravel()
        axes = self.readings.axes
        axes = replace(axes, frames=axes.frames and len(frames), bands=axes.bands and len(chosen))

        def select(array: Array) -> Array:
            return array[exposures] if bands is None else array[np.ix_(exposures, bands)]

        return Piece(
            self.sensing.part(exposures, chosen),
            self.readings.selected(select, axes),
            self.frames[frames],
            self.bands[chosen],
            lambda: select(self.numbers()),
            self.doubts,
        )

    def each_frame(self) -> list["Piece"]:
        return [self.part(np.array([frame])) for frame in range(len(self.frames))]


def in_pieces(whole: Piece) -> Iterator[Piece]:
    """Frames go in runs, and bands in different units apart. Frames and bands with no readings are in no piece."""
    if whole.seen.size == 1 and whole.seen.all():
        yield whole
        return
    period = whole.sensing.period
    exposures = np.flatnonzero(whole.seen[::period].any(axis=1))
    runs = list(overlapping_runs(exposures, max(RUN // period, 1), MARGIN // period))
    groups = _band_groups(whole)
    if len(runs) == 1 and len(exposures) == len(whole.readings.values) and groups is None:
        yield whole
        return
    for run, inside in runs:
        for piece in (whole.part(run, bands) for bands in groups) if groups else [whole.part(run)]:
            if piece.readings.count:
                yield replace(piece, kept=slice(inside.start * period, inside.stop * period))


def overlapping_runs(numbers: Array, longest: int, margin: int) -> Iterator[tuple[Array, slice]]:
    """Runs of these numbers, each with the part of it that no other run decodes better."""
    count = 1 if len(numbers) <= longest else math.ceil(len(numbers) / (longest - 2 * margin))
    for kept in np.array_split(np.arange(len(numbers)), count):
        first = max(kept[0] - margin, 0)
        yield numbers[first : kept[-1] + 1 + margin], slice(kept[0] - first, kept[-1] + 1 - first)


def _band_groups(whole: Piece) -> list[Array] | None:
    """The bands that are decoded together, or None for all at once. One stated noise says that their units agree."""
    readings = whole.readings
    if len(whole.bands) == 1 or whole.sensing.mixes_bands:
        return None
    has_one_noise = not isinstance(readings.noise, np.ndarray) and readings.noise
    groups = [whole.bands] if has_one_noise else _bands_of_like_spread(readings)
    seen = np.asarray(whole.seen.any(axis=0))
    if len(groups) == 1 and seen.all():
        return None
    return [group[seen[group]] for group in groups if seen[group].any()]


def _bands_of_like_spread(readings: Readings) -> list[Array]:
    spreads = _spreads(readings)
    order = np.argsort(spreads)
    rising = spreads[order]
    is_gap = (rising[1:] > OTHER_UNITS * rising[:-1]) & (rising[:-1] > 0)
    return [np.sort(group) for group in np.split(order, np.flatnonzero(is_gap) + 1)]


def _spreads(readings: Readings) -> Array:
    """Of a sample of each band's readings. For a flat band it is their size."""
    shape = readings.values[:, 0].shape
    evenly = np.linspace(0, math.prod(shape) - 1, min(math.prod(shape), MOST_COMPARED)).astype(int)
    places = np.unravel_index(evenly, shape)
    values, counted = (np.moveaxis(array, 1, -1)[places].T for array in (readings.values.real, readings.counted))
    rising = np.sort(np.where(counted, values, np.inf))
    last = counted.sum(axis=1) - 1
    rising[last < 0] = 0
    bands = np.arange(len(rising))

    def quantiles(share: float) -> Array:
        below, beyond = np.divmod(share * np.maximum(last, 0), 1)
        low, high = (rising[bands, np.minimum(below.astype(int) + k, last)] for k in (0, 1))
        return low + beyond * (high - low)

    choices = quantiles(0.95) - quantiles(0.05), quantiles(1) - quantiles(0), np.abs(rising[:, 0])
    return np.select([choice > 0 for choice in choices], choices)
