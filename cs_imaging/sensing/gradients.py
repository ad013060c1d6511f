"""Conjugate gradients for projections that have no closed form, started from the last correction."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import saxpy

from .._types import Array

STEPS, THOROUGH_STEPS = 4, 60
CARRY = 0.8  # of the last correction, as the next first guess. All of it would resonate with the loop's momentum.
ROUNDING = 1e-14  # of the squared residual, beside the image's own energy

# (x, True) gives AᵀW·(y − Ax), and (x, False) gives −AᵀWA·x. The result may be overwritten by the next call.
Pull = Callable[[Array, bool], Array]


class WarmGradients:
    """Solves (AᵀWA + I)·x = AᵀW·y + z for one z after another."""

    def __init__(self, steps: int = STEPS) -> None:
        self._steps = steps
        self._correction: Array | None = None

    def solve(self, pull: Pull, z: Array, x: Array, thorough: bool) -> None:
        correction = np.zeros_like(z) if self._correction is None else self._correction
        correction *= CARRY
        residual = pull(np.add(z, correction, out=x), True) - correction
        direction, energy, floor = residual.copy(), _dot(residual, residual), ROUNDING * _dot(z, z)
        for _ in range(THOROUGH_STEPS if thorough else self._steps):
            if energy <= floor:
                break
            product = np.subtract(direction, pull(direction, False), out=x)
            length = energy / _dot(direction, product)
            saxpy(direction.ravel(), correction.ravel(), a=length)
            saxpy(product.ravel(), residual.ravel(), a=-length)
            energy, previous = _dot(residual, residual), energy
            direction *= energy / previous
            direction += residual
        np.add(z, correction, out=x)
        self._correction = None if thorough else correction


def _dot(left: Array, right: Array) -> float:
    return float(np.vdot(left, right))
