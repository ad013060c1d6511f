"""A `Problem` as a sensing poses it, with what the sensing can tell the checks."""

from collections.abc import Callable
from typing import NamedTuple

from .._pixels import as_channels, as_complex
from .._types import Array
from ..checks.families.general import Family
from ..decoding.decoder import Limit
from ..decoding.problem import Problem
from .maps.basic import LinearMap
from .readings import Readings


class Posed(NamedTuple):
    problem: Problem
    family: Family
    faulty: Array | None = None  # a mask of the readings that are proven wrong
    mixup: str | None = None  # a warning, if they bear the mark of a mistake that is common with this sensing
    limits: tuple[Limit, ...] = ()
    finish: Callable[[Array, Problem], Array] = lambda x, problem: x  # from the decoded image to the one that users get
    stabilise: Callable[[Array], Array] = lambda pixels: pixels  # the reverse, where `finish` changes each pixel alone
    crop: tuple[slice, slice] = (slice(None), slice(None))  # the rows and columns of that which they get


class OnChannels:
    """A sensing's map over its gain, as the A of a problem: from real channels to a flat vector."""

    def __init__(self, linear: LinearMap, readings: Readings, gain: float = 1.0) -> None:
        self._map = linear
        self._shape = readings.values.shape
        self._is_complex = readings.axes.is_complex
        self._gain = gain

    def forward(self, x: Array) -> Array:
        return self._over_gain(self._map.forward(as_complex(x) if self._is_complex else x)).ravel()

    def adjoint(self, y: Array) -> Array:
        layers = self._over_gain(self._map.adjoint(y.reshape(self._shape)))
        return as_channels(layers) if self._is_complex else layers.real

    def _over_gain(self, array: Array) -> Array:
        return array if self._gain == 1 else array / self._gain
