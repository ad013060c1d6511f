"""The whole-image methods: `linear`, `joint` and `nonlocal`, each of which goes on from the one before."""

import math
from functools import cache, cached_property

import numpy as np
import scipy

from .._kernels.threads import Workers
from .._own_parts import OwnPart
from .._pixels import from_channels, to_channels
from .._types import Array
from ..priors.groups import GroupShrinkage
from ..priors.smoothing import Smoothing
from ..priors.windows import WindowShrinkage
from ..sensing.blocks import Blocks
from ..sensing.protocol import WELL_POSED, Readings
from . import schedules as fitted
from .blocks import reconstruct_blocks
from .channels import Together, each_alone
from .contrast import Contrast, evenness, graininess
from .loop import Denoiser, Steps, anneal
from .presets import BlockChoices


class Decoder:
    """Images are (channel, H, W) in float32, and count in `unit`s. `noise` is in the units of the readings."""

    def __init__(self, readings: Readings, choices: BlockChoices, unit: float, effort: float, workers: Workers) -> None:
        self.readings, self._choices, self._unit, self._effort, self._workers = readings, choices, unit, effort, workers
        self.recipe = fitted.RECIPES.get(readings.sensing.name, fitted.RECIPES["blocks"])
        self._rate, self._frame = readings.measurements_per_pixel, (readings.shape[0], readings.shape[1])
        self._linear: dict[float, Array] = {}  # by noise level, since several blends may want it
        self.project = readings.sensing.projection(readings, unit, workers)

    def start(self, noise: float) -> Array:
        """What `joint` starts from: the per-block result where there is one, and otherwise a short `linear`."""
        sensing = self.readings.sensing
        if not isinstance(sensing, Blocks):
            return self._smoothed(noise, fitted.START_STEPS)
        x = reconstruct_blocks(sensing, self.readings.values, self._choices, noise, self._unit, self._workers)
        if (unseen := sensing.unseen()) is not None:  # or the denoiser would see an edge at each gap
            rows, columns = scipy.ndimage.distance_transform_edt(unseen, return_distances=False, return_indices=True)
            x = x[:, rows, columns]
        return np.ascontiguousarray(x)

    def linear(self, noise: float) -> Array:
        if noise not in self._linear:
            self._linear[noise] = self._smoothed(noise, fitted.LINEAR_STEPS)
        return self._linear[noise]

    def _smoothed(self, noise: float, count: int) -> Array:
        level = self._in_pixels(noise)
        x = self._from_a_constant
        ridge = (level / (fitted.LINEAR_TRUST * Contrast.of(x).ordinary or 1)) ** 2 if level else 0.0
        lengths = np.geomspace(fitted.LINEAR_WIDEST / math.sqrt(min(self._rate, 1)), fitted.LINEAR_NARROWEST, count)
        steps = Steps(lengths, np.full(count, ridge), fitted.LINEAR_MOMENTUM)
        return self._run("linear", x, Smoothing(self._frame), steps)

    def refine(self, start: Array, noise: float, method: str, own: OwnPart | None = None) -> Array:
        """From `start` to the result of `joint` or `nonlocal`. The user's `own` denoiser takes the last one's place."""
        contrast, recipe, level = Contrast.of(start), self.recipe, self._in_pixels(noise)
        if not contrast.ordinary:
            return start
        real_bands = 1 if self.readings.is_complex else len(start)
        x, alike = (
            start,
            real_bands > 1 and self.readings.sensing.same_in_each_band and level < fitted.QUIET * contrast.ordinary,
        )
        contrast = contrast.shared_by(min(real_bands, fitted.STRONG_BANDS))

        def steps(schedule: fitted.Schedule, share: float = 1) -> Steps:
            return schedule.made_for(self._rate, contrast, level, self._effort * share)

        if method == "nonlocal" or not own:
            x = self._joint(x, steps(recipe.joint, recipe.lead_in if method == "nonlocal" else 1), noise, alike)
        if own:
            return self._run(own.name, x, self._in_own_units(own), steps(fitted.OWN_DENOISER))
        return self._nonlocal(x, steps(recipe.nonlocal_), alike) if method == "nonlocal" else x

    def toward_linear(self, x: Array, noise: float, share: float) -> Array:
        return _blend(x, self.linear(noise), share) if share >= fitted.LEAST_SHARE else x

    def _joint(self, start: Array, steps: Steps, noise: float, alike: bool) -> Array:
        recipe = self.recipe
        narrow, wide = (WindowShrinkage(self._frame, size, self._workers) for size in (8, 16))

        def denoise(image: Array, tau: float, step: int, out: Array) -> None:
            """8×8 windows suit edges, and 16×16 ones stripes."""
            if step % recipe.wide_every == 0 and step < recipe.wide_until * len(steps.taus):
                wide(image, recipe.wide_gain * tau, step, out)
            else:
                narrow(image, tau, step, out)

        x = self._run("joint", start, self._together(denoise, start, alike), steps)
        return self.toward_linear(x, noise, fitted.share_of_linear(self._rate, evenness(x), graininess(x)))

    def _nonlocal(self, start: Array, steps: Steps, alike: bool) -> Array:
        recipe, apart = self.recipe, alike and len(start) > 3  # bands beyond RGB may show quite different things
        settings = (1 if apart else len(start), *self._frame), recipe.groupings, recipe.uses, fitted.COUPLING * alike
        groups_of = cache(lambda channel: GroupShrinkage(*settings, self._workers))
        denoise = each_alone(groups_of) if apart else groups_of(0)
        x = self._run("nonlocal", start, self._together(denoise, start, alike), steps)
        return _blend(x, start, fitted.share_of_joint(self._rate, groups_of(0).unlikeness, recipe.nonlocal_blend))

    def _run(self, label: str, x: Array, denoise: Denoiser, steps: Steps) -> Array:
        with self._workers.bar(label, len(steps.taus)) as advance:
            return anneal(x, denoise, self.project, steps, advance)

    def _in_pixels(self, noise: float) -> float:
        """A complex reading's noise is shared between its two parts."""
        parts = 1 + np.iscomplexobj(self.readings.values)
        return noise / (self.readings.sensing.gain * self._unit * math.sqrt(parts))

    @cached_property
    def _from_a_constant(self) -> Array:
        """The projection of the constant image that best fits the readings."""
        channels = math.prod(self.readings.shape[2:]) * (1 + self.readings.is_complex)
        flat, x, from_ones = (np.zeros((channels, *self._frame), np.float32) for _ in range(3))
        self.project(flat, WELL_POSED, x, thorough=True)
        self.project(flat + 1, WELL_POSED, from_ones, thorough=True)
        for plane, other in zip(x, from_ones, strict=True):
            seen = plane + 1 - other  # the part of a constant that the readings fix
            plane += (1 - seen) * (np.vdot(seen, plane) / (np.vdot(seen, seen) + 1e-9 * seen.size))
        return x

    def _together(self, denoise: Denoiser, guide: Array, alike: bool) -> Denoiser:
        return denoise if len(guide) == 1 else Together(denoise, guide, self.readings.is_complex, alike)

    def _in_own_units(self, own: OwnPart) -> Denoiser:
        shape, unit = self.readings.shape, np.float64(self._unit)

        def denoise(image: Array, tau: float, step: int, out: Array) -> None:
            given = from_channels(image * unit, shape)
            result = own(given, float(tau * unit), shape=shape, real=not self.readings.is_complex)
            out[:] = to_channels(result.astype(complex) if self.readings.is_complex else result) / unit

        return denoise


def _blend(image: Array, other: Array, share: float) -> Array:
    """A blend of two images that agree with the readings agrees with them too."""
    return image + np.float32(share) * (other - image) if share > 0 else image
