"""The whole-image methods: `linear`, `joint` and `nonlocal`, each of which goes on from the one before."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import scipy

from .._kernels.threads import Workers
from .._own_parts import OwnPart, OwnPartError
from .._types import Array
from ..priors.groups import GroupShrinkage
from ..priors.holes import fill_holes
from ..priors.smoothing import Smoothing
from ..priors.windows import WindowShrinkage
from ..sensing.protocol import WELL_POSED
from ..sensing.readings import Readings
from . import recipes as fitted
from .blocks.presets import BlockChoices, block_choices
from .blocks.solve import reconstruct_blocks
from .channels import Together, each_alone
from .estimates.contrast import Contrast, evenness, graininess
from .frames import across_frames, on_tall_images, tall
from .loop import Denoiser, Steps, anneal


@dataclass(frozen=True)
class Request:
    """What the user asked of `reconstruct`."""

    method: str
    effort: float
    own: OwnPart | None  # a denoiser, which takes the place of the method's last one
    choices: BlockChoices
    reject: bool | None
    full_output: bool
    workers: Workers

    @property
    def checked(self) -> bool:
        """The checks take several times as long as the method `blocks`, so there they are only for those who look."""
        return self.method != "blocks" or self.full_output or bool(self.reject)

    def plain(self) -> "Request":
        """With none of the user's own parts, for a trial."""
        return replace(self, own=None, choices=block_choices())


class Decoder:
    """Images are (channel, H, W) in float32, and count in `unit`s. `noise` is in the units of the readings."""

    def __init__(self, readings: Readings, request: Request, unit: float) -> None:
        self.readings, self.request, self.unit = readings, request, unit
        self.recipe, self._rate = fitted.RECIPES[readings.sensing.recipe], readings.traits.rate
        self._plane, self._frames, self._workers = readings.axes.plane, readings.axes.frames or 1, request.workers
        self._start: tuple[float, Array] | None = None  # each with its noise level, since several stages want them
        self._linear: tuple[float, Array] | None = None
        self.project = readings.sensing.projection(readings, unit, request.workers)

    def image(self, x: Array) -> Array:
        """In its own shape and units."""
        return self.readings.axes.from_channels(x * np.float64(self.unit))

    def run(self, noise: float, linear_share: float | None = None) -> Array:
        """The result of the request's method. For `linear_share`, see `Recipe`."""
        method, own = self.request.method, self.request.own
        if self.readings.traits.complete and not noise:
            return self.start(0.0).copy()
        x = self.linear(noise) if method == "linear" else self.refine(noise, method, own)
        if method != "linear" and not own:
            usual = self.recipe.linear_share * (method == "nonlocal")
            x = self._toward_linear(x, noise, usual if linear_share is None else linear_share)
        return self.settled(x, noise)

    def settled(self, x: Array, noise: float) -> Array:
        """A copy that, without noise, reproduces the readings."""
        result = x.copy()
        if not noise:
            self.project(x, 0.0, result, thorough=True)
        return result

    def start(self, noise: float) -> Array:
        """What `joint` starts from."""
        if self._start is None or self._start[0] != noise:
            self._start = noise, STARTS[self.recipe.start](self, noise)
        return self._start[1]

    def linear(self, noise: float) -> Array:
        if self._linear is None or self._linear[0] != noise:
            self._linear = noise, self.smoothed(noise, fitted.LINEAR_STEPS)
        return self._linear[1]

    def smoothed(self, noise: float, count: int) -> Array:
        level, x = self.in_pixels(noise), self._first_guess
        ridge = (level / (fitted.LINEAR_TRUST * self.contrast(x).ordinary or 1)) ** 2 if level else 0.0
        lengths = np.geomspace(fitted.LINEAR_WIDEST / math.sqrt(min(self._rate, 1)), fitted.LINEAR_NARROWEST, count)
        steps = Steps(lengths, np.full(count, ridge), fitted.LINEAR_MOMENTUM)
        x = self._run("linear", x, Smoothing(self._plane), steps)
        if (holes := self.readings.traits.holes) is not None:
            for plane, own in zip(x, holes.repeat(len(x) // len(holes), axis=0), strict=True):
                plane[:] = fill_holes(plane, own)
        return x

    def refine(self, noise: float, method: str, own: OwnPart | None = None) -> Array:
        """From the start to the result of `joint` or `nonlocal`."""
        x, recipe, level, axes = self.start(noise), self.recipe, self.in_pixels(noise), self.readings.axes
        if not (contrast := self.contrast(x)).ordinary:
            return x
        real_bands = 1 if axes.is_complex else axes.bands or 1
        alike = real_bands > 1 and self.readings.sensing.same_in_each_band and level < fitted.QUIET * contrast.ordinary
        contrast = contrast.shared_by(min(real_bands, fitted.STRONG_BANDS))

        def steps(schedule: fitted.Schedule, share: float = 1) -> Steps:
            return schedule.made_for(self._rate, contrast, level, self.request.effort * share)

        if method == "nonlocal" or not own:
            x = self._joint(x, steps(recipe.joint, recipe.lead_in if method == "nonlocal" else 1), noise, alike)
        if own:
            return self._run(own.name, x, self._in_own_units(own), steps(fitted.OWN_DENOISER))
        share = 1 if method == "nonlocal" else recipe.groups_in_joint
        return self._nonlocal(x, steps(recipe.nonlocal_, share), alike) if share else x

    def contrast(self, x: Array) -> Contrast:
        return Contrast.of(tall(x, self._frames))

    def in_pixels(self, noise: float) -> float:
        """A complex reading's noise is shared between its two parts."""
        parts = 1 + np.iscomplexobj(self.readings.values)
        return noise / (self.readings.sensing.gain * self.unit * math.sqrt(parts))

    def _toward_linear(self, x: Array, noise: float, share: float) -> Array:
        return _blend(x, self.linear(noise), share) if share >= fitted.LEAST_SHARE else x

    def _joint(self, start: Array, steps: Steps, noise: float, alike: bool) -> Array:
        recipe = self.recipe
        narrow, wide = (WindowShrinkage(self._plane, size, self._workers) for size in (8, 16))

        def denoise(image: Array, tau: float, step: int, out: Array) -> None:
            """8×8 windows suit edges, and 16×16 ones stripes."""
            if step % recipe.wide_every == 0 and step < recipe.wide_until * len(steps.taus):
                wide(image, recipe.wide_gain * tau, step, out)
            else:
                narrow(image, tau, step, out)

        x = self._run("joint", start, self._together(across_frames(denoise, self._frames), start, alike), steps)
        return (
            self._toward_linear(x, noise, fitted.share_of_linear(self._rate, evenness(x), graininess(x)))
            if recipe.blends
            else x
        )

    def _nonlocal(self, start: Array, steps: Steps, alike: bool) -> Array:
        recipe, channels = self.recipe, len(start) // self._frames
        apart = alike and channels > 3  # bands beyond RGB may show quite different things
        settings = (1 if apart else channels, *self._plane), recipe.groupings, recipe.uses, fitted.COUPLING * alike
        groups_of = cache(lambda channel: GroupShrinkage(*settings, self._workers, self._frames))
        denoise = each_alone(groups_of) if apart else groups_of(0)
        x = self._run("nonlocal", start, self._together(denoise, start, alike), steps)
        return (
            _blend(x, start, fitted.share_of_joint(self._rate, groups_of(0).unlikeness, recipe.nonlocal_blend))
            if recipe.blends
            else x
        )

    def _run(self, label: str, x: Array, denoise: Denoiser, steps: Steps) -> Array:
        with self._workers.bar(label, len(steps.taus)) as advance:
            return anneal(x, denoise, self.project, steps, advance)

    @cached_property
    def _first_guess(self) -> Array:
        """The sensing's own, or else the projection of the constant image that best fits the readings."""
        if (guess := self.readings.sensing.guess(self.readings)) is not None:
            return self.readings.axes.to_channels(guess / self.unit).astype(np.float32, order="C")
        flat, x, from_ones = (np.zeros((self.readings.axes.channels, *self._plane), np.float32) for _ in range(3))
        self.project(flat, WELL_POSED, x, thorough=True)
        self.project(flat + 1, WELL_POSED, from_ones, thorough=True)
        for plane, other in zip(x, from_ones, strict=True):
            seen = plane + 1 - other  # the part of a constant that the readings fix
            plane += (1 - seen) * (np.vdot(seen, plane) / (np.vdot(seen, seen) + 1e-9 * seen.size))
        return x

    def _together(self, denoise: Denoiser, guide: Array, alike: bool) -> Denoiser:
        guide, blur = tall(guide, self._frames), self.recipe.phase_blur if self.readings.is_complex else None
        mixed = denoise if len(guide) == 1 else Together(denoise, guide, blur, alike)
        return on_tall_images(mixed, self._frames)

    def _in_own_units(self, own: OwnPart) -> Denoiser:
        axes = self.readings.axes

        def denoise(image: Array, tau: float, step: int, out: Array) -> None:
            result = own(self.image(image), float(tau * self.unit), shape=axes.shape, real=not axes.is_complex)
            if axes.is_complex and result.dtype.kind != "c":
                raise OwnPartError(
                    f"the denoiser {own.name} returned real numbers for a complex image, which loses its phase: "
                    "denoise the real and the imaginary part, and return both",
                    own.name,
                )
            out[:] = axes.to_channels(result) / self.unit

        return denoise


def _from_blocks(decoder: Decoder, noise: float) -> Array:
    request = decoder.request
    x = reconstruct_blocks(decoder.readings, request.choices, noise, decoder.unit, request.workers)
    if (unseen := decoder.readings.traits.unseen) is not None:  # or the denoiser would see an edge at each gap
        rows, columns = scipy.ndimage.distance_transform_edt(unseen, return_distances=False, return_indices=True)
        x = x[:, rows, columns]
    return np.ascontiguousarray(x)


STARTS: dict[str, Callable[[Decoder, float], Array]] = {
    "smooth": lambda decoder, noise: decoder.smoothed(noise, fitted.START_STEPS),
    "blocks": _from_blocks,
}


def _blend(image: Array, other: Array, share: float) -> Array:
    """A blend of two images that agree with the readings agrees with them too."""
    return image + np.float32(share) * (other - image) if share > 0 else image
