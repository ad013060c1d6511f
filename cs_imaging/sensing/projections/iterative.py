"""The projection of any sensing, from its map and that map's adjoint alone."""

import numpy as np

from ..._types import Array
from ..axes import Axes, as_channels, as_complex
from ..maps.basic import LinearMap
from ..maps.fft import Fft, HalfFft
from ..readings import Readings
from .gradients import Linear, WarmGradients

LEAST_RIDGE, THOROUGH_RIDGE = 1 / 300, 1e-5  # added to the ridge, so that float32 holds where there is no noise
STEPS = 2  # of conjugate gradients, in each projection
PROBES = 4  # random images, from which the preconditioner is found


class IterativeProjection:
    """See `Projection`. With A over its gain, and W the weights, `normal` is AᴴWA and `pull` gives AᴴW·(y − A·z).

    A sensing may read some frequencies far more often than others, as radial spokes do the lowest. A few steps would
    overshoot there, and the loop's momentum would make that grow. So such frequencies are scaled down first.
    """

    def __init__(self, normal: Linear, pull: Linear, axes: Axes, steps: int = STEPS, even: bool = False) -> None:
        """An `even` sensing is known to read no frequency more than once."""
        self._normal, self._pull, self._gradients = normal, pull, WarmGradients(steps)
        self._complex, self._fft = axes.is_complex, Fft() if axes.is_complex else HalfFft(axes.plane)
        self._density = None if even else np.maximum(self._response((axes.layers, *axes.plane)), 1)

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        ridge += THOROUGH_RIDGE if thorough else LEAST_RIDGE

        def precondition(residual: Array) -> Array:
            if self._density is None:
                return residual
            return self._image(self._spectrum(residual) * (np.float32(1 + ridge) / (self._density + np.float32(ridge))))

        np.add(z, self._gradients.solve(self._normal, ridge, self._pull(z), z, thorough, precondition), out=out)

    def _response(self, shape: tuple[int, ...]) -> Array:
        """The diagonal of `normal` over frequencies. In spectra of random phase, the rest of it averages out."""
        rng, each = np.random.default_rng(0), []
        for _ in range(PROBES):
            noise = self._spectrum(rng.standard_normal((shape[0] * (1 + self._complex), *shape[1:]), np.float32))
            phases = noise / np.maximum(np.abs(noise), 1e-30)
            each.append(np.mean((self._spectrum(self._normal(self._image(phases))) * phases.conj()).real, axis=0))
        return np.mean(each, axis=0)

    def _spectrum(self, channels: Array) -> Array:
        return self._fft.forward(as_complex(channels) if self._complex else channels)

    def _image(self, spectrum: Array) -> Array:
        layers = self._fft.adjoint(spectrum)
        return as_channels(layers) if self._complex else layers


def iterative_projection(linear: LinearMap, readings: Readings, unit: float) -> IterativeProjection:
    """`linear` takes an image in its own shape to its readings."""
    axes, gain = readings.axes, readings.sensing.gain
    weights, values = 1 if readings.weights is None else readings.weights, readings.values / (unit * gain)

    def seen(x: Array) -> Array:
        return linear.forward(axes.from_channels(x)) / gain

    def back(misses: Array) -> Array:
        image = linear.adjoint(weights * readings.without_background(misses)).reshape(axes.shape) / gain
        return axes.to_channels(image).astype(np.float32, order="C")

    return IterativeProjection(lambda x: back(seen(x)), lambda z: back(values - seen(z)), axes)
