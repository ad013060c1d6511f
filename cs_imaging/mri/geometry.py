"""Where an image lies in the scanner."""

import numpy as np

from .._types import Array
from ..io.scanners.scan import Placement

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def affine_of(
    placement: Placement | None, voxel: tuple[float, ...] | None, plane: tuple[int, int], depth: int
) -> Array | None:
    """From (row, column, slice) to right, anterior and superior, in mm. `depth` counts the slices of a 3-D slab."""
    if placement is None or voxel is None:
        return None
    sizes = voxel[0], voxel[1], placement.spacing or voxel[2]
    through = placement.through * (placement.partition_sign if depth else 1)
    steps = np.column_stack([placement.down, placement.across, through]) * sizes
    middle = plane[0] // 2, plane[1] // 2, depth // 2
    affine = np.eye(4)
    affine[:3, :3] = steps
    affine[:3, 3] = placement.centre - steps @ middle
    return LPS_TO_RAS @ affine
