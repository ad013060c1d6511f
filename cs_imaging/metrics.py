"""PSNR and SSIM, worked out piece by piece so that large images need little memory."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, size_text
from ._kernels.threads import slices
from ._pixels import checked_image, planes, required_range, row_bands

SSIM_WINDOW = 7
SSIM_TILE = 125  # its many temporaries then stay in the cache, which doubles the speed


def psnr(reference: ArrayLike, estimate: ArrayLike, *, data_range: float | None = None) -> float:
    """10·log₁₀(data_range² / mean squared error), in dB; infinite where there is no error.

    `data_range` is 255 for a uint8 reference, 65535 for uint16 and 1 for floats within [0, 1]. Otherwise it must be
    given. The estimate is clipped to the range, and not rounded.
    """
    pair = _Pair(reference, estimate, data_range)
    error = sum(np.sum(np.subtract(*pair.part(rows)) ** 2) for rows in row_bands(*pair.reference.shape[:2]))
    return 10 * math.log10(pair.reference.size / error) if error else math.inf


def ssim(reference: ArrayLike, estimate: ArrayLike, *, data_range: float | None = None) -> float:
    """scikit-image's structural similarity, with its 7×7 window, averaged over channels.

    The range and the clipping are as in `psnr`. The window shrinks for an image under 7 pixels; under 3 gives NaN.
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
    def __init__(self, reference: ArrayLike, estimate: ArrayLike, data_range: float | None) -> None:
        self.reference, self.estimate = checked_image("reference", reference), checked_image("estimate", estimate)
        if self.reference.shape != self.estimate.shape:
            raise ValueError(
                f"the reference is {size_text(self.reference.shape)}, but the estimate is "
                f"{size_text(self.estimate.shape)}"
            )
        self.white = required_range(self.reference, data_range)
        # Signed or offset data lies partly outside [0, white], and clipping must not cut into it.
        self.low = min(0.0, float(self.reference.min()))
        self.high = max(self.low + self.white, float(self.reference.max()))

    def part(self, *where: slice) -> tuple[Array, Array]:
        """This part of both images, in units of the range."""
        guess = np.clip(self.estimate[where].astype(np.float64), self.low, self.high)
        return self.reference[where].astype(np.float64) / self.white, guess / self.white
