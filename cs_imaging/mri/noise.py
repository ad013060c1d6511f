"""The noise of the coils: its level, which coils are dead, and how a noise scan says to whiten them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import norm
from .._types import Array
from .calibration import dead_coils

NOISE_SCAN_SLACK = (0.2, 1.5)  # a noise scan is believed within these multiples of the level at the edge of k-space
UNEVEN = 1.3  # Coils are whitened if their covariance's condition is this many times what chance would make it.


class CoilNoise(NamedTuple):
    level: float  # the RMS over the live coils
    dead: Array
    covariance: Array | None  # with a mean of 1 on its diagonal

    def doubts(self) -> list[str]:
        if not self.dead.any():
            return []
        numbers = ", ".join(map(str, np.flatnonzero(self.dead)))
        return [f"coil {numbers}, counting from 0, is dead or holds only noise, and is left out"]


def coil_noise(levels: Array, values: Array, scans: Sequence[Array], stated: float | None) -> CoilNoise:
    """`levels` are each coil's at the edge of k-space. A noise scan of other coils is ignored."""
    dead = dead_coils(levels, values)
    level = _rms(levels[~dead])
    own = [scan for scan in scans if len(scan) == len(values)]
    covariance = None
    if own and np.hstack(own)[~dead].any():
        samples = np.hstack(own).astype(complex)
        scanned = _rms(samples[~dead])
        covariance = _covariance(samples / scanned, dead)
        if NOISE_SCAN_SLACK[0] * level <= scanned <= NOISE_SCAN_SLACK[1] * level:
            level = scanned
    return CoilNoise(level if stated is None else stated, dead, covariance)


def _rms(numbers: Array) -> float:
    return norm(numbers) / math.sqrt(numbers.size)


def _covariance(samples: Array, dead: Array) -> Array | None:
    """None if the coils are white as far as these samples can tell. A short scan is drawn toward white."""
    coils, count = samples.shape
    if coils == 1 or count < 4 * coils:
        return None
    covariance = samples @ samples.conj().T / count
    covariance = np.where(dead | dead[:, None], np.eye(coils), covariance)
    spread = math.sqrt(coils / count)
    if np.linalg.cond(covariance) < UNEVEN * ((1 + spread) / (1 - spread)) ** 2:
        return None
    return (1 - spread**2) * covariance + spread**2 * np.diag(np.maximum(covariance.diagonal().real, 0.01))
