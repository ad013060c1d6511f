"""Fringe projection: a single-pixel camera reads one Fourier coefficient from a few shifted sinusoids.

Fringe k of n is ½ + ½·cos(2π(u·y/H + v·x/W) + 2πk/n) (Zhang, Ma and Zhong, 2015).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import double, real_array, size_text
from ..._types import Array
from ..axes import Axes
from ..readings import with_gaps
from .readouts import FEWEST_PAIRS
from .sampled import checked_series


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


def doubts_of_order(sums: Array) -> list[str]:
    """The steps of a frequency add up to even light, so all frequencies have the same sum."""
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
