"""The fitted numbers of the whole-image methods. `scripts/fit_schedules.py` names the images, and fits them again."""

import math
from dataclasses import dataclass

import numpy as np

from ..priors.groups import Grouping
from .loop import Steps

REFERENCE_RATE = 0.1
HIGHEST_RATE = 1.2  # beyond it, more measurements change no threshold
TRUST_POWER = 1 / 3  # the denoiser's error falls with the rate, by this power
FEWEST_STEPS = 2


@dataclass(frozen=True)
class Schedule:
    """Thresholds are in units of the image's contrast, and for REFERENCE_RATE measurements per pixel."""

    steps: int
    momentum: float
    feedback: float  # see `Steps`
    start: float
    final: float
    bend: float  # above 1, thresholds linger near the start
    start_easing: float  # how fast the first and the last threshold fall as the rate rises
    final_easing: float
    noise_floor: float  # the last threshold's share of the noise level
    trust: float  # the error expected of the denoiser's output, as a share of the threshold

    def made_for(self, rate: float, contrast: float, noise: float, effort: float) -> Steps:
        """`contrast` and `noise` are in the image's units."""
        more, count = min(rate, HIGHEST_RATE) - REFERENCE_RATE, max(FEWEST_STEPS, round(self.steps * effort))
        final = math.hypot(contrast * self.final * math.exp(-self.final_easing * more), self.noise_floor * noise)
        start = max(contrast * self.start * math.exp(-self.start_easing * more), final)
        taus = start * (final / start) ** np.linspace(0, 1, count) ** self.bend
        trust = self.trust * (REFERENCE_RATE / rate) ** TRUST_POWER
        return Steps(taus, (noise / (trust * taus)) ** 2, self.momentum, self.feedback)


@dataclass(frozen=True)
class Blend:
    """On irregular texture a method invents detail, so its result moves back toward its smoother start."""

    onset: float
    slope: float
    most: float

    def share(self, texture: float) -> float:
        return min(self.slope * (texture - self.onset), self.most)


@dataclass(frozen=True)
class Recipe:
    """How one kind of sensing is decoded."""

    joint: Schedule
    nonlocal_: Schedule
    groupings: tuple[Grouping, ...] = (Grouping(8, 48, 8, 0.9), Grouping(4, 32, 4))
    uses: int = 3  # of groups, before they are matched again
    lead_in: float = 0.4  # the share of its steps that `joint` takes where `nonlocal` follows
    wide_every: int = 3  # one step of `joint` in this many takes wide windows,
    wide_until: float = 0.75  # for this share of the steps,
    wide_gain: float = 1.4  # at this multiple of the threshold
    joint_blend: Blend = Blend(0.74, 6.0, 0.4)  # by `Contrast.evenness`
    nonlocal_blend: Blend = Blend(0.348, 2.5, 0.6)  # by `GroupShrinkage.unlikeness`
    later_share: float = 0.5  # of the threshold, for channels after the first, where all bands have the same samples
    later_share_apart: float = 1.0  # and where they have their own
    coupling: float = 0.0  # see `filter_groups`


_JOINT = Schedule(60, 0.77, 0.2, 2.3, 0.18, 1.0, 0.75, 3.0, 0.5, 1.0)
_NONLOCAL = Schedule(66, 0.88, 0.3, 0.45, 0.07, 1.0, 0.75, 3.0, 0.4, 2.0)
RECIPES = {name: Recipe(_JOINT, _NONLOCAL) for name in ("blocks", "hadamard", "fourier", "pixels")}
OWN_DENOISER = Schedule(60, 0.8, 0.0, 1.0, 0.1, 1.0, 0.75, 3.0, 0.6, 1.5)

# The blends fade as measurements pin the detail down.
JOINT_BLEND_RATES = (0.1, 0.3)  # from full strength to none
NONLOCAL_BLEND_RATE = 0.15  # up to this rate, the onset rises as the cube root of the rate

# `linear`: lengths of the smoothing, in pixels at a rate of 1 and at the end, and the trust in it over the contrast.
LINEAR_WIDEST, LINEAR_NARROWEST, LINEAR_MOMENTUM, LINEAR_TRUST = 1.5, 0.6, 0.7, 0.3
LINEAR_STEPS, START_STEPS = 40, 6  # as a method, and as the start of the others

# The noise estimate by cross-validation, fitted on the real block camera's scenes.
AS_GOOD = 1.015  # of levels that predict about equally well, the highest gives the cleanest picture
BAR, BAR_PER_RATE = 1.025, 0.1  # a level's error over the exact fit's must be under BAR − BAR_PER_RATE·rate
