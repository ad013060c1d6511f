"""Sensings that keep some coefficients of a unitary transform. They share all but the transform."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import double, numeric_array, read_only, size_text
from .._kernels.threads import Workers
from .._limits import check_entries
from .._pixels import planes
from .._types import Array
from .protocol import Projection, Readings, Sensing

NONE = -1  # the place of a reading that only pads a band to the length of the others
LEAST_RIDGE = 1e-9  # keeps the fit of a background determined where there is no noise


class Equations(NamedTuple):
    """What the readings of one channel say: each of these coefficients was seen `counts` times, with this mean."""

    places: Array
    counts: Array
    means: Array

    @classmethod
    def of(cls, places: Array, values: Array) -> "Equations":
        """`values` may have further axes."""
        distinct, inverse, counts = np.unique(places, return_inverse=True, return_counts=True)
        sums = np.zeros((len(distinct), *values.shape[1:]), values.dtype)
        np.add.at(sums, inverse, values)
        real = distinct != NONE
        return cls(distinct[real], counts[real].astype(np.float32), (sums.T / counts).T[real])


class SampledTransform(Sensing):
    """`places` are the sampled positions in the flattened transform: (m,) for all bands alike, or (m, bands)."""

    places: Array
    noun: str  # what its readings are

    def sample_at(self, places: Array) -> None:
        self.places, self.same_in_each_band = read_only(places), places.ndim == 1

    @abstractmethod
    def transform(self, plane: Array) -> Array: ...

    @abstractmethod
    def inverse(self, coefficients: Array) -> Array: ...

    def band_places(self, band: int) -> Array:
        return self.places if self.same_in_each_band else self.places[:, band]

    def forward(self, image: ArrayLike) -> Array:
        """The readings, as (m,) or (m, bands)."""
        pixels, columns = self.checked(image), []
        for band, plane in enumerate(planes(pixels)):
            places = self.band_places(band)
            columns.append(np.where(places == NONE, 0, self.transform(double(plane)).ravel()[places]))
        return np.stack(columns, 1).reshape(-1, *pixels.shape[2:])

    def adjoint(self, readings: ArrayLike) -> Array:
        given, bands = self.stored(readings), []
        for band, values in enumerate(columns_of(given.values)):
            coefficients = np.zeros(math.prod(self.shape[:2]) + 1, values.dtype)  # the last takes the padding
            np.add.at(coefficients, self.band_places(band), values)
            bands.append(self.inverse(coefficients[:-1].reshape(self.shape[:2])))
        return np.stack(bands, -1).reshape(given.shape)

    def patterns(self, start: int = 0, stop: int | None = None) -> Array:
        """The rows that `forward` applies, or those from `start` to `stop`, each in the sensing's shape."""
        chosen = self.places[start:stop]
        check_entries("the array of patterns", (len(chosen), *self.shape), ": ask for some, as patterns(start, stop)")
        rows = np.zeros((chosen.size, *self.shape[:2]), self.inverse(np.zeros(self.shape[:2])).dtype)
        for row, place in zip(rows, chosen.ravel(), strict=True):
            row.flat[place] = place != NONE
            row[:] = self.inverse(row).conj()
        return rows if chosen.ndim == 1 else np.moveaxis(rows.reshape(*chosen.shape, *self.shape[:2]), 1, -1)

    def stored(self, values: ArrayLike) -> Readings:
        return checked_readings(self, values, len(self.places), f"the sensing has {len(self.places):,} {self.noun}")

    def simulate(self, image: Array, noise: float, rng: np.random.Generator) -> Readings:
        readings = super().simulate(image, noise, rng)
        readings.values[self.places == NONE] = 0
        return readings

    def projection(self, readings: Readings, unit: float, workers: Workers) -> Projection:
        channels, parts = [], 1 + readings.is_complex
        for band, values in enumerate(columns_of(readings.values / unit)):
            for part in (values.real, values.imag)[:parts]:
                channels.append(
                    Replacement(self.transform, self.inverse, self.band_places(band), part, readings.background)
                )
        return channel_by_channel(channels, workers)

    def distinct(self, places: Array, readings: Readings) -> int:
        """The number of coefficients that readings at these places reveal."""
        seen = np.zeros(math.prod(self.shape[:2]) + 1, bool)
        seen[places] = True
        return int(seen[:-1].sum())

    def rate(self, readings: Readings) -> float:
        counts = [self.distinct(places, readings) for places in columns_of(self.places)]
        return sum(counts) / len(counts) / math.prod(self.shape[:2])

    def determines(self, readings: Readings) -> bool:
        return self.rate(readings) == 1 and readings.background is None

    def summary(self) -> str:
        return f"{len(self.places):,} {self.noun}"


class Replacement:
    """The projection of one channel: each measured coefficient c becomes (count·mean + ridge·c)/(count + ridge)."""

    def __init__(
        self,
        transform: Callable[[Array], Array],
        inverse: Callable[[Array], Array],
        places: Array,
        values: Array,
        background: Array | None = None,
    ) -> None:
        self._transform, self._inverse, self.equations = transform, inverse, Equations.of(places, values)
        self._background = None if background is None else Equations.of(places, background).means
        if background is not None:  # where a reading is repeated, its changes show the background directly
            rows = np.searchsorted(self.equations.places, places)
            changes = background - self._background[rows]  # type: ignore[index]
            self._direct = changes.T @ changes, changes.T @ values

    def __call__(self, z: Array, ridge: float) -> Array:
        places, counts, means = self.equations
        coefficients = self._transform(z)
        gap = means - coefficients.ravel()[places]
        if (background := self._background) is not None:
            least = max(ridge, LEAST_RIDGE)
            weighted = background.T * (counts / (counts + least) * np.float64(least))
            gap -= (
                background
                @ np.linalg.lstsq(weighted @ background + self._direct[0], weighted @ gap + self._direct[1])[0]
            )
        correction = np.zeros(coefficients.shape, coefficients.dtype)
        correction.ravel()[places] = gap * (counts / (counts + ridge)) if ridge else gap
        return self._inverse(correction)


def channel_by_channel(corrections: list[Replacement], workers: Workers) -> Projection:
    """The projection that corrects each channel on its own."""

    def project(z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        workers.each(lambda c: np.add(z[c], corrections[c](z[c], ridge), out=out[c]), range(len(z)))

    return project


def columns_of(values: Array) -> Array:
    """(m,) or (m, bands), as a row for each band."""
    return values.reshape(len(values), -1).T


def checked_readings(sensing: Sensing, values: ArrayLike, count: int, reason: str) -> Readings:
    """Readings as (count,) or (count, bands). One row or one column is a vector, as text and MAT files store it."""
    array = double(numeric_array("readings", values, (1, 2)))
    if array.ndim == 2 and array.size == count and sensing.shape[2:] != (1,):
        array = array.ravel()
    if len(array) != count or sensing.shape[2:] not in ((), array.shape[1:]):
        hint = ". Is it transposed?" if array.shape[1:] == (count,) else ""
        wanted = size_text((count, *sensing.shape[2:]))
        raise ValueError(f"readings: expected {wanted}, since {reason}, but found {size_text(array.shape)}{hint}")
    return Readings(sensing, array, (*sensing.shape[:2], *array.shape[1:]), array.dtype.kind == "c")


def refuse_beside(name: str, **others: object) -> None:
    """Refuse any of the other options, since `name` was given."""
    for other in (other for other, value in others.items() if value is not None):
        raise ValueError(f"give {name} or {other}, not both: {name} already says what is sampled")
