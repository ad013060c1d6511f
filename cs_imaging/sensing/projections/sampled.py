"""The exact projection for some coefficients of a unitary transform."""

from typing import NamedTuple

import numpy as np

from ..._kernels.threads import Workers
from ..._types import Array
from ..maps.basic import LinearMap
from ..protocol import Projection

LEAST_RIDGE = 1e-9  # keeps the fit of a background determined where there is no noise


class Series(NamedTuple):
    """The readings of one layer that count, each with its place in the flattened transform."""

    places: Array
    values: Array
    weights: Array
    background: Array | None = None

    def merged(self, numbers: Array) -> tuple[Array, Array, Array]:
        """The distinct places, the weight on each, and the weighted mean of these numbers, one row for a reading."""
        distinct, inverse = np.unique(self.places, return_inverse=True)
        totals, sums = np.bincount(inverse, self.weights), np.zeros((len(distinct), *numbers.shape[1:]), numbers.dtype)
        np.add.at(sums, inverse, (numbers.T * self.weights).T)
        return distinct, totals.astype(np.float32), (sums.T / totals).T


class Replacement:
    """What to add to a layer so that each measured coefficient c becomes (weight·mean + ridge·c)/(weight + ridge)."""

    def __init__(self, transform: LinearMap, series: Series) -> None:
        self._transform, self._background = transform, None
        self._places, self._weights, self._means = series.merged(series.values)
        if series.background is not None:  # where a reading is repeated, its changes show the background directly
            self._background = series.merged(series.background)[2]
            changes = series.background - self._background[np.searchsorted(self._places, series.places)]
            self._direct = changes.T * series.weights @ changes, changes.T * series.weights @ series.values

    def __call__(self, z: Array, ridge: float) -> Array:
        weights, coefficients = self._weights, self._transform.forward(z)
        gap = self._means - coefficients.ravel()[self._places]
        if (background := self._background) is not None:
            least = max(ridge, LEAST_RIDGE)
            weighted = background.T * (weights / (weights + least) * np.float64(least))
            mix = np.linalg.lstsq(weighted @ background + self._direct[0], weighted @ gap + self._direct[1])[0]
            gap -= background @ mix
        correction = np.zeros(coefficients.shape, coefficients.dtype)
        correction.ravel()[self._places] = gap * (weights / (weights + ridge)) if ridge else gap
        return self._transform.adjoint(correction)


def layer_by_layer(corrections: list[Replacement], is_complex: bool, workers: Workers) -> Projection:
    """The projection that corrects each layer on its own."""

    def project(z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        def real_layer(k: int) -> None:
            np.add(z[k], corrections[k](z[k], ridge), out=out[k])

        def complex_layer(k: int) -> None:
            real, imaginary = z[2 * k : 2 * k + 2]
            correction = corrections[k](real + 1j * imaginary, ridge)
            out[2 * k], out[2 * k + 1] = real + correction.real, imaginary + correction.imag

        workers.each(complex_layer if is_complex else real_layer, range(len(corrections)))

    return project
