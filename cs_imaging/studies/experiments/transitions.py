"""Phase transitions: the ℓ1 limit, a search for a solver's own, and its estimate by logistic regression."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import chdtri, expit, ndtr

from ..results import Row
from .trials import Trial, run_trial

SUCCESS = 1e-2  # the SL0 papers' criterion: a squared relative error under 1e-4
FIRST_STRIDE = 0.16  # in ρ
LAST_STRIDE = 0.02
# The logistic curve's slope is in logits for this much of ρ. A weak pull toward a typical one, of −1, keeps it finite
# and negative where trials are few or split cleanly.
RHO_UNIT = 0.02
PULL = 0.05
FLATTEST = 0.05
STEEPEST = 30.0
# A staircase makes the curve look steeper than it is, so the interval's cut-off grows by this over the count of trials.
# Fitted on simulated staircases of 10 to 100 trials, with slopes from 0.4 to 3.
FEW_TRIALS = 15


def l1_limit(delta: float) -> float:
    """The largest ρ = s/m at which ℓ1 recovers signed signals as n grows (Donoho, Maleki and Montanari)."""

    def rho(z: float) -> float:
        risk = (1 + z * z) * ndtr(-z) - z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return float((1 - 2 * risk / delta) / (1 + z * z - 2 * risk))

    return -float(minimize_scalar(lambda z: -rho(z), bounds=(1e-6, 8), method="bounded").fun)


@dataclass(frozen=True)
class Search:
    """A staircase for one solver at one δ: more non-zeros after a success, and fewer after a failure."""

    first: Trial
    trials: int
    known: dict[tuple[int, int], float]  # errors from an earlier run, by (non-zeros, trial)


def run_search(search: Search) -> list[Row]:
    problem = search.first.problem
    rows = []
    rho = l1_limit(problem.m / problem.n)
    stride = FIRST_STRIDE
    last_success = None
    for number in range(search.trials):
        nonzeros = min(max(1, round(rho * problem.m)), problem.m)
        error = search.known.get((nonzeros, number))
        if error is None:
            rows += run_trial(replace(search.first, problem=problem._replace(nonzeros=nonzeros), trial=number))
            error = rows[-1]["error"]
        success = error < SUCCESS
        if stride < FIRST_STRIDE or last_success == (not success):  # once the transition has been crossed, close in
            stride = max(stride / 2, LAST_STRIDE)
        rho = min(max(rho + (stride if success else -stride), 0), 1)
        last_success = success
    return rows


def half_success(rho: Sequence[float], success: Sequence[bool]) -> float:
    """Where a logistic curve through the outcomes crosses 50 %. NaN if they are all alike."""
    outcomes = np.array(success, float)
    centre = float(np.mean(rho))
    if outcomes.min() == outcomes.max():
        return math.nan
    design = np.column_stack([np.ones(len(rho)), (np.array(rho) - centre) / RHO_UNIT])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = design @ weights
        value = np.sum(np.logaddexp(0, logits) - outcomes * logits) + PULL * (weights[1] + 1) ** 2
        return value, (expit(logits) - outcomes) @ design + [0, 2 * PULL * (weights[1] + 1)]

    offset, slope = minimize(loss, [0.0, -1.0], jac=True, bounds=[(None, None), (None, -FLATTEST)]).x
    return float(np.clip(centre - RHO_UNIT * offset / slope, min(rho), max(rho)))


def half_success_interval(rho: Sequence[float], success: Sequence[bool]) -> tuple[float, float]:
    """The 95 % interval of `half_success`, by the profile likelihood."""
    tried, which, counts = np.unique(rho, return_inverse=True, return_counts=True)
    successes = np.bincount(which, np.array(success, float))
    midpoints = np.linspace(0, 1, 1001)
    losses = []
    for slope in np.geomspace(FLATTEST, STEEPEST, 60):
        logits = slope * (midpoints[:, None] - tried) / RHO_UNIT
        losses.append(np.logaddexp(0, logits) @ counts - logits @ successes + PULL * (slope - 1) ** 2)
    profile = np.min(losses, axis=0)
    inside = midpoints[2 * (profile - profile.min()) <= chdtri(1, 0.05) * (1 + FEW_TRIALS / len(rho))]
    return float(inside[0]), float(inside[-1])
