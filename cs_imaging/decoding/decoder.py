"""The whole-image methods: `linear`, `joint` and `nonlocal`, each of which goes on from the one before."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._kernels.threads import Workers
from .._types import Array
from ..priors.holes import fill_holes
from ..priors.smoothing import Smoothing
from .contrast import contrast_of
from .loop import WELL_POSED, Denoiser, Steps, Watch, anneal
from .problem import Problem
from .stages import Setting, Stage
from .texture import toward_linear

# `linear`, fitted on the images of `scripts/fitting_cases.py`.
WIDEST_SMOOTHING = 1.0  # pixels, at the first step and a rate of 1
NARROWEST_SMOOTHING = 0.3  # at the last step
LINEAR_MOMENTUM = 0.8
LINEAR_TRUST = 0.3  # the error expected of a smoothed image, over its contrast
LINEAR_STEPS = 40
LIMIT_ROUNDS = 4  # after the last step. Chosen on the Shepp–Logan phantom.
# Bands, fitted on scikit-image's astronaut and rocket.
STRONG_BANDS = 2.2  # the contrast of all bands is taken to be shared by at most this many
QUIET = 0.1  # noise up to this share of the contrast is too little for bands to tell of each other's values


class Limit(NamedTuple):
    """Something that the true image is known to obey, such as bounds."""

    impose: Callable[[Array], object]  # on an image, in place
    is_uniform: bool = False  # the same at every pixel


class Decoder:
    """Decodes one problem, at any noise level. It keeps the projection and the smooth images between calls."""

    def __init__(self, problem: Problem, workers: Workers, effort: float = 1.0, limits: Sequence[Limit] = ()) -> None:
        self.problem = problem
        self.workers = workers
        self.effort = effort
        self.limits = limits
        self.project = problem.projection(problem, workers)
        self._starts: dict[float, Array] = {}  # each holds the last image only, by its noise level
        self._linears: dict[float, Array] = {}

    def of(self, problem: Problem) -> "Decoder":
        """One like this, for that problem."""
        return self if problem is self.problem else Decoder(problem, self.workers, self.effort, self.limits)

    def with_effort(self, effort: float) -> "Decoder":
        """One that shares this one's projection."""
        other = copy.copy(self)
        other.effort = effort
        return other

    def within(self, limits: Sequence[Limit]) -> "Decoder":
        """Likewise, with these limits."""
        if not (limits or self.limits):
            return self
        other = copy.copy(self)
        other.limits = limits
        other._starts = {}
        other._linears = {}
        return other

    def starting_by(self, start: Callable[[Problem, float, Workers], Array]) -> "Decoder":
        """Likewise, with another `Problem.start`."""
        other = copy.copy(self)
        other.problem = replace(self.problem, start=start)
        other._starts = {}
        return other

    def decode(
        self,
        method: str,
        noise: float,
        last: Stage | None = None,
        linear_share: float | None = None,
        watch: Watch | None = None,
    ) -> Array:
        """The method's result. For `last` and `linear_share`, see `Recipe`. `watch` is shown each step's image."""
        if self.problem.complete and not noise:
            return self._limited(self.start(0.0).copy())
        if method == "linear":
            return self._settled(self._smoothed(noise, LINEAR_STEPS, watch), noise)
        x = self.refine(method, noise, last, watch)
        if linear_share is None:
            linear_share = self.problem.recipe.linear_share if method == "nonlocal" else 0.0
        if last is None:
            x = toward_linear(x, partial(self.linear, noise), linear_share)
        return self._settled(x, noise)

    def refine(self, method: str, noise: float, last: Stage | None = None, watch: Watch | None = None) -> Array:
        """From the start through the stages of `joint` or `nonlocal`."""
        problem = self.problem
        x = self.start(noise)
        contrast = contrast_of(x)
        if not contrast.ordinary:
            return x
        level = self._of_one_real_number(noise)
        real_bands = 1 if problem.is_complex else problem.shape[1]
        shares_only_edges = real_bands > 1 and problem.shared_sampling and level < QUIET * contrast.ordinary
        contrast = contrast.shared_by(min(real_bands, STRONG_BANDS))
        linear = partial(self.linear, noise)
        for stage in problem.recipe.stages(method, last):
            steps = stage.schedule.steps_for(problem.rate, contrast, level, self.effort)
            prior = stage.prior(
                Setting(x, problem.is_complex, problem.rate, len(steps.taus), shares_only_edges, linear, self.workers)
            )
            x = prior.finish(self._anneal(stage.name, x, prior.denoise, steps, watch))
        return x

    def start(self, noise: float) -> Array:
        """What the first stage starts from."""
        if noise not in self._starts:
            make = self.problem.start
            if make:
                image = make(self.problem, noise, self.workers)
            else:
                image = self._smoothed(noise, self.problem.recipe.start_steps)
            self._starts = {noise: image}
        return self._starts[noise]

    def linear(self, noise: float) -> Array:
        if noise not in self._linears:
            self._linears = {noise: self._smoothed(noise, LINEAR_STEPS)}
        return self._linears[noise]

    def within_limits(self, x: Array, noise: float) -> Array:
        """A copy that ends within the limits. With exact readings it takes turns between those and the limits."""
        result = x.copy()
        for _ in range(0 if noise else LIMIT_ROUNDS):
            limited = self._limited(result.copy())
            if np.array_equal(limited, result):
                break
            self.project(limited, 0.0, result)
        return self._limited(result)

    def _limited(self, x: Array) -> Array:
        """In place."""
        for limit in self.limits:
            limit.impose(x)
        return x

    def _settled(self, x: Array, noise: float) -> Array:
        """A copy that, without noise, reproduces the readings as far as the limits allow."""
        result = x.copy()
        if not noise:
            self.project(x, 0.0, result, thorough=True)
            if self.problem.is_calibrated and self._misfit(result) > self._misfit(x) / 2:
                result = x.copy()  # what is left is the error of A, which that projection only magnifies
        return self.within_limits(result, noise) if self.limits else result

    def _misfit(self, x: Array) -> float:
        return float(np.linalg.norm(self.problem.misses(x) * self.problem.counted))

    def _smoothed(self, noise: float, count: int, watch: Watch | None = None) -> Array:
        problem = self.problem
        ridge = 0.0
        if noise:
            expected_error = LINEAR_TRUST * contrast_of(self._first_guess).ordinary or 1
            ridge = (self._of_one_real_number(noise) / expected_error) ** 2
        lengths = np.geomspace(WIDEST_SMOOTHING / math.sqrt(min(problem.rate, 1)), NARROWEST_SMOOTHING, count)
        steps = Steps(lengths, np.full(count, ridge), LINEAR_MOMENTUM)
        x = self._anneal("linear", self._first_guess, Smoothing(problem.plane), steps, watch)
        if problem.holes is not None:
            holes = problem.holes.repeat(x.shape[1] // problem.holes.shape[1], axis=1)
            for plane in np.ndindex(x.shape[:2]):
                x[plane] = fill_holes(x[plane], holes[plane])
        return x

    @cached_property
    def _first_guess(self) -> Array:
        """The problem's own, or else the projection of the flat image that fits the readings best."""
        if self.problem.first_guess is not None:
            return self.problem.first_guess(self.problem).astype(np.float32, order="C")
        from_zeros = self._projected_flat(0)
        from_ones = self._projected_flat(1)
        for plane in np.ndindex(from_zeros.shape[:2]):
            seen = from_zeros[plane] + 1 - from_ones[plane]  # the part of a constant that the readings fix
            level = np.vdot(seen, from_zeros[plane]) / (np.vdot(seen, seen) + 1e-9 * seen.size)
            from_zeros[plane] += (1 - seen) * level
        return from_zeros

    def _projected_flat(self, level: float) -> Array:
        flat = np.full(self.problem.shape, level, np.float32)
        projected = np.empty_like(flat)
        self.project(flat, WELL_POSED, projected, thorough=True)
        return projected

    def _of_one_real_number(self, noise: float) -> float:
        """A complex reading's noise is shared between its two parts."""
        return noise / math.sqrt(2) if np.iscomplexobj(self.problem.y) else noise

    def _anneal(self, label: str, x: Array, denoise: Denoiser, steps: Steps, watch: Watch | None) -> Array:
        with self.workers.bar(label, len(steps.taus)) as advance:

            def after_step(image: Array) -> None:
                advance(1)
                if watch is not None:
                    watch(image)

            def denoise_within_limits(image: Array, tau: float, step: int, out: Array) -> None:
                denoise(image, tau, step, out)
                self._limited(out)

            return anneal(x, denoise_within_limits, self.project, steps, after_step)
