"""Telling the formats of MRI raw data apart."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from ..._checks import numeric_array, require
from ..._types import Array
from ..arrays import HDF5_SIGNATURE, ArraySource, read_array
from ..cfl import cfl_path, read_cfl
from ..files import REPLACED, FilePath, reading, split_name, stamp
from ..numpy_files import NPY_SIGNATURE, npy_header
from .array_scans import axis_names, bart_scan, named_scan, plain_scan
from .companions import ordered_points
from .fastmri import read_fastmri
from .ismrmrd_files import ismrmrd_groups, read_ismrmrd
from .lines import Line
from .pulseq import Readouts, sorted_by
from .scan import Scan, Slice
from .trajectories import Trajectory, in_planes, stack_of
from .twix import read_twix
from .twix_measurements import is_twix


def open_scan(
    source: ArraySource,
    max_pixels: int,
    trajectory: Trajectory | None = None,
    coil_axis: int | None = None,
    axes: str | None = None,
) -> Scan:
    """A trajectory that is a sequence, or a stack of planes, sorts the readouts. The scan then has its points."""
    if axes is not None and coil_axis is not None:
        raise ValueError("axes says where the coils are: leave out coil_axis (--coil-axis)")
    if not isinstance(source, str | os.PathLike):
        array = numeric_array(
            "kspace", np.ma.filled(source, 0) if np.ma.isMaskedArray(source) else source, finite=False
        )
        scan_of = partial(_of_an_array, trajectory=trajectory, coil_axis=coil_axis, axes=axes, max_pixels=max_pixels)
        checked = scan_of(array)
        return scan_of(array.copy()) if array.flags.writeable else checked  # a volume is read later
    given = cfl_path(source) or split_name(source)[0]
    with reading(given, "MRI raw data"):
        path = Path(given).resolve()
        opened = stamp(path)
    scan = _described(source, trajectory, max_pixels)
    if scan is None:
        scan = _of_an_array(_plain(source, max_pixels), trajectory, coil_axis, axes, max_pixels)
    elif coil_axis is not None:
        raise ValueError(f"{source} says itself where its coils are: leave out coil_axis (--coil-axis)")
    elif axes is not None:
        raise ValueError(f"{source} says itself what its axes are: leave out axes (--axes)")

    def read(index: int) -> Slice:
        with reading(path, "MRI raw data"):
            if stamp(path) != opened:
                raise ValueError(REPLACED)
            return scan.read(index)

    return scan._replace(read=read)


def read_maps(source: FilePath, max_pixels: int) -> Array:
    """Those of a BART array as (slices, sets, coils, H, W). Others are left as they are."""
    path = cfl_path(source)
    if not path:
        return _plain(source, max_pixels)
    array = read_cfl(path)
    x, y, z = array.shape[:3]
    plane = (x, y, z) if min(x, y, z) > 1 else (*[size for size in (x, y, z) if size > 1], 1, 1, 1)[:3]
    maps = array.reshape(*plane, *array.shape[3:5], -1, order="F").transpose(5, 2, 4, 3, 0, 1)
    return maps.reshape(-1, *maps.shape[2:])


def _described(source: FilePath, trajectory: Trajectory | None, max_pixels: int) -> Scan | None:
    """The scan in a file that knows its own layout."""
    path = cfl_path(source)
    if path:
        return _in_order(bart_scan(read_cfl(path), trajectory is not None, max_pixels), trajectory, max_pixels)
    given, name = split_name(source)
    with reading(given, "MRI raw data") as file:
        head = file.read(64)
        path = Path(given).resolve()
        if head.startswith(HDF5_SIGNATURE):
            with require("h5py", "mri", "an HDF5 file").File(file, "r") as store:
                groups = ismrmrd_groups(store)
                fastmri = "kspace" in store and len(getattr(store["kspace"], "shape", None) or ()) > 2
                names_an_array = name is not None and name in store and name not in groups
            if groups and not names_an_array:
                return _stacked(read_ismrmrd(path, groups, name, trajectory, max_pixels), trajectory)
            return read_fastmri(path, max_pixels) if fastmri and name is None else None
        if name is None and is_twix(head) and path.suffix != ".mat":
            return _stacked(read_twix(path, trajectory, max_pixels), trajectory)
    return None


def _of_an_array(
    array: Array, trajectory: Trajectory | None, coil_axis: int | None, axes: str | None, max_pixels: int
) -> Scan:
    if axes is not None:
        names = axis_names(axes, trajectory is not None)
        scan = named_scan(array, names, max_pixels)._replace(named=dict(zip(names, array.shape, strict=False)))
        if isinstance(trajectory, np.ndarray):
            trajectory = ordered_points(trajectory, scan.named)
    else:
        points = trajectory.points if isinstance(trajectory, Readouts) else trajectory
        scan = plain_scan(array, coil_axis, None if points is None else points.shape[:-1], max_pixels)
    return _in_order(scan, trajectory, max_pixels)


def _in_order(scan: Scan, trajectory: Trajectory | None, max_pixels: int) -> Scan:
    """An array's readouts are sorted by a sequence, unless the array has sorted them into images itself."""
    if not isinstance(trajectory, Readouts):
        return _stacked(scan, trajectory)
    if scan.images > 1 or scan.partitions or scan.stacked:
        return scan._replace(points=trajectory.points.reshape(-1, 2), view=trajectory.view)
    kspace = scan.read(0).kspace
    samples = trajectory.points.shape[1]
    readouts = kspace if kspace[0].size % samples else kspace.reshape(len(kspace), -1, samples)
    lines = [Line({}, 0, 0, one.copy, one.shape[1], 0) for one in readouts.swapaxes(0, 1)]
    return sorted_by(trajectory, lines, lambda ordered: Scan(ordered.layout, ordered, ordered.partitions), max_pixels)


def _stacked(scan: Scan, trajectory: Trajectory | None) -> Scan:
    """With the user's points. If those have a third coordinate, it sorts the spokes into partitions."""
    trajectory = in_planes(trajectory)
    if not isinstance(trajectory, np.ndarray):
        return scan
    if trajectory.shape[-1] != 3:
        return scan._replace(points=trajectory)
    numbers, points = stack_of(trajectory.reshape(-1, *trajectory.shape[-2:]))
    if not scan.partitions:  # the header's thickness is then that of the whole slab
        voxel, view = (own and (*own[:2], own[2] / len(numbers)) for own in (scan.voxel, scan.view))
        scan = scan._replace(voxel=voxel, view=view)
    return scan._replace(read=partial(_by_partition, scan, numbers), partitions=len(numbers), points=points)


def _by_partition(scan: Scan, numbers: Array, index: int) -> Slice:
    kspace = scan.read(index).kspace
    spokes = kspace.reshape(len(kspace), -1, kspace.shape[-1])
    if spokes.shape[1] != numbers.size:
        raise ValueError(f"the trajectory has {numbers.size} spokes, but each coil has {spokes.shape[1]}")
    return Slice(kspace if scan.partitions == len(numbers) else spokes[:, numbers])


def _plain(source: FilePath, max_pixels: int) -> Array:
    """An NPY file is mapped into memory, so that a volume is read a slice at a time."""
    with reading(split_name(source)[0], "an array") as file:
        if file.read(len(NPY_SIGNATURE)) == NPY_SIGNATURE and split_name(source)[1] is None:
            file.seek(0)
            if not npy_header(file)[1].hasobject:
                return np.load(source, "r")
    return read_array(source, gaps=True, dimensions=(), max_pixels=max_pixels)
