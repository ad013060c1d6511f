"""Hot pixels, stars and glints. Sensing the whole image smears one all over it, so they are taken out first."""

from dataclasses import replace

import numpy as np
import scipy

from .._types import Array
from ..decoding.contrast import FLAT
from ..decoding.decoder import Decoder
from ..decoding.loop import WELL_POSED, Projection
from ..decoding.problem import Problem
from ..sparse.gradients import conjugate_gradients, dot
from .families.general import Family
from .held_out import BETTER
from .likeness import ROUNDING

# Fitted on scikit-image's camera, with hot pixels and glints.
BACKGROUND_BLUR = 9  # pixels
STANDS_OUT = 3.0  # a spike leaves a gap this many times the 99th percentile of all gaps,
LARGEST_SPIKE = 250  # and has at most this many pixels. More make an object on a dark ground.
NEAR_THE_TOP = 0.7  # of the largest gap. Lower ones may be its side lobes.
SETTLED = 0.1  # of that percentile: the gap that may remain at a spike
MOST_ROUNDS = 60
FIT_STEPS = 6


def find_hot_pixels(decoder: Decoder, family: Family, noise: float | None) -> Array | None:
    """A sparse image of those that a search proposes, if held-out readings confirm them."""
    problem = decoder.problem
    if (problem.complete and noise == 0) or not family.smears_hot_pixels:
        return None
    level = noise or 0.0
    spikes = _proposed(decoder.start(level), decoder.project)
    plain = None if spikes is None else family.trial(problem, decoder)
    if spikes is None or plain is None:
        return spikes
    spiked = plain.with_problem(without_image(spikes, problem))
    is_confirmed = spiked.error(spiked.decoder.start(level)) < BETTER * plain.error(plain.decoder.start(level))
    return spikes if is_confirmed else None


def without_image(image: Array, problem: Problem) -> Problem:
    return replace(problem, y=(problem.y - problem.A.forward(image)) * problem.counted)


def _proposed(start: Array, project: Projection) -> Array | None:
    """By matching pursuit on what a smooth background leaves of the readings."""
    spikes = np.zeros_like(start)
    support = np.zeros(start.shape, bool)
    x = start.copy()
    rounding = FLAT * float(np.abs(start).max())
    for _ in range(MOST_ROUNDS):
        background = scipy.ndimage.uniform_filter(x - spikes, BACKGROUND_BLUR, axes=(2, 3))
        guess = background + spikes
        project(guess, WELL_POSED, x, thorough=True)
        gaps = np.abs(x - guess)
        ordinary = _percentile_99(gaps[gaps > rounding])
        if gaps.max() > STANDS_OUT * ordinary:
            support |= gaps > NEAR_THE_TOP * gaps.max()
        elif not support.any() or gaps[support].max() < SETTLED * ordinary:
            break
        is_first = not spikes.any()
        spikes[support] += _fit(project, guess, x, support, 1 if is_first else FIT_STEPS)
        span = np.ptp(np.quantile(background[..., ::3, ::3], (0.01, 0.99)))
        if is_first and np.abs(spikes).max() < span:
            return None  # as in nearly every image
        if _largest_patch(np.asarray(support.any(axis=(0, 1)))) > LARGEST_SPIKE:
            return None
    return spikes if support.any() else None


def _fit(project: Projection, guess: Array, x: Array, support: Array, steps: int) -> Array:
    """What to add to the guess on the support, by least squares. `x` is kept the projection of their sum."""
    residual = (x - guess)[support].astype(float)
    total = np.zeros_like(residual)
    before = x.copy()
    after = np.empty_like(x)

    def respond(direction: Array) -> tuple[Array, ...]:
        size = np.abs(direction).max()
        shifted = guess.copy()
        shifted[support] += direction / size  # of order 1, where float32 resolves it
        project(shifted, WELL_POSED, after, thorough=True)
        unseen = (after - before) * np.float32(size)
        seen = direction - unseen[support]
        is_seen = dot(direction, seen) > ROUNDING * dot(direction, direction)
        return seen * is_seen, direction, unseen

    conjugate_gradients(respond, residual, (total, x), steps)
    return total


def _percentile_99(sizes: Array) -> float:
    """Or lower, where there are so few sizes that some spikes would set it."""
    rank = len(sizes) - 1 - max(len(sizes) // 100, 8)
    return float(np.partition(sizes, rank)[rank]) if rank > 0 else np.inf


def _largest_patch(mask: Array) -> int:
    """The pixels in the largest connected part of the mask."""
    labels, _ = scipy.ndimage.label(mask, np.ones((3, 3)))
    return int(np.bincount(labels.ravel())[1:].max(initial=0))
