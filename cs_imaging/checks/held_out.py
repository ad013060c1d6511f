"""Cross-validation, for any sensing: some readings get a weight of 0, and an image of the rest has to predict them."""

import math
from functools import cached_property

import numpy as np

from .._types import Array
from ..decoding.decoder import Decoder
from ..decoding.problem import Problem

FEWEST_HELD = 16  # fewer readings say nothing
FEWEST_READINGS = 64  # likewise, of which some should stand out from the rest
# Set by hand, and checked with the noise estimate, on the real block camera's scenes.
TRIAL_EFFORT = 0.5
MISS_CAP = 5.0  # times the 90th percentile of the misses
SIGNIFICANT = 2.0  # standard errors: see `lead`
BETTER = 0.8  # one account clearly beats another if its held-out error is under this share of the other's


class Trial:
    """Its `decoder` is like the given one, but sees only the readings of `whole` that are not `held` out."""

    def __init__(self, whole: Problem, held: Array, like: Decoder) -> None:
        self.whole = whole
        self.held = held
        self._like = like

    def with_problem(self, other: Problem) -> "Trial":
        """Another account of the same readings, of which the same ones are held out."""
        return Trial(other, self.held, self._like)

    @cached_property
    def decoder(self) -> Decoder:
        return self._like.of(self.whole.without(self.held))

    def misses(self, x: Array) -> Array:
        """Of the readings held out, each scaled to the noise of the typical one."""
        gaps = self.whole.without(self.held).without_background(self.whole.y - self.whole.A.forward(x))
        return gaps[self.held] * np.sqrt(self.whole.weights[self.held])

    def error(self, x: Array) -> float:
        return capped_rms(self.misses(x))


def capped_rms(misses: Array) -> float:
    """Their RMS, of which no outlier decides."""
    return math.sqrt(np.mean(np.abs(misses * capping(misses)) ** 2))


def lead(misses: Array, rival_misses: Array) -> float:
    """By how many standard errors the first account predicts the same readings better than the second."""
    gains = np.abs(rival_misses) ** 2 - np.abs(misses) ** 2
    return float(gains.sum() / (np.linalg.norm(gains) or 1))


def capping(misses: Array) -> Array:
    """The factors that bring outliers down to the cap."""
    sizes = np.abs(misses)
    return np.minimum(1, MISS_CAP * np.quantile(sizes, 0.9) / np.maximum(sizes, 1e-300))
