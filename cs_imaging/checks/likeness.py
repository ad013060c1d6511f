"""What the readings' picture is like: flat, smooth, sparse, or only noise.

The numbers were fitted on the pictures of `outliers.py`, on charts and star fields, and on their shuffled readings.
"""

import math

import numpy as np
import scipy

from .._checks import norm
from .._types import Array
from ..decoding.problem import Problem
from .falloff import chance
from .held_out import BETTER

ROUNDING = 1e-4  # of a float32 result
DETAIL = 3  # pixels. A blur of this width takes out what counts as detail.
CLIPPED_QUANTILE = 0.97  # readings are clipped there, so that no few of them decide
STANDS_OUT = 5.0  # deviations of Gaussian noise, which it all but never reaches


def blurred(image: Array) -> Array:
    return scipy.ndimage.uniform_filter(image, DETAIL, axes=(2, 3))


def is_only_noise(problem: Problem, stated: float | None) -> bool:
    """Whether a flat picture would all but explain the readings."""
    if not stated:
        return False
    return BETTER * norm(signal_of(problem, problem.y) * np.sqrt(problem.weights)) < stated * math.sqrt(problem.count)


def signal_of(problem: Problem, values: Array) -> Array:
    """Values in the shape of y, less those of the flat picture that fits each layer best."""
    ones = np.ones(problem.shape, np.float32)
    if problem.is_complex:
        ones[:, 1::2] = 0
    by_layer = math.prod(problem.layers), -1
    flat = (problem.without_background(problem.A.forward(ones)) * problem.counted).reshape(by_layer)
    rest = (problem.without_background(values) * problem.counted).reshape(by_layer)
    levels = np.vecdot(flat, rest) / (np.vecdot(flat, flat).real + 1e-12 * flat.size)
    return (rest - levels[:, None] * flat).ravel()


def is_smooth(problem: Problem) -> bool:
    """Whether more of the readings' picture outlasts a blur than of the same readings in a random order."""
    signal = signal_of(problem, problem.y)
    if norm(signal) <= 1e-6 * norm(problem.y):
        return True

    def smooth_share(values: Array) -> float:
        picture = problem.A.adjoint(signal_of(problem, values))
        return (norm(blurred(picture)) / (norm(picture) or 1)) ** 2

    cap = np.quantile(np.abs(signal[problem.counted]), CLIPPED_QUANTILE)
    signal *= np.minimum(1, cap / np.maximum(np.abs(signal), 1e-30))
    shuffled = signal.copy()
    shuffled[problem.counted] = np.random.default_rng(0).permutation(signal[problem.counted])
    return smooth_share(signal) > (1 + chance(problem.count)) * smooth_share(shuffled)


def few_over_noise(numbers: Array) -> bool:
    """Whether a few of the numbers stand out, and the rest are like Gaussian noise."""
    sizes = np.abs(numbers - np.median(numbers.real))
    median, high = np.quantile(sizes, (0.5, 0.9))
    if high <= ROUNDING * sizes.max():
        return True
    gaussian = scipy.stats.rayleigh(scale=0.5**0.5) if np.iscomplexobj(numbers) else scipy.stats.halfnorm()
    deviation = median / gaussian.median()
    few = sizes[sizes > STANDS_OUT * deviation]
    return bool(BETTER * high < deviation * gaussian.ppf(0.9) and norm(few) > norm(sizes) / 4)
