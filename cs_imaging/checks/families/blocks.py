"""Readings of blocks. Those of one block predict each other, and a block predicts its neighbours' edges."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...blocks.prediction import left_out, may_hold_errors
from ...blocks.readings import BlockReadings
from ...decoding.decoder import Decoder
from ...decoding.problem import Problem
from ..seams import MOST_PAIRS, check_seams
from ..surprise import Screen, Surprise
from .general import Excerpt, Family

ALARMING = 25.0  # a z-score. Fitted on the pictures of `outliers.py`.


@dataclass(frozen=True, kw_only=True)
class BlockFamily(Family):
    blocks_of: Callable[[Problem], BlockReadings]

    def screen(self, decoder: Decoder, noise: float) -> Screen:
        return Screen(self._within_blocks, suspect_z_score=10, alarming_z_score=ALARMING, needed_lead=0)

    def doubts(self, problem: Problem, excerpt: Excerpt, noise: float) -> list[str]:
        return check_seams(self.blocks_of(problem)).warnings or super().doubts(problem, excerpt, noise)

    def _within_blocks(self, problem: Problem) -> Surprise:
        blocks = self.blocks_of(problem)
        deviations, spreads = left_out(blocks.matrix, blocks.values, blocks.weights)
        return Surprise(deviations.ravel(), spreads.ravel())


def has_alarming_blocks(blocks: BlockReadings) -> bool:
    """A quick look, which says whether `find_outliers` is worth its time."""
    values = blocks.values.reshape(-1, len(blocks.matrix))
    with np.errstate(over="ignore", invalid="ignore"):
        candidates = may_hold_errors(blocks.matrix, values, ALARMING)

    def are_alarming(usual: Array) -> bool:
        numbers = np.append(usual, candidates)
        weights = None if blocks.weights is None else blocks.weights.reshape(values.shape)[numbers]
        deviations, spreads = left_out(blocks.matrix, values[numbers], weights, usual=slice(len(usual)))
        return bool((np.abs(deviations) > ALARMING * spreads).any())

    # Usual blocks only widen the spreads, so most candidates are cleared without them.
    if not len(candidates) or not are_alarming(candidates[:0]):
        return False
    return are_alarming(np.linspace(0, len(values) - 1, min(2 * MOST_PAIRS, len(values))).astype(int))
