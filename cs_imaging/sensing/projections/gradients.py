"""Conjugate gradients for projections that have no closed form, started from the last correction."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...sparse.gradients import add, conjugate_gradients, dot

THOROUGH_STEPS = 60
THOROUGH_TOLERANCE = 0.01  # where there is a tolerance at all
# The most of the last correction that is the next guess. All would resonate with the loop's momentum.
# Set by hand. On simulated coils it buys 0.4 dB over no carry.
CARRY = 0.8
ROUNDING = 1e-14  # of the squared residual, beside the image's own energy
ONLY_ROUNDING = 1e-10  # likewise, of a correction that would pile up rounding error if it were carried

ImageMap = Callable[[Array], Array]  # on float32 images. The result may be overwritten by the next call.


class WarmGradients:
    """Solves (N + ridge)·c = b for one b after another, where N is symmetric and not negative.

    Each step lowers ⟨c, (N + ridge)·c⟩/2 − ⟨b, c⟩. If `wary`, so does the first guess, and a few steps are then never
    worse than none. That is for an N of unknown condition: it costs 1 dB where the readings all but fix the image.
    The steps end early once the residual is under `tolerance` times b.
    """

    def __init__(self, steps: int, wary: bool = True, tolerance: float = 0.0) -> None:
        self._steps = steps
        self._tolerance = tolerance
        self._wary = wary
        self._last: Array | None = None
        self._product: Array | None = None  # N times the last correction

    def change_matrix(self) -> None:
        """Say that N is not the last call's."""
        self._product = None

    def solve(
        self, normal: ImageMap, ridge: float, b: Array, z: Array, thorough: bool, precondition: ImageMap | None = None
    ) -> Array:
        """The correction of the image `z`."""
        residual = np.array(b, order="C")
        image_energy = dot(z, z)
        floor = ROUNDING * ridge**2 * image_energy
        if self._tolerance:
            tolerance = THOROUGH_TOLERANCE if thorough else self._tolerance
            floor = max(floor, tolerance**2 * dot(residual, residual))
        correction, product = self._first_guess(normal, ridge, residual, image_energy)

        def respond(direction: Array) -> tuple[Array, ...]:
            response = np.ascontiguousarray(normal(direction))
            return response, direction, response

        steps = THOROUGH_STEPS if thorough else self._steps
        conjugate_gradients(respond, residual, (correction, product), steps, precondition, ridge=ridge, floor=floor)
        self._last = None if thorough else correction
        self._product = None if thorough else product
        return correction

    def _first_guess(self, normal: ImageMap, ridge: float, residual: Array, image_energy: float) -> tuple[Array, Array]:
        """Some of the last correction, and N times that. It is taken off the residual."""
        last = self._last
        if last is None:
            return np.zeros_like(residual), np.zeros_like(residual)
        product = np.array(normal(last), order="C") if self._product is None else self._product
        share = CARRY
        if self._wary or dot(last, last) < ONLY_ROUNDING * image_energy:
            curvature = dot(last, product) + ridge * dot(last, last)
            best = dot(last, residual) / curvature if curvature > 0 else 0
            share = min(max(best, 0), CARRY)
        last *= share
        product *= share
        residual -= product
        add(residual, -ridge, last)
        return last, product
