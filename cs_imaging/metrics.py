"""PSNR and SSIM, worked out piece by piece so that large images need little memory."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ._checks import size_text
from ._kernels.threads import slices
from ._pixels import checked_image, magnitude, planes, required_range, row_bands
from ._types import Array

SSIM_WINDOW = 7
SSIM_TILE = 125  # its many temporaries then stay in the cache, which doubles the speed


def psnr(reference: ArrayLike, estimate: ArrayLike, *, data_range: float | None = None) -> float:
    """The peak signal-to-noise ratio, 10·log₁₀(data_range² / mean squared error), in dB.

    Parameters
    ----------
    reference, estimate : arrays of one shape
        Complex ones count by their magnitude. The estimate is not rounded. It is clipped to [0, data_range] if the
        reference lies within that: signed or offset data has no known ends to clip at.
    data_range : float, optional
        255 for a uint8 reference, 65535 for uint16, 1 for floats within [0, 1], and the peak for complex ones.
        Otherwise it must be given.

    Returns
    -------
    float
        Infinite where there is no error.

    Examples
    --------
    >>> round(cs.psnr(np.zeros((2, 2)), np.full((2, 2), 0.1)), 6)
    20.0
    """
    pair = _Pair(reference, estimate, data_range)
    error = sum(np.sum(np.subtract(*pair.part(rows)) ** 2) for rows in row_bands(*pair.reference.shape[:2]))
    return 10 * math.log10(pair.reference.size / error) if error else math.inf


def ssim(reference: ArrayLike, estimate: ArrayLike, *, data_range: float | None = None) -> float:
    """scikit-image's structural similarity, with its 7×7 window, averaged over bands.

    Parameters
    ----------
    reference, estimate, data_range
        As in `psnr`.

    Returns
    -------
    float
        1 for equal images. The window shrinks for an image under 7 pixels, and under 3 the result is NaN.

    Examples
    --------
    >>> cs.ssim(np.eye(8), np.eye(8))
    1.0
    """
    from skimage.metrics import structural_similarity

    pair = _Pair(reference, estimate, data_range)
    height, width = pair.reference.shape[:2]
    margin = min(SSIM_WINDOW, height, width) - 1 & ~1  # the window's size less one, and the size is odd
    if not margin:
        return math.nan
    scores, weights = [], []
    for down, across in itertools.product(slices(height - margin, SSIM_TILE), slices(width - margin, SSIM_TILE)):
        truth, guess = pair.part(slice(down.start, down.stop + margin), slice(across.start, across.stop + margin))
        for channel in zip(planes(truth), planes(guess), strict=True):
            scores.append(structural_similarity(*channel, win_size=margin + 1, data_range=1.0))
            weights.append((down.stop - down.start) * (across.stop - across.start))
    return float(np.average(scores, weights=weights))


class _Pair:
    """A reference and an estimate, checked, with the range to score them in."""

    def __init__(self, reference: ArrayLike, estimate: ArrayLike, data_range: float | None) -> None:
        self.reference, self.estimate = checked_image("reference", reference), checked_image("estimate", estimate)
        if np.atleast_3d(self.reference).shape != np.atleast_3d(self.estimate).shape:
            raise ValueError(
                f"the reference is {size_text(self.reference.shape)}, but the estimate is "
                f"{size_text(self.estimate.shape)}"
            )
        self.white = required_range(self.reference, data_range)
        self.reference, self.estimate = (np.atleast_3d(magnitude(image)) for image in (self.reference, self.estimate))
        low, high = float(self.reference.min()), float(self.reference.max())
        bounded = self.reference.dtype.kind == "u" or 0 <= low <= high <= self.white
        self.ends = (0, max(self.white, high)) if bounded else (-math.inf, math.inf)

    def part(self, *where: slice) -> tuple[Array, Array]:
        """This part of both images, in units of the range."""
        guess = np.clip(self.estimate[where].astype(np.float64), *self.ends)
        return self.reference[where].astype(np.float64) / self.white, guess / self.white
