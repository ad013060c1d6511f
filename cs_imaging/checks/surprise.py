"""How far each reading lies from what others make likely, and how far such readings usually do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..decoding.problem import Problem
from .held_out import SIGNIFICANT


class Surprise(NamedTuple):
    """Both are in the shape and the units of y. Where nothing can be said, the spread is infinite."""

    deviation: Array
    spread: Array

    @property
    def z_scores(self) -> Array:
        return np.abs(self.deviation) / self.spread


class Screen(NamedTuple):
    """A way to find suspects, which suits one family of readings. Its numbers were fitted with `outliers.py`."""

    surprise: Callable[[Problem], Surprise]
    suspect_z_score: float
    alarming_z_score: float  # without one as high, suspects are looked for only on request
    surprise_of_misses: Callable[[Array, Problem], Surprise] | None = None  # to find hidden errors
    cleared_share: float = 0.5  # a picture clears a suspect if it leaves under this share of its deviation
    needed_lead: float = -SIGNIFICANT  # of a picture without the suspects. With this, an alarm stands unless refuted.
    proving_z_score: float = np.inf  # one as high always stands unless refuted
    spreads_errors: bool = False  # over all pixels, so that a small one does no harm
    are_alarming: Callable[[Array, Problem], bool] = lambda suspects, problem: False  # whatever their z-scores
