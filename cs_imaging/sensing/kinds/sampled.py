"""Sensings that keep some coefficients of a unitary transform. They share all but the transform."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import read_only, size_text
from ..._kernels.threads import Workers
from ..._limits import check_entries
from ..._types import Array
from ...decoding.loop import Projection
from ...decoding.problem import Problem
from ..axes import Axes
from ..maps.basic import NONE, LayerByLayer, LinearMap, Select
from ..projections.sampled import Layer, Replacement, each_layer, layer_by_layer
from ..protocol import Sensing
from ..readings import Readings, with_gaps
from ..recipes import RECIPES


class SampledTransform(Sensing):
    """`places` are the sampled positions in the flattened transform, as (frame, band, reading).

    It has one band where that serves all. Layers with fewer readings than the others end in NONE.
    """

    transform: LinearMap
    places: Array
    noun: str  # what its readings are
    mean_place: int | None = None  # of the one coefficient that sees the mean

    def sample_at(self, places: Array, bands: int | None) -> None:
        """`bands` is None where these places serve every band."""
        self.places = read_only(places)
        self.shared_sampling = bands is None
        self.axes = replace(self.axes, bands=bands or self.axes.bands)

    @property
    def count(self) -> int:
        """The readings of one layer."""
        return self.places.shape[2]

    @property
    def sampled_axes(self) -> Axes:
        """Without bands, unless each has its own samples."""
        return replace(self.axes, bands=None) if self.shared_sampling else self.axes

    def places_in(self, axes: Axes) -> Array:
        """The place of each reading of such an image."""
        return np.broadcast_to(self.places, (axes.frames or 1, axes.bands or 1, self.count))

    def map(self, axes: Axes) -> LinearMap:
        places = self.places_in(axes)
        return LayerByLayer(lambda layer: Select(places[layer], axes.plane) @ self.transform)

    def live(self, axes: Axes) -> Array:
        return self.places != NONE

    def patterns(self, start: int = 0, stop: int | None = None) -> Array:
        """The rows that `forward` applies, or those from `start` to `stop`, each in the sensing's shape."""
        axes = self.sampled_axes
        numbers = range(self.count)[start:stop]
        check_entries("the array of patterns", (len(numbers), *axes.shape), ": ask for some, as patterns(start, stop)")
        rows = np.zeros((len(numbers), *axes.shape), self.transform.adjoint(np.zeros(axes.plane)).dtype)
        one = copy.copy(self)
        for row, number in zip(rows, numbers, strict=True):
            one.places = self.places[..., number, None]
            row[:] = axes.given(one.map(axes).adjoint(np.ones(one.places.shape)).conj())
        return rows

    def stored(self, values: ArrayLike) -> Readings:
        return self.readings(
            *checked_series(self.axes, values, self.count, f"the sensing has {self.count:,} {self.noun}")
        )

    def problem(self, readings: Readings, unit: float, **known: Any) -> Problem:
        """A known recipe is for a still image."""
        if len(readings.values) > 1:
            known["recipe"] = RECIPES["frames"]
        projection = partial(self.projection, self.places_in(readings.axes))
        problem = super().problem(readings, unit, projection=projection, **known)
        return replace(problem, complete=problem.rate == 1 and readings.background is None)

    def projection(self, places: Array, problem: Problem, workers: Workers) -> Projection:
        """The transform is real, so the two parts of a complex layer are corrected apart."""
        parts = (np.real, np.imag) if problem.is_complex else (np.real,)
        layers = each_layer(places, problem.y, problem.weights, problem.background)
        channels = [layer._replace(values=part(layer.values)) for layer in layers for part in parts]
        return layer_by_layer([Replacement(self.transform, channel) for channel in channels], False, workers)

    def layers(self, readings: Readings) -> list[Layer]:
        return each_layer(self.places_in(readings.axes), readings.values, readings.all_weights)

    def rate(self, readings: Readings) -> float:
        axes = readings.axes
        places = self.places_in(axes)
        counted = readings.counted
        known = 0
        for layer in np.ndindex(places.shape[:2]):
            seen = np.zeros(axes.area, bool)
            seen[self.revealed(places[layer][counted[layer]], axes.is_complex)] = True
            known += int(np.count_nonzero(seen))
        return known / (axes.layers * axes.area)

    def sees_mean(self, readings: Readings) -> bool:
        """In every layer but a lost one, which has a warning of its own."""
        if self.mean_place is None:
            return True
        has_mean = (readings.counted & (self.places == self.mean_place)).any(axis=2)
        return bool(np.all(has_mean | ~readings.seen_layers))

    def revealed(self, places: Array, is_complex: bool) -> Array:
        """The coefficients that readings at these places give."""
        return places

    def part(self, exposures: Array, bands: Array) -> Self:
        part = copy.copy(self)
        part.places = self.places[exposures] if self.shared_sampling else self.places[np.ix_(exposures, bands)]
        return part

    def summary(self) -> str:
        where = " in each frame" if self.axes.frames else ""
        return f"{self.count:,} {self.noun}{where}"


def checked_series(made_for: Axes, values: ArrayLike, count: int, reason: str) -> tuple[Array, Axes]:
    """Readings in the shape `axes.around(count)`, and those axes, which take their bands from the readings.

    One row or one column is a vector, as text and MAT files store it.
    """
    lead = bool(made_for.frames)
    array = with_gaps("readings", values, (1, 2, 2 + lead) if lead else (1, 2))
    if array.size == count and not made_for.bands and (made_for.frames or 1) == 1:
        array = array.reshape(made_for.around(count))
    bands = array.shape[-1] if array.ndim == 2 + lead else None
    axes = replace(made_for, bands=made_for.bands or bands, is_complex=array.dtype.kind == "c")
    if array.shape != axes.around(count):
        hint = ". Is it transposed?" if array.ndim == 2 and array.shape[1 - lead] == count else ""
        wanted = size_text(made_for.around(count))
        raise ValueError(f"readings: expected {wanted}, since {reason}, but found {size_text(array.shape)}{hint}")
    return array, axes


def refuse_beside(name: str, **others: object) -> None:
    """Refuse any of the other options, since `name` was given."""
    conflicts = [other for other, value in others.items() if value is not None]
    if conflicts:
        raise ValueError(f"give {name} or {conflicts[0]}, not both: {name} already says what is sampled")
