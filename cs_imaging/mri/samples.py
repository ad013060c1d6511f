"""One image's readings before calibration, and what calibration finds."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from ..sensing.kinds.coils import Coils
from ..sensing.readings import Readings
from .calibration import gaps_of
from .noise import CoilNoise


class EmptySliceError(ValueError):
    def __init__(self) -> None:
        super().__init__("kspace is all zeros, where it is sampled")


class Acquired(NamedTuple):
    values: Array  # (coils, m)
    unread: Array  # a mask of those that were given as NaN
    places: Array  # on a grid, the mask (H, W) of the samples; off it, their points (m, 2)
    plane: tuple[int, int]
    reference: Array | None = None  # (coils, H, W): a scan that serves only to find the maps


class Calibration(NamedTuple):
    maps: Array | None  # unless the user gave them
    noise: CoilNoise
    doubts: list[str]
    delays: Array = np.zeros(2)


def refuse_infinity(kspace: Array) -> None:
    if np.isinf(kspace).any():
        raise ValueError("kspace holds infinity: give a sample that was not taken as 0 or NaN")


def readings_of(samples: Acquired, sensing: Coils, noise: CoilNoise) -> Readings:
    """Without the dead coils, and with the gaps marked as missing."""
    if len(sensing.maps) != len(samples.values):
        raise ValueError(f"maps has {len(sensing.maps)} coils, but kspace has {len(samples.values)}")
    values = samples.values * ~noise.dead[:, None]
    gaps = gaps_of(values, samples.unread, noise.level) & ~noise.dead[:, None]
    return sensing.stored(np.where(gaps, np.nan, values))
