"""The trajectory that a user gives: a Pulseq sequence, or points."""

import os
from pathlib import Path

import numpy as np

from ..._checks import numeric_array
from ..._types import Array
from ..arrays import ArraySource, read_points
from ..cfl import cfl_path, read_cfl
from ..files import reading, split_name
from .pulseq import Readouts, is_pulseq, read_pulseq
from .scan import unsupported

Trajectory = Readouts | Array


def open_trajectory(source: ArraySource, max_pixels: int) -> Trajectory:
    """Points are (..., 2), with the coordinate of the rows first. In a stack of planes, a third is the partition's."""
    if isinstance(source, str | os.PathLike):
        path = cfl_path(source)
        if path:
            return read_cfl(path).real.squeeze().T
        with reading(split_name(source)[0], "a trajectory") as file:
            if is_pulseq(file.read(4096)):
                return read_pulseq(Path(source))
        source = read_points(source, max_pixels)
    points = numeric_array("trajectory", source)
    if points.dtype.kind == "c":  # kx + i·ky, as MATLAB's toolboxes have it
        return np.stack([points.imag, points.real], -1)
    return points


def stack_of(points: Array) -> tuple[Array, Array]:
    """For (spokes, samples, 3): the spokes' numbers by partition, and the spokes that all partitions share."""
    heights, partitions = np.unique(points[:, 0, 2].round(4), return_inverse=True)
    counts = np.bincount(partitions)
    steps = np.diff(heights)
    if (counts == counts[0]).all() and np.allclose(steps, steps[0], rtol=0.02):
        numbers = np.argsort(partitions, kind="stable").reshape(len(heights), -1)
        planes = points[numbers, :, :2]
        if np.allclose(planes, planes[0], atol=1e-3 * np.ptp(planes)):
            return numbers, planes[0]
    raise _no_stack()


def in_planes(points: Trajectory | None) -> Trajectory | None:
    """Without a third coordinate that never changes. One that changes along a readout is refused."""
    if not isinstance(points, np.ndarray) or points.shape[-1:] != (3,):
        return points
    slack = 1e-3 * np.abs(points).max()
    if np.ptp(points[..., 2]) <= slack:
        return points[..., :2]
    if points.ndim < 3 or np.ptp(points[..., 2], axis=-1).max() > slack:
        raise _no_stack()
    return points


def _no_stack() -> ValueError:
    return ValueError(f"the trajectory cannot be used: {unsupported('3-D, and no even stack of like planes')}")
