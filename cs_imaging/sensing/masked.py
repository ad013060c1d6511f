"""Sampled transforms whose places are given by a mask."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._checks import numeric_array, read_only, real_array, size_text
from .._pixels import planes
from .._types import Array, Options
from .protocol import Readings
from .sampled import NONE, SampledTransform


class MaskedTransform(SampledTransform):
    """Readings come in the row order of `mask`. Bands with fewer than the others end in zeros."""

    mask: Array

    def sample_mask(self, given: ArrayLike) -> None:
        mask = real_array("mask", given, (2, 3))
        if mask.shape[:2] != self.shape[:2] or (mask.shape[2:] and self.shape[2:] not in ((), mask.shape[2:])):
            hint = ": is it transposed?" if mask.shape[1::-1] == self.shape[:2] != mask.shape[:2] else ""
            raise ValueError(f"the mask is {size_text(mask.shape)}, but the image is {size_text(self.shape)}{hint}")
        if mask.dtype != bool and (mask.min() < 0 or ((mask != 0) & (mask != mask.max())).any()):
            raise ValueError("the mask must hold only two values, such as 0 and 1 or 0 and 255, but it has others")
        self.mask, self.shape = read_only(mask != 0), max(self.shape, mask.shape, key=len)
        each = [np.flatnonzero(band) for band in planes(self.mask)]
        if not all(map(len, each)):
            raise ValueError(f"the mask is empty{' in one band' * self.mask.any().item()}, so it samples nothing")
        places = np.full((max(map(len, each)), len(each)), NONE)
        for column, band in zip(places.T, each, strict=True):
            column[: len(band)] = band
        self.sample_at(places.reshape(-1, *mask.shape[2:]))

    def picked(self, readings: ArrayLike) -> Readings:
        """Readings, or a whole array of which only the masked part counts."""
        given = numeric_array("readings", readings, (1, 2, 3), finite=False)
        if given.shape[:2] == self.shape[:2] and self.shape[2:] in ((), given.shape[2:]):
            flat = given.reshape(math.prod(self.shape[:2]), *given.shape[2:])
            given = flat[self.places] if self.same_in_each_band else np.take_along_axis(flat, self.places, 0)
            given[self.places == NONE] = 0
        elif given.ndim > 1 and min(given.shape[:2]) > 1 and len(self.places) not in given.shape:
            raise ValueError(
                f"the readings are {size_text(given.shape)}, but the mask is {size_text(self.mask.shape)} with "
                f"{len(self.places):,} places: give a whole array of the mask's shape, or one reading for each place"
            )
        return self.stored(given)

    def entries(self) -> Options:
        return {"mask": self.mask}


def shown(mask: Array) -> Array:
    """A mask as a picture: in colour for three bands, and otherwise the share of bands that sample each place."""
    return mask.mean(axis=2) if mask.shape[2:] not in ((), (3,)) else mask
