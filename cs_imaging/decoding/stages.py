"""The stages of `joint` and `nonlocal`. Each is a prior and a schedule, and goes on from the one before."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .._kernels.dct import dct_matrix
from .._kernels.threads import Workers
from .._types import Array
from ..priors.groups import Grouping, GroupShrinkage
from ..priors.windows import WindowShrinkage
from . import texture
from .channels import Decorrelated, without_phase
from .loop import Denoiser
from .schedule import Schedule

# Fitted on the images of `scripts/fitting_cases.py`.
WIDE_UNTIL = 0.75  # the share of the steps of `joint` in which wide windows take turns
WIDE_GAIN = 1.4  # on their threshold
COUPLING = 0.1  # see `filter_groups`. Fitted on scikit-image's astronaut.
# Chosen with scikit-image's total variation, wavelet and non-local means denoisers.
USER_SCHEDULE = Schedule(steps=60, momentum=0.4, feedback=0.0, start=0.8, final=0.05, noise_floor=0.6, trust=1.5)


class Setting(NamedTuple):
    """All that a prior knows of its stage."""

    start: Array
    is_complex: bool
    rate: float
    steps: int
    shares_only_edges: bool  # the bands have the same samples and little noise: see `Decorrelated`
    linear: Callable[[], Array]  # gives the result of `linear`
    workers: Workers


class Prior(NamedTuple):
    denoise: Denoiser
    finish: Callable[[Array], Array] = lambda x: x  # for the last image of the stage


class Stage(NamedTuple):
    name: str
    prior: Callable[[Setting], Prior]
    schedule: Schedule


@dataclass(frozen=True)
class Recipe:
    """The fitted numbers with which one sort of readings is decoded."""

    joint: Schedule
    nonlocal_: Schedule
    groupings: tuple[Grouping, ...]
    start_steps: int = 6  # of `linear`, where it is only the start
    uses: int = 3  # of groups, before they are matched again
    lead_in: float = 0.5  # the share of its steps that `joint` takes where `nonlocal` follows
    wide_every: int = 6  # one step of `joint` in this many takes wide windows
    phase_blur: float = 4.0  # pixels. A complex image's phase mostly changes more slowly than this.
    blends: bool = True  # see `texture.py`
    groups_in_joint: float = 0.0  # the share of the steps of `nonlocal` with which `joint` ends
    min_frame_correlation: float = 0.7  # frames whose starts reach it are decoded together with no trial
    linear_share: float = 0.0  # of `linear` in `nonlocal`. If above 0, cross-validation may choose another.

    def stages(self, method: str, last: Stage | None = None) -> tuple[Stage, ...]:
        """Of `joint` or `nonlocal`. `last` takes the place of the method's own denoiser."""
        windows = partial(_windows, self)
        groups = partial(_groups, self)
        if method == "nonlocal":
            lead_in = Stage("joint", windows, self.joint.shortened(self.lead_in))
            last = last or Stage("nonlocal", groups, self.nonlocal_)
            return (lead_in, last) if self.lead_in else (last,)
        if last:
            return (last,)
        joint = Stage("joint", windows, self.joint)
        if self.groups_in_joint:
            return joint, Stage("nonlocal", groups, self.nonlocal_.shortened(self.groups_in_joint))
        return (joint,)


def user_stage(name: str, denoise: Denoiser) -> Stage:
    return Stage(name, lambda setting: Prior(denoise), USER_SCHEDULE)


def _windows(recipe: Recipe, setting: Setting) -> Prior:
    """Windows of 8×8 suit edges, and those of 16×16 stripes."""
    frames, _, height, width = setting.start.shape
    narrow = WindowShrinkage((height, width), 8, setting.workers)
    wide = WindowShrinkage((height, width), 16, setting.workers)

    def denoise(image: Array, tau: float, step: int, out: Array) -> None:
        if step % recipe.wide_every == 0 and step < WIDE_UNTIL * setting.steps:
            wide(image, WIDE_GAIN * tau, step, out)
        else:
            narrow(image, tau, step, out)

    def finish(x: Array) -> Array:
        share = texture.share_of_linear(setting.rate, x) if recipe.blends else 0
        return texture.toward_linear(x, setting.linear, share)

    over_time = _over_time(denoise, frames) if frames > 1 else denoise
    return Prior(_across_channels(over_time, recipe, setting), finish)


def _groups(recipe: Recipe, setting: Setting) -> Prior:
    frames, channels, height, width = setting.start.shape
    coupling = COUPLING if setting.shares_only_edges else 0.0
    each_alone = setting.shares_only_edges and channels > 3  # bands beyond RGB may show quite different things

    @cache
    def groups_of(channel: int) -> GroupShrinkage:
        shape = frames, 1 if each_alone else channels, height, width
        return GroupShrinkage(shape, recipe.groupings, recipe.uses, coupling, setting.workers)

    def denoise_each_channel(image: Array, tau: float, step: int, out: Array) -> None:
        for k in range(image.shape[1]):
            groups_of(k)(image[:, k : k + 1], tau, step, out[:, k : k + 1])

    def finish(x: Array) -> Array:
        share = texture.share_of_joint(setting.rate, groups_of(0).unlikeness) if recipe.blends else 0
        return texture.blend(x, setting.start, share)

    denoise = denoise_each_channel if each_alone else groups_of(0)
    return Prior(_across_channels(denoise, recipe, setting), finish)


def _over_time(denoise: Denoiser, frames: int) -> Denoiser:
    """A denoiser of planes gets the DCT over the frames, in which all that stands still is one plane."""
    dct = dct_matrix(frames).astype(np.float32)

    def denoise_spectrum(image: Array, tau: float, step: int, out: Array) -> None:
        spectrum = np.tensordot(dct, image, 1)
        denoised = np.empty_like(spectrum)
        denoise(spectrum, tau, step, denoised)
        out[:] = np.tensordot(dct.T, denoised, 1)

    return denoise_spectrum


def _across_channels(denoise: Denoiser, recipe: Recipe, setting: Setting) -> Denoiser:
    channels = setting.start.shape[1]
    bands = channels // 2 if setting.is_complex else channels
    if bands > 1:
        denoise = Decorrelated(denoise, bands, rotating=setting.shares_only_edges)
    if setting.is_complex:
        denoise = without_phase(denoise, setting.start, recipe.phase_blur)
    return denoise
