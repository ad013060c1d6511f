"""K-space that is a plain array: with the user's names for its axes, with BART's, or with none."""

import math

import numpy as np

from ..._checks import integer, numeric_array, size_text
from ..._limits import check_kspace
from ..._types import Array
from ..cfl import SERIES_AXES, spatial_axes
from .scan import SERIES, Scan, Slice

SMALLEST_SIDE = 8  # of k-space
WORDS = (*SERIES, "coil", "z", "y", "x", "spoke", "sample")
BART_AXES = {3: "coil", 4: "map"} | {axis: name for name, axis in SERIES_AXES.items()}
IS_REAL = "kspace is real: give it as complex numbers, or with both parts on a last axis of 2"


def axis_names(axes: str, has_trajectory: bool) -> list[str]:
    """A user's words for the axes, checked."""
    if not isinstance(axes, str):
        raise ValueError(f'axes must be words in one string, such as "time coil y x", not {axes!r}')
    names = axes.replace(",", " ").split()
    for name in names:
        if name not in WORDS or names.count(name) > 1:
            raise ValueError(f"axes has {name!r}, but it takes each of these at most once: {', '.join(WORDS)}")
    in_plane = set(names) & {"y", "x", "spoke", "sample"}
    if has_trajectory and in_plane - {"spoke"} != {"sample"}:
        raise ValueError("with a trajectory, axes must have sample, and may have spoke, in place of y and x")
    if not has_trajectory and in_plane != {"y", "x"}:
        raise ValueError("axes must have y and x, or else spoke and sample with a trajectory (--trajectory)")
    if {"z", "slice"} <= set(names):
        raise ValueError("axes has both z and slice: z is an encoded axis of k-space, and becomes the slices")
    return names


def named_scan(array: Array, names: list[str], max_pixels: int) -> Scan:
    """Names that are not among WORDS count images too."""
    given = size_text(array.shape)
    if array.dtype.kind != "c" and array.ndim == len(names) + 1:
        array = _as_complex(array)
    while array.ndim > len(names) and array.shape[-1] == 1:
        array = array[..., 0]
    if array.ndim != len(names) or not array.size:
        raise ValueError(f"kspace is {given}, but axes names {len(names)}: {' '.join(names)}")
    if array.dtype.kind != "c":
        raise ValueError(IS_REAL)
    sizes = dict(zip(names, array.shape, strict=True))
    counters = [name for name in names if name not in WORDS] + list(SERIES)
    plane = ("spoke", "sample") if "sample" in names else ("y", "x")
    partitions = sizes["z"] if sizes.get("z", 1) > 1 else 0
    order = [*counters, "coil", "z", *plane]
    array = array.transpose([names.index(name) for name in order if name in names])
    array = np.expand_dims(array, tuple(axis for axis, name in enumerate(order) if name not in names))
    check_kspace(array.shape[-4:], max_pixels)

    def read(index: int) -> Slice:
        kspace = np.array(array[np.unravel_index(index, array.shape[:-4])], order="C")
        return Slice(kspace if partitions else kspace[:, 0])

    layout = {name: sizes.get(name, 1) for name in counters}
    return Scan(layout, read, partitions, stacked=bool({*SERIES, "z"} & set(names)))


def bart_scan(array: Array, has_trajectory: bool, max_pixels: int) -> Scan:
    """BART's x is our rows, and its y our columns. Along a trajectory, its samples come before its spokes."""
    words = ("sample", "spoke", "z") if has_trajectory else ("y", "x", "z")
    names = dict(zip(spatial_axes(array.shape), words, strict=False))
    others = [axis for axis in range(array.ndim - 1, 2, -1) if array.shape[axis] > 1]
    names |= {axis: BART_AXES.get(axis, f"axis {axis}") for axis in others}
    dropped = [axis for axis in range(array.ndim) if axis not in names]
    kept = array.transpose([*names, *dropped]).squeeze(tuple(range(len(names), array.ndim)))
    return named_scan(kept, list(names.values()), max_pixels)._replace(stacked=False)


def plain_scan(array: Array, coil_axis: int | None, points: tuple[int, ...] | None, max_pixels: int) -> Scan:
    """`points` is the shape of the trajectory without its last axis, if there is one."""
    given = size_text(array.shape)
    array = _as_complex(numeric_array("kspace", array, finite=False))
    flat = points is not None and (
        array.ndim < 2 or array.shape[-1] == math.prod(points) or len(points) == 1 == array.ndim - 1
    )
    if coil_axis is not None:
        array = np.moveaxis(array, integer("coil_axis", coil_axis, -array.ndim, array.ndim - 1), 0)
        flat = points is not None and (array.ndim == 2 or array.shape[-1] == math.prod(points))
        if array.ndim < 3 - flat:
            raise ValueError(f"kspace is {given}, so it has no axis for coils: leave out coil_axis (--coil-axis)")
        array = np.moveaxis(array, 0, array.ndim - 3 + flat)
    array = array[..., None, :] if flat else array
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    if not 2 <= array.ndim <= 4 or not array.size:
        raise ValueError(
            f"kspace is {given}, where (H, W), (coils, H, W) or (slices, coils, H, W) is expected: for any other, "
            "name its axes (--axes)"
        )
    fewest_last = array.ndim > 2 and 2 * array.shape[-1] <= min(array.shape[-3:-1])
    if points is None and coil_axis is None and (fewest_last or min(array.shape[-2:]) < SMALLEST_SIDE):
        raise ValueError(
            f"kspace is {given}, and its last two axes are too short for H and W: if the coils come last, give "
            "coil_axis=-1 (--coil-axis -1)"
        )
    return named_scan(array, ["slice", "coil", "y", "x"][-array.ndim :], max_pixels)


def _as_complex(array: Array) -> Array:
    if array.dtype.kind == "c":
        return array
    if array.shape[-1:] != (2,):
        raise ValueError(IS_REAL)
    parts = np.ascontiguousarray(array, np.result_type(array, np.float32))
    return parts.view(np.result_type(parts, np.complex64))[..., 0]
