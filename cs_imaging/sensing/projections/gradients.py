"""Conjugate gradients for projections that have no closed form, started from the last correction."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import saxpy

from ..._types import Array

THOROUGH_STEPS = 60
CARRY = 0.8  # the most of the last correction that is the next guess. All would resonate with the loop's momentum.
ROUNDING = 1e-14  # of the squared residual, beside the image's own energy
ROUNDED = 1e-10  # likewise, of a correction that is only rounding error, and would pile up if it were carried

Linear = Callable[[Array], Array]  # on float32 images. The result may be overwritten by the next call.


class WarmGradients:
    """Solves (N + ridge)·c = b for one b after another, where N is symmetric and not negative.

    Each step lowers ⟨c, (N + ridge)·c⟩/2 − ⟨b, c⟩. If `wary`, so does the first guess, and a few steps are then never
    worse than none. That is for an N of unknown condition: it costs 1 dB where the readings all but fix the image.
    """

    def __init__(self, steps: int, wary: bool = True) -> None:
        self._steps, self._wary = steps, wary
        self._last: Array | None = None
        self._product: Array | None = None  # N times the last correction

    def change_matrix(self) -> None:
        """Say that N is not the last call's."""
        self._product = None

    def solve(
        self, normal: Linear, ridge: float, b: Array, z: Array, thorough: bool, precondition: Linear = lambda r: r
    ) -> Array:
        """The correction of the image `z`."""
        residual = np.array(b, order="C")
        correction, product = self._first_guess(normal, ridge, residual, own := _dot(z, z))
        floor, direction, energy = ROUNDING * ridge**2 * own, np.zeros_like(residual), 1.0
        for _ in range(THOROUGH_STEPS if thorough else self._steps):
            eased = precondition(residual)
            energy, previous = _dot(residual, eased), energy
            if energy <= floor:
                break
            direction *= energy / previous
            direction += eased
            response = np.ascontiguousarray(normal(direction))
            if not (curvature := _dot(direction, response) + ridge * _dot(direction, direction)) > 0:
                break
            length = energy / curvature
            _add(correction, length, direction)
            _add(product, length, response)
            _add(residual, -length, response)
            _add(residual, -length * ridge, direction)
        self._last, self._product = (None, None) if thorough else (correction, product)
        return correction

    def _first_guess(self, normal: Linear, ridge: float, residual: Array, energy: float) -> tuple[Array, Array]:
        """Some of the last correction, and N times that. It is taken off the residual. `energy` is ‖z‖²."""
        if (last := self._last) is None:
            return np.zeros_like(residual), np.zeros_like(residual)
        product = np.array(normal(last), order="C") if self._product is None else self._product
        share = CARRY
        if self._wary or _dot(last, last) < ROUNDED * energy:
            curvature = _dot(last, product) + ridge * _dot(last, last)
            share = min(max(_dot(last, residual) / curvature, 0), CARRY) if curvature > 0 else 0
        last *= share
        product *= share
        residual -= product
        _add(residual, -ridge, last)
        return last, product


def _add(total: Array, factor: float, term: Array) -> None:
    saxpy(term.ravel(), total.ravel(), a=factor)


def _dot(left: Array, right: Array) -> float:
    return float(np.vdot(left, right))
