"""The general case, of which nothing is known but A. The other families know more, and say only what differs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._checks import peak
from ..._types import Array
from ...decoding.decoder import Decoder
from ...decoding.gaussian import PROBES
from ...decoding.problem import Problem
from ..falloff import FEWEST_RANKED
from ..held_out import BETTER, FEWEST_HELD, SIGNIFICANT, TRIAL_EFFORT, Trial
from ..likeness import ROUNDING, blurred, few_over_noise, is_smooth, signal_of
from ..noise import best_level
from ..surprise import Screen, Surprise

# Set by hand, and checked with the noise estimate, on the real block camera's scenes.
HELD_SHARE = 1 / 8
NEEDED_QUANTILE = 0.9  # larger readings, such as the middle of k-space, are never held out


class Excerpt(NamedTuple):
    """A small part of a problem, on which trials are quick. It has no trial if its readings are too few."""

    problem: Problem
    family: "Family"
    trial: Trial | None


class FaultyLines(NamedTuple):
    mask: Array  # in the shape of y
    finding: str  # for a warning


@dataclass(frozen=True, kw_only=True)
class Family:
    usual_mistakes: str  # what to check when the readings make no picture
    cut: Callable[[Problem], tuple[Problem, "Family"]] | None = None  # a small part, if the sensing can be cut
    smears_hot_pixels: bool = True  # one spoils much of a first estimate, so that it is worth searching for
    tilt: float = 0.0  # degrees, by which a picture must be tilted to be as hard as a new one

    # How to hold readings out.

    def excerpt(self, decoder: Decoder) -> Excerpt:
        problem, family = self.small_part(decoder.problem)
        return Excerpt(problem, family, family.trial(problem, decoder))

    def small_part(self, problem: Problem) -> tuple[Problem, "Family"]:
        if self.cut is None:
            return problem, self
        part, family = self.cut(problem)
        return part, replace(family, cut=None)

    def trial(self, problem: Problem, like: Decoder) -> Trial | None:
        held = self.held_out(problem)
        if held.sum() < FEWEST_HELD:
            return None
        return Trial(problem, held, like.with_effort(TRIAL_EFFORT * min(like.effort, 1)))

    def held_out(self, problem: Problem, like_the_unseen: bool = False) -> Array:
        """A mask. Readings `like_the_unseen` stand for those never taken, so they are not chosen by their size."""
        groups = self.groups(problem)
        if problem.shared_sampling:
            groups = np.broadcast_to(groups[:, :1], groups.shape)
        groups = groups.ravel()
        members = np.maximum(np.bincount(groups), 1)
        usable = np.bincount(groups, problem.counted) > 0
        count = math.ceil(HELD_SHARE * usable.sum())
        need = np.bincount(groups, self.need_for(problem, like_the_unseen)) / members
        usable &= need <= np.quantile(need[usable], 0.5 if like_the_unseen else NEEDED_QUANTILE, method="lower")
        candidates = np.random.default_rng(0).permutation(np.flatnonzero(usable))
        is_held = np.zeros(len(usable), bool)
        is_held[candidates[: min(count, len(candidates) - 1)]] = True
        return is_held[groups] & problem.counted

    def groups(self, problem: Problem) -> Array:
        """(exposure, band, reading): readings that would give each other away share a number."""
        return np.arange(len(problem.y)).reshape(*problem.layers, -1)

    def need_for(self, problem: Problem, like_the_unseen: bool) -> Array:
        """How badly a picture needs each reading, on any scale."""
        return np.zeros(len(problem.y)) if like_the_unseen else np.abs(problem.y)

    # What surprises.

    def screen(self, decoder: Decoder, noise: float) -> Screen:
        """One error spoils every deviation, so no share of one clears a suspect, and an alarm needs proof."""
        return Screen(
            partial(_beside_a_blur, decoder, noise),
            suspect_z_score=7,
            alarming_z_score=10,
            surprise_of_misses=_among_all,
            cleared_share=0,
            needed_lead=SIGNIFICANT,
            proving_z_score=60,
        )

    def faulty_lines(self, problem: Problem, rejecting: bool) -> FaultyLines | None:
        """Runs of readings that are wrong together, and so hide each other from the screen."""
        return None

    def are_the_picture(self, suspects: Array, decoder: Decoder, noise: float) -> bool:
        """As the stars of a scan are: the other readings show nothing."""
        return self.is_sparse(decoder.problem) and self.shows_nothing(decoder.problem.without(suspects))

    def is_sparse(self, problem: Problem) -> bool:
        """Whether a few readings or pixels are the whole picture, as in a chart or a star field."""
        signal = signal_of(problem, problem.y)
        return few_over_noise(signal[problem.counted]) or few_over_noise(problem.A.adjoint(signal).ravel())

    def shows_nothing(self, problem: Problem) -> bool:
        """Whether the readings favour low frequencies no more than noise does."""
        if problem.count < FEWEST_RANKED:
            return False
        return not is_smooth(self.small_part(problem)[0])

    def doubts(self, problem: Problem, excerpt: Excerpt, noise: float) -> list[str]:
        """Warnings that the sensing is not the one that took the readings."""
        return self.unlike_an_image(problem, excerpt)

    def unlike_an_image(self, problem: Problem, excerpt: Excerpt) -> list[str]:
        """Any readings fit some picture. Those of a true one favour low frequencies, or else predict one another."""
        trial = excerpt.trial
        if trial is None or not excerpt.family.shows_nothing(excerpt.problem) or self.is_sparse(problem):
            return []
        x = trial.decoder.with_effort(TRIAL_EFFORT).refine("joint", 0.0)
        flat = np.broadcast_to(x.mean(axis=(2, 3), keepdims=True), x.shape)
        if trial.error(x) < BETTER * trial.error(flat):
            return []
        return [
            "the readings do not look like an image's. Unless the scene is a star field, a fine chart or mostly noise, "
            f"the picture is probably wrong: {self.usual_mistakes}"
        ]

    # What the noise may be.

    def noise(self, problem: Problem, trial: Trial | None) -> float:
        return 0.0 if trial is None else best_level(trial, min(problem.rate, 1))


def _beside_a_blur(decoder: Decoder, noise: float, problem: Problem) -> Surprise:
    """A wrong reading adds fine detail all over the picture, so a blurred one does not explain it."""
    return _among_all(problem.misses(blurred(decoder.of(problem).start(noise))), problem)


def _among_all(misses: Array, problem: Problem) -> Surprise:
    """The spread is the median of the misses, and more for readings that see more of an image."""
    rng = np.random.default_rng(0)
    probes = (blurred(blurred(rng.standard_normal(problem.shape))) for _ in range(PROBES))
    responses = np.sum([np.abs(problem.A.forward(probe)) for probe in probes], axis=0)
    scale = np.maximum(responses / (2 * np.median(responses[problem.counted]) or 1), 1)
    usual = max(np.median(np.abs(misses / scale)[problem.counted]), ROUNDING * peak(problem.y))
    return Surprise(misses, scale * (usual or np.inf))
