"""Parts of one set of readings that are decoded one after another."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..sensing.axes import Axes
from ..sensing.measurements import Measurements, Noise
from ..sensing.protocol import Sensing
from ..sensing.readings import Readings
from ..sensing.volume import Volume

RUN, MARGIN = 16, 1  # frames that are decoded together, and those at each end that another run decodes better
OTHER_UNITS = 8.0  # a band that spreads this many times as far as the next shares no threshold or noise with it
MOST_COMPARED = 4096  # readings of a band

Index = tuple[slice | Array | int, ...]


class Piece(NamedTuple):
    readings: Readings
    noise: Noise
    in_image: Index = ()
    numbering: Array | int = 0  # the flat index of each of its readings among all, or of the first if they follow it
    doubts: tuple[str, ...] = ()  # that were raised when it was read
    kept: slice = slice(None)  # of its frames

    def numbers(self, mask: Array | None) -> Array:
        """The flat indices, among all readings, of these of its own."""
        own = np.flatnonzero(() if mask is None else mask)
        return own + self.numbering if isinstance(self.numbering, int) else self.numbering.ravel()[own]


def pieces(taken: Measurements, noise: Noise) -> Iterator[Piece]:
    """Slices go one by one, and a video in runs. Bands in different units go apart, unless one noise is stated."""
    if isinstance(taken, Volume):
        yield from _slices(taken, noise)
        return
    groups = _bands_of_like_spread(taken) if taken.axes.bands and (isinstance(noise, np.ndarray) or not noise) else []
    for run in _runs(taken, noise):
        yield from (_of_bands(run, group) for group in groups) if len(groups) > 1 else [run]


def _runs(taken: Readings, noise: Noise) -> Iterator[Piece]:
    """Each has a margin of frames that it only looks at, unless readings mix several."""
    period = taken.sensing.period
    count, margin = (taken.axes.frames or 1) // period, MARGIN // period
    if count <= (longest := max(RUN // period, 1)):
        yield Piece(taken, noise)
        return
    for kept in np.array_split(np.arange(count), math.ceil(count / (longest - 2 * margin))):
        first, end = max(kept[0] - margin, 0), min(kept[-1] + 1 + margin, count)
        which = slice(first, end) if period == 1 or end - first > 1 else first

        def own(array: Any, which: slice | int = which) -> Any:
            return array[which] if isinstance(array, np.ndarray) else array

        sensing, axes = (
            taken.sensing.part(slice(first, end), None),
            replace(taken.axes, frames=int(end - first) * period),
        )
        start, stop = kept[0] * period, (kept[-1] + 1) * period
        inside = slice(start - first * period, stop - first * period)
        yield Piece(
            _part(taken, sensing, axes, own),
            own(noise),
            (slice(start, stop),),
            int(first) * taken.values[0].size,
            kept=inside,
        )


def _slices(taken: Volume, noise: Noise) -> Iterator[Piece]:
    first = 0
    for index, part in enumerate(taken.parts()):
        own = (
            noise.ravel()[first : first + part.values.size].reshape(part.values.shape)
            if isinstance(noise, np.ndarray)
            else noise
        )
        yield Piece(part, part.noise if own is None else own, (index,), first, part.doubts)
        first += part.values.size


def _of_bands(piece: Piece, group: Array) -> Piece:
    taken, bands = piece.readings, group if len(group) > 1 else int(group[0])

    def own(array: Any) -> Any:
        return array.take(bands, taken.sensing.band_axis) if isinstance(array, np.ndarray) else array

    axes = replace(taken.axes, bands=len(group) if len(group) > 1 else None)
    return piece._replace(
        readings=_part(taken, taken.sensing.part(slice(None), bands), axes, own),
        noise=own(piece.noise),
        in_image=(*piece.in_image, *[slice(None)] * (len(taken.shape) - 1 - len(piece.in_image)), bands),
        numbering=own(np.arange(taken.values.size).reshape(taken.values.shape)) + piece.numbering,
    )


def _part(taken: Readings, sensing: Sensing, axes: Axes, own: Callable[[Any], Any]) -> Readings:
    return Readings(sensing, own(taken.values), axes, own(taken.weights), taken.background, own(taken.faulty))


def _bands_of_like_spread(taken: Readings) -> list[Array]:
    if taken.sensing.band_axis is None:
        return []
    spreads = []
    for values, counted in zip(
        *(np.moveaxis(a, taken.sensing.band_axis, 0) for a in (taken.values, taken.counted)), strict=True
    ):
        places = np.unravel_index(
            np.linspace(0, values.size - 1, min(values.size, MOST_COMPARED)).astype(int), values.shape
        )
        some = values[places][counted[places]].real
        spreads.append(np.ptp(np.quantile(some, (0.05, 0.95))) or np.ptp(some) or abs(some[0]) if len(some) else 0)
    order = np.argsort(spreads)
    sizes = np.array(spreads)[order]
    cuts = np.flatnonzero((sizes[1:] > OTHER_UNITS * sizes[:-1]) & (sizes[:-1] > 0)) + 1
    return [np.sort(group) for group in np.split(order, cuts)]
