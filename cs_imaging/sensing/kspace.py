"""Faults and quirks of Cartesian k-space. Arrays are (H, W), with the zero frequency at [0, 0] and NaN where unread."""

import itertools

import numpy as np
import scipy

from .._types import Array
from ..checks.falloff import harmless
from .maps.fft import mirrors

# Set by hand, and checked on the MRI scans of docs/data.md and on scikit-image's samples.
ECHO_SLACK = 2  # samples. An echo this near the middle leaves a phase that is smooth enough.
ECHO_LEAD = 4.0  # an echo is this many times as strong as the middle, and as its own mirror
REACH = 2  # a sample's neighbours lie within so many places
FEWEST_TWINS = 50
FEWEST_NEIGHBOURS = 3
SPIKE = 6.0  # times its strongest neighbour
ECHO_SPIKE = 2.5  # times the echo of its own coil
FEWEST_COILS = 3  # of which the others can tell that one has a spike
REAL = 0.9995  # the coherence of mirrored samples, in an image of one phase
NEARLY_REAL = 0.99
TWIN_MISMATCH = 12.0  # times the median one
CLEARLY = 1.0  # the wrong twin is this much farther from its neighbours, in the logarithm of its size
SEAM_LENGTH = 0.4  # the quantile of its steps that counts, since an object's edge does not span the picture
EMPTY = 2.5  # empty space is this many times as dark as the object
SEAM = 1.5  # a seam's step over the usual one, and over that at the other place where it could be


def padding(values: Array, radius: Array) -> Array:
    """A mask of the exact zeros that only fill the array. Those of a chart reach down to the lowest frequencies."""
    zeros = values == 0
    if zeros.mean() < 0.01 or zeros[radius <= np.quantile(radius, 0.1)].mean() > 0.01:
        return np.zeros_like(zeros)
    return zeros


def echo(kspace: Array) -> tuple[int, int]:
    """How far the echo lies from [0, 0], if it clearly does. Unlike a spike or a grating's peak, it has a width."""
    sizes = np.nan_to_num(np.abs(kspace))
    near = np.arange(-ECHO_SLACK, ECHO_SLACK + 1)
    middle = sizes.take(near, axis=0, mode="wrap").take(near, axis=1, mode="wrap")
    if sizes.max() <= ECHO_LEAD * middle.max():
        return 0, 0
    smooth = _wide_peaks(sizes)
    row, column = np.unravel_index(smooth.argmax(), smooth.shape)
    if smooth[row, column] <= ECHO_LEAD * max(smooth[0, 0], smooth[-row, -column], 0.01 * sizes[0, 0]):
        return 0, 0
    return int(row), int(column)


def strongest(sizes: Array) -> tuple[int, int]:
    """The place of the echo among these sizes, wherever their origin is. A spike does not count."""
    smooth = _wide_peaks(sizes)
    if smooth.any():
        near = smooth > 0.7 * smooth.max()
        if not sizes[near].any():  # the middle line was not sampled
            near = scipy.ndimage.maximum_filter(near, 3, mode="wrap")
        sizes = np.where(near, sizes, 0)
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    return int(row), int(column)


def noise_of_twins(kspace: Array) -> float:
    """In a real image's k-space, a sample and the conjugate of its twin differ only by their noise."""
    mismatch = np.abs(kspace.ravel() - kspace.ravel()[mirrors(kspace.shape)].conj())
    mismatch = mismatch[~np.isnan(mismatch)]
    noise = float(np.median(mismatch)) / np.sqrt(2 * np.log(2)) if len(mismatch) >= FEWEST_TWINS else 0.0
    return noise if noise > 1e-7 * np.nanmax(np.abs(kspace), initial=0) else 0.0  # less is rounding


def spikes(kspace: Array, is_real: bool, may_have_one_phase: bool = True, noise: float = 0.0) -> Array:
    """A mask of the samples that no image explains: they have no width, and no twin at the negated frequency."""
    mask = np.zeros(kspace.shape, bool)
    places = np.flatnonzero(~np.isnan(kspace))
    if not len(places):
        return mask
    opposite = mirrors(kspace.shape)[places]
    unit = np.nanmax(np.abs(kspace)) or 1.0  # so that no product overflows
    values = kspace.ravel()[places] / unit
    twins = kspace.ravel()[opposite] / unit
    has_twin = ~np.isnan(twins)
    sizes = np.abs(values)
    largest, typical = (size / unit for size in _neighbours(kspace, places))
    least = max(harmless(sizes), SPIKE * noise / unit) + 1e-5
    lone = (sizes > SPIKE * largest) & (sizes > least) & (places != opposite)

    # In an image of one phase, every sample times its twin has twice that phase.
    products = (values * twins)[has_twin & ~lone & ~np.isin(opposite, places[lone])]
    coherence = abs(products.sum()) / (np.abs(products).sum() or np.inf)
    may_be_real = is_real or coherence >= NEARLY_REAL  # then a twin that was not sampled may well exist
    wrong = lone & np.where(has_twin, SPIKE * np.abs(twins) < sizes, not may_be_real)
    if (is_real or (may_have_one_phase and coherence > REAL)) and len(products) > 2 * FEWEST_NEIGHBOURS:
        phase = 1 if is_real else np.exp(1j * np.angle(products.sum()))
        wrong |= _contradict_their_twins(values, twins.conj() * phase, typical, least) & (places != opposite)
    mask.flat[places[wrong]] = True
    return mask


def _contradict_their_twins(values: Array, expected: Array, typical: Array, least: float) -> Array:
    """Of two twins that disagree, the wrong one is clearly farther from the `typical` size around it."""
    mismatch = np.abs(values - expected)
    disagree = mismatch > np.fmax(max(TWIN_MISMATCH * np.nanmedian(mismatch), least), typical)
    with np.errstate(divide="ignore", invalid="ignore"):
        oddness = np.abs(np.log(np.abs(values) / typical))
        twin_oddness = np.abs(np.log(np.abs(expected) / typical))
    dwarfs_twin = np.abs(values) > SPIKE * np.abs(expected)
    return disagree & np.where(np.isnan(typical), dwarfs_twin, oddness > twin_oddness + CLEARLY)


def echo_of(kspace: Array) -> tuple[int, int]:
    """The place of the echo in (coils, H, W). No one coil decides it, since that may have a spike."""
    sizes = np.nan_to_num(np.abs(kspace))
    sizes /= sizes.max() or 1
    if np.count_nonzero(sizes.any(axis=(1, 2))) >= FEWEST_COILS:
        sizes = np.minimum(sizes, SPIKE * _second_largest(sizes))
    return strongest(np.linalg.norm(sizes, axis=0))


def centre_near(echo: tuple[int, int], kspace: Array) -> Array:
    """The true middle of the echo in (coils, H, W). If that was not sampled, it lies between two strong samples."""
    top, left = np.maximum(np.subtract(echo, ECHO_SLACK), 0)
    near = np.nan_to_num(np.abs(kspace[:, top : echo[0] + ECHO_SLACK + 1, left : echo[1] + ECHO_SLACK + 1]))
    power = np.sum(np.square(near / (near.max() or 1)), axis=0)
    if not power.any():
        return np.array(echo)
    middle = np.rint(scipy.ndimage.center_of_mass(power)).astype(int) + np.array([top, left])
    return middle if np.isnan(kspace[:, *middle]).all() else np.array(echo)


def coil_spikes(kspace: Array, echo: tuple[int, ...]) -> Array:
    """As `spikes`, for (coils, H, W) with the zero frequency at `echo`."""
    found = _in_one_coil_only(kspace)
    found[:, echo[0], echo[1]] = False
    for mask, coil in zip(found, kspace, strict=True):
        uncentred = np.roll(coil, np.negative(echo), (0, 1))
        mask |= np.roll(spikes(uncentred, is_real=False, may_have_one_phase=len(kspace) == 1), echo, (0, 1))
    return found


def path_spikes(values: Array, points: Array) -> Array:
    """A mask of the proven spikes in (coils, n) readings along a trajectory."""
    return _in_one_coil_only(values) & (np.hypot(*points.T) >= 1)


def lone_on_their_path(values: Array, points: Array) -> Array:
    """A mask of the readings that dwarf those just before and after. It is no proof, but calibration can spare them."""
    sizes = np.abs(values)
    around = np.arange(-REACH, REACH + 1) != 0
    largest = scipy.ndimage.maximum_filter(sizes, footprint=around[None])
    return (sizes > SPIKE * largest) & (np.hypot(*points.T) > ECHO_SLACK)


def _in_one_coil_only(kspace: Array) -> Array:
    """Beside the echo a spike need not dwarf its neighbours. But it outdoes the echo, and dwarfs the other coils."""
    sizes = np.nan_to_num(np.abs(kspace))
    found = np.zeros(sizes.shape, bool)
    if sum(coil_sizes.any() for coil_sizes in sizes) < FEWEST_COILS or sizes[0].size < 2:
        return found
    for coil, coil_sizes in enumerate(sizes):
        place = np.unravel_index(coil_sizes.argmax(), coil_sizes.shape)
        others = np.delete(sizes[:, *place], coil)
        runner_up = np.partition(coil_sizes.ravel(), -2)[-2]
        found[coil, *place] = coil_sizes[place] > max(ECHO_SPIKE * runner_up, SPIKE * others.max())
    return found


def _second_largest(sizes: Array) -> Array:
    """Over the coils."""
    largest, second = np.zeros((2, *sizes.shape[1:]), sizes.dtype)
    for coil in sizes:
        second = np.maximum(second, np.minimum(largest, coil))
        largest = np.maximum(largest, coil)
    return second


def has_swapped_quadrants(image: Array) -> bool:
    """Whether the picture's own border runs through its middle, as a seam or as the empty space around an object."""
    if min(image.shape) < 16:
        return False
    both_ways = [sizes[:, :: 1 + sizes.shape[1] // 128] for sizes in (np.abs(image), np.abs(image).T)]
    return all(map(_has_a_seam, both_ways)) or all(map(_has_an_empty_middle, both_ways))


def _has_a_seam(rows: Array) -> bool:
    middle = len(rows) // 2
    steps = np.quantile(np.abs(np.roll(rows, -1, 0) - np.roll(rows, 2, 0)), SEAM_LENGTH, axis=1)
    inside = steps[middle - 1 : middle + 3].max()
    at_the_border = steps[[-1, 0, 1]].max()
    return inside > SEAM * max(at_the_border, np.median(steps)) and inside > 0.8 * steps.max()


def _has_an_empty_middle(rows: Array) -> bool:
    means = rows.mean(axis=1)
    reach = len(rows) // 6
    outer = means[np.arange(-reach, reach + 1)].mean()
    return EMPTY * means[len(rows) // 2] < min(outer, 2 * means[0])


def _wide_peaks(sizes: Array) -> Array:
    """Smoothed, after each sample is capped by its neighbours."""
    around = np.arange(9).reshape(3, 3) != 4
    capped = np.minimum(sizes, 2 * scipy.ndimage.maximum_filter(sizes, footprint=around, mode="wrap"))
    return scipy.ndimage.uniform_filter(capped, 3, mode="wrap")


def _neighbours(kspace: Array, places: Array) -> tuple[Array, Array]:
    """The largest and the mean size of the samples around these places. NaN where there are too few."""
    padded = np.pad(np.abs(kspace), REACH, "wrap")
    rows, columns = np.divmod(places, kspace.shape[1])
    corners = rows * padded.shape[1] + columns
    largest, total, count = np.zeros((3, len(places)))
    for down, across in set(itertools.product(range(2 * REACH + 1), repeat=2)) - {(REACH, REACH)}:
        sizes = padded.ravel()[corners + down * padded.shape[1] + across]
        known = ~np.isnan(sizes)
        largest = np.fmax(largest, sizes)
        total = total + np.fmax(sizes, 0)
        count = count + known
    count[count < FEWEST_NEIGHBOURS] = np.nan
    return np.where(np.isnan(count), np.nan, largest), total / count
