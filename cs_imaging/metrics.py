"""PSNR and SSIM, worked out piece by piece so that large images need little memory."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._checks import peak, size_text, warn
from ._kernels.jit import inline, inner, jit
from ._kernels.threads import slices
from ._pixels import checked_image, magnitude, required_range, row_bands
from ._types import Array

ROUNDING_ERROR = 1e-12  # a mean squared error, over the squared range, that float32 alone may leave: 120 dB
# An estimate is on another scale if it is this many times larger or smaller than its reference, and yet this close to
# it in direction (a cosine). No poor estimate is both: one that has lost or gained so much has a cosine under 0.3.
OTHER_SCALE = 3.5
SAME_SCENE = 0.7
SSIM_WINDOW = 7
SSIM_C1 = 0.01**2  # Wang and others' constants, for a range of 1
SSIM_C2 = 0.03**2
CACHED_PIXELS = 2**15  # parts of this size stay in the processor's cache


def psnr(reference: ArrayLike, estimate: ArrayLike, *, data_range: float | None = None, frames: bool = False) -> float:
    """The peak signal-to-noise ratio, 10·log₁₀(data_range² / mean squared error), in dB.

    Parameters
    ----------
    reference, estimate : arrays of one shape
        Complex ones count by their magnitude. The estimate is not rounded. It is clipped to [0, data_range] if the
        reference lies within that: signed or offset data has no known ends to clip at.
    data_range : float, optional
        255 for a uint8 reference, 65535 for uint16, 1 for floats within [0, 1], and the peak for complex ones.
        Otherwise it must be given.
    frames : bool
        They are videos, and the result is the mean over their frames. A frame that is exact but for rounding, above
        120 dB as a black one may be, is left out. If all are, the video is scored as one image.

    Returns
    -------
    float
        Infinite where there is no error. An estimate that is plainly on another scale gets a warning.

    See Also
    --------
    ssim : Another score.

    Examples
    --------
    >>> round(cs.psnr(np.zeros((2, 2)), np.full((2, 2), 0.1)), 6)
    20.0
    """
    errors = np.array([_mean_squared_error(pair) for pair in _pairs(reference, estimate, data_range, frames)])
    inexact = errors[errors > ROUNDING_ERROR]
    if len(inexact):
        return float(np.mean(-10 * np.log10(inexact)))
    return -10 * math.log10(errors.mean()) if errors.any() else math.inf


def _mean_squared_error(pair: _Pair) -> float:
    total = 0.0
    for rows in slices(len(pair.reference), max(1, CACHED_PIXELS // pair.reference[0].size)):
        error, guess = pair.part(rows)
        error -= guess
        total += np.square(error, out=error).sum()
    return total / pair.reference.size


def ssim(reference: ArrayLike, estimate: ArrayLike, *, data_range: float | None = None, frames: bool = False) -> float:
    """scikit-image's structural similarity, with its 7×7 window, averaged over bands.

    Parameters
    ----------
    reference, estimate, data_range, frames
        As in `psnr`.

    Returns
    -------
    float
        1 for equal images. The window shrinks for an image under 7 pixels, and under 3 the result is NaN.

    See Also
    --------
    psnr : Another score.

    Examples
    --------
    >>> cs.ssim(np.eye(8), np.eye(8))
    1.0
    """
    return float(np.mean(list(map(_ssim, _pairs(reference, estimate, data_range, frames)))))


def _ssim(pair: _Pair) -> float:
    height, width, bands = pair.reference.shape
    margin = (min(SSIM_WINDOW, height, width) - 1) // 2 * 2  # the window's size less one, and the size is odd
    if not margin:
        return math.nan
    sums = np.zeros((4, width + SSIM_WINDOW))
    total = 0.0
    for band, rows in itertools.product(range(bands), slices(height - margin, max(16, CACHED_PIXELS // width))):
        truth, guess = pair.part(slice(rows.start, rows.stop + margin), slice(None), band)
        total += _total_similarity(truth, guess, margin + 1, sums)
    return total / ((height - margin) * (width - margin) * bands)


@jit
def _total_similarity(truth: Array, guess: Array, window: int, sums: Array) -> float:
    """The sum of SSIM over all whole windows. In terms of s = x + y and d = x − y it takes four moments, and not five.

    `sums` has those of each column, over the rows of the present window.
    """
    sums[:] = 0
    total = 0.0
    for row in range(len(truth)):
        _add_row(truth[row], guess[row], 1.0, sums[0], sums[1], sums[2], sums[3])
        if row >= window - 1:
            total += _similarity_along(sums[0], sums[1], sums[2], sums[3], window, truth.shape[1] - window + 1)
            _add_row(truth[row - window + 1], guess[row - window + 1], -1.0, sums[0], sums[1], sums[2], sums[3])
    return total


@inner
def _add_row(x: Array, y: Array, sign: float, s: Array, d: Array, ss: Array, dd: Array) -> None:
    for column in range(len(x)):
        plus = x[column] + y[column]
        minus = x[column] - y[column]
        s[column] += sign * plus
        d[column] += sign * minus
        ss[column] += sign * plus * plus
        dd[column] += sign * minus * minus


@inner
def _similarity_along(s: Array, d: Array, ss: Array, dd: Array, window: int, places: int) -> float:
    count = window * window
    total = 0.0
    for left in range(places):
        square_s = _across(s, left, window) ** 2 / count
        square_d = _across(d, left, window) ** 2 / count
        spread_s = _across(ss, left, window) - square_s
        spread_d = _across(dd, left, window) - square_d
        brightness = square_s + square_d + 2 * SSIM_C1 * count
        contrast = spread_s + spread_d + 2 * SSIM_C2 * (count - 1)
        total += (1 - 2 * square_d / brightness) * (1 - 2 * spread_d / contrast)
    return total


@inline
def _across(row: Array, left: int, window: int) -> float:
    """The sum over a window of 3, 5 or 7. It has no loop, so that the caller's vectorises."""
    three = row[left] + row[left + 1] + row[left + 2]
    return three + (window > 3) * (row[left + 3] + row[left + 4]) + (window > 5) * (row[left + 5] + row[left + 6])


def other_scale(reference: Array, estimate: Array) -> str | None:
    """The two scales in words, if the estimate shows the reference's scene in other units."""
    tops = peak(reference), peak(estimate)
    if not min(tops) or max(tops) < 2 * min(tops):
        return None
    products = np.zeros((2, 2))
    for rows in row_bands(len(reference), reference[0].size):
        pair = np.array(
            [
                magnitude(image[rows]).ravel() / np.float64(top)
                for image, top in zip((reference, estimate), tops, strict=True)
            ]
        )
        products += np.einsum("in,jn->ij", pair, pair)
    norms = np.sqrt(products.diagonal())
    factor = float(norms[1] / norms[0]) * (tops[1] / tops[0])
    if products[0, 1] < SAME_SCENE * norms.prod() or 1 / OTHER_SCALE < factor < OTHER_SCALE:
        return None
    return f"the reference is {reference.dtype} and reaches {tops[0]:.5g}, but the estimate reaches {tops[1]:.5g}"


def _pairs(reference: ArrayLike, estimate: ArrayLike, data_range: float | None, frames: bool) -> list[_Pair]:
    """One for each frame. All share the range of the whole reference."""
    reference = checked_image("reference", reference, frames)
    estimate = checked_image("estimate", estimate, frames)
    truth = _as_video(reference, frames)
    guess = _as_video(estimate, frames)
    if truth.shape != guess.shape:
        raise ValueError(
            f"the reference is {size_text(reference.shape)}, but the estimate is {size_text(estimate.shape)}"
        )
    white = required_range(truth, data_range)
    scales = other_scale(reference, estimate)
    if scales:
        warn(f"the score means little, since the two are on different scales: {scales}. Give both in the same units")
    truth = magnitude(truth)
    guess = magnitude(guess)
    low = float(truth.min())
    high = float(truth.max())
    ends = (0, max(white, high)) if truth.dtype.kind == "u" or 0 <= low <= high <= white else (-math.inf, math.inf)
    return [_Pair(*pair, white, ends) for pair in zip(truth, guess, strict=True)]


def _as_video(image: Array, has_frames: bool) -> Array:
    """As (frame, H, W, band)."""
    video = image if has_frames else image[None]
    return video.reshape(*video.shape[:3], -1)


class _Pair(NamedTuple):
    """A reference and an estimate, each (H, W, bands), with the range to score them in and the ends to clip at."""

    reference: Array
    estimate: Array
    white: float
    ends: tuple[float, float]

    def part(self, *where: slice | int) -> tuple[Array, Array]:
        """This part of both images, in units of the range."""
        truth, guess = (image[where].astype(np.float64, order="C") for image in (self.reference, self.estimate))
        guess.clip(*self.ends, out=guess)
        truth *= 1 / self.white
        guess *= 1 / self.white
        return truth, guess
