"""The projection for a sensing that blurs, as tomography and a lensless camera do. It is solved among the readings."""

import numpy as np

from ..._types import Array
from ...decoding.gaussian import Filter, bridged, dividing_by
from ...decoding.problem import Problem
from ...sparse.gradients import conjugate_gradients, dot
from .gradients import CARRY

# Fitted on a Shepp–Logan phantom and scikit-image's camera, under tomography, a diffuser and a Gaussian blur.
LEAST_RIDGE = 1e-3
STEPS = 2
THOROUGH_STEPS = 20


class DualProjection:
    """See `Projection`. It adds Aᵀu, where (A·Aᵀ + ridge·W⁻¹)·u = y − A·z.

    `power` is the diagonal of A·Aᵀ over the readings' DCT. Dividing by it is the ramp filter of tomography, or a
    Wiener filter, so that two steps come close.
    """

    def __init__(self, power: Array, problem: Problem) -> None:
        self._power = power
        self._problem = problem
        self._variances = 1 / np.where(problem.counted, problem.weights, 1)
        self._last: tuple[Array, Array, Array] | None = None  # u, Aᵀu and A·Aᵀu

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        problem = self._problem
        ridge += LEAST_RIDGE
        ridges = ridge * self._variances
        residual = bridged(problem.y - problem.A.forward(z), problem.counted)
        u, correction, seen = self._first_guess(residual, ridges)
        residual -= seen + ridges * u

        def respond(direction: Array) -> tuple[Array, ...]:
            change = problem.A.adjoint(direction)
            response = problem.A.forward(change)
            return response + ridges * direction, direction, change, response

        precondition = dividing_by(self._power + ridge, problem.counted)
        if problem.background is not None:
            precondition = _blind_to_a_constant(precondition, problem)
        steps = THOROUGH_STEPS if thorough else STEPS
        conjugate_gradients(respond, residual, (u, correction, seen), steps, precondition)
        self._last = None if thorough else (u, correction, seen)
        np.add(z, correction, out=out, casting="same_kind")

    def _first_guess(self, residual: Array, ridges: Array) -> tuple[Array, Array, Array]:
        """As much of the last solution as helps."""
        if self._last is None:
            return np.zeros_like(residual), np.zeros(self._problem.shape), np.zeros_like(residual)
        u, correction, seen = self._last
        curvature = dot(u, seen + ridges * u)
        share = min(max(dot(u, residual) / curvature, 0), CARRY) if curvature > 0 else 0
        return share * u, share * correction, share * seen


def _blind_to_a_constant(precondition: Filter, problem: Problem) -> Filter:
    """It keeps the sum of each layer's u at 0, so that a constant in the readings changes nothing."""
    by_layer = problem.layers[1], -1
    of_ones = precondition(problem.counted.astype(float)).reshape(by_layer)
    of_ones /= np.maximum(of_ones.sum(axis=1, keepdims=True), 1e-300)

    def blind(residual: Array) -> Array:
        direction = precondition(residual).reshape(by_layer)
        return (direction - direction.sum(axis=1, keepdims=True) * of_ones).ravel()

    return blind
