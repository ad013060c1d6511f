"""The start of a snapshot: the mean of a Gaussian prior, x = C·Aᵀ(A·C·Aᵀ + σ²·W⁻¹)⁻¹y.

The loop hardly moves what is smooth in space and changes in time, so that must be right before it begins.
"""

import numpy as np
import scipy

from .._kernels.dct import dct_matrix
from .._types import Array
from ..decoding.gaussian import dividing_by, expected_power, flat_fit, picture_spectrum, spectrum_of
from ..decoding.problem import Problem
from ..sparse.gradients import conjugate_gradients, dot

# Fitted on the clips bunny and cockatoo.
MOTION = 0.3  # over the DCT in time, the prior's weights are 1 and then MOTION/k^1.5
STEPS = 90
LAST_STEPS = 8  # of which the best is taken
COLOUR = 0.03  # the weight of the two colour differences. Fitted on a pan across scikit-image's astronaut.
LEAST_NOISE = 1e-6  # as a variance, of the prior's for one reading. It keeps the system definite.
STRONGEST = 0.02  # the share of the spectrum that sets the prior's scale


def gaussian_mean(problem: Problem, period: int, noise: float) -> Array:
    """For exposures of `period` frames each. The prior keeps them apart, or they would be all but the same readings."""
    in_time = np.append(1, MOTION / np.arange(1, period) ** 1.5)
    weights = np.outer(in_time, 1 if problem.shared_sampling else (1, COLOUR, COLOUR))
    prior = (weights[..., None, None] * picture_spectrum(problem.plane)).astype(np.float32)

    def draw(white: Array) -> Array:
        return _from_dct(white.reshape(-1, period, *white.shape[1:]) * np.sqrt(prior), prior)

    power = expected_power(problem.A, problem.shape, problem.plane, draw)
    x = flat_fit(problem)
    residual = ((problem.y - problem.A.forward(x)) * problem.counted).astype(np.float32)
    variance = max(noise**2 / _scale(residual, power), LEAST_NOISE * float(power.mean()))
    variances = (variance / np.where(problem.counted, problem.weights, 1)).astype(np.float32)
    divide = dividing_by(power + np.float32(variance), np.ones(len(residual), bool))

    def respond(direction: Array) -> tuple[Array, Array]:
        change = _from_dct(_to_dct(problem.A.adjoint(direction), prior) * prior, prior)
        return (problem.A.forward(change) + variances * direction) * problem.counted, change

    best, least = x, np.inf
    steps_left = STEPS

    def precondition(each: Array) -> Array:
        """It also sees each step's residual. That leaps now and then, and a start from such a step costs several dB."""
        nonlocal best, least, steps_left
        eased = divide(each) * problem.counted
        energy = dot(each, eased)
        if steps_left < LAST_STEPS and energy < least:
            best, least = x.copy(), energy
        steps_left -= 1
        return eased

    conjugate_gradients(respond, residual, (x,), STEPS + 1, precondition)
    return best


def _scale(readings: Array, power: Array) -> float:
    """Of the prior. It is read where the image far outweighs any noise."""
    strong = power >= np.quantile(power, 1 - STRONGEST)
    return float(np.mean(spectrum_of(readings, power.shape)[:, strong] ** 2 / power[strong])) or 1.0


def _to_dct(x: Array, prior: Array) -> Array:
    """In runs that are like the prior. The axes of time and colour are short, so they take a product."""
    return scipy.fft.dctn(_mixed(x, prior, inverse=False), axes=(-2, -1), norm="ortho", overwrite_x=True)


def _from_dct(spectrum: Array, prior: Array) -> Array:
    runs = _mixed(scipy.fft.idctn(spectrum, axes=(-2, -1), norm="ortho", overwrite_x=True), prior, inverse=True)
    return runs.reshape(-1, *runs.shape[2:])


def _mixed(x: Array, prior: Array, inverse: bool) -> Array:
    runs = x.reshape(-1, len(prior), *x.shape[-3:])
    mixing = np.kron(dct_matrix(len(prior)), dct_matrix(prior.shape[1])).astype(np.float32)
    return ((mixing.T if inverse else mixing) @ runs.reshape(len(runs), len(mixing), -1)).reshape(runs.shape)
