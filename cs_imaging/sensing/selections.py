"""Choosing what to sample. Each rule gives every place a key, and the places with the smallest keys are taken."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import choice, generator, number
from .._types import Array, Seed
from ..blocks.matrices import DEFAULT_RATIO
from .axes import Axes
from .maps.fft import mirrors

READOUTS = ("signed", "pairs", "halves", "binary")  # what a mirror device can show for Hadamard patterns
STEPS = {"4-step": 4, "3-step": 3}  # the readouts of fringes
ORDERINGS = ("natural", "sequency", "dyadic", "walsh-2d")  # how tools number them


@dataclass(frozen=True)
class Density:
    """The key is frequency · (floor + U), with U uniform: every low frequency is taken, and then ever fewer."""

    floor: float
    off_axis: float  # how much higher a diagonal frequency counts, since most edges are level or upright

    def __call__(self, draw: "Draw") -> Array:
        u = draw.down[:, None] + 1
        v = draw.across + 1
        return np.sqrt(u * u + v * v + 2 * self.off_axis * u * v) * (self.floor + draw.uniform)


# Fitted for `nonlocal` at ratio 0.1, on the images that `scripts/fitting_cases.py` names.
DENSITIES = {"hadamard": Density(0.28, 0.3), "fourier": Density(0.4, 0.31)}
LINE_POWER = 2.0
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # as a step, it spreads any run of frames evenly


class Draw(NamedTuple):
    """What a rule may use. The frequencies of the rows and of the columns are in cycles over √(H·W) pixels."""

    down: Array
    across: Array
    uniform: Array  # (H, W)
    ratio: float


def _rows(keys: Array, draw: Draw) -> Array:
    """A mask of the whole rows with the smallest keys."""
    chosen = np.zeros(draw.uniform.shape, bool)
    chosen[np.argsort(keys, kind="stable")[: max(1, round(draw.ratio * len(keys)))]] = True
    return chosen


def _frequency_lines(draw: Draw) -> Array:
    return _rows(draw.down**LINE_POWER * draw.uniform[:, 0], draw)


def _spokes(draw: Draw) -> Array:
    """Evenly spaced lines through the middle, as few as cover the ratio."""
    height, width = draw.uniform.shape
    down = np.fft.fftfreq(height)[:, None]
    across = np.fft.fftfreq(width)
    angle = np.arctan2(down, across) / math.pi
    radius = np.hypot(down, across)
    count = max(1, round(draw.ratio * math.sqrt(height * width) * math.pi / 3.5))  # a spoke is 1.12 sides long
    return radius * np.abs((angle * count + draw.uniform[0, 0]) % 1 - 0.5)


# A rule returns keys, or a mask where it takes whole lines. The first of each sensing is its default.
SELECTIONS: dict[str, dict[str, Callable[[Draw], Array]]] = {
    "hadamard": {
        "variable-density": lambda draw: DENSITIES["hadamard"](draw),
        "low": lambda draw: np.hypot(draw.down[:, None], draw.across),
        "random": lambda draw: draw.uniform.copy(),
    },
    "fourier": {
        "variable-density": lambda draw: DENSITIES["fourier"](draw),
        "lines": _frequency_lines,
        "radial": _spokes,
    },
    "pixels": {"random": lambda draw: draw.uniform.copy(), "lines": lambda draw: _rows(draw.uniform[:, 0], draw)},
}
SIMULATED = ("blocks", *SELECTIONS)  # the sensings that can be made from a name and a ratio


def select(
    sensing: str,
    selection: str | None,
    ratio: float | None,
    seed: Seed,
    axes: Axes,
    frequencies: tuple[Array, Array],
    mirrored: bool = False,
) -> Array:
    """A mask on the fixed axes. Frequency (0, 0), the mean, is always in it; `mirrored` adds the negatives."""
    rules = SELECTIONS[sensing]
    rule = rules[next(iter(rules)) if selection is None else choice(f"{sensing} selection", selection, rules)]
    ratio = DEFAULT_RATIO if ratio is None else number("ratio", ratio, 0, 1, ends="(]")
    uniform = generator(seed).random(axes.plane)
    bands = axes.bands or 1
    if mirrored:
        uniform = uniform.flat[np.minimum(np.arange(axes.area), mirrors(axes.plane))].reshape(axes.plane)
    down, across = (f * math.sqrt(axes.area) / side for f, side in zip(frequencies, axes.plane, strict=True))
    mask = np.zeros((axes.layers, axes.area), bool)
    count = max(1, round(ratio * axes.area))
    for layer, chosen in enumerate(mask):
        # Bands and frames take turns at the random part, so that together they see as many places as they can.
        frame, band = divmod(layer, bands)
        keys = rule(Draw(down, across, (uniform + (band + frame * GOLDEN_RATIO) / bands) % 1, ratio))
        if keys.dtype == bool:
            chosen[:] = keys.ravel()
        else:
            keys[np.ix_(down == 0, across == 0)] = -1
            bound = np.partition(keys.ravel(), count - 1)[count - 1]
            chosen[:] = keys.ravel() < bound
            chosen[np.flatnonzero(keys == bound)[: count - chosen.sum()]] = True
    return mask.reshape(-1, bands, *axes.plane)
