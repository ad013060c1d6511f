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
FILLING_SLACK = 1.5  # in place of EDGE_SLACK, or the errors of a filling would become components, and stay
FILLING_ROUNDS = 4  # of finding the components and filling the gaps from them
LEVEL_SLACK = 2.0  # a noise level that is off by less than this factor counts as right
MOST_BAND_CONTRAST = 30.0  # between the noise levels of bands. Beyond it, the precise ones would set every threshold.
OWN_SHARE = 0.5  # a band that holds more of a component has a picture of its own

BackProjection = Callable[[Array], Array]  # from rows of readings to real planes, (band, H, W)


class Components(NamedTuple):
    spectra: Array  # (band, component), orthonormal, of the bands over their loudness
    loudness: Array  # (band, 1): the noise of each, over the usual level
    floor: float  # the RMS of the noise that the rest of the readings show, or 0 if that is only rounding


def principal_components(
    rows: Array, noise: float | None, back: BackProjection, rate: float, measured: float
) -> Components | None:
    """Those that stand above the noise, and whatever else is no noise. None if they are not few.

    `noise` is that of every band, 0 for exact readings, or None if each band may have any. `rate` is a band's number
    of readings for each pixel. Only the share `measured` of the rows holds noise, since the rest was predicted.
    """
    most = int(MOST_SHARE * min(rows.shape))
    if not most:
        return None
    levels = np.ones((len(rows), 1)) if noise else _noise_of_each_band(rows)
    rows = rows / levels
    spectra, floor = _above_the_noise(rows, noise or 0.0, most)
    if floor and spectra.shape[1] <= most:
        rest = rows.astype(np.float32)
        rest -= spectra.astype(np.float32) @ (spectra.T @ rows).astype(np.float32)
        planes = back(rest)
        peaks = (_peaks(layers.reshape(len(rows), -1), measured) for layers in (rest, planes))
        spectra = np.hstack([spectra, *peaks, _smooth_bands(planes, rest, back, rate)])
    if not 0 < spectra.shape[1] <= most:
        return None

    # What no other band predicts is noise, unless it has become a component.
    is_noise = np.square(np.linalg.qr(spectra)[0]).sum(axis=1, keepdims=True) < OWN_SHARE
    loudness = np.ones_like(levels)
    if floor and noise is None:
        ratios = np.maximum(levels / np.median(levels), 1 / MOST_BAND_CONTRAST)
        loudness = np.where((ratios < 1 / LEVEL_SLACK) | ((ratios > LEVEL_SLACK) & is_noise), ratios, 1.0)
    levels = levels / loudness
    spectra = np.linalg.svd(levels * spectra, full_matrices=False)[0]
    return Components(spectra, loudness, floor * math.sqrt(np.mean(levels[is_noise] ** 2) / measured))


def completed(rows: Array, known: Array, noise: float) -> tuple[Array, bool]:
    """A copy in which the components fill the gaps, and whether they could predict them all.

    They are those of the whole columns, if most are whole. Otherwise components and gaps improve each other in turn.
    """
    taken = known.any(axis=0)
    is_whole = known.all(axis=0)
    gapped = np.flatnonzero(taken & ~is_whole)
    result = rows.copy()
    for column in gapped:
        seen = known[:, column]
        result[~seen, column] = np.interp(np.flatnonzero(~seen), np.flatnonzero(seen), rows[seen, column])
    teachers, rounds = (is_whole, 1) if is_whole.sum() > len(gapped) else (taken, FILLING_ROUNDS)
    for _ in range(rounds):
        taught = np.ascontiguousarray(result[:, teachers]).view(float)
        most = int(MOST_SHARE * min(taught.shape))
        levels = np.ones((len(rows), 1)) if noise else _noise_of_each_band(taught)
        spectra = _above_the_noise(taught / levels, noise, most, FILLING_SLACK)[0]
        if not 0 < spectra.shape[1] <= most:
            return result, False
        is_sure = True
        for column in gapped:
            gap = ~known[:, column]
            shown, directions = np.linalg.eigh(np.eye(spectra.shape[1]) - spectra[gap].T @ spectra[gap])
            is_shown = shown >= LEAST_SHOWN**2
            is_sure &= bool(is_shown.all())
            inverse = (directions[:, is_shown] / shown[is_shown]) @ directions[:, is_shown].T
            amounts = inverse @ (np.where(gap, 0, rows[:, column] / levels[:, 0]) @ spectra)
            result[gap, column] = levels[gap, 0] * (spectra[gap] @ amounts)
    return result, is_sure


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


def _above_the_noise(rows: Array, noise: float, most: int, slack: float = EDGE_SLACK) -> tuple[Array, float]:
    """Noise of level σ gives singular values up to σ·(√bands + √readings). σ is that of what the components leave."""
    bands, count = rows.shape
    is_wide = bands <= count
    energies, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    energies = np.maximum(energies[::-1], 0)
    ranks = np.arange(len(energies))
    floors = np.sqrt(np.cumsum(energies[::-1])[::-1] / ((bands - ranks) * (count - ranks)))
    edges = slack * np.maximum(floors, noise) * (math.sqrt(bands) + math.sqrt(count))
    rounding = ROUNDING * math.sqrt(energies[0])
    rank = int(np.argmax(np.sqrt(energies) <= np.maximum(edges, rounding)))
    leading = vectors[:, ::-1][:, : min(rank, most + 1)]
    spectra = leading if is_wide else rows @ leading / np.sqrt(energies[: leading.shape[1]])
    return spectra, 0.0 if energies[rank] <= rounding**2 else float(floors[rank])


def _peaks(rest: Array, measured: float) -> Array:
    """The spectra of columns in which a band stands out, as a rare material's does. Those of one band are summed."""
    bands = len(rest)
    squares = np.square(rest)
    usual = squares.mean(axis=1, keepdims=True)
    squares /= np.maximum(usual, 0.1 * np.median(usual)) + np.finfo(rest.dtype).tiny
    largest = squares.max(axis=0)
    t_score = scipy.special.stdtrit(bands - 1, FALSE_ALARMS / 2 / rest.size)
    columns = np.flatnonzero(largest > t_score**2 / measured * (squares.sum(axis=0) - largest) / (bands - 1))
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
