"""The noise level of readings that state none.

Where the sensing cannot read it off, some readings are held out. The level to assume is the one at which a
reconstruction from the others predicts them best. That also counts what real instruments add beside noise, such as an
imperfectly known matrix. For scans, they also say how much of the smooth estimate to blend in.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._kernels.threads import Workers
from .._pixels import from_channels
from .._types import Array
from ..sensing.protocol import Readings
from .presets import block_choices
from .schedules import AS_GOOD, BAR, BAR_PER_RATE
from .whole import Decoder

EFFORT = 0.5  # of the trial reconstructions
MAX_HALVINGS = 8
SAME = 0.005  # errors this close count as equal
OUTLIER = 5.0  # misses are capped at this multiple of their 90th percentile


class Estimate(NamedTuple):
    noise: float
    linear_share: float | None = None  # see `Recipe`


def estimate(readings: Readings, method: str, unit: float, workers: Workers) -> Estimate:
    """Read off the readings where the sensing can do that, and otherwise by cross-validation."""
    if (level := readings.sensing.noise_level(readings)) is not None:
        return Estimate(level)
    if (split := readings.sensing.hold_out(readings)) is None:
        return Estimate(0.0)
    decoder, scale = Decoder(split.rest, block_choices(), unit, EFFORT, workers), unit * readings.sensing.gain

    def misses(x: Array) -> Array:
        return split.misses(from_channels(x * np.float64(unit), split.rest.shape)) / scale

    def error_at(noise: float) -> float:
        found = misses(decoder.refine(decoder.start(noise), noise, "joint"))
        return math.sqrt(np.mean(np.abs(found * _capping(found)) ** 2)) * scale

    level = _best_level(error_at, min(readings.measurements_per_pixel, 1))
    if method == "linear" or not decoder.recipe.linear_share:
        return Estimate(level)
    own = misses(decoder.refine(decoder.start(level), level, method))
    change = (misses(decoder.linear(level)) - own) * _capping(own)
    share = -np.vdot(change, own * _capping(own)).real / (np.vdot(change, change).real or 1)
    return Estimate(level, float(np.clip(share, 0, 1)))


def _best_level(error_at: Callable[[float], float], rate: float) -> float:
    """The highest noise level that predicts held-out readings about as well as the best does."""
    # The error of the exact fit includes the noise, so it bounds the level from above.
    exact = level = error_at(0.0)
    errors = {0.0: exact}
    for _ in range(MAX_HALVINGS if exact else 0):
        errors[level] = error_at(level)
        # Lower levels only move back toward the exact fit once the error is past its dip, or has reached that fit's.
        above = errors.get(2 * level)
        if above is not None and (errors[level] > above or abs(errors[level] / exact - 1) < SAME):
            break
        level /= 2
    # Smoothing also costs detail that was measured, which held-out readings cannot show. The higher the sampling rate,
    # the more there is of it, and the more clearly a level must beat the exact fit.
    bar = min(AS_GOOD * min(errors.values()), (BAR - BAR_PER_RATE * rate) * exact)
    best = max((level for level, error in errors.items() if error <= bar), default=0.0)
    # A wrongly known matrix leaves stripes that the held-out readings share, so there the bound is too low.
    return 2 * best if best == exact and error_at(2 * best) <= bar else best


def _capping(misses: Array) -> Array:
    """The factors that bring outliers down to the cap."""
    sizes = np.abs(misses)
    return np.minimum(1, OUTLIER * np.quantile(sizes, 0.9) / np.maximum(sizes, 1e-300))
