"""What raw k-space says of its coils: their noise, which are dead, and their maps. Arrays have the coils first."""

import math

import numpy as np
import scipy

from .._checks import peak
from .._types import Array
from ..sensing.kspace import ECHO_SPIKE, coil_spikes
from .espirit import SMALLEST_SIDE, complete_middle, completed, espirit
from .trajectories import gridded_middle

# Set by hand, and checked on the MRI scans of docs/data.md.
EDGE = 0.1  # the share of the samples, by their frequency, that holds little but noise
LOUD = 8.0  # a coil with this many times the usual noise, and no echo this far above it, is broken
FILLED = 0.3  # a header's oversampling is not believed if more of the signal than this lies outside
MOST_BRIDGED = 4  # gaps in one line
LEAST_OVERSAMPLED = 0.75  # a line is oversampled if the field of view is at most this share of it
MOST_HOLES = 4  # single places that the calibration region may lack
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


def gaps_of(values: Array, unread: Array, noise: float) -> Array:
    """A mask of the lacking readings: those given as NaN, and a live coil's exact zeros where others are loud."""
    is_live = np.asarray(values.any(axis=1))[:, None]
    is_loud = np.abs(values).mean(axis=0) > LOUD * noise
    return unread | (is_live & (values == 0) & is_loud)


def bridged(kspace: Array, readout: int, size: int) -> Array:
    """With a few NaN within an oversampled line replaced by the values that leave least outside the field of view."""
    lines = np.moveaxis(kspace, 1 + readout, -1)
    unread = np.isnan(lines)
    length = lines.shape[-1]
    counts = unread.sum(axis=-1)
    broken = np.argwhere((counts > 0) & (counts <= MOST_BRIDGED))
    if size > length * LEAST_OVERSAMPLED or not len(broken):
        return kspace
    lines = lines.copy()
    places = np.arange(length) - length // 2
    outside = places[(places < -(size // 2)) | (places >= size - size // 2)]
    to_outside = np.exp(2j * np.pi * np.outer(outside, places) / length)
    for coil, row in broken:
        line = lines[coil, row]
        gap = unread[coil, row]
        line[gap] = np.linalg.lstsq(to_outside[:, gap], -to_outside[:, ~gap] @ line[~gap])[0]
    return np.moveaxis(lines, -1, 1 + readout)


def without_oversampling(kspace: Array, readout: int, size: int, surely: bool = False) -> Array:
    """With the field of view along the readout cut to `size`, unless the object `surely` does not fill the rest."""
    lines = np.moveaxis(kspace, 1 + readout, -1)
    length = lines.shape[-1]
    if size >= length:
        return kspace
    profiles = np.fft.fftshift(scipy.fft.ifft(np.fft.ifftshift(lines, -1), norm="ortho"), -1)
    kept = slice(length // 2 - size // 2, length // 2 - size // 2 + size)
    power = np.sum(np.abs(profiles / (peak(profiles) or 1)) ** 2, axis=(0, 1))
    signal = power - power.min()
    if not surely and signal[kept].sum() < (1 - FILLED) * signal.sum():
        return kspace
    short = np.fft.fftshift(scipy.fft.fft(np.fft.ifftshift(profiles[..., kept], -1), norm="ortho"), -1)
    nearest = np.clip(np.rint((np.arange(size) - size // 2) * length / size).astype(int) + length // 2, 0, length - 1)
    return np.moveaxis(short * np.asarray(lines.any(axis=0))[:, nearest], -1, 1 + readout)


def cartesian_maps(
    reference: Array,
    reference_echo: tuple[int, int],
    echo: tuple[int, int],
    noise: float,
    covariance: Array | None,
    doubts: list[str] | None,
) -> Array:
    """From the middle of `reference`. They take up the phase that an `echo` off the centre would leave.

    Spikes are looked for only where there is a list for `doubts`.
    """
    plane = reference.shape[1], reference.shape[2]
    ramp = _ramp(echo, plane)
    live = np.asarray(reference.any(axis=(1, 2)))
    if live.sum() == 1:
        return (live[:, None, None] * ramp)[None]
    middle = _calibration_region(np.asarray(reference.any(axis=0)), reference_echo)
    region = reference[:, *middle]
    centre = tuple(at - side.start for at, side in zip(reference_echo, middle, strict=True))
    flaws = _gaps(region, noise)
    if doubts is not None:
        flaws |= coil_spikes(np.where(flaws, np.nan, region / peak(region)), centre)
    if flaws.any():
        region = completed(region, flaws, noise)
    if doubts is not None:
        doubts += _odd_echo(region, centre, noise)
    return _whitened_espirit(region, plane, noise, covariance) * ramp


def in_phase_with(reference: Array, maps: Array, echo: tuple[int, int]) -> Array:
    """Maps in which this mix of the coils has no phase but that of the echo. Then the planes of a volume agree."""
    seen = np.tensordot(maps, reference.astype(np.complex64), (1, 0))
    return maps * (_ramp(echo, maps.shape[2:]) * np.exp(-1j * np.angle(seen)))[:, None]


def _ramp(echo: tuple[int, int], plane: tuple[int, ...]) -> Array:
    turns = [(at - side // 2) * (np.arange(side) - side // 2) / side for at, side in zip(echo, plane, strict=True)]
    return np.exp(2j * np.pi * np.add.outer(*turns)).astype(np.complex64)


def _whitened_espirit(region: Array, plane: tuple[int, int], noise: float, covariance: Array | None) -> Array:
    """The maps are those of the coils as they are, with a root sum of squares of 1."""
    if covariance is None:
        return espirit(region, plane, noise)
    root = np.linalg.cholesky(covariance)
    white = espirit(np.tensordot(np.linalg.inv(root), region, 1), plane, noise)
    maps = np.einsum("ac,sc...->sa...", root.astype(np.complex64), white, optimize=True)
    return maps / np.maximum(np.linalg.norm(maps, axis=1, keepdims=True), 1e-6)


def _odd_echo(region: Array, echo: tuple[int, ...], noise: float) -> list[str]:
    """A warning of a spike on the very echo of one coil. It is not proven: a flat object has such a peak too."""
    sizes = np.abs(region[:, echo[0], echo[1]])
    coil = int(sizes.argmax())
    if sizes[coil] <= ECHO_SPIKE * np.delete(sizes, coil).max():
        return []
    suspect = np.zeros(region.shape, bool)
    suspect[coil, *echo] = True
    if sizes[coil] <= ECHO_SPIKE * abs(completed(region, suspect, noise)[coil, *echo]):
        return []
    return [
        f"the middle sample of coil {coil}, counting from 0, is far larger than its neighbours and the other coils "
        "predict: if it is a spike, give it as NaN"
    ]


def _calibration_region(sampled: Array, echo: tuple[int, int]) -> tuple[slice, slice]:
    """The complete middle. It reaches past a few single holes, since a lost sample would otherwise halve it."""
    is_surrounded = scipy.ndimage.convolve(sampled.astype(int), np.ones((3, 3), int), mode="constant") >= 8
    wider = complete_middle(sampled | is_surrounded, echo)
    if wider is not None and np.count_nonzero(~sampled[wider]) <= MOST_HOLES:
        return wider
    middle = complete_middle(sampled, echo)
    if middle is None:
        raise ValueError(NO_MIDDLE)
    return middle


def _gaps(region: Array, noise: float) -> Array:
    """A mask of those in the calibration region."""
    flat = region.reshape(len(region), -1)
    unsampled = np.outer(flat.any(axis=1), ~flat.any(axis=0))
    return gaps_of(flat, unsampled, noise).reshape(region.shape)


def trajectory_maps(
    points: Array, values: Array, plane: tuple[int, int], noise: float, covariance: Array | None
) -> Array:
    live = np.asarray(values.any(axis=1))
    if live.sum() == 1:
        return live[None, :, None, None] * np.ones(plane, np.complex64)
    scale = peak(values)
    middle = gridded_middle(points, values / scale, plane)
    if middle is None:
        raise ValueError(NO_MIDDLE)
    # Gridding averages several readings into each place.
    return _whitened_espirit(middle, plane, noise / scale / 2, covariance)
