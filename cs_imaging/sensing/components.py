"""The few spectra that many bands are mixed from, as readings that share their samples show them.

Every array here has a row for each band.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._checks import peak
from .._types import Array

MOST_SHARE = 1 / 3  # of the bands, and of a band's readings. With more components, the rest cannot show the noise.
ROUNDING = 1e-7  # of the largest singular value. It covers both float32 data and the squaring in a Gram matrix.
EDGE_SLACK = 1.05  # on the largest singular value that noise gives
FALSE_ALARMS = 0.1  # the number of peaks that noise alone is expected to show
MOST_SAMPLED = 256  # readings, which give a band's noise to a twentieth
PREDICTING_SHARE = 0.1  # of their components, from which a band is predicted
QUIETEST = 1e-4  # the least noise that a band is taken to have, over its RMS
READINGS_PER_CELL = 9  # over which a faint picture is summed, to lift it out of the noise
SIMULATED_BANDS = 64  # of white noise, which show how smooth it can look
SMOOTH_Z_SCORE = 5.0
LEAST_SHOWN = 0.5  # of any spectrum's norm must lie outside a gap, or filling it would amplify the noise

BackProjection = Callable[[Array], Array]  # from rows of readings to real planes, (band, H, W)


class Components(NamedTuple):
    spectra: Array  # (band, component), orthonormal
    floor: float  # the RMS of the noise that the rest of the readings show, or 0 if that is only rounding


def principal_components(rows: Array, noise: float, back: BackProjection, rate: float) -> Components | None:
    """Those that stand above the noise, and whatever else is no noise. None if they are not few.

    `noise` is that of every band, or 0 if each may have any. `rate` is a band's number of readings for each pixel.
    """
    most = int(MOST_SHARE * min(rows.shape))
    if not most:
        return None
    levels = np.ones((len(rows), 1)) if noise else _noise_of_each_band(rows)
    rows = rows / levels
    spectra, floor = _above_the_noise(rows, noise, most)
    if floor and spectra.shape[1] <= most:
        rest = rows.astype(np.float32)
        rest -= spectra.astype(np.float32) @ (spectra.T @ rows).astype(np.float32)
        planes = back(rest)
        missed = _peaks(rest), _peaks(planes.reshape(len(rows), -1)), _smooth_bands(planes, rest, back, rate)
        spectra = np.hstack([spectra, *missed])
    if not 0 < spectra.shape[1] <= most:
        return None
    return Components(np.linalg.svd(levels * spectra, full_matrices=False)[0], floor * math.sqrt(np.mean(levels**2)))


def completed(rows: Array, known: Array, noise: float) -> Array | None:
    """A copy in which the components of the whole columns fill the others' gaps. None if they cannot."""
    is_whole = known.all(axis=0)
    whole = np.ascontiguousarray(rows[:, is_whole]).view(float)
    most = int(MOST_SHARE * min(whole.shape))
    spectra = _above_the_noise(whole, noise, most)[0]
    if not 0 < spectra.shape[1] <= most:
        return None
    result = rows.copy()
    for column in np.flatnonzero(known.any(axis=0) & ~is_whole):
        seen = known[:, column]
        amounts, _, rank, shown = np.linalg.lstsq(spectra[seen], rows[seen, column])
        if rank < len(amounts) or shown.min() < LEAST_SHOWN:
            return None
        result[~seen, column] = spectra[~seen] @ amounts
    return result


def _noise_of_each_band(rows: Array) -> Array:
    """(band, 1): the RMS of what the other bands do not predict, in a sample of the readings."""
    sample = rows[:, :: math.ceil(rows.shape[1] / MOST_SAMPLED)]
    sizes = np.sqrt(np.mean(np.square(sample), axis=1, keepdims=True))
    sizes[sizes == 0] = sizes.max() or 1
    levels = sizes
    for _ in range(2):
        even = sample / levels
        leading = np.linalg.eigh(even.T @ even)[1][:, -math.ceil(PREDICTING_SHARE * min(even.shape)) :]
        spectra = np.linalg.qr(even @ leading)[0]
        leverages = np.square(spectra).sum(axis=1, keepdims=True)
        misses = (even - spectra @ (spectra.T @ even)) / np.maximum(1 - leverages, QUIETEST)
        levels = np.clip(levels * np.sqrt(np.mean(misses**2, axis=1, keepdims=True)), QUIETEST * sizes, sizes)
    return levels


def _above_the_noise(rows: Array, noise: float, most: int) -> tuple[Array, float]:
    """Noise of level σ gives singular values up to σ·(√bands + √readings). σ is that of what the components leave."""
    bands, count = rows.shape
    is_wide = bands <= count
    energies, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    energies = np.maximum(energies[::-1], 0)
    ranks = np.arange(len(energies))
    floors = np.sqrt(np.cumsum(energies[::-1])[::-1] / ((bands - ranks) * (count - ranks)))
    edges = EDGE_SLACK * np.maximum(floors, noise) * (math.sqrt(bands) + math.sqrt(count))
    rounding = ROUNDING * math.sqrt(energies[0])
    rank = int(np.argmax(np.sqrt(energies) <= np.maximum(edges, rounding)))
    leading = vectors[:, ::-1][:, : min(rank, most + 1)]
    spectra = leading if is_wide else rows @ leading / np.sqrt(energies[: leading.shape[1]])
    return spectra, 0.0 if energies[rank] <= rounding**2 else float(floors[rank])


def _peaks(rest: Array) -> Array:
    """The spectra of columns in which a band stands out, as a rare material's does. Those of one band are summed."""
    bands = len(rest)
    squares = np.square(rest)
    usual = squares.mean(axis=1, keepdims=True)
    squares /= np.maximum(usual, 0.1 * np.median(usual)) + np.finfo(rest.dtype).tiny
    largest = squares.max(axis=0)
    t_score = scipy.special.stdtrit(bands - 1, FALSE_ALARMS / 2 / rest.size)
    columns = np.flatnonzero(largest > t_score**2 * (squares.sum(axis=0) - largest) / (bands - 1))
    where = squares[:, columns].argmax(axis=0)
    signed = rest[:, columns] * np.sign(rest[where, columns])
    sums = signed @ np.equal.outer(where, np.unique(where))
    return sums / np.linalg.norm(sums, axis=0)


def _smooth_bands(planes: Array, rest: Array, back: BackProjection, rate: float) -> Array:
    """A spectrum of its own for each band whose rest is smoother than noise is, and so still shows a picture."""
    side = max(round(math.sqrt(READINGS_PER_CELL / rate)), 2)

    def smoothness(planes: Array, rows: Array) -> Array:
        """The cube root of a sum of squares is nearly Gaussian."""
        cells = np.add.reduceat(planes, np.arange(0, planes.shape[1], side), axis=1)
        cells = np.add.reduceat(cells, np.arange(0, planes.shape[2], side), axis=2)
        energies = np.einsum("ij,ij->i", rows, rows)
        return np.cbrt(np.square(cells).sum(axis=(1, 2)) / np.maximum(energies, ROUNDING * (peak(energies) or 1)))

    white = np.random.default_rng(0).standard_normal((SIMULATED_BANDS, rest.shape[1]), np.float32)
    of_noise = smoothness(back(white), white)
    is_smooth = smoothness(planes, rest) > of_noise.mean() + SMOOTH_Z_SCORE * of_noise.std()
    return np.equal.outer(np.arange(len(rest)), np.flatnonzero(is_smooth))
