"""Readings: what an instrument gave, and how much each number counts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import double, numeric_array, peak, read_only
from .._types import Array, Options
from .axes import Axes
from .photons import Photons

Noise = float | Array | None  # one level, one for each reading, or unknown


@dataclass(frozen=True, eq=False)
class Readings:
    """The values are on fixed axes: (exposure, band or coil, ...). Every array but the background has their shape.

    A reading of weight w has 1/√w times the noise of the typical one. A weight of 0 stands for one that is missing,
    held out or rejected, and its value is then 0.
    """

    values: Array
    axes: Axes  # of the image
    weights: Array | None = None  # unless all are 1
    noise: Noise = None
    background: Array | None = None  # (readings in a layer, k): each layer holds an unknown mix of these columns
    faulty: Array | None = None  # a mask of those that the instrument's own records prove wrong
    at_least: Array | None = None  # what each is known to reach where it saturated, and NaN elsewhere
    photons: Photons | None = None  # if they count light. The noise then follows from them.

    @classmethod
    def checked(cls, values: Array, axes: Axes, live: Array | None = None) -> "Readings":
        """With a copy of the values. NaN stands for a reading not taken, as does a place that is not `live`."""
        copied = np.array(double(values), order="C")
        absent = np.isnan(copied) if live is None else np.isnan(copied) | ~live
        if absent.all():
            raise ValueError("every reading is NaN or masked, so there is nothing to reconstruct from")
        copied[absent] = 0
        return cls(read_only(copied), axes, (~absent).astype(np.float32) if absent.any() else None)

    @cached_property
    def largest(self) -> float:
        return peak(self.values)

    @property
    def counted(self) -> Array:
        """A mask of the readings that have any weight."""
        return np.broadcast_to(True, self.values.shape) if self.weights is None else self.weights > 0

    @property
    def all_weights(self) -> Array:
        """An array even where all are 1."""
        return self.counted if self.weights is None else self.weights

    @property
    def count(self) -> int:
        return self.values.size if self.weights is None else int(np.count_nonzero(self.weights))

    @property
    def seen_layers(self) -> Array:
        """(exposure, band or coil): a mask of the layers that have any reading."""
        layers = self.values.shape[:2]
        return np.ones(layers, bool) if self.weights is None else np.asarray(self.weights.reshape(*layers, -1).any(2))

    def as_real(self, real: bool = True) -> "Readings":
        return replace(self, axes=replace(self.axes, is_complex=not real))

    def weighted(self, factors: Array) -> "Readings":
        weights = (factors if self.weights is None else factors * self.weights).astype(np.float32)
        return replace(self, values=np.where(weights > 0, self.values, 0), weights=weights)

    def without(self, mask: Array | None) -> "Readings":
        return self.weighted(~mask) if mask is not None and mask.any() else self

    def selected(self, select: Callable[[Array], Array], axes: Axes) -> "Readings":
        """Some of them, which are of an image with these axes."""
        arrays = {name: getattr(self, name) for name in ("values", "weights", "noise", "faulty", "at_least")}
        chosen: Options = {name: select(array) for name, array in arrays.items() if np.ndim(array)}
        return replace(self, axes=axes, **chosen)


def with_gaps(name: str, given: ArrayLike, dimensions: tuple[int, ...] = ()) -> Array:
    """A user's readings as an array, with NaN for the masked entries of a masked one."""
    if isinstance(given, np.ma.MaskedArray):
        given = np.where(np.ma.getmaskarray(given), np.nan, numeric_array(name, given.data, finite=False))
    return numeric_array(name, given, dimensions, finite=False)
