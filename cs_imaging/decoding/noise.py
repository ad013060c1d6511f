"""The noise level of readings that state none.

Where the sensing cannot read it off, some readings are held out. The level to assume is the one at which a
reconstruction from the others predicts them best. That also counts what real instruments add beside noise, such as an
imperfectly known matrix.
"""

import math

import numpy as np

from .._checks import Array
from .._kernels.threads import Workers
from .._pixels import from_channels
from ..sensing.protocol import Readings
from .presets import block_choices
from .schedules import AS_GOOD, BAR, BAR_PER_RATE
from .whole import Decoder

EFFORT = 0.5  # of the trial reconstructions
MAX_HALVINGS = 8
SAME = 0.005  # errors this close count as equal
OUTLIER = 5.0  # misses are capped at this multiple of their 90th percentile


def estimate_noise(readings: Readings, unit: float, workers: Workers) -> float:
    if (level := readings.sensing.noise_level(readings)) is not None:
        return level
    if (split := readings.sensing.hold_out(readings)) is None:
        return 0.0
    decoder, scale = Decoder(split.rest, block_choices(), unit, EFFORT, workers), unit * readings.sensing.gain

    def held_out_error(noise: float) -> float:
        image = decoder.refine(decoder.start(noise), noise, "joint") * np.float64(unit)
        return _capped_rms(np.abs(split.misses(from_channels(image, split.rest.shape))) / scale) * scale

    # The error of the exact fit includes the noise, so it bounds the level from above.
    exact = level = held_out_error(0.0)
    errors = {0.0: exact}
    for _ in range(MAX_HALVINGS if exact else 0):
        errors[level] = held_out_error(level)
        # Lower levels only move back toward the exact fit once the error is past its dip, or has reached that fit's.
        above = errors.get(2 * level)
        if above is not None and (errors[level] > above or abs(errors[level] / exact - 1) < SAME):
            break
        level /= 2
    # Smoothing also costs detail that was measured, which held-out readings cannot show. The higher the sampling rate,
    # the more there is of it, and the more clearly a level must beat the exact fit.
    rate = min(readings.measurements_per_pixel, 1)
    bar = min(AS_GOOD * min(errors.values()), (BAR - BAR_PER_RATE * rate) * exact)
    return max((level for level, error in errors.items() if error <= bar), default=0.0)


def _capped_rms(sizes: Array) -> float:
    return math.sqrt(np.mean(np.minimum(sizes, OUTLIER * np.quantile(sizes, 0.9)) ** 2))
