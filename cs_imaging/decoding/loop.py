"""The loop x = project(T(x + w·(x − previous), τ)), where x is the image and T a denoiser."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import Array, peak
from .._kernels.threads import Workers
from .._pixels import row_bands
from ..priors.groups import GroupShrinkage
from ..priors.windows import WindowShrinkage
from ..sensing.block_projection import Consistency
from ..sensing.measurements import Measurements
from ..sparse.dct import dct_matrix
from ..sparse.factorization import column_norms

Denoiser = Callable[[Array, Array, int, Array], None]  # (image, a threshold for each channel, step, out)

CHROMA = 0.5  # colour differences are weaker than brightness, and take lower thresholds
FLAT = 1e-6  # a contrast this far below the image's peak is rounding error


@dataclass(frozen=True)
class Schedule:
    """Thresholds are in units of the image's contrast. All figures are for a true sampling rate of 0.1."""

    steps: int
    momentum: float
    start: float
    final: float
    noise_floor: float  # the final threshold's share of the noise level
    trust: float  # the error expected of the denoiser's output, as a share of the threshold

    def thresholds(self, rate: float, noise: float) -> Array:
        easier = math.exp(-3 * (min(rate, 1.2) - 0.1))  # more measurements leave a smaller error to remove
        final = math.hypot(self.final * easier, self.noise_floor * noise)
        return np.geomspace(max(self.start * easier**0.25, final), final, self.steps)


JOINT = Schedule(steps=72, momentum=0.77, start=2.3, final=0.18, noise_floor=0.5, trust=1.0)
NONLOCAL = Schedule(steps=110, momentum=0.87, start=0.4, final=0.07, noise_floor=0.4, trust=2.0)


def refine(
    taken: Measurements,
    start: Array,
    unit: float,
    noise: float,
    workers: Workers,
    nonlocal_too: bool = False,
    joint: Schedule = JOINT,
) -> Array:
    """From the per-block result to that of `joint`, and on to `nonlocal` if asked.

    Images are (channel, H, W) on the grid's canvas, in `unit`s. `start` is overwritten.
    """
    grid, rate = taken.sensing.grid, taken.measurements_per_pixel
    # The DCT across channels gives brightness and two colour differences, and leaves the noise as it is.
    mixing, shares = dct_matrix(len(start)), np.array([1, CHROMA, CHROMA])[: len(start)]
    x = _mix(mixing, _fill_gaps(start, taken))
    # Weighted toward the busy cells, so that empty areas do not dilute it.
    deviations = _cell_deviations(x, grid.frame)
    contrast = math.sqrt(np.sum(deviations**3) / (deviations.sum() or 1))
    if contrast <= FLAT * peak(x):
        return _clear_gaps(_mix(mixing.T, x), taken)
    x /= contrast
    noise /= contrast * unit
    row_norm = float(column_norms(taken.matrix.T).mean())  # noise over this is in the units of pixels
    consistency = Consistency(taken, mixing / (contrast * unit), workers)

    def anneal(label: str, x: Array, denoise: Denoiser, schedule: Schedule) -> Array:
        ahead, z = x.copy(), np.zeros_like(x)
        trust = schedule.trust * (0.1 / rate) ** (1 / 3)
        with workers.bar(label, schedule.steps) as advance:
            for step, tau in enumerate(schedule.thresholds(rate, noise / row_norm)):
                ahead -= x  # it held the previous x
                ahead *= -schedule.momentum
                ahead += x
                denoise(ahead, tau * shares, step, z)
                x, ahead = ahead, x
                consistency.project(z, noise / (trust * tau * shares), x)
                advance(1)
        return x

    # On irregular texture with few measurements, each method invents detail, and the smoother result before it is
    # nearer the truth. So each is blended with that one. A blend of two consistent images is consistent.
    scarcity = min(1.0, 1.5 - 5 * rate)
    per_block = x.copy() if scarcity > 0 else None
    x = anneal("joint", x, _windows(grid.frame, joint.steps, workers), joint)
    if per_block is not None:
        x = _blend(x, per_block, scarcity * min(6 * (_evenness(x, grid.frame) - 0.74), 0.4))
    if nonlocal_too:
        groups = GroupShrinkage(grid.frame, len(x), workers)
        grouped = anneal("nonlocal", x.copy(), groups, NONLOCAL)
        tolerated = 0.75 * min(rate, 0.15) ** (1 / 3)  # the fewer the measurements, the more alike a group must be
        x = _blend(grouped, x, min(2.5 * (groups.unlikeness - tolerated), 0.6))
    return _clear_gaps(_mix(mixing.T * contrast, x), taken)


def _windows(frame: tuple[int, int], steps: int, workers: Workers) -> Denoiser:
    """8×8 windows suit edges. Early on, every third step takes 16×16 ones, which are better at stripes."""
    narrow, wide = (WindowShrinkage(frame, size, workers) for size in (8, 16))

    def denoise(image: Array, taus: Array, step: int, out: Array) -> None:
        if step % 3 == 0 and step < 0.75 * steps:
            wide(image, 1.4 * taus, step, out)
        else:
            narrow(image, taus, step, out)

    return denoise


def _mix(mixing: Array, image: Array) -> Array:
    for rows in row_bands(*image.shape[1:]):
        image[:, rows] = np.tensordot(mixing, image[:, rows], 1)
    return image


def _blend(image: Array, other: Array, share: float) -> Array:
    return image + share * (other - image) if share > 0 else image


def _cell_deviations(image: Array, frame: tuple[int, int]) -> Array:
    """The standard deviation within each 8×8 cell, over all channels."""
    height, width = (min(size, 8) for size in frame)
    down, across = frame[0] // height, frame[1] // width
    rows = (image[:, k * height : (k + 1) * height, : across * width] for k in range(down))
    return np.sqrt([row.reshape(-1, height, across, width).var((1, 3), float).sum(axis=0) for row in rows])


def _evenness(image: Array, frame: tuple[int, int]) -> float:
    """Near 1 where detail is spread evenly, as in a texture, and lower for a scene of edges and smooth areas."""
    deviations = _cell_deviations(image, frame)
    return float(deviations.mean() / (math.sqrt(np.mean(deviations**2)) or 1))


def _fill_gaps(image: Array, taken: Measurements) -> Array:
    """Give uncovered pixels their nearest neighbour's value, or the denoiser would see an edge at each gap."""
    if taken.uncovered_pixels:
        from scipy.ndimage import distance_transform_edt

        rows, columns = distance_transform_edt(
            taken.sensing.grid.coverage == 0, return_distances=False, return_indices=True
        )
        image[:] = image[:, rows, columns]
    return image


def _clear_gaps(image: Array, taken: Measurements) -> Array:
    if taken.uncovered_pixels:
        image[:, taken.sensing.grid.coverage == 0] = 0
    return image
