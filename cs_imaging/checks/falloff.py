"""Whether readings of frequencies look like an image's, whose coarse ones are the larger."""

import math

import numpy as np

from .._types import Array

MOST_RANKED = 2048  # readings. They fix a correlation to ±0.02.
HARMLESS = 0.15  # the root of the share of the error that 0.1 dB stands for
FEWEST_RANKED = 128
LEAST_FALLOFF = 0.08  # ordinary pictures have 0.3 to 0.75, and shuffled readings 0


def falloff(values: Array, radius: Array) -> float:
    """Minus the rank correlation of a reading's size with its frequency."""
    step = 1 + values.size // MOST_RANKED
    sizes = np.abs(values.ravel()[::step])
    radii = radius.ravel()[::step]
    shuffled = np.random.default_rng(0).permutation(len(sizes))  # so that ties say nothing
    first, second = (np.argsort(np.argsort(side[shuffled])) - (len(side) - 1) / 2 for side in (sizes, radii))
    return -float(first @ second / (first @ first or 1))


def harmless(sizes: Array) -> float:
    """The largest error in one of these readings that costs the picture under 0.1 dB, beside their noise."""
    return HARMLESS * math.sqrt(sizes.size) * float(np.median(sizes))


def chance(count: int) -> float:
    """A `falloff`, or a like share, that so many shuffled readings all but never reach."""
    return max(LEAST_FALLOFF, 3.5 / math.sqrt(min(count, MOST_RANKED)))
