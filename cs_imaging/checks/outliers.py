"""Readings that stand out, and that a picture of the others does not predict.

Every number here was fitted on scikit-image's astronaut, camera, coins, brick, text, page, moon and clock, with and
without gross errors.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._types import Array
from ..decoding.contrast import contrast_of
from ..decoding.decoder import Decoder
from ..decoding.problem import Problem
from ..priors.windows import WindowShrinkage
from .falloff import harmless
from .families.general import Family
from .held_out import FEWEST_READINGS, SIGNIFICANT, TRIAL_EFFORT, lead
from .surprise import Screen, Surprise

MOST_SUSPECTS = 0.1  # a larger share of the readings is no exception
MOST_ROUNDS = 5  # of each search

# An error can hide among large, coarse readings. It shows in what a denoised picture leaves unexplained.
DENOISING_THRESHOLD = 0.5  # times the contrast
HIDDEN_Z_SCORE = 7.0  # of that miss, which makes a suspect
HIDDEN_DEVIATION = 1.5  # times its usual size: what such a suspect must be off by, to stay one

# No instrument spans this factor, and the rounding errors of an exact simulation lie within it.
IMPOSSIBLE_GAP = 1e18


def overloads(values: Array, largest: float) -> Array | None:
    """A mask of the readings so large that no arithmetic on the others survives, as a meter's code for it is."""
    if largest < IMPOSSIBLE_GAP:
        return None
    sizes = np.sort(np.abs(values[values != 0]))
    upper = sizes[len(sizes) // 2 :]
    gaps = np.flatnonzero(upper[1:] / IMPOSSIBLE_GAP > upper[:-1])
    return np.abs(values) > upper[gaps[0]] if len(gaps) else None


def find_outliers(decoder: Decoder, family: Family, noise: float, rejecting: bool) -> Array:
    """A mask. Unless the caller is `rejecting` them, it is empty if none is alarming."""
    problem = decoder.problem
    nothing = np.zeros(problem.y.shape, bool)
    if problem.count < FEWEST_READINGS:
        return nothing
    screen = family.screen(decoder, noise)
    screen = screen._replace(surprise=partial(_beyond_noise, screen.surprise, problem.weights, noise))
    first = screen.surprise(problem)
    z_scores = first.z_scores * problem.counted
    alarming = z_scores.max() > screen.alarming_z_score
    alarming = alarming or screen.are_alarming(z_scores > screen.suspect_z_score, problem)
    if not (rejecting or alarming):
        return nothing

    suspects, surprise = _suspects(problem, first, screen)
    least = _harmless_error(surprise, problem.counted & ~suspects) if screen.spreads_errors else 0.0
    suspects &= np.abs(surprise.deviation) > least
    if not (rejecting or suspects.any()):
        return nothing
    bars = np.where(suspects, screen.suspect_z_score, HIDDEN_DEVIATION) * surprise.spread
    bars = np.maximum(bars, np.maximum(screen.cleared_share * np.abs(surprise.deviation), least))
    outliers = _unpredicted(decoder, suspects, bars, screen, noise, rejecting)

    if not outliers.any() or family.are_the_picture(outliers, decoder, noise):
        return nothing
    needed_lead = screen.needed_lead if alarming else SIGNIFICANT
    if z_scores.max() > screen.proving_z_score:
        needed_lead = -SIGNIFICANT
    return outliers if _lead_without(outliers, decoder, family, noise) > needed_lead else nothing


def _lead_without(suspects: Array, decoder: Decoder, family: Family, noise: float) -> float:
    """See `lead`: how much better a picture without the suspects predicts other readings than one with them."""
    without = family.trial(decoder.problem.without(suspects), decoder)
    if without is None:
        return 0.0
    trials = without, without.with_problem(decoder.problem)
    return lead(*(trial.misses(trial.decoder.refine("joint", noise)) for trial in trials))


def _beyond_noise(surprise: Callable[[Problem], Surprise], weights: Array, noise: float, problem: Problem) -> Surprise:
    """No spread is below the stated noise, which may differ between readings."""
    found = surprise(problem)
    if not noise:
        return found
    with np.errstate(divide="ignore"):
        return Surprise(found.deviation, np.maximum(found.spread, noise / np.sqrt(weights)))


def _suspects(problem: Problem, surprise: Surprise, screen: Screen) -> tuple[Array, Surprise]:
    """In rounds, since large errors hide smaller ones. Also each reading's surprise, a suspect's as it was found."""
    suspects = np.zeros(problem.y.shape, bool)
    kept = surprise
    for _ in range(MOST_ROUNDS):
        found = (surprise.z_scores > screen.suspect_z_score) & problem.counted & ~suspects
        if not found.any() or (suspects | found).sum() > MOST_SUSPECTS * problem.count:
            break
        suspects |= found
        surprise = screen.surprise(problem.without(suspects))
        deviation = np.where(suspects, kept.deviation, surprise.deviation)
        spread = np.where(suspects, np.minimum(kept.spread, surprise.spread), surprise.spread)
        kept = Surprise(deviation, spread)
    return suspects, kept


def _harmless_error(surprise: Surprise, innocent: Array) -> float:
    sizes = np.abs(surprise.deviation[innocent & np.isfinite(surprise.spread)])
    return harmless(sizes) if len(sizes) else 0.0


def _unpredicted(whole: Decoder, suspects: Array, bars: Array, screen: Screen, noise: float, rejecting: bool) -> Array:
    """The suspects that a picture of the other readings misses by more than their bars. It may show new ones."""
    problem = whole.problem
    tested = suspects
    for _ in range(MOST_ROUNDS):
        others = problem.without(suspects)
        decoder = whole.of(others).with_effort(TRIAL_EFFORT)
        x = decoder.refine("joint", noise)
        misses = others.without_background(problem.y - problem.A.forward(x))
        outliers = suspects & (np.abs(misses) > bars)
        if screen.surprise_of_misses is None or not (rejecting or outliers.any()):
            break
        hidden = _hidden_suspects(x, decoder, screen.surprise_of_misses) & ~tested
        if not hidden.any():
            break
        suspects = outliers | hidden
        tested = tested | hidden
    return outliers


def _hidden_suspects(x: Array, decoder: Decoder, surprise: Callable[[Array, Problem], Surprise]) -> Array:
    """The readings that a denoised picture explains worst."""
    problem = decoder.problem
    denoised = np.empty_like(x)
    tau = DENOISING_THRESHOLD * contrast_of(x).ordinary or 1
    WindowShrinkage(problem.plane, 8, decoder.workers)(x, tau, 0, denoised)
    return (surprise(problem.misses(denoised), problem).z_scores > HIDDEN_Z_SCORE) & problem.counted
