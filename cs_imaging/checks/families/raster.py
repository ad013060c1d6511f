"""Readings of which those stored side by side are alike. So the sensing has a rival that knows nothing of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from ..._types import Array
from ...decoding.problem import Problem
from ..held_out import BETTER, SIGNIFICANT, Trial, capped_rms, capping, lead
from ..likeness import ROUNDING
from .general import Excerpt, Family

# The stated sensing's held-out error over the blind one's. Fitted on the pictures of `scripts/comparisons/cases.py`.
BEYOND_DOUBT = 0.25
REFUTED = 1.15
SLACK = 1.6  # on that, for stars, and for a sinogram, in which neighbours share the errors of a real model


@dataclass(frozen=True, kw_only=True)
class RasterFamily(Family):
    layout: tuple[int, ...]  # of one layer's readings
    rivals: Callable[[Problem], dict[str, Problem]] = lambda problem: {}  # usual mix-ups, by what would then be true
    smears_hot_pixels: bool = False
    slack: ClassVar[float] = 1.0

    def doubts(self, problem: Problem, excerpt: Excerpt, noise: float) -> list[str]:
        """A warning that names the cause comes before one that cannot."""
        family = cast(RasterFamily, excerpt.family)
        warnings = [] if excerpt.trial is None else family._lost_to_a_rival(excerpt.trial, noise)
        return warnings or super().doubts(problem, excerpt, noise)

    def _lost_to_a_rival(self, trial: Trial, noise: float) -> list[str]:
        """A warning, if another account of the readings predicts the held-out ones clearly better."""
        blind_misses, judged = _by_their_neighbours(trial.whole, self.layout, trial.held)
        if not judged.any():
            return []
        blind = max(capped_rms(blind_misses[judged]), ROUNDING)  # a flat scene's readings predict one another exactly

        def misses_of(account: Trial) -> Array:
            misses = account.misses(account.decoder.start(noise))[judged]
            return misses * capping(misses)

        own_misses = misses_of(trial)
        stated = capped_rms(own_misses)
        if stated <= BEYOND_DOUBT * blind:
            return []
        bar = REFUTED * blind * self.slack
        rivals = {cause: misses_of(trial.with_problem(problem)) for cause, problem in self.rivals(trial.whole).items()}
        for cause, misses in sorted(rivals.items(), key=lambda rival: capped_rms(rival[1]))[:1]:
            is_better = capped_rms(misses) < min(BETTER * stated, max(bar, stated / 2))
            if is_better and lead(misses, own_misses) > SIGNIFICANT:
                return [f"the picture is probably wrong: held-out readings are predicted far better if {cause}"]
        if stated <= bar or (stated <= SLACK * bar and self.is_sparse(trial.whole)):
            return []
        for method in ("joint", "nonlocal"):  # stripes along the lines need the second
            if capped_rms(trial.misses(trial.decoder.refine(method, noise))[judged]) <= bar:
                return []
        return [
            "the readings predict one another better than any picture does, so the picture is probably wrong: "
            + self.usual_mistakes
        ]


def slipped(problem: Problem, places: int) -> Problem:
    """With each reading so many places on."""
    y = problem.y.copy()
    y[problem.counted] = np.roll(y[problem.counted], places)
    return replace(problem, y=y)


def _by_their_neighbours(problem: Problem, layout: tuple[int, ...], held: Array) -> tuple[Array, Array]:
    """The misses of the held-out readings, by a regression on those stored next to each, and a mask of the valid ones.

    Here a held-out reading may serve as a neighbour, so a sensing that is right never wins by much against noise.
    """
    y = problem.y.reshape(-1, *layout)
    counted = problem.counted.reshape(y.shape)
    neighbours = [np.ones(held.sum())]
    valid = np.ones(held.sum(), bool)
    for axis in range(1, y.ndim):
        for step in (-1, 1):
            neighbours.append(np.roll(y, step, axis).ravel()[held])
            valid &= np.roll(counted, step, axis).ravel()[held]
    if valid.sum() < 10 * len(neighbours):  # so few would be fitted, and not predicted
        valid[:] = False
    features = np.transpose(neighbours)
    mix = np.linalg.lstsq(features[valid], problem.y[held][valid])[0]
    overfit = math.sqrt(1 + 2 * len(neighbours) / max(valid.sum(), 1))
    return overfit * (problem.y[held] - features @ mix) * np.sqrt(problem.weights[held]), valid
