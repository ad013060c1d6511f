"""Filling the gaps of a scan roughly, and holes too wide for a denoiser to see across by the least curvature."""

import numpy as np
import scipy

from .._types import Array

MOST_SOLVED = 2**14  # pixels of holes. Beyond that, the sparse solve is made on a coarser grid.


def fill_gaps(sums: Array, weights: Array) -> Array:
    """Their quotient, as (frame, channel, H, W). Where the weight is 0, it comes from the same at half the size."""
    height, width = sums.shape[2:]
    means = sums / np.maximum(weights, 1e-9)
    if weights.all() or max(height, width) == 1:
        return means
    smoothed = (scipy.ndimage.gaussian_filter(each, 0.8, axes=(2, 3), radius=2) for each in (sums, weights))
    coarse = fill_gaps(*(each[..., ::2, ::2] for each in smoothed)).repeat(2, axis=2).repeat(2, axis=3)
    coarse = scipy.ndimage.uniform_filter(coarse, 2, axes=(2, 3), origin=-1)[..., :height, :width]
    return np.where(weights > 0, means, coarse)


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
