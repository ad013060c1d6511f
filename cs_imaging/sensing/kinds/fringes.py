"""Fringe projection: a single-pixel camera reads one Fourier coefficient from a few shifted sinusoids.

Fringe k of n is ½ + ½·cos(2π(u·y/H + v·x/W) + 2πk/n) (Zhang, Ma and Zhong, 2015).
"""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..._checks import double, real_array, size_text
from ..._types import Array
from ..axes import Axes
from ..readings import with_gaps
from .readouts import FEWEST_PAIRS, LAMP_WINDOW, OFF_SHARE, OFF_SUM, ROUNDED
from .sampled import checked_series

MOST_SCATTER = 0.1  # of a reading. Totals that scatter more are as likely to be in a wrong order as to be noisy.
USUAL_MISTAKES = "the readings may not follow the order of the frequencies, or the steps may shift the other way"


def checked_frequencies(given: ArrayLike, plane: tuple[int, int]) -> Array:
    frequencies = real_array("frequencies", given, (2,))
    if frequencies.shape[1] != 2 or not len(frequencies):
        raise ValueError(f"frequencies must be m×2, as cycles down and across, not {size_text(frequencies.shape)}")
    if (frequencies % 1).any():
        raise ValueError("frequencies must be whole numbers of cycles over the image, not cycles in a pixel")
    frequencies = frequencies.astype(np.int64)
    if (np.abs(frequencies) >= plane).any():
        most = np.abs(frequencies).max(axis=0)
        raise ValueError(f"frequencies reach {most[0]} cycles down and {most[1]} across a {size_text(plane)} image")
    return frequencies


def by_step(readings: ArrayLike, made_for: Axes, count: int, steps: int) -> tuple[Array, Axes]:
    """As (frame, band, frequency, step), with the axes of their image."""
    values = double(with_gaps("readings", readings))
    if np.iscomplexobj(values):
        raise ValueError("the readings of fringes are sums of light, but these are complex: leave out readout")
    lead = int(bool(made_for.frames))
    if values.shape[lead:] == (steps, count) and count != steps:
        values = values.swapaxes(-1, -2)
    if values.shape[lead : lead + 2] == (count, steps):
        values = values.reshape(*values.shape[:lead], count * steps, *values.shape[lead + 2 :])
    values, axes = checked_series(made_for, values, count * steps, f"{count:,} frequencies have {steps} steps each")
    fixed = axes.fixed(values)
    return fixed.reshape(*fixed.shape[:2], count, steps), axes


def coefficients(sums: Array, area: int) -> Array:
    """Of the orthonormal DFT. The phases add up to 0, so light that is the same in all steps cancels."""
    steps = sums.shape[-1]
    return sums @ np.exp(2j * np.pi * np.arange(steps) / steps) * (4 / steps / math.sqrt(area))


def noise_of_coefficients(levels: Array, area: int) -> Array:
    return np.hypot.reduce(levels, axis=-1) * (4 / levels.shape[-1] / math.sqrt(area))


def by_their_totals(sums: Array) -> tuple[Array, float | None]:
    """A mask of the frequencies that are proven wrong, and the noise of a sum, if they show any.

    The steps of a frequency add up to even light, so all have the same total, but for the lamp's drift.
    """
    totals = sums.sum(axis=-1)
    excess = np.zeros(totals.shape)
    usual = np.full((*totals.shape[:2], 1), np.inf)
    for layer in np.ndindex(totals.shape[:2]):
        is_read = ~np.isnan(totals[layer])
        if is_read.sum() >= FEWEST_PAIRS:
            read = totals[layer][is_read]
            excess[layer][is_read] = read - scipy.ndimage.median_filter(read, LAMP_WINDOW, mode="mirror")
            usual[layer] = np.median(np.abs(np.diff(read))) / math.sqrt(2)
    rounding = ROUNDED * np.abs(np.nan_to_num(totals))
    faulty = np.abs(excess) > np.fmax(OFF_SUM * usual + rounding, OFF_SHARE * np.ptp(sums, axis=-1))
    noise = float(np.median(usual)) / scipy.special.ndtri(0.75) / math.sqrt(sums.shape[-1])
    return faulty, noise if 1e-9 * np.nanmax(np.abs(sums)) < noise < np.inf else None


def doubts_of_order(sums: Array) -> list[str]:
    """See `by_their_totals`."""
    first = sums[0, 0]
    if len(first) < FEWEST_PAIRS or np.isnan(first).any():
        return []
    stated, other = (np.abs(np.diff(each.sum(axis=1))).mean() for each in (first, first.reshape(-1, len(first)).T))
    if not other < stated / 2 or stated < 1e-9 * np.abs(first).max():
        return []
    return [
        "the readings seem to hold the first step of all frequencies, and then the second, since only so do they add "
        "up: give them with a row for each frequency and a column for each step"
    ]
