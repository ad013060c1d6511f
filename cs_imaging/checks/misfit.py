"""Whether the picture explains its readings, and whether it predicts held-out ones as well as `linear` does.

The numbers were fitted on the pictures of `outliers.py`, and on charts and star fields.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import norm
from .._types import Array
from ..decoding.decoder import Decoder
from ..decoding.problem import Problem
from ..decoding.stages import Stage
from .families.general import NEEDED_QUANTILE
from .held_out import Trial
from .likeness import ROUNDING, is_only_noise, signal_of

# A misfit is too large above OVER_NOISE times the noise, and the share NEGLIGIBLE_MISFIT of the signal.
OVER_NOISE = 3.0
NEGLIGIBLE_MISFIT = 0.07
GROWTH = 1.7  # it grows with the readings if the strongest have this many times the usual one
MODEL_ERROR = 0.3  # of each reading, where the model is seen to be wrong. Fitted on the brain, with crude coil maps.
STRAYED = 0.7  # a result this far from its start, over that start's own spread, is tried against `linear`
STRAYED_BY_USERS = 0.25  # likewise, that of a user's denoiser
WORSE = 1.15  # it loses if its held-out error is this many times as large


class Misfit(NamedTuple):
    share: float  # of the readings' signal
    rms: float
    grows_with_readings: bool  # as the error of a wrong model does, and noise does not

    def warning(self, usual_mistakes: str) -> str:
        found = f"no picture explains the readings: {self.share:.0%} of their signal is left over"
        if self.grows_with_readings:
            return f"{found}, and most of the strongest, which now count less: {usual_mistakes}"
        return (
            f"{found}, far more than the noise. Either a stated noise (--noise) is too low, and is estimated instead, "
            f"or {usual_mistakes}"
        )

    def discounted(self, problem: Problem) -> Problem:
        """A wrong model spoils the strongest readings most, so they count less."""
        return problem.weighted(1 / (1 + np.abs(MODEL_ERROR * problem.y / self.rms) ** 2))


def excess_misfit(problem: Problem, x: Array, noise: float) -> Misfit | None:
    """What the image leaves of the readings, if that cannot be noise."""
    roots = np.sqrt(problem.weights)
    misses = (problem.misses(x) * roots)[problem.counted]
    sizes = np.abs(problem.y * roots)[problem.counted]
    left = norm(misses)
    if left <= ROUNDING * norm(sizes) or is_only_noise(problem, noise):
        return None
    signal = norm(signal_of(problem, problem.y) * roots) or left
    rms = left / math.sqrt(len(misses))
    strongest = misses[sizes >= np.quantile(sizes, NEEDED_QUANTILE)]
    allowed = max(GROWTH * rms, OVER_NOISE * noise) * math.sqrt(len(strongest))
    grows = norm(strongest) > max(allowed, NEGLIGIBLE_MISFIT * signal)
    too_large = rms > OVER_NOISE * noise and left > NEGLIGIBLE_MISFIT * signal
    return Misfit(left / signal, rms, grows) if grows or too_large else None


def can_be_fitted(decoder: Decoder, x: Array) -> bool:
    """Whether some image gives the readings exactly. A misfit then says nothing against the model."""
    fitted = np.empty_like(x)
    decoder.project(x, 0.0, fitted, thorough=True)
    problem = decoder.problem
    return norm(problem.misses(fitted) * problem.counted) <= ROUNDING * norm(problem.y)


def has_strayed(x: Array, start: Array, distance: float = STRAYED) -> bool:
    spread = norm(start - start.mean(axis=(2, 3), keepdims=True))
    return spread > ROUNDING * norm(start) and not norm(x - start) < distance * spread


def loses_to_linear(trial: Trial | None, like: Decoder, method: str, noise: float, last: Stage | None) -> bool:
    """Whether the method predicts held-out readings clearly worse. The quick `joint` may spare its trial."""
    if trial is None:
        return False
    bar = WORSE * trial.error(trial.decoder.linear(noise))
    if not last and trial.error(trial.decoder.refine("joint", noise)) <= bar:
        return False
    return not trial.error(trial.decoder.with_effort(like.effort).refine(method, noise, last)) <= bar
