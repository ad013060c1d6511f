"""Parts of one set of readings that are decoded one after another."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..sensing.measurements import Measurements, Noise
from ..sensing.readings import Readings

OTHER_UNITS = 8.0  # a band that spreads this many times as far as the next shares no threshold or noise with it
MOST_COMPARED = 4096  # readings of a band

Index = tuple[slice | Array | int, ...]


class Piece(NamedTuple):
    readings: Readings
    noise: Noise
    in_image: Index = ()
    in_values: Index = ()
    whole: tuple[int, ...] = ()  # the shape of all values

    def numbers(self, mask: Array | None) -> Array:
        """The flat indices, among all values, of these of its own."""
        if mask is None or not self.in_values:
            return np.flatnonzero(() if mask is None else mask)
        along = [
            np.arange(size)[index]
            for size, index in zip(self.whole, (*self.in_values, *[slice(None)] * len(self.whole)), strict=False)
        ]
        own = iter(np.nonzero(mask))
        return np.ravel_multi_index([each[next(own)] if each.ndim else each for each in along], self.whole)


def pieces(taken: Measurements, noise: Noise) -> Iterator[Piece]:
    """Bands in different units go apart. One noise level above 0 says that they have the same."""
    groups = _bands_of_like_spread(taken) if taken.axes.bands and (isinstance(noise, np.ndarray) or not noise) else []
    if len(groups) < 2 or (axis := taken.sensing.band_axis) is None:
        yield Piece(taken, noise)
        return
    for group in groups:
        bands = group if len(group) > 1 else int(group[0])
        where = (slice(None),) * (axis % taken.values.ndim) + (bands,)
        own = {name: getattr(taken, name) for name in ("values", "weights", "faulty")}
        part = taken.but(
            sensing=taken.sensing.part(slice(None), bands),
            axes=replace(taken.axes, bands=len(group) if len(group) > 1 else None),
            **{name: np.ascontiguousarray(array[where]) for name, array in own.items() if array is not None},
        )
        in_image = (slice(None),) * (len(taken.shape) - 1) + (bands,)
        yield Piece(part, noise[where] if isinstance(noise, np.ndarray) else noise, in_image, where, taken.values.shape)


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
