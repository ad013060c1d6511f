"""Readings that form a picture of their own, as a sinogram and a camera's exposure do.

Over their DCT, A·C·Aᵀ is nearly diagonal for a prior C that is the same all over the image. That diagonal preconditions
the conjugate gradients.
"""

from collections.abc import Callable

import numpy as np
import scipy

from .._types import Array
from ..sparse.gradients import conjugate_gradients
from .problem import ForwardModel, Problem

KNEE = 0.01  # a picture's spectrum is (f² + KNEE²)^−1.5. Fitted on the clips bunny and cockatoo.
PROBES = 4  # random images, from which a map's response is found
FILLING_STEPS = 6

Filter = Callable[[Array], Array]


def picture_spectrum(plane: tuple[int, int]) -> Array:
    """The variance of each coefficient of a usual picture's DCT."""
    down = np.arange(plane[0])[:, None] / (2 * plane[0])
    across = np.arange(plane[1]) / (2 * plane[1])
    return ((down**2 + across**2 + KNEE**2) ** -1.5).astype(np.float32)


def as_a_picture(white: Array) -> Array:
    """A random picture with that spectrum, from white noise."""
    return scipy.fft.idctn(white * np.sqrt(picture_spectrum(white.shape[2:])), axes=(2, 3), norm="ortho")


def spectrum_of(readings: Array, layout: tuple[int, ...]) -> Array:
    """The DCT of each layer's readings."""
    return scipy.fft.dctn(readings.reshape(-1, *layout), axes=range(1, 1 + len(layout)), norm="ortho")


def expected_power(A: ForwardModel, shape: tuple[int, ...], layout: tuple[int, ...], draw: Filter) -> Array:
    """The diagonal of A·C·Aᵀ over that DCT. `draw` turns white noise into an image of the prior C."""
    rng = np.random.default_rng(0)
    probes = (draw(rng.standard_normal(shape, np.float32)) for _ in range(PROBES))
    powers = [np.mean(spectrum_of(A.forward(probe), layout) ** 2, axis=0) for probe in probes]
    return scipy.ndimage.gaussian_filter(np.mean(powers, axis=0), 1.0)


def dividing_by(power: Array, counted: Array) -> Filter:
    """A filter on the readings that count. Gaps would ring, so it makes their values smoother, in place."""
    gaps = np.flatnonzero(~counted)

    def divide(readings: Array) -> Array:
        spectrum = spectrum_of(readings, power.shape) / power
        return scipy.fft.idctn(spectrum, axes=range(1, spectrum.ndim), norm="ortho").ravel()

    def divide_around_gaps(readings: Array) -> Array:
        result = divide(readings)
        filling = np.zeros_like(readings)

        def respond(direction: Array) -> tuple[Array, ...]:
            filling[gaps] = direction
            response = divide(filling)
            return response[gaps], filling, response

        conjugate_gradients(respond, -result[gaps], (readings, result), FILLING_STEPS)
        result[gaps] = 0
        return result

    return divide_around_gaps if len(gaps) else divide


def bridged(readings: Array, counted: Array) -> Array:
    """With a straight line across each gap."""
    if counted.all():
        return readings
    places = np.flatnonzero(counted)
    return np.interp(np.arange(len(readings)), places, readings[places])


def flat_fit(problem: Problem) -> Array:
    """The flat image that fits best, with a level for each channel where the readings keep them apart."""
    ones = np.ones(problem.shape, np.float32)
    by_channel = *problem.layers, -1
    flat = problem.A.forward(ones).reshape(by_channel)
    weighted = flat * problem.weights.reshape(by_channel)
    energies = np.sum(weighted * flat, axis=(0, 2)) + 1e-9 * flat.size
    levels = np.sum(weighted * problem.y.reshape(by_channel), axis=(0, 2)) / energies
    return ones * levels.astype(np.float32)[:, None, None]
