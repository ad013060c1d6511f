"""Filling holes too wide for a denoiser to see across, by the surface of least curvature."""

import numpy as np

from .._types import Array

MOST_SOLVED = 2**14  # pixels of holes. Beyond that, the sparse solve is made on a coarser grid.


def fill_holes(plane: Array, holes: Array) -> Array:
    """The plane, with new values in the holes."""
    from skimage.restoration import inpaint_biharmonic
    from skimage.transform import resize

    if holes.sum() <= MOST_SOLVED or min(plane.shape) < 4:
        return inpaint_biharmonic(plane.astype(float), holes) if holes.any() and not holes.all() else plane
    size = [(side + 1) // 2 for side in plane.shape]
    known, sums = (resize(np.where(holes, 0, part), size, anti_aliasing=False) for part in (1.0, plane))
    coarse = fill_holes(sums / np.maximum(known, 1e-9), known < 1e-3)
    return np.where(holes, resize(coarse, plane.shape), plane)
