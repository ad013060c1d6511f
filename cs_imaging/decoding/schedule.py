"""How the threshold falls within a stage."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .contrast import Contrast
from .loop import Steps

REFERENCE_RATE = 0.1  # measurements per pixel, for which a schedule states its thresholds
FEWEST_STEPS = 2
# Fitted with the schedules, on the images of `scripts/fitting_cases.py`.
HIGHEST_RATE = 1.2  # beyond it, more measurements change no threshold
TRUST_POWER = 1 / 3  # the denoiser's error falls with the rate, by this power
# A small, bright part gets steps of its own first. Fitted on scikit-image's camera, with hot pixels and glints.
PRELUDE_FROM = 2.0  # the contrast with that part, over the contrast without it
PRELUDE_PER_DECADE = 0.5  # of that ratio: the share of the steps that is added


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Thresholds are in units of the image's contrast."""

    steps: float
    momentum: float
    feedback: float  # see `Steps`
    start: float
    final: float
    bend: float = 1.0  # above 1, thresholds linger near the start
    start_easing: float = 0.75  # how fast the first threshold falls as the rate rises
    final_easing: float = 3.0  # and the last
    noise_floor: float  # the last threshold's share of the noise level
    trust: float  # the error expected of the denoiser's output, as a share of the threshold

    def shortened(self, share: float) -> "Schedule":
        return replace(self, steps=self.steps * share)

    def steps_for(self, rate: float, contrast: Contrast, noise: float, effort: float) -> Steps:
        """`noise` is that of one real number."""
        extra_rate = min(rate, HIGHEST_RATE) - REFERENCE_RATE
        final = contrast.ordinary * self.final * math.exp(-self.final_easing * extra_rate)
        final = math.hypot(final, self.noise_floor * noise)
        start = contrast.ordinary * self.start * math.exp(-self.start_easing * extra_rate)
        start = max(start, final)

        count = max(FEWEST_STEPS, round(self.steps * effort))
        progress = np.linspace(0, 1, count) ** self.bend
        taus = start * (final / start) ** progress
        excess = contrast.with_outliers / contrast.ordinary
        if excess > PRELUDE_FROM:
            added = round(count * min(PRELUDE_PER_DECADE * math.log10(excess), 1))
            taus = np.append(np.geomspace(start * excess, start, added, endpoint=False), taus)
        denoiser_errors = self.trust * (REFERENCE_RATE / rate) ** TRUST_POWER * taus
        return Steps(taus, (noise / denoiser_errors) ** 2, self.momentum, self.feedback)
