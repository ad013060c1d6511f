"""What raw k-space says of its coils: their noise, which are dead, and their maps. Arrays have the coils first."""

import math

import numpy as np
import scipy

from ..._checks import peak
from ..._types import Array
from .espirit import SMALLEST_SIDE, complete_middle, espirit
from .kspace import strongest
from .trajectories import gridded_middle

EDGE = 0.1  # the share of the samples, by their frequency, that holds little but noise
LOUD = 8.0  # a coil with this many times the usual noise, and no echo this far above it, is broken
FILLED = 0.3  # a header's oversampling is not believed if more of the signal than this lies outside
SPOKES, PEAKED = 0.25, 0.5  # see `looks_radial`
NO_MIDDLE = (
    f"the middle of k-space is not completely sampled, even over {SMALLEST_SIDE}×{SMALLEST_SIDE} places, so there is "
    "no calibration region to find the coil maps from: give them as maps= (--maps)"
)


def edge_noise(values: Array, frequencies: Array) -> Array:
    """For each coil, from the median of its outermost samples."""
    radius = np.hypot(*frequencies.T)
    return np.median(np.abs(values[:, radius >= np.quantile(radius, 1 - EDGE)]), axis=1).astype(float) / math.sqrt(
        math.log(2)
    )


def dead_coils(levels: Array, values: Array) -> Array:
    """A mask of those that give only zeros, or only loud noise."""
    peaks = np.abs(values).max(axis=1)
    return (peaks == 0) | ((levels > LOUD * np.median(levels[peaks > 0])) & (peaks < LOUD * levels))


def looks_radial(kspace: Array, readout: int) -> bool:
    """Whether the typical line has the SPOKES share of the most energy, with the PEAKED share in a few samples."""
    power = np.moveaxis(np.sum(np.abs(kspace / (peak(kspace) or 1)) ** 2, axis=0), readout, 1)
    lines, along = power.sum(axis=1), np.sort(power.sum(axis=0))
    lines = lines[lines > 0]
    return (
        len(lines) >= 16
        and np.median(lines) > SPOKES * lines.max()
        and along[-len(along) // 16 :].sum() > PEAKED * along.sum()
    )


def without_oversampling(kspace: Array, readout: int, size: int, surely: bool = False) -> Array:
    """With the field of view along the readout cut to `size`, unless the object `surely` does not fill the rest."""
    lines = np.moveaxis(kspace, 1 + readout, -1)
    if size >= (length := lines.shape[-1]):
        return kspace
    profiles = np.fft.fftshift(scipy.fft.ifft(np.fft.ifftshift(lines, -1), norm="ortho"), -1)
    kept = slice(length // 2 - size // 2, length // 2 - size // 2 + size)
    power = np.sum(np.abs(profiles / (peak(profiles) or 1)) ** 2, axis=(0, 1))
    if not surely and np.sum(power[kept] - power.min()) < (1 - FILLED) * np.sum(power - power.min()):
        return kspace
    short = np.fft.fftshift(scipy.fft.fft(np.fft.ifftshift(profiles[..., kept], -1), norm="ortho"), -1)
    nearest = np.clip(np.rint((np.arange(size) - size // 2) * length / size).astype(int) + length // 2, 0, length - 1)
    return np.moveaxis(short * np.asarray(lines.any(axis=0))[:, nearest], -1, 1 + readout)


def echo_of(kspace: Array) -> tuple[int, int]:
    return strongest(np.linalg.norm(kspace / (peak(kspace) or 1), axis=0))


def cartesian_maps(reference: Array, kspace: Array, noise: float) -> Array:
    """From the middle of `reference`. They take up the phase that an echo off the centre of `kspace` would leave."""
    plane = kspace.shape[1], kspace.shape[2]
    own, echo = echo_of(reference), echo_of(kspace)
    turns = [(at - side // 2) * (np.arange(side) - side // 2) / side for at, side in zip(echo, plane, strict=True)]
    ramp = np.exp(2j * np.pi * np.add.outer(*turns)).astype(np.complex64)
    if (live := np.asarray(reference.any(axis=(1, 2)))).sum() == 1:
        return live[:, None, None] * ramp
    if (middle := complete_middle(np.asarray(reference.any(axis=0)), own)) is None:
        raise ValueError(NO_MIDDLE)
    return espirit(reference[:, *middle], plane, noise) * ramp


def trajectory_maps(points: Array, values: Array, plane: tuple[int, int], noise: float) -> Array:
    if (live := np.asarray(values.any(axis=1))).sum() == 1:
        return live[:, None, None] * np.ones(plane, np.complex64)
    if (middle := gridded_middle(points, values / (scale := peak(values)), plane)) is None:
        raise ValueError(NO_MIDDLE)
    return espirit(middle, plane, noise / scale / 2)  # gridding averages several readings into each place
