"""The exact projection for some coefficients of a unitary transform."""

from typing import NamedTuple

import numpy as np

from ..._kernels.threads import Workers
from ..._types import Array
from ...decoding.loop import Projection
from ..maps.basic import LinearMap

LEAST_RIDGE = 1e-9  # keeps the fit of a background determined where there is no noise


class Layer(NamedTuple):
    """The readings of one layer that count, each with its place in the flattened transform."""

    places: Array
    values: Array
    weights: Array
    background: Array | None = None

    def merged(self, numbers: Array) -> tuple[Array, Array, Array]:
        """The distinct places, the weight on each, and the weighted mean of these numbers, one row for a reading."""
        distinct, inverse = np.unique(self.places, return_inverse=True)
        totals = np.bincount(inverse, self.weights)
        sums = np.zeros((len(distinct), *numbers.shape[1:]), numbers.dtype)
        np.add.at(sums, inverse, (numbers.T * self.weights).T)
        return distinct, totals.astype(np.float32), (sums.T / totals).T


def each_layer(places: Array, values: Array, weights: Array, background: Array | None = None) -> list[Layer]:
    """`places` is on the fixed axes. The values and the weights may be flat."""
    layers = []
    for row in zip(*(array.reshape(-1, places.shape[2]) for array in (places, values, weights)), strict=True):
        counted = row[2] > 0
        kept = [part[counted] for part in row]
        layers.append(Layer(kept[0], kept[1], kept[2], None if background is None else background[counted]))
    return layers


class Replacement:
    """What to add to a layer so that each measured coefficient c becomes (weight·mean + ridge·c)/(weight + ridge)."""

    def __init__(self, transform: LinearMap, layer: Layer) -> None:
        self._transform = transform
        self._places, self._weights, self._means = layer.merged(layer.values)
        self._background = None
        if layer.background is not None:  # where a reading is repeated, its changes show the background directly
            self._background = layer.merged(layer.background)[2]
            changes = layer.background - self._background[np.searchsorted(self._places, layer.places)]
            self._repeats_gram = changes.T * layer.weights @ changes
            self._repeats_pull = changes.T * layer.weights @ layer.values

    def __call__(self, z: Array, ridge: float) -> Array:
        coefficients = self._transform.forward(z)
        gap = self._means - coefficients.ravel()[self._places]
        if self._background is not None:
            gap -= self._fitted_background(self._background, gap, max(ridge, LEAST_RIDGE))
        if ridge:
            gap *= self._weights / (self._weights + ridge)
        correction = np.zeros(coefficients.shape, coefficients.dtype)
        correction.ravel()[self._places] = gap
        return self._transform.adjoint(correction)

    def _fitted_background(self, columns: Array, gap: Array, ridge: float) -> Array:
        weighted = columns.T * (self._weights / (self._weights + ridge) * np.float64(ridge))
        mix = np.linalg.lstsq(weighted @ columns + self._repeats_gram, weighted @ gap + self._repeats_pull)[0]
        return columns @ mix


def layer_by_layer(corrections: list[Replacement], is_complex: bool, workers: Workers) -> Projection:
    """The projection that corrects each layer on its own."""

    def project(z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        planes = z.reshape(-1, *z.shape[2:])
        results = out.reshape(planes.shape)

        def real_layer(k: int) -> None:
            np.add(planes[k], corrections[k](planes[k], ridge), out=results[k])

        def complex_layer(k: int) -> None:
            real, imaginary = planes[2 * k : 2 * k + 2]
            correction = corrections[k](real + 1j * imaginary, ridge)
            results[2 * k] = real + correction.real
            results[2 * k + 1] = imaginary + correction.imag

        workers.each(complex_layer if is_complex else real_layer, range(len(corrections)))

    return project
