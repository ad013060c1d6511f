"""Sampled transforms whose places are given by a mask."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import read_only, real_array, size_text
from ..._limits import MAX_PIXELS
from ..._types import Array, Options
from ..axes import Axes
from ..maps.basic import NONE
from ..measurements import Measurements
from ..readings import Readings, with_gaps
from .sampled import SampledTransform


class MaskedTransform(SampledTransform):
    """Readings come in the row order of `mask`. Layers with fewer than the others end in zeros."""

    mask: Array

    def __init__(
        self, shape: tuple[int, ...], *, mask: ArrayLike, frames: int | None = None, max_pixels: int = MAX_PIXELS
    ) -> None:
        self.axes = Axes.checked(shape, max_pixels, frames)
        self.sample_mask(mask)

    def sample_mask(self, given: ArrayLike) -> None:
        mask = checked_mask(given, self.axes)
        layout = replace(self.axes, bands=mask.shape[-1] if mask.ndim == 3 + bool(self.axes.frames) else None)
        layers = layout.fixed(mask)
        if not mask.any():
            raise ValueError("the mask is empty, so it samples nothing")
        places = np.full((*layers.shape[:2], np.count_nonzero(layers, axis=(2, 3)).max()), NONE)
        for layer in np.ndindex(layers.shape[:2]):
            own = np.flatnonzero(layers[layer])
            places[layer][: len(own)] = own
        self.mask = read_only(mask)
        self.sample_at(places, layout.bands)

    def measurements(
        self, readings: ArrayLike, *, noise: ArrayLike | None = None, data_range: float | None = None
    ) -> Measurements:
        """A value for each place in the mask, or the whole array."""
        given = self.with_noise(self.picked(readings), noise, np.shape(readings), self.picked)
        return Measurements.of(self, given, data_range)

    def picked(self, readings: ArrayLike) -> Readings:
        """Readings, or a whole array of which only the masked part counts."""
        given = with_gaps("readings", readings)
        grey = replace(self.axes, bands=None).shape
        given = given.reshape(grey) if given.ndim > 3 and without_ones(given.shape) == without_ones(grey) else given
        given = given[0] if given.shape == (1, *grey) else given
        axes = self.axes_of(given)
        if given.shape == axes.shape:
            places = self.places_in(axes)
            given = axes.given(np.take_along_axis(axes.fixed(given).reshape(*places.shape[:2], -1), places, 2))
        elif given.ndim > 3 or (given.ndim > 1 and min(given.shape[:2]) > 1 and self.count not in given.shape):
            is_stack = given.shape[1:] == grey
            hint = ". For several coils use cs.from_kspace, and for a video frames=" if is_stack else ""
            raise ValueError(
                f"the readings are {size_text(given.shape)}, but the mask is {size_text(self.mask.shape)} with "
                f"{self.count:,} places: give a whole array of the mask's shape, or one reading for each place{hint}"
            )
        return self.stored(given)

    def entries(self) -> Options:
        return {"mask": self.mask}

    @property
    def first_mask(self) -> Array:
        """That of the first frame."""
        return self.mask[0] if self.axes.frames else self.mask


def checked_mask(given: ArrayLike, axes: Axes) -> Array:
    """Booleans in the shape of `axes`, with or without bands. A mask of lines, or of one frame, is repeated."""
    mask = _in_shape(real_array("mask", given, ()), axes)
    if mask.dtype != bool and (mask.min() < 0 or ((mask != 0) & (mask != mask.max())).any()):
        raise ValueError("the mask must hold only two values, such as 0 and 1 or 0 and 255, but it has others")
    return mask != 0


def _in_shape(mask: Array, axes: Axes) -> Array:
    grey = replace(axes, bands=None).shape
    if mask.shape[: len(grey)] == grey and mask.shape[len(grey) :] in ((), (axes.bands or mask.shape[-1],)):
        return mask
    if mask.ndim == 1 and axes.plane.count(len(mask)) == 2:
        raise ValueError(
            f"the mask has one value for each of {len(mask)} lines, which could be rows or columns: give it as "
            f"{len(mask)}×1 for rows, or as 1×{len(mask)} for columns"
        )
    lines = (axes.rows, 1), (1, axes.columns)
    for shape in (grey, axes.plane, *lines):
        exact = mask.ndim == 2 and shape in lines
        if mask.shape == shape if exact else without_ones(mask.shape) == without_ones(shape):
            if shape in lines and mask.ndim > 2 and mask.shape[-2:] in lines:
                shape = mask.shape[-2:]
            return np.broadcast_to(mask.reshape(shape), grey)
    hint = ": is it transposed?" if mask.shape[1::-1] == axes.plane else ""
    raise ValueError(f"the mask is {size_text(mask.shape)}, but the image is {size_text(axes.shape)}{hint}")


def without_ones(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]


def shown(mask: Array) -> Array:
    """A mask as a picture: in colour for three bands, and otherwise the share of bands that sample each place."""
    return mask.mean(axis=2) if mask.shape[2:] not in ((), (3,)) else mask
