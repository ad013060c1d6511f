"""`from_kspace`: from what an MRI scanner delivers to measurements, with all that must be found from the data."""

from __future__ import annotations

import os

import numpy as np

from .._checks import number, numeric_array, real_array
from .._limits import MAX_PIXELS
from .._types import Array
from ..io.arrays import ArraySource, read_mask
from ..io.scanners.companions import ordered_like_ours
from ..io.scanners.formats import open_scan, read_maps
from ..io.scanners.trajectories import open_trajectory
from ..sensing.axes import Axes
from ..sensing.measurements import Measurements
from ..sensing.volume import Arrangement, Volume
from .geometry import affine_of
from .images import Images
from .options import Given, maps_by_image
from .planes import as_planes


def from_kspace(
    kspace: ArraySource,
    *,
    axes: str | None = None,
    mask: ArraySource | None = None,
    trajectory: ArraySource | None = None,
    shape: tuple[int, ...] | None = None,
    coil_axis: int | None = None,
    maps: ArraySource | None = None,
    noise: float | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Measurements:
    """MRI raw data, ready for `reconstruct`. Coil maps, noise, the echo's centre and delays are found from the data.

    Parameters
    ----------
    kspace : file or array
        Siemens twix, ISMRMRD, fastMRI HDF5, BART cfl, NPY or MAT. An array is centred, and zero where not sampled.
        Without `axes` it is (H, W), (coils, H, W) or (slices, coils, H, W). With a trajectory, (spokes, samples) takes
        the place of (H, W), and may be one axis. "FILE:NAME" picks one of several scans in a file.
    axes : str, optional
        A word for each axis of an array, as in "time coil y x". The words are time, echo, slice, coil, z, y, x, spoke
        and sample. z is an encoded axis of k-space. A trajectory, a mask and maps may have their axes in this order
        too.
    mask : array or file, optional
        Use only these samples: (H, W), or one value for each line or spoke. Under 3-D encoding it is (z, y) or
        (z, y, x). It may have the axis of time or of the echoes in front.
    trajectory : array or file, optional
        (spokes, samples, 2), in cycles across the field of view with the coordinate of the rows first. It may have
        the axis of time or of the echoes in front. One that spans only ±0.5 or ±π is rescaled. A Pulseq file also
        sorts the readouts into images, on a grid or off it.
    shape : (H, W), optional
        With a trajectory, the image's size. By default it is as far as the trajectory reaches.
    coil_axis : int, optional
        In place of `axes`: where an array has its coils, if not before H.
    maps : (coils, H, W) array or file, optional
        The coils' sensitivities, or (slices, coils, H, W), or under 3-D encoding (coils, z, y, x). They are needed
        where the middle of k-space is not complete.
    noise : float, optional
        The standard deviation of a complex reading.
    max_pixels : int
        A larger image is refused.

    Returns
    -------
    Measurements
        Their sensing is a `Coils`. Several images come as (images, H, W), and `layout` says what they are, as in
        ``{"echo": 2, "slice": 3}``. They are read when `reconstruct` comes to them.

    Notes
    -----
    Coil c reads P·F·(s_c·x), where s_c is its map, F the Fourier transform and P the sampling. All echoes and times of
    a slice share their maps, so the phase between them is kept.

    Examples
    --------
    >>> image = cs.read_image("sample:camera")[::8, ::8]
    >>> cs.from_kspace(np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho")))
    <Measurements of a 64×64 complex image: 1 coil × 4,096 samples, 1 per pixel>
    """
    opened_trajectory = None if trajectory is None else open_trajectory(trajectory, max_pixels)
    scan = open_scan(kspace, max_pixels, opened_trajectory, coil_axis, axes)
    if isinstance(mask, str | os.PathLike):
        mask = read_mask(mask, max_pixels)
    if maps is not None:
        maps = ordered_like_ours(_read_maps(maps, coil_axis, max_pixels), scan.named, coils=True)
    given = Given(
        mask=None if mask is None else ordered_like_ours(real_array("mask", mask, ()), scan.named).copy(),
        shape=None if shape is None else Axes.checked(shape, max_pixels).plane,
        maps=None if maps is None else maps_by_image(maps, scan),
        noise=None if noise is None else number("noise", noise),
        max_pixels=max_pixels,
    )
    planes = as_planes(scan, given)
    images = Images(planes)
    first = images.measurements(0)
    arrangement = Arrangement(planes.scan.layout, planes.normal)
    depth, rows, columns = arrangement.slab(first.shape)
    voxel = planes.voxel or first.sensing.voxel  # type: ignore[attr-defined]
    affine = affine_of(scan.placement, voxel, (rows, columns), depth if scan.partitions else 0)
    if planes.scan.images == 1 and not scan.stacked:
        return first.placed(affine)
    return Volume(arrangement, images.measurements, first, voxel).placed(affine)


def _read_maps(maps: ArraySource, coil_axis: int | None, max_pixels: int) -> Array:
    source = read_maps(maps, max_pixels) if isinstance(maps, str | os.PathLike) else maps
    array = numeric_array("maps", source, (2, 3, 4, 5))
    last = coil_axis in (-1, 2) and array.ndim == 3 and array.shape[2] < min(array.shape[:2])
    return np.array(np.moveaxis(array, -1, 0) if last else array)
