"""The fitted numbers of the whole-image methods.

Unless a comment names others, they were fitted on the images of `scripts/fit_schedules.py`, which fits the schedules
again. `docs/quality.md` lists what else guided them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..priors.groups import Grouping
from .estimates.contrast import Contrast
from .loop import Steps

REFERENCE_RATE = 0.1
HIGHEST_RATE = 1.2  # beyond it, more measurements change no threshold
TRUST_POWER = 1 / 3  # the denoiser's error falls with the rate, by this power
FEWEST_STEPS = 2
PRELUDE_FROM, PRELUDE_PER_DECADE = 2.0, 0.5  # see `made_for`. Fitted on camera with hot pixels and glints.


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Thresholds are in units of the image's contrast, and for REFERENCE_RATE measurements per pixel."""

    steps: int
    momentum: float
    feedback: float  # see `Steps`
    start: float
    final: float
    bend: float = 1.0  # above 1, thresholds linger near the start
    start_easing: float = 0.75  # how fast the first and the last threshold fall as the rate rises
    final_easing: float = 3.0
    noise_floor: float  # the last threshold's share of the noise level
    trust: float  # the error expected of the denoiser's output, as a share of the threshold

    def made_for(self, rate: float, contrast: Contrast, noise: float, effort: float) -> Steps:
        """`noise` is in the image's units."""
        more, count = min(rate, HIGHEST_RATE) - REFERENCE_RATE, max(FEWEST_STEPS, round(self.steps * effort))
        level, excess = contrast.ordinary, contrast.with_outliers / contrast.ordinary
        final = math.hypot(level * self.final * math.exp(-self.final_easing * more), self.noise_floor * noise)
        start = max(level * self.start * math.exp(-self.start_easing * more), final)
        taus = start * (final / start) ** np.linspace(0, 1, count) ** self.bend
        if excess > PRELUDE_FROM:  # a small, bright part gets steps of its own first, and the rest its usual ones
            extra = round(count * min(PRELUDE_PER_DECADE * math.log10(excess), 1))
            taus = np.append(np.geomspace(start * excess, start, extra, endpoint=False), taus)
        trust = self.trust * (REFERENCE_RATE / rate) ** TRUST_POWER
        return Steps(taus, (noise / (trust * taus)) ** 2, self.momentum, self.feedback)


@dataclass(frozen=True)
class Blend:
    """On irregular texture a method invents detail, so its result moves back toward the method before."""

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
    groupings: tuple[Grouping, ...] = (Grouping(8, 56, 9, 0.9), Grouping(5, 40, 6, 0.9))
    start: str = "smooth"  # its row of `STARTS`
    uses: int = 3  # of groups, before they are matched again
    lead_in: float = 0.8  # the share of its steps that `joint` takes where `nonlocal` follows
    wide_every: int = 3  # one step of `joint` in this many takes wide windows,
    wide_until: float = 0.75  # for this share of the steps,
    wide_gain: float = 1.4  # at this multiple of the threshold
    nonlocal_blend: Blend = Blend(0.36, 2.5, 0.6)  # by `GroupShrinkage.unlikeness`
    phase_blur: float = 4.0  # pixels. A complex image's phase mostly changes more slowly than this.
    blends: bool = True  # whether a result on texture moves back toward the method before
    groups_in_joint: float = 0.0  # the share of the steps of `nonlocal` with which `joint` ends
    linear_share: float = 0.0  # of `linear` in `nonlocal`. If above 0, cross-validation may choose another.


# Where the low frequencies are measured, and detail is not.
_SMALL_GROUPS = (Grouping(7, 32, 7, every=2), Grouping(4, 24, 4))

RECIPES = {
    "general": Recipe(
        Schedule(steps=60, momentum=0.79, feedback=0.4, start=2.3, final=0.18, noise_floor=0.5, trust=1.0),
        Schedule(
            steps=72, momentum=0.9, feedback=0.45, start=0.65, final=0.075, start_easing=2.5, noise_floor=0.3, trust=2.0
        ),
    ),
    "hadamard": Recipe(
        Schedule(steps=40, momentum=0.85, feedback=0.45, start=6.0, final=0.2, noise_floor=0.5, trust=0.7),
        Schedule(
            steps=60,
            momentum=0.89,
            feedback=0.32,
            start=0.68,
            final=0.044,
            bend=1.25,
            start_easing=2.5,
            noise_floor=0.2,
            trust=1.8,
        ),
        (Grouping(7, 32, 7, every=3, far=0.15), Grouping(4, 16, 4, every=2, far=0.15)),
        uses=2,
        lead_in=0.5,
        wide_every=6,
        wide_gain=1.2,
    ),
    "slow hadamard": Recipe(  # where the loop takes longer to settle: see `Hadamard.sample_at`
        Schedule(steps=60, momentum=0.84, feedback=0.45, start=6.0, final=0.22, noise_floor=0.5, trust=0.7),
        Schedule(steps=76, momentum=0.9, feedback=0.4, start=0.68, final=0.047, bend=1.5, noise_floor=0.2, trust=2.0),
        _SMALL_GROUPS,
        uses=2,
        lead_in=0.5,
        wide_every=6,
    ),
    "fourier": Recipe(
        Schedule(
            steps=60, momentum=0.81, feedback=0.2, start=6.0, final=0.27, final_easing=4.2, noise_floor=0.7, trust=0.7
        ),
        Schedule(
            steps=76,
            momentum=0.865,
            feedback=0.3,
            start=0.55,
            final=0.035,
            final_easing=2.1,
            noise_floor=0.18,
            trust=2.0,
        ),
        _SMALL_GROUPS,
        lead_in=0.5,
        wide_every=6,
    ),
    "pixels": Recipe(
        Schedule(steps=60, momentum=0.7, feedback=0.2, start=1.0, final=0.18, noise_floor=0.5, trust=1.0),
        Schedule(steps=64, momentum=0.88, feedback=0.3, start=0.45, final=0.07, noise_floor=0.2, trust=2.0),
        (Grouping(8, 56, 8, 0.9, 0.6, every=2), Grouping(6, 32, 5, 1.0, 0.6)),
        lead_in=0.6,
        nonlocal_blend=Blend(0.39, 3.3, 0.6),
        linear_share=0.08,
    ),
}
RECIPES["blocks"] = replace(RECIPES["general"], start="blocks")
# Fitted on the first five scans of `scripts/compare.py mri`.
RECIPES["coils"] = Recipe(
    Schedule(
        steps=30, momentum=0.81, feedback=0.2, start=3.0, final=0.27, final_easing=4.2, noise_floor=0.7, trust=0.7
    ),
    Schedule(
        steps=36, momentum=0.865, feedback=0.3, start=0.4, final=0.035, final_easing=2.1, noise_floor=0.18, trust=1.55
    ),
    _SMALL_GROUPS,
    lead_in=0.5,
    wide_every=6,
    phase_blur=2.0,
)
# Fitted on the clips bunny and cockatoo, and on pans across scikit-image's astronaut and gravel.
RECIPES["frames"] = Recipe(
    Schedule(steps=16, momentum=0.8, feedback=0.4, start=4.0, final=0.4, noise_floor=0.5, trust=0.7),
    Schedule(steps=44, momentum=0.89, feedback=0.4, start=0.7, final=0.03, bend=0.75, noise_floor=0.2, trust=2.0),
    (Grouping(8, 48, 11, every=2), Grouping(5, 32, 8)),
    uses=2,
    lead_in=1.0,
    wide_every=6,
    blends=False,
    groups_in_joint=0.25,
)
RECIPES["snapshot"] = replace(
    RECIPES["frames"],
    groupings=(Grouping(8, 64, 12, every=2), Grouping(6, 48, 9)),
    joint=Schedule(steps=16, momentum=0.8, feedback=0.4, start=5.0, final=1.0, noise_floor=0.5, trust=0.7),
    nonlocal_=Schedule(
        steps=64, momentum=0.9, feedback=0.45, start=1.5, final=0.03, bend=0.65, noise_floor=0.2, trust=2.0
    ),
)
# Chosen with scikit-image's total variation, wavelet and non-local means denoisers.
OWN_DENOISER = Schedule(steps=60, momentum=0.4, feedback=0.0, start=0.8, final=0.05, noise_floor=0.6, trust=1.5)

# Several channels (see `Together`), fitted on astronaut, on mixes of camera, astronaut and coins, and on the MRI data.
STRONG_BANDS = 2.2  # the contrast of all bands is taken to be shared by at most this many. Chosen on rocket.
DIRECTIONS_BLUR = 1.5  # pixels. It takes out the errors that bands do not share.
WEAK = 1.0  # a channel whose every cell deviates by less than this share of the threshold is only flattened
WEAK_BLUR, WEAK_EVERY = 9, 5  # by a blur of so many pixels, once in so many steps
QUIET = 0.1  # with noise up to this share of the contrast, bands that have the same samples are `alike`
TURN_EVERY, COUPLING = 4, 0.1  # their mix turns after so many steps. For the coupling, see `filter_groups`.

# The blends, fitted on grass, gravel and fingerprint, fade as measurements pin the detail down.
LEAST_SHARE = 0.06  # less of `linear` changes too little to be worth its time
EVEN_BLEND, EVEN_BLEND_RATES = Blend(0.74, 6.0, 0.5), (0.1, 0.3)  # by `evenness`, from full strength to none
GRAIN_BLEND, GRAIN_FADING = Blend(0.31, 6.5, 0.8), 0.75  # by `graininess`; it fades by this power of the rate
GRAIN_EVENNESS, MOST_SHARE = (0.82, 0.92), 0.8  # grain counts from not at all to fully
NONLOCAL_BLEND_RATE, NONLOCAL_BLEND_POWER = 0.15, 1 / 3  # the onset rises by this power up to this rate

# `linear`: lengths of the smoothing, in pixels at a rate of 1 and at the end, and the trust in it over the contrast.
LINEAR_WIDEST, LINEAR_NARROWEST, LINEAR_MOMENTUM, LINEAR_TRUST = 1.0, 0.3, 0.8, 0.3
LINEAR_STEPS, START_STEPS = 40, 6  # as a method, and as the start of the others

# The noise estimate by cross-validation, fitted on the real block camera's scenes.
AS_GOOD = 1.03  # of levels that predict about equally well, the highest gives the cleanest picture
BAR, BAR_PER_RATE = 1.04, 0.085  # a level's error over the exact fit's must be under BAR − BAR_PER_RATE·rate
USUAL_SHARE, SHARE_SPREAD = 0.5, 0.15  # of `linear` in a real scan, fitted on afm and spiral
NOISE_GAIN = 0.05  # in a scan, under 1 − this·(level/that error)². Fitted on camera and grass, with and without noise.


def share_of_linear(rate: float, evenness: float, graininess: float) -> float:
    """How far `joint` moves back toward `linear`."""
    even = max(EVEN_BLEND.share(evenness), 0) * np.interp(rate, EVEN_BLEND_RATES, (1, 0))
    grain = max(GRAIN_BLEND.share(graininess), 0) * np.interp(evenness, GRAIN_EVENNESS, (0, 1))
    return float(min(even + grain * min(REFERENCE_RATE / rate, 1) ** GRAIN_FADING, MOST_SHARE))


def share_of_joint(rate: float, unlikeness: float, blend: Blend) -> float:
    """How far `nonlocal` moves back toward `joint`."""
    later = (min(rate, NONLOCAL_BLEND_RATE) / REFERENCE_RATE) ** NONLOCAL_BLEND_POWER - 1
    return blend.share(unlikeness - later * blend.onset) * min(NONLOCAL_BLEND_RATE / rate, 1)
