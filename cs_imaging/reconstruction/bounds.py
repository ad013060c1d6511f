"""A user's bounds on the pixels."""

from typing import NamedTuple

import numpy as np

from .._checks import numeric_array, size_text
from .._types import Array
from ..sensing.axes import Axes


class Bounds(NamedTuple):
    """Each is a number, or an array like the image on the fixed axes."""

    low: Array
    high: Array


def checked_bounds(given: object, axes: Axes) -> Bounds | None:
    if given is None:
        return None
    if axes.is_complex:
        raise ValueError("bounds are for real images, and this one is complex")
    if not isinstance(given, tuple | list | np.ndarray) or len(given) != 2:
        raise ValueError(f"bounds must be a pair (low, high), of which either may be None, not {given!r}")
    low = _checked(given[0], -np.inf, axes)
    high = _checked(given[1], np.inf, axes)
    if (low > high).any() or np.isposinf(low).any() or np.isneginf(high).any():
        raise ValueError("the lower bound lies above the upper one, so no image is within bounds")
    return Bounds(low, high)


def _checked(given: object, unbounded: float, axes: Axes) -> Array:
    bound = numeric_array("bounds", unbounded if given is None else given, finite=False)
    if bound.dtype.kind == "c" or np.isnan(bound).any():
        raise ValueError("bounds must be real numbers, and not NaN: for no bound, give None or infinity")
    if not bound.ndim:
        return bound.astype(float)
    if bound.shape == axes.plane:  # it serves every frame and band
        bound = bound[..., None] if axes.bands else bound
    elif bound.shape not in (axes.shape, axes.shape[bool(axes.frames) :], (axes.bands,)):
        raise ValueError(f"a bound is {size_text(bound.shape)}, but the image is {size_text(axes.shape)}")
    return axes.fixed(np.broadcast_to(bound.astype(float), axes.shape))
