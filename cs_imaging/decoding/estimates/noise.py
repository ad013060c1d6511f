"""The noise level of readings that state none.

Readings of frequencies show it as the floor under their spectrum. Of all others some are held out, and the level is the
highest at which an image of the rest predicts them well. That also counts what real instruments add beside noise, such
as an imperfectly known matrix. A scan's level is never above that of its flattest areas, and its held-out readings also
say how much of the smooth estimate to blend in.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...sensing.protocol import Prepared
from ...sensing.readings import Readings
from ..recipes import AS_GOOD, BAR, BAR_PER_RATE, NOISE_GAIN, SHARE_SPREAD, USUAL_SHARE
from ..whole import Request
from .flat_areas import flat_noise
from .held_out import Trial, capping
from .spectrum import noise_floor

MAX_HALVINGS = 8
SAME = 0.005  # errors this close count as equal


class Estimate(NamedTuple):
    noise: float
    linear_share: float | None = None  # see `Recipe`


def estimate(prepared: Prepared, request: Request, unit: float) -> Estimate:
    readings = prepared.readings
    if prepared.frequencies is not None:
        return Estimate(_under_the_spectrum(readings, *prepared.frequencies))
    flat = None if prepared.places is None else flat_noise(readings, prepared.places, prepared.gains)
    if (trial := Trial.of(prepared, request, unit)) is None:
        return Estimate(0.0)
    decoder, error_at = trial.decoder, cache(lambda noise: trial.error(trial.decoder.refine(noise, "joint")))
    level = _best_level(error_at, min(readings.traits.rate, 1)) if flat is None else _confirmed(error_at, flat)
    if request.method == "linear" or not decoder.recipe.linear_share:
        return Estimate(level)
    own, smooth = (trial.misses(x) / unit for x in (decoder.refine(level, request.method), decoder.linear(level)))
    return Estimate(level, _best_share(own * capping(own), (smooth - own) * capping(own)))


def _best_share(misses: Array, change: Array) -> float:
    """How much of the change leaves the least of the misses. It leans to the usual share as far as it is uncertain."""
    size = np.vdot(change, change).real or 1
    share = -np.sum(change.conj() * misses).real / size
    variance = np.sum(np.abs(change * (misses + share * change)) ** 2) / size**2
    return float(np.clip(share + (USUAL_SHARE - share) * variance / (variance + SHARE_SPREAD**2), 0, 1))


def _under_the_spectrum(readings: Readings, down: Array, across: Array) -> float:
    counted, values, radius = readings.counted, readings.values, np.hypot(down, across)
    if readings.background is not None:  # fitted to the fine patterns, where the image is weak
        values = readings.weighted(radius >= np.median(radius)).without_background(values)
    return noise_floor(*(readings.rows(part)[readings.rows(counted)] for part in (values, down, across)))


def _confirmed(error_at: Callable[[float], float], level: float) -> float:
    """The level, or less where it stands for texture: taking out true noise improves the prediction."""
    exact = error_at(0.0)
    for lower in (level / 2**k for k in range(MAX_HALVINGS if exact and level else 0)):
        if error_at(lower) <= exact * (1 + SAME - NOISE_GAIN * (lower / exact) ** 2):
            return lower
    return 0.0


def _best_level(error_at: Callable[[float], float], rate: float) -> float:
    """The highest noise level that predicts held-out readings about as well as the best does."""
    # The error of the exact fit includes the noise. A wrongly known matrix leaves stripes that the held-out readings
    # share, so the search starts at twice that.
    errors = {0.0: (exact := error_at(0.0))}
    for level in (2 * exact / 2**k for k in range(MAX_HALVINGS if exact else 0)):
        errors[level], above = error_at(level), errors.get(2 * level)
        # Lower levels only move back toward the exact fit once the error is past its dip, or has reached that fit's.
        if above is not None and (errors[level] > above or abs(errors[level] / exact - 1) < SAME):
            break
    # Smoothing also costs detail that was measured, which held-out readings cannot show. The higher the sampling rate,
    # the more there is of it, and the more clearly a level must beat the exact fit.
    bar = min(AS_GOOD * min(errors.values()), (BAR - BAR_PER_RATE * rate) * exact)
    return max((level for level, error in errors.items() if error <= bar), default=0.0)
