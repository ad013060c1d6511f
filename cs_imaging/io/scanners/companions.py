"""A trajectory, a mask or coil maps that come with their axes in the same order as the k-space's."""

import itertools
from collections.abc import Mapping

import numpy as np

from ..._types import Array

ORDER = ("time", "echo", "slice", "coil", "z", "y", "x", "spoke", "sample")  # ours, slowest first


def ordered_like_ours(array: Array, sizes: Mapping[str, int], coils: bool = False) -> Array:
    """A mask, or maps if it has `coils`. `sizes` are the k-space's named axes. What fits our order is left as it is."""
    theirs = _fitting(array.shape, sizes, list(sizes), coils)
    if theirs is None or _fitting(array.shape, sizes, [name for name in ORDER if name in sizes], coils):
        return array
    return array.transpose(_permutation(theirs))


def ordered_points(points: Array, sizes: Mapping[str, int]) -> Array:
    """A trajectory. If it fits both orders, the samples lie along the axis on which the radius changes the more."""
    theirs = _fitting(points.shape[:-1], sizes, list(sizes), coils=False)
    if theirs is None or "sample" not in theirs:
        return points
    turned = points.transpose(*_permutation(theirs), -1)
    fits_ours = _fitting(points.shape[:-1], sizes, [name for name in ORDER if name in sizes], coils=False)
    return points if fits_ours and _sweep(turned) <= 2 * _sweep(points) else turned


def _fitting(shape: tuple[int, ...], sizes: Mapping[str, int], order: list[str], coils: bool) -> tuple[str, ...] | None:
    """The axes, kept in this order, that have this shape. Of several choices, the one with the fastest axes."""
    choices = [
        names
        for names in itertools.combinations(order, len(shape))
        if tuple(map(sizes.get, names)) == shape and ("coil" in names) == (coils and "coil" in sizes)
    ]
    return max(choices, key=lambda names: sum(map(ORDER.index, names)), default=None)


def _permutation(names: tuple[str, ...]) -> list[int]:
    return np.argsort([ORDER.index(name) for name in names]).tolist()


def _sweep(points: Array) -> float:
    """How far the radius ranges along a readout."""
    return float(np.ptp(np.linalg.norm(points[..., :2], axis=-1), axis=-1).mean())
