"""3-D encoding as 2-D scans. One axis of k-space is complete, and a transform along it leaves a stack of planes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from .._checks import peak, size_text
from .._types import Array
from ..io.scanners.scan import Scan, Slice, Voxel, unsupported
from ..sensing.axes import Axes
from ..sensing.kinds.masked import checked_mask
from ..sensing.kspace import echo_of
from ..sensing.projections.coils import principal_coils
from .calibration import edge_noise
from .options import Given, mask_for
from .samples import EmptySliceError, refuse_infinity

END = 0.1  # the share of the complete axis, at its far end, that shows the noise
ROUNDING = 1e-6  # of the strongest sample: the least noise, so that a plane beside an exact object is only noise


class Slab(NamedTuple):
    """What the planes of a volume share, since one that misses the object cannot tell it."""

    echo: tuple[int, int]
    levels: Array  # of each coil's noise
    reference: Array  # the mix of the coils against which the maps have their phase


class Planes(NamedTuple):
    scan: Scan  # in 2-D
    given: Given
    normal: int | None = None  # the axis of (z, y, x) along which the planes of a volume follow each other
    slab: Slab | None = None
    voxel: Voxel | None = None  # of the volume


def as_planes(scan: Scan, given: Given) -> Planes:
    if not scan.partitions:
        return Planes(scan, given)
    first = scan.read(0)
    is_stack = first.trajectory is not None or scan.points is not None

    def masked(index: int, kspace: Array) -> Array:
        refuse_infinity(kspace)
        if given.mask is None or is_stack:
            return kspace
        shapes = [kspace.shape[1:], kspace.shape[1:3]]
        mask = _volume_mask(mask_for(given.mask, shapes, scan.layout, index), kspace.shape[1:])
        return np.where(mask, kspace, 0)

    kspace, _ = _without_nan(masked(0, first.kspace))
    if not kspace.any():
        raise EmptySliceError
    normal = _complete_axis(np.asarray(kspace.any(axis=0)), (0,) if is_stack else (2, 0, 1))
    sizes = [scan.depth or kspace.shape[1], *(scan.size or kspace.shape[2:])]
    if given.shape and not is_stack:
        sizes[1:] = given.shape
    count = min(sizes.pop(normal), kspace.shape[1 + normal])
    slab = _slab(kspace, normal)

    @lru_cache(1)
    def transformed(index: int) -> Slice:
        raw = scan.read(index)
        whole, unread = _without_nan(masked(index, raw.kspace))
        _complete_axis(np.asarray(whole.any(axis=0)), (normal,))
        planes = _along(whole, normal, count)
        if unread.any():
            planes[:, _broken_lines(whole, unread, normal, slab.levels)] = np.nan
        reference = None if raw.calibration is None else _along(raw.calibration, normal, count)
        return Slice(planes, reference, raw.trajectory)

    def read(index: int) -> Slice:
        volume, plane = divmod(index, count)
        found = transformed(volume)
        reference = None if found.calibration is None else found.calibration[plane].copy()
        return Slice(found.kspace[plane].copy(), reference, found.trajectory)

    layout = {name: size for name, size in scan.layout.items() if name != "slice"}
    if scan.layout["slice"] > 1:
        raise unsupported("a scan of several 3-D slabs")
    flat = scan._replace(layout=layout | {"slice": count}, read=read, partitions=0, is_sorted=True)
    if is_stack:
        return Planes(flat, given, normal, slab)
    maps = given.maps
    if maps is not None:
        maps = _middle(np.moveaxis(maps.transpose(1, 2, 0, 3, 4), 2 + normal, 0), count)
    rows, columns = np.minimum(sizes, np.delete(kspace.shape[1:], normal)).tolist()
    for_planes = given._replace(mask=None, maps=maps, shape=(rows, columns))
    return Planes(flat._replace(size=None, voxel=None), for_planes, normal, slab, scan.voxel)


def _without_nan(kspace: Array) -> tuple[Array, Array]:
    """The k-space with 0 for each NaN, and a mask of those. A volume is large, so it is copied only if it has any."""
    unread = np.isnan(kspace)
    if unread.any():
        kspace = np.where(unread, 0, kspace)
    return kspace, unread


def _volume_mask(mask: Array, shape: tuple[int, ...]) -> Array:
    """From (z, y, x), (z, y), or a value for each row."""
    for inner in (shape[1:2], shape[:2]):
        if mask.shape == inner:
            mask = mask.reshape(-1, shape[1], 1)
    if mask.ndim != 3 or any(size not in (1, side) for size, side in zip(mask.shape, shape, strict=True)):
        raise ValueError(
            f"the mask is {size_text(mask.shape)}, but a volume of {size_text(shape)} needs (z, y) or (z, y, x)"
        )
    return checked_mask(mask.reshape(-1, mask.shape[2]), Axes(mask[..., 0].size, mask.shape[2])).reshape(mask.shape)


def _complete_axis(sampled: Array, candidates: tuple[int, ...]) -> int:
    """One along which every line is whole, but for an end that all lack. A lost sample counts as 0."""
    for axis in candidates:
        lines = np.moveaxis(sampled, axis, -1).reshape(-1, sampled.shape[axis])
        lines = lines[lines.any(axis=1)]
        taken = np.flatnonzero(lines.any(axis=0))
        if 2 * len(taken) > lines.shape[1] and lines[:, taken[0] : taken[-1] + 1].mean() > 0.995:
            return axis
    raise unsupported(
        "a 3-D scan that is complete along none of its axes"
        if len(candidates) > 1
        else "a stack that lacks some partitions"
    )


def _broken_lines(kspace: Array, unread: Array, normal: int, levels: Array) -> Array:
    """(coil, ·, ·): a mask of the lines along the normal that every plane must do without.

    A lost sample counts as 0 where its neighbours show that this adds less to each plane than the noise does.
    """
    sizes, lost = (np.moveaxis(array, 1 + normal, -1) for array in (np.abs(kspace), unread))
    lost = lost & sizes.any(axis=(0, 1, 2))  # an end that all lines lack is no loss
    nearby = scipy.ndimage.maximum_filter1d(sizes, 3) / np.maximum(levels, 1e-300)[:, None, None, None]
    is_lost_whole = lost.any(axis=-1) & ~sizes.any(axis=-1) & sizes.any(axis=(0, -1))
    return is_lost_whole | (np.sum(np.square(nearby, where=lost, out=np.zeros(lost.shape)), axis=-1) > lost.shape[-1])


def _slab(kspace: Array, normal: int) -> Slab:
    stack = np.moveaxis(kspace, 1 + normal, 0)
    scale = peak(kspace)
    energies = np.array([np.sum(np.abs(plane / scale) ** 2) for plane in stack])
    central = stack[energies.argmax()]
    echo = echo_of(central)
    sampled = np.asarray(central.any(axis=0))
    frequencies = (np.argwhere(sampled) - echo) / sampled.shape
    faintest = np.argsort(np.where(energies > 0, energies, np.inf))[: max(round(END * np.count_nonzero(energies)), 1)]
    levels = np.median([edge_noise(stack[k][:, sampled], frequencies) for k in faintest], axis=0)
    levels = np.where(central.any(axis=(1, 2)), np.maximum(levels, ROUNDING * scale), 0)
    return Slab(echo, levels, principal_coils(central / scale, 1, 0)[0])


def _along(kspace: Array, normal: int, count: int) -> Array:
    """(plane, coil, ·, ·): the middle `count` planes of the transform. It goes coil by coil, to need little memory."""
    stack = np.moveaxis(kspace, 1 + normal, 0)
    planes = np.empty((count, *stack.shape[1:]), np.result_type(kspace, np.complex64))
    for coil in range(len(kspace)):
        profiles = scipy.fft.ifft(np.fft.ifftshift(stack[:, coil], 0), axis=0, norm="ortho", overwrite_x=True)
        planes[:, coil] = _middle(np.fft.fftshift(profiles, 0), count)
    return planes


def _middle(stack: Array, count: int) -> Array:
    first = max(len(stack) // 2 - count // 2, 0)
    return stack[first : first + count]
