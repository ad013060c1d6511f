"""What a linear map is, the chain of several, and those that need no transform."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..._checks import double
from ..._types import Array

NONE = -1  # a place that `Select` reads as 0


class LinearMap(ABC):
    """It acts on the last axes of an array, and keeps single precision single."""

    @abstractmethod
    def forward(self, x: Array) -> Array: ...

    @abstractmethod
    def adjoint(self, y: Array) -> Array: ...

    def __matmul__(self, inner: "LinearMap") -> "LinearMap":
        return Chain(self, inner)


class Chain(LinearMap):
    def __init__(self, outer: LinearMap, inner: LinearMap) -> None:
        self._outer = outer
        self._inner = inner

    def forward(self, x: Array) -> Array:
        return self._outer.forward(self._inner.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self._inner.adjoint(self._outer.adjoint(y))


class Identity(LinearMap):
    def forward(self, x: Array) -> Array:
        return x

    def adjoint(self, y: Array) -> Array:
        return y


class Double(Identity):
    """What follows it is computed in double precision."""

    def forward(self, x: Array) -> Array:
        return double(x)


class LayerByLayer(LinearMap):
    """A map of its own for each (frame, band), in double precision."""

    def __init__(self, map_of: Callable[[tuple[int, ...]], LinearMap]) -> None:
        self._map_of = map_of

    def forward(self, x: Array) -> Array:
        found = np.array([self._map_of(layer).forward(double(x[layer])) for layer in np.ndindex(x.shape[:2])])
        return found.reshape(*x.shape[:2], *found.shape[1:])

    def adjoint(self, y: Array) -> Array:
        found = np.array([self._map_of(layer).adjoint(double(y[layer])) for layer in np.ndindex(y.shape[:2])])
        return found.reshape(*y.shape[:2], *found.shape[1:])


class Multiply(LinearMap):
    """From (inputs, H, W) to (outputs, H, W): each output is a sum of the inputs, times factors for each pixel."""

    def __init__(self, factors: Array) -> None:
        """`factors` is (inputs, outputs, H, W)."""
        self._factors = factors

    def forward(self, x: Array) -> Array:
        return np.einsum("iohw,...ihw->...ohw", self._factors, x)

    def adjoint(self, y: Array) -> Array:
        return np.einsum("iohw,...ohw->...ihw", self._factors, y.conj()).conj()


class Select(LinearMap):
    """The entries at these places of a flattened plane. A place may repeat, or be NONE."""

    def __init__(self, places: Array, plane: tuple[int, int]) -> None:
        self._places = places
        self._plane = plane

    def forward(self, x: Array) -> Array:
        return np.where(self._places == NONE, 0, x.reshape(*x.shape[:-2], -1)[..., self._places])

    def adjoint(self, y: Array) -> Array:
        rows = y.reshape(-1, y.shape[-1])
        sums = np.zeros((len(rows), math.prod(self._plane) + 1), y.dtype)  # the last takes what is NONE
        for total, row in zip(sums, rows, strict=True):
            np.add.at(total, self._places, row)
        return sums[:, :-1].reshape(*y.shape[:-1], *self._plane)
