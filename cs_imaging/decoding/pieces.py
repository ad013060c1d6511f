"""Parts of one set of readings that are decoded one after another."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..sensing.measurements import Measurements, Noise
from ..sensing.readings import Readings
from ..sensing.volume import Volume

OTHER_UNITS = 8.0  # a band that spreads this many times as far as the next shares no threshold or noise with it
MOST_COMPARED = 4096  # readings of a band

Index = tuple[slice | Array | int, ...]


class Piece(NamedTuple):
    readings: Readings
    noise: Noise
    in_image: Index = ()
    numbering: Array | int = 0  # the flat index of each of its readings among all, or of the first if they follow it
    doubts: tuple[str, ...] = ()  # that were raised when it was read

    def numbers(self, mask: Array | None) -> Array:
        """The flat indices, among all readings, of these of its own."""
        own = np.flatnonzero(() if mask is None else mask)
        return own + self.numbering if isinstance(self.numbering, int) else self.numbering.ravel()[own]


def pieces(taken: Measurements, noise: Noise) -> Iterator[Piece]:
    """Slices go one by one. So do bands in different units; one noise level above 0 says that they have the same."""
    if isinstance(taken, Volume):
        return _slices(taken, noise)
    groups = _bands_of_like_spread(taken) if taken.axes.bands and (isinstance(noise, np.ndarray) or not noise) else []
    return (_of_bands(taken, noise, group) for group in groups) if len(groups) > 1 else iter([Piece(taken, noise)])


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


def _of_bands(taken: Readings, noise: Noise, group: Array) -> Piece:
    bands = group if len(group) > 1 else int(group[0])

    def own(array: Any) -> Any:
        return array.take(bands, taken.sensing.band_axis) if isinstance(array, np.ndarray) else array

    part = taken.but(
        sensing=taken.sensing.part(slice(None), bands),
        axes=replace(taken.axes, bands=len(group) if len(group) > 1 else None),
        **{name: own(getattr(taken, name)) for name in ("values", "weights", "faulty")},
    )
    numbering = own(np.arange(taken.values.size).reshape(taken.values.shape))
    return Piece(part, own(noise), (*[slice(None)] * (len(taken.shape) - 1), bands), numbering)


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
