"""Hot pixels, stars and glints. Most sensings smear one over the whole estimate, so they are taken out first."""

import numpy as np
import scipy

from .._checks import Array
from ..sensing.protocol import Projection
from .contrast import FLAT

BLUR = 9  # pixels, of the background
STANDS_OUT = 3.0  # a spike leaves a gap this many times the 99th percentile of all gaps
BRIGHTER = 3.0  # and is this many times as high as the rest of the image spans
NEAR_THE_TOP = 0.7  # of the largest gap. Lower ones may be its side lobes.
ROUNDS = 80


def find_spikes(start: Array, project: Projection) -> Array | None:
    """A sparse image of the spikes, by matching pursuit on what a smooth background leaves of the readings."""
    spikes, support, x = np.zeros_like(start), np.zeros(start.shape, bool), start.copy()
    rounding = FLAT * float(np.abs(start).max())
    for _ in range(ROUNDS):
        background = scipy.ndimage.uniform_filter(x - spikes, BLUR, axes=(1, 2))
        guess = background + spikes
        project(guess, 0.0, x)
        gap = x - guess
        sizes = np.abs(gap)
        ordinary, largest = _percentile_99(sizes[sizes > rounding]), sizes.max()
        if largest > STANDS_OUT * ordinary:
            support |= sizes > NEAR_THE_TOP * largest
        elif not support.any() or sizes[support].max() < 0.2 * ordinary:
            break
        direction = gap * support
        project(guess + direction, 0.0, moved := np.empty_like(x))
        curvature = np.vdot(direction, direction + x - moved)
        if not curvature > 0:
            break
        step = direction * (np.vdot(direction, direction) / curvature)
        spikes += step
        x += (moved - x) * (np.vdot(direction, direction) / curvature)
    if not support.any() or np.abs(spikes).max() < BRIGHTER * np.ptp(np.quantile(background, (0.01, 0.99))):
        return None
    return spikes


def _percentile_99(sizes: Array) -> float:
    rank = len(sizes) - 1 - max(len(sizes) // 100, 8)
    return float(np.partition(sizes, rank)[rank]) if rank > 0 else np.inf
