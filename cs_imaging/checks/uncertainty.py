"""The size of the error, with no original.

A bootstrap (after Tachella and Pereyra, 2024) turns the result, and then measures and decodes it in the same way. There
the truth is known. But the result lacks what was never seen, so it is easier than the scene. Held-out readings show by
how much: the same ones are held out of the real and of the simulated readings, and their misses are compared.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from .._types import Array
from ..decoding.decoder import Decoder
from ..decoding.problem import Problem
from .families.general import Family
from .held_out import FEWEST_HELD, TRIAL_EFFORT, Trial
from .likeness import DETAIL

# Fitted on the pictures that `scripts/comparisons/cases.py` names for fitting.
CALIBRATION = 1.45  # on the variance
HARDER_POWER = 0.5  # of the ratio of the held-out misses, which is itself uncertain
NOISE_DOUBT = 0.5  # of the noise's variance: misses that exceed the noise by less say little
EVEN_SHARE = 0.1  # of the variance, which is spread evenly over the map

Method = Callable[[Decoder], Array]
Finish = Callable[[Array, Problem], Array]  # from the decoded image to the one that users get


def error_variances(x: Array, decoder: Decoder, family: Family, noise: float, method: Method, finish: Finish) -> Array:
    """The expected squared error of each number of the finished x, which the method gave."""
    problem = decoder.problem
    image = finish(x, problem)
    if problem.complete and not noise:
        return np.zeros(image.shape, np.float32)
    truth = _tilted(_shifted(_turned(x), 1), family.tilt)
    exact = replace(problem, y=problem.A.forward(truth) * problem.counted)
    simulated = replace(exact, y=exact.y + noise_like(problem, noise))
    like = decoder.within([limit for limit in decoder.limits if limit.is_uniform])  # a support would not fit the turn
    bootstrap_error = finish(method(like.of(simulated)), simulated) - finish(truth, exact)
    variance = CALIBRATION * np.mean(np.square(bootstrap_error, dtype=float))

    # The error lies where the bootstrap's does, where there is detail, and where the image changes with fewer readings.
    detail = image - scipy.ndimage.gaussian_filter(image, 1.0, axes=(2, 3))
    error_hints = [_turned(_shifted(_tilted(bootstrap_error, -family.tilt), -1)), detail]
    held = family.held_out(problem, like_the_unseen=True)
    if held.sum() >= FEWEST_HELD:
        real = Trial(problem, held, decoder.with_effort(TRIAL_EFFORT * decoder.effort))
        imagined = Trial(simulated, held, like.with_effort(TRIAL_EFFORT * decoder.effort))
        without = method(real.decoder)
        easier = _excess(imagined.misses(method(imagined.decoder)), noise)
        variance *= (_excess(real.misses(without), noise) / easier) ** HARDER_POWER if easier else 1
        error_hints.append(finish(without, problem) - image)
    local = np.mean([_local_power(hint) for hint in error_hints], axis=0)
    return (variance * (EVEN_SHARE + (1 - EVEN_SHARE) * local)).astype(np.float32)


def _excess(misses: Array, noise: float) -> float:
    """Their mean square, beyond the noise."""
    return max(float(np.mean(np.abs(misses) ** 2)) - noise**2, 0) + NOISE_DOUBT * noise**2


def noise_like(problem: Problem, noise: float) -> Array:
    rng = np.random.default_rng(0)
    draws = rng.standard_normal(problem.y.shape)
    if np.iscomplexobj(problem.y):
        draws = (draws + 1j * rng.standard_normal(draws.shape)) / math.sqrt(2)
    return noise * draws * problem.counted / np.sqrt(np.where(problem.counted, problem.weights, 1))


def _turned(x: Array) -> Array:
    """Transposed, square by square if it is not square itself. Twice gives the image back."""
    turned = np.empty_like(x)
    top = left = 0
    height, width = x.shape[2:]
    while top < height and left < width:
        side = min(height - top, width - left)
        square = np.s_[..., top : top + side, left : left + side]
        turned[square] = x[square].swapaxes(2, 3)
        if side == height - top:
            left += side
        else:
            top += side
    return turned


def _shifted(x: Array, pixels: int) -> Array:
    return scipy.ndimage.shift(x, (0, 0, pixels, pixels), order=0, mode="nearest")


def _tilted(x: Array, degrees: float) -> Array:
    return scipy.ndimage.rotate(x, degrees, axes=(2, 3), reshape=False, mode="reflect") if degrees else x


def _local_power(difference: Array) -> Array:
    """Its square, blurred, and shared between the channels in part. The mean is 1."""
    squares = np.square(difference / (np.abs(difference).max() or 1))
    squares = (squares + squares.mean(axis=1, keepdims=True)) / 2
    blurred = scipy.ndimage.gaussian_filter(squares, DETAIL, axes=(2, 3))
    return blurred / blurred.mean() if blurred.any() else np.ones_like(blurred)
