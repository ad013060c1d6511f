"""What a reader gives. It holds numbers alone: nothing that names a person, a place or a date."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..._types import Array

Voxel = tuple[float, float, float]  # in mm: from row to row, from column to column, and across the slice
Layout = dict[str, int]  # how many images lie along each axis, slowest first

SERIES = ("time", "echo", "slice")  # the last axes of a layout. A file's other counters come before them.
OVERSHOOT = 1.1  # how far a trajectory may reach, over the edge of k-space


class Slice(NamedTuple):
    """The readings of one image. With 3-D encoding, the arrays have an axis for the partitions after the coils."""

    kspace: Array  # (coils, H, W), zero where not sampled; or with a trajectory, (coils, spokes, samples)
    calibration: Array | None = None  # k-space of the same shape that serves only to find the coil maps
    trajectory: Array | None = None  # (spokes, samples, 2)


class Placement(NamedTuple):
    """In the patient's coordinates, which run left, posterior and superior, in mm."""

    centre: Array  # of the first slice, or of the slab under 3-D encoding
    down: Array  # the direction from row to row,
    across: Array  # from column to column,
    through: Array  # and from slice to slice
    spacing: float | None = None  # of 2-D slices
    partition_sign: int = 1  # −1 if the partitions of 3-D encoding run against `through`

    @classmethod
    def of_siemens(cls, centre: Array, phase: Array, readout: Array, normal: Array) -> "Placement":
        """Its rows, columns and partitions all run against the directions in which they are encoded."""
        return cls(centre, -phase, -readout, normal, partition_sign=-1)


class Scan(NamedTuple):
    """Each image is read only when it is wanted, by its flat index in the layout."""

    layout: Layout  # without the partitions of 3-D encoding
    read: Callable[[int], Slice]
    partitions: int = 0  # or 0 without 3-D encoding
    stacked: bool = False  # the result has an axis for slices even if there is only one
    noise: Sequence[Array] = ()  # each readout of a noise scan, as (coils, samples)
    size: tuple[int, int] | None = None  # of the image that the header asks for
    depth: int | None = None  # and the partitions that it asks for
    voxel: Voxel | None = None
    placement: Placement | None = None
    points: Array | None = None  # the user's trajectory. It may have the axes of the layout in front.
    view: Voxel | None = None  # the field of view and the slice's thickness, where the trajectory sets the size
    is_sorted: bool = True  # if not, the lines may just be in the order in which they were taken
    line_axis: int = 0  # 0 if a line is a row, and 1 if it is a column
    named: Mapping[str, int] = {}  # the axes of an array as the user named them, with their lengths.

    @property
    def images(self) -> int:
        return math.prod(self.layout.values())


def normalised_edge(reach: float) -> float | None:
    """The edge of k-space, 0.5 or π, if a trajectory that reaches this far is in such units."""
    return next((edge for edge in (0.5, math.pi) if reach <= OVERSHOOT * edge), None)


def unsupported(what: str) -> ValueError:
    return ValueError(f"it is {what}, which is not supported")
