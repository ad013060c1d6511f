"""Readings of one frequency each, as in MRI and with Hadamard patterns. The coarse ones of an image are the larger."""

from dataclasses import dataclass

import numpy as np

from ..._checks import norm
from ..._types import Array
from ...decoding.decoder import Decoder
from ...decoding.problem import Problem
from ..falloff import chance, falloff
from ..held_out import BETTER, TRIAL_EFFORT, Trial
from ..spectrum import noise_floor
from ..surprise import Screen, Surprise
from .general import Family

EXACT_ZERO = 1e-14  # of the mean's reading. Where most readings are as near 0, as in a drawn chart, none is usual.
# Fitted on the pictures of `outliers.py`.
CELLS_PER_OCTAVE = 2
CELL_PRIOR = 4  # a cell's own mean counts as much as the power law once it has this many readings


@dataclass(frozen=True, kw_only=True)
class FrequencyFamily(Family):
    """The arrays are (exposure, band or coil, reading). Frequencies are in cycles per pixel, without their signs."""

    down: Array
    across: Array
    kin: Array | None = None  # a number that the readings of a line share, or those of mirrored frequencies
    least_noise: float = 0.0  # that the readings prove

    @property
    def radius(self) -> Array:
        return np.hypot(self.down, self.across).ravel()

    def groups(self, problem: Problem) -> Array:
        if self.kin is None:
            return super().groups(problem)
        layers = np.arange(np.prod(problem.layers)).reshape(*problem.layers, 1)
        return np.unique(self.kin + (self.kin.max() + 1) * layers, return_inverse=True)[1].reshape(self.kin.shape)

    def need_for(self, problem: Problem, like_the_unseen: bool) -> Array:
        return -self.radius if like_the_unseen else super().need_for(problem, like_the_unseen)

    def screen(self, decoder: Decoder, noise: float) -> Screen:
        return Screen(
            lambda problem: self._among_their_like(problem.without_background(problem.y), problem),
            suspect_z_score=12,
            alarming_z_score=18,
            surprise_of_misses=self._among_their_like,
            spreads_errors=True,
        )

    def are_the_picture(self, suspects: Array, decoder: Decoder, noise: float) -> bool:
        """As the strong frequencies of a chart are. Those predict each other, and errors do not."""
        problem = decoder.problem
        if self.is_sparse(problem):
            return True
        held = suspects & (np.cumsum(suspects) % 4 == 0)

        def miss_without(unused: Array) -> float:
            x = decoder.of(problem.without(unused)).with_effort(TRIAL_EFFORT).refine("joint", noise)
            return norm((problem.y - problem.A.forward(x))[held])

        return held.sum() > 2 and miss_without(held) < BETTER * miss_without(suspects)

    def is_sparse(self, problem: Problem) -> bool:
        # Light is not negative, so no reading outdoes the mean's. Shuffled readings would have lost that.
        if self._falls(problem) or self.radius[np.argmax(np.abs(problem.y))] > 0:
            return False
        return super().is_sparse(problem)

    def shows_nothing(self, problem: Problem) -> bool:
        return not self._falls(problem) and super().shows_nothing(problem)

    def noise(self, problem: Problem, trial: Trial | None) -> float:
        """The floor under the spectrum."""
        values = problem.y
        if problem.background is not None:  # it is fitted to the fine patterns, where the image is weak
            values = problem.weighted(self.radius >= np.median(self.radius)).without_background(values)
        counted = problem.counted
        floor = noise_floor(values[counted], self.down.ravel()[counted], self.across.ravel()[counted])
        return max(floor, self.least_noise)

    def _falls(self, problem: Problem) -> bool:
        values = problem.without_background(problem.y)
        return falloff(values[problem.counted], self.radius[problem.counted]) > chance(problem.count)

    def _among_their_like(self, numbers: Array, problem: Problem) -> Surprise:
        """Each number beside the usual size of those at like frequencies."""
        arrays = np.abs(numbers), problem.counted, self.down * problem.plane[0], self.across * problem.plane[1]
        layers = zip(*(array.reshape(-1, self.down.shape[-1]) for array in arrays), strict=True)
        return Surprise(numbers, np.concatenate([_usual_sizes(*layer) for layer in layers]))


def _usual_sizes(sizes: Array, counted: Array, down: Array, across: Array) -> Array:
    """A geometric mean: a power law over the cycles down and across, corrected within cells of half an octave."""
    varying = (down > 0) | (across > 0)
    usable = counted & varying
    floor = 0.1 * np.median(sizes[usable]) if usable.any() else 0
    if floor <= EXACT_ZERO * (sizes[~varying].max(initial=0) or sizes.max()):
        return np.full(len(sizes), np.inf)
    logs = np.log((sizes / floor + 1).astype(np.float32))
    octaves = np.log2(np.array([down, across], np.float32) + 0.25)
    features = np.array([np.ones(len(sizes), np.float32), *octaves, np.maximum(*octaves)])
    fitted = features * usable
    law = np.linalg.lstsq(fitted @ features.T, fitted @ logs)[0] @ features

    excess = usable * (logs - law)
    rows, columns = ((octaves + 2) * CELLS_PER_OCTAVE).astype(int)
    cells = rows * (columns.max() + 1) + columns
    others_excess = np.bincount(cells, excess)[cells] - excess
    others_count = np.bincount(cells, usable)[cells] - usable
    return np.where(varying, floor * np.exp(law + others_excess / (others_count + CELL_PRIOR)), np.inf)
