"""The noise that a user states, and the weights that follow from it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._checks import number, numeric_array, read_only, size_text
from .._types import Array
from .photons import POISSON
from .readings import Noise, Readings

PRECISE_SHARE = 0.05  # of the readings. Fewer cannot set the level of the noise, however precise they are.
MOST_WEIGHT = 1e6  # a reading with a thousandth of the usual noise counts as exact


def arranged_noise(
    noise: object, given: tuple[int, ...], stored: tuple[int, ...], arrange: Callable[[Array], Array]
) -> Array:
    """A user's levels, in the `stored` shape of the readings. `arrange` takes them there from their `given` one."""
    levels = numeric_array("noise", noise, finite=False)
    if levels.shape == given or (levels.size == max(levels.shape) == math.prod(given) == max(given)):
        if levels.dtype.kind == "c":
            raise ValueError("noise must be a real number for each reading, but it is complex")
        return arrange(np.nan_to_num(levels.astype(float), nan=-1).reshape(given))  # NaN would be taken for a gap
    with suppress(ValueError):
        return np.broadcast_to(levels, stored)
    raise ValueError(
        f"noise is {size_text(levels.shape)}: give one level, or one for each of the {size_text(given)} readings"
    )


def is_poisson(noise: object) -> bool:
    return isinstance(noise, str) and noise.lower() == POISSON


def checked_noise(noise: object) -> Noise:
    if not isinstance(noise, np.ndarray):
        return None if noise is None else number("noise", noise)
    if not noise.ndim:
        return number("noise", noise[()])
    if noise.dtype.kind == "c" or not (noise >= 0).all():
        raise ValueError("noise must be a real number of at least 0 for each reading, and not NaN")
    return read_only(noise.astype(float))


def without_the_worthless(readings: Readings) -> Readings:
    """An infinite level, which is kept as the largest float, says that a reading was never taken."""
    noise = readings.noise
    return readings.without(noise == np.finfo(float).max) if isinstance(noise, np.ndarray) else readings


def with_one_level(readings: Readings) -> tuple[Readings, float | None]:
    """A level for each reading becomes their weights, and the level of those that say most about the image."""
    noise = readings.noise
    if not isinstance(noise, np.ndarray):
        return readings, noise
    stated = noise[(noise > 0) & without_the_worthless(readings).counted]
    if not len(stated):
        return replace(readings.without(noise > 0), noise=0.0), 0.0
    influence = np.minimum(np.quantile(stated, PRECISE_SHARE, method="lower") / stated, 1)
    level = float(np.quantile(stated, 0.5, weights=influence, method="inverted_cdf"))
    with np.errstate(divide="ignore", over="ignore"):
        weights = np.minimum((level / noise) ** 2, MOST_WEIGHT)
    return replace(readings.weighted(np.where(weights > MOST_WEIGHT**-2, weights, 0)), noise=level), level
