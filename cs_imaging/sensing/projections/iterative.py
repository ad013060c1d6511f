"""The projection of any sensing, from its map and that map's adjoint alone."""

import numpy as np

from ..._kernels.threads import Workers
from ..._pixels import as_channels, as_complex
from ..._types import Array
from ...decoding.gaussian import PROBES
from ...decoding.problem import Problem
from ..maps.fft import Fft, HalfFft
from .gradients import ImageMap, WarmGradients

# Added to the ridge, so that float32 holds where there is no noise.
LEAST_RIDGE = 1 / 300
THOROUGH_RIDGE = 1e-5
STEPS = 2  # of conjugate gradients, in each projection


class IterativeProjection:
    """See `Projection`. With W the weights, `normal` is AᴴWA and `pull` gives AᴴW·(y − A·z).

    A sensing may read some frequencies far more often than others, as radial spokes do the lowest. A few steps would
    overshoot there, and the loop's momentum would make that grow. So such frequencies are scaled down first.
    """

    def __init__(
        self, normal: ImageMap, pull: ImageMap, problem: Problem, steps: int = STEPS, even: bool = False
    ) -> None:
        """An `even` sensing is known to read no frequency more than once."""
        self._normal = normal
        self._pull = pull
        self._gradients = WarmGradients(steps)
        self._is_complex = problem.is_complex
        self._fft = Fft() if problem.is_complex else HalfFft(problem.plane)
        self._density = None if even else np.maximum(self._response(problem.shape), 1)

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        ridge += THOROUGH_RIDGE if thorough else LEAST_RIDGE

        def precondition(residual: Array) -> Array:
            if self._density is None:
                return residual
            factors = np.float32(1 + ridge) / (self._density + np.float32(ridge))
            return self._image(self._spectrum(residual) * factors)

        correction = self._gradients.solve(self._normal, ridge, self._pull(z), z, thorough, precondition)
        np.add(z, correction, out=out)

    def _response(self, shape: tuple[int, ...]) -> Array:
        """The diagonal of `normal` over frequencies. In spectra of random phase, the rest of it averages out."""
        rng = np.random.default_rng(0)
        responses = []
        for _ in range(PROBES):
            noise = self._spectrum(rng.standard_normal(shape, np.float32))
            phases = noise / np.maximum(np.abs(noise), 1e-30)
            answer = self._spectrum(self._normal(self._image(phases)))
            responses.append(np.mean((answer * phases.conj()).real, axis=(0, 1)))
        return np.mean(responses, axis=0)

    def _spectrum(self, x: Array) -> Array:
        return self._fft.forward(as_complex(x) if self._is_complex else x)

    def _image(self, spectrum: Array) -> Array:
        layers = self._fft.adjoint(spectrum)
        return as_channels(layers) if self._is_complex else layers


def iterative_projection(problem: Problem, workers: Workers) -> IterativeProjection:
    def back(misses: Array) -> Array:
        return problem.A.adjoint(problem.weights * problem.without_background(misses)).astype(np.float32, order="C")

    def normal(x: Array) -> Array:
        return back(problem.A.forward(x))

    def pull(z: Array) -> Array:
        return back(problem.y - problem.A.forward(z))

    return IterativeProjection(normal, pull, problem)
