"""Readings that count photons. The variance of a count is its mean, so each has a noise of its own."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import warn
from .._types import Array

POISSON = "poisson"
MOST_PHOTONS = 1e15  # in a reading, beyond which none can be drawn
FEWEST_COMPARED = 100  # pairs of neighbours
# Set by hand, and checked on scikit-image's samples, as they are and as counts.
TOO_SMOOTH = 0.4  # see `scatter`: photographs of 8 bits have about 0.2
LIKE_COUNTS = (0.85, 1.5)  # likewise: unstated noise is taken for that of counts within this range,
LOW_COUNTS = 10  # if their mean is no higher
DIMMEST = 0.1  # of the mean variance. No count is trusted more than that, least of all a 0.


class Photons(NamedTuple):
    value: float = 1.0  # of one photon, in the units of the readings
    detector: float = 0.0  # the deviation of the Gaussian noise that the detector adds

    def levels(self, expected: Array) -> Array:
        """The noise of readings with these means."""
        means = np.maximum(expected, DIMMEST * expected.mean())
        return np.hypot(np.sqrt(means) * math.sqrt(self.value), self.detector)

    def drawn(self, means: Array, rng: np.random.Generator) -> Array:
        """Readings without the detector's noise."""
        counts = np.maximum(means / self.value, 0)
        if counts.max() > MOST_PHOTONS:
            raise ValueError(f"photons is too high: a reading would count {counts.max():.3g}. Leave it out")
        return self.value * rng.poisson(counts)


class Anscombe:
    """A square root, after which all counts have the same `noise` (Anscombe, 1948)."""

    def __init__(self, photons: Photons, mean: float, noise: float) -> None:
        self._value = photons.value
        self._detector = (photons.detector / photons.value) ** 2
        # The root's variance is 1 only for high counts. This fits the true one to within 0.03.
        variance = -math.expm1(-1.26 * max(mean / photons.value + self._detector, 1e-6))
        self._scale = noise / math.sqrt(variance)

    def forward(self, readings: Array) -> Array:
        return 2 * self._scale * np.sqrt(np.maximum(readings / self._value + 3 / 8 + self._detector, 0))

    def inverse(self, means: Array) -> Array:
        """The mean of the counts, from the mean of their roots, in the closed form of Mäkitalo and Foi (2011)."""
        root = np.maximum(means / self._scale, math.sqrt(1.5))
        counts = root**2 / 4 - 1 / 8 + math.sqrt(1.5) * (1 / (4 * root) + 5 / (8 * root**3)) - 11 / (8 * root**2)
        return self._value * np.maximum(counts - self._detector, 0)


def check_counts(values: Array) -> None:
    """Those that were taken, in their order."""
    if np.iscomplexobj(values) or values.min() < 0:
        found = "complex" if np.iscomplexobj(values) else f"as low as {values.min():g}"
        raise ValueError(
            f'noise="poisson" needs counts, but the readings are {found}: give them as they were counted, with '
            "nothing subtracted"
        )
    broken = values[values % 1 != 0]
    advice = "divide them by what one photon adds, or else give the noise as a number or leave it out"
    if len(broken):
        raise ValueError(f'noise="poisson" needs counts, but a reading is {broken[0]:g}: {advice}')
    if len(values) < FEWEST_COMPARED or values.max() > 2**53:
        return
    step = np.gcd.reduce(values.astype(np.int64))
    if step > 1:
        warn(f"the readings are all multiples of {step}, so they are probably not counts: {advice}")
    elif scatter(values) < TOO_SMOOTH:
        warn(f"neighbouring readings differ far less than counts would, so they are probably not counts: {advice}")


def scatter(counts: Array) -> float:
    """How much neighbours differ, where counts of an even scene give about 1. Edges are capped. Infinite if unknown."""
    sums = counts[1:] + counts[:-1]
    lit = sums > 0
    if np.count_nonzero(lit) < FEWEST_COMPARED:
        return math.inf
    return float(np.mean(np.minimum(np.diff(counts)[lit] ** 2 / sums[lit], 2.0)) / 0.75)


def are_low_counts(values: Array) -> bool:
    """Whether they are few photons beyond much doubt, though nobody said so."""
    if np.iscomplexobj(values) or not 0 < values.mean() <= LOW_COUNTS or values.min() < 0 or (values % 1).any():
        return False
    return len(np.unique(values)) > 2 and LIKE_COUNTS[0] < scatter(values) < LIKE_COUNTS[1]


def doubt_roots_of_counts(values: Array, levels: Array) -> None:
    """A count that is low by chance would be trusted most, and darken the picture."""
    if np.isrealobj(values) and np.ptp(levels) and np.median(values) < 100 and np.allclose(levels, abs(values) ** 0.5):
        warn(
            "the noise is the root of each count, so low counts are trusted most, a 0 as exact, and the picture is too "
            'dark: give noise="poisson" (--noise poisson)'
        )
