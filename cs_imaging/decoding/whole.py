"""The whole-image methods: `linear`, `joint` and `nonlocal`, each of which goes on from the one before."""

import math

import numpy as np
import scipy

from .._checks import Array
from .._kernels.threads import Workers
from .._own_parts import OwnPart
from .._pixels import from_channels, to_channels
from ..priors.groups import GroupShrinkage
from ..priors.smoothing import Smoothing
from ..priors.windows import WindowShrinkage
from ..sensing.blocks import Blocks
from ..sensing.protocol import Readings
from . import schedules as fitted
from .blocks import reconstruct_blocks
from .channels import Together
from .contrast import Contrast
from .loop import Denoiser, Steps, anneal
from .presets import BlockChoices


class Decoder:
    """Images are (channel, H, W) in float32, and count in `unit`s. `noise` is in the units of the readings."""

    def __init__(self, readings: Readings, choices: BlockChoices, unit: float, effort: float, workers: Workers) -> None:
        self.readings, self._choices, self._unit, self._effort, self._workers = readings, choices, unit, effort, workers
        self._recipe = fitted.RECIPES.get(readings.sensing.name, fitted.RECIPES["blocks"])
        self._rate, self._frame = readings.measurements_per_pixel, (readings.shape[0], readings.shape[1])
        self.project = readings.sensing.projection(readings, unit, workers)

    def start(self, noise: float) -> Array:
        """What `joint` starts from: the per-block result where there is one, and otherwise a short `linear`."""
        sensing = self.readings.sensing
        if not isinstance(sensing, Blocks):
            return self.linear(noise, fitted.START_STEPS)
        x = reconstruct_blocks(sensing, self.readings.values, self._choices, noise, self._unit, self._workers)
        if (unseen := sensing.unseen()) is not None:  # or the denoiser would see an edge at each gap
            rows, columns = scipy.ndimage.distance_transform_edt(unseen, return_distances=False, return_indices=True)
            x = x[:, rows, columns]
        return np.ascontiguousarray(x)

    def linear(self, noise: float, count: int = fitted.LINEAR_STEPS) -> Array:
        level = self._in_pixels(noise)
        x = self._from_a_constant(level**2)
        ridge = (level / (fitted.LINEAR_TRUST * Contrast(x).level or 1)) ** 2 if level else 0.0
        lengths = np.geomspace(fitted.LINEAR_WIDEST / math.sqrt(min(self._rate, 1)), fitted.LINEAR_NARROWEST, count)
        return self._run(
            "linear", x, Smoothing(self._frame), Steps(lengths, np.full(count, ridge), fitted.LINEAR_MOMENTUM)
        )

    def refine(self, start: Array, noise: float, method: str, own: OwnPart | None = None) -> Array:
        """From `start` to the result of `joint` or `nonlocal`. The user's `own` denoiser takes the last one's place."""
        contrast, recipe = Contrast(start).level, self._recipe
        if not contrast:
            return start

        def steps(schedule: fitted.Schedule, share: float = 1) -> Steps:
            return schedule.made_for(self._rate, contrast, self._in_pixels(noise), self._effort * share)

        x = start
        if method == "nonlocal" or not own:
            x = self._joint(x, steps(recipe.joint, recipe.lead_in if method == "nonlocal" else 1))
        if own:
            return self._run(own.name, x, self._in_own_units(own), steps(fitted.OWN_DENOISER))
        return self._nonlocal(x, steps(recipe.nonlocal_)) if method == "nonlocal" else x

    def _joint(self, start: Array, steps: Steps) -> Array:
        recipe = self._recipe
        narrow, wide = (WindowShrinkage(self._frame, size, self._workers) for size in (8, 16))

        def denoise(image: Array, taus: Array, step: int, out: Array) -> None:
            """8×8 windows suit edges, and 16×16 ones stripes."""
            if step % recipe.wide_every == 0 and step < recipe.wide_until * len(steps.taus):
                wide(image, recipe.wide_gain * taus, step, out)
            else:
                narrow(image, taus, step, out)

        x = self._run("joint", start, self._together(denoise, start), steps)
        scarcity = float(np.interp(self._rate, fitted.JOINT_BLEND_RATES, (1, 0)))
        return _blend(x, start, scarcity and scarcity * recipe.joint_blend.share(Contrast(x).evenness))

    def _nonlocal(self, start: Array, steps: Steps) -> Array:
        recipe = self._recipe
        groups = GroupShrinkage(start.shape, recipe.groupings, recipe.uses, recipe.coupling, self._workers)
        x = self._run("nonlocal", start, self._together(groups, start), steps)
        later = (min(self._rate, fitted.NONLOCAL_BLEND_RATE) / fitted.REFERENCE_RATE) ** (1 / 3) - 1
        return _blend(x, start, recipe.nonlocal_blend.share(groups.unlikeness - later * recipe.nonlocal_blend.onset))

    def _run(self, label: str, x: Array, denoise: Denoiser, steps: Steps) -> Array:
        with self._workers.bar(label, len(steps.taus)) as advance:
            return anneal(x, denoise, self.project, steps, advance)

    def _in_pixels(self, noise: float) -> float:
        """A complex reading's noise is shared between its two parts."""
        parts = 1 + np.iscomplexobj(self.readings.values)
        return noise / (self.readings.sensing.gain * self._unit * math.sqrt(parts))

    def _from_a_constant(self, ridge: float) -> Array:
        """The projection of the constant image that best fits the readings."""
        channels = math.prod(self.readings.shape[2:]) * (1 + self.readings.is_complex)
        flat, x, from_ones = (np.zeros((channels, *self._frame), np.float32) for _ in range(3))
        self.project(flat, ridge, x, thorough=True)
        self.project(flat + 1, ridge, from_ones, thorough=True)
        for plane, other in zip(x, from_ones, strict=True):
            seen = plane + 1 - other  # the part of a constant that the readings fix
            plane += (1 - seen) * (np.vdot(seen, plane) / (np.vdot(seen, seen) + 1e-9 * seen.size))
        return x

    def _together(self, denoise: Denoiser, guide: Array) -> Denoiser:
        if len(guide) == 1:
            return denoise
        shared, recipe = self.readings.sensing.same_in_each_band, self._recipe
        return Together(
            denoise, guide, self.readings.is_complex, recipe.later_share if shared else recipe.later_share_apart
        )

    def _in_own_units(self, own: OwnPart) -> Denoiser:
        shape, unit = self.readings.shape, np.float64(self._unit)

        def denoise(image: Array, taus: Array, step: int, out: Array) -> None:
            result = own(
                from_channels(image * unit, shape),
                float(taus[0] * unit),
                shape=shape,
                real=not self.readings.is_complex,
            )
            out[:] = to_channels(result.astype(complex) if self.readings.is_complex else result) / unit

        return denoise


def _blend(image: Array, other: Array, share: float) -> Array:
    """A blend of two images that agree with the readings agrees with them too."""
    return image + np.float32(share) * (other - image) if share > 0 else image
