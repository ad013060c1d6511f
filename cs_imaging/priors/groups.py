"""The shrinkage of `nonlocal`: group similar patches, and Wiener-filter each group by its own covariance.

With μ and C a group's mean and covariance, each patch p becomes μ + C·(C + τ²I)⁻¹·(p − μ). That shrinks each singular
value of the group smoothly, and takes one small inverse in place of an eigendecomposition.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels.jit import inline, jit
from .._kernels.lanes import LANES, load, spread, store
from .._kernels.products import aligned_zeros, by_panels
from .._kernels.threads import Workers, per_thread
from .matching import HANDICAP, MEMBERS, PATCH, SEARCH, SMALLEST_SIDE, match

AREA = PATCH * PATCH
PITCH = 48  # of a stored patch: AREA, rounded up to whole panels. The entries past AREA stay 0.
GRID = 6  # between reference patches. Up to PATCH, every pixel is in one.
STEPS_PER_MATCH = 2
REGION = SEARCH + PATCH + LANES + 2  # regions that run together are this far apart, so their groups share no pixel
IN_PATCH = (np.arange(LANES) < PATCH).astype(np.float32)


class Region(NamedTuple):
    references: Array
    members: Array
    energies: Array  # of the last pass: between a group's members, and within its mean patch


class Scratch(NamedTuple):
    distances: Array
    patches: Array  # (member, pixel)
    filtered: Array
    mean: Array
    matrix: Array
    column: Array


def _new_scratch() -> Scratch:
    shapes = (SEARCH**2,), (MEMBERS, PITCH), (MEMBERS, PITCH), (PITCH,), (AREA, PITCH), (AREA,)
    return Scratch(*(aligned_zeros(shape, np.float32) for shape in shapes))


class GroupShrinkage:
    """Groups are found in the first channel, brightness, and serve the others too."""

    def __init__(self, frame: tuple[int, int], channels: int, workers: Workers) -> None:
        self._frame, self._workers, self._scratch = frame, workers, per_thread(_new_scratch)
        self._sizes = [max(size, SMALLEST_SIDE) for size in frame]  # a small image is mirrored to make room to search
        self._image, self._sums = np.zeros((2, channels, self._sizes[0], self._sizes[1] + LANES), np.float32)
        self._counts = np.zeros_like(self._image[0])
        self._waves: list[list[Region]] = []

    def __call__(self, image: Array, taus: Array, step: int, out: Array) -> None:
        height, width = self._frame
        padding = ((0, 0), (0, self._sizes[0] - height), (0, self._sizes[1] - width))
        self._image[..., :-LANES] = np.pad(image[:, :height, :width], padding, "symmetric")
        self._sums.fill(0)
        rematch = step % STEPS_PER_MATCH == 0
        if rematch:
            self._waves = self._lay_out(step // STEPS_PER_MATCH)
            self._counts.fill(0)

        def shrink_region(region: Region) -> None:
            scratch = self._scratch()
            if rematch:
                match(self._image[0], region.references, HANDICAP, scratch.distances, region.members)
                _count(region.members, IN_PATCH, self._counts)
            for channel in reversed(range(len(taus))):  # brightness last, so that the energies are its own
                _filter(self._image[channel], region, taus[channel], IN_PATCH, scratch, self._sums[channel])

        for wave in self._waves:
            self._workers.each(shrink_region, wave)
        np.divide(self._sums[:, :height, :width], self._counts[:height, :width], out=out[:, :height, :width])

    @property
    def unlikeness(self) -> float:
        """The share of the patches' variation that their groups' means left unexplained in the last pass."""
        between, within = sum(region.energies for wave in self._waves for region in wave) + np.zeros(2)
        return float(between / (between + within or 1))

    def _lay_out(self, turn: int) -> list[list[Region]]:
        """Reference patches on a grid that moves with each turn, in four waves of regions like a 2×2 chequerboard."""
        runs = []
        for size, shift in zip(self._sizes, (turn + turn // GRID, turn * 5 + turn // GRID * 2), strict=True):
            starts = np.unique(np.clip(np.arange(shift % GRID - GRID, size, GRID), 0, size - PATCH))
            runs.append(
                np.split(starts, np.searchsorted(starts, np.arange(REGION, size - SEARCH // 2 - PATCH, REGION)))
            )
        corners = itertools.product((0, 1), repeat=2)
        return [[_region(*pair) for pair in itertools.product(runs[0][i::2], runs[1][j::2])] for i, j in corners]


def _region(tops: Array, lefts: Array) -> Region:
    references = np.empty((len(tops), len(lefts), 2), np.int64)
    references[..., 0], references[..., 1] = tops[:, None], lefts
    return Region(references.reshape(-1, 2), np.empty((len(tops) * len(lefts), MEMBERS), np.uint32), np.zeros(2))


@jit
def _count(members: Array, in_patch: Array, counts: Array) -> None:
    for group in members:
        for start in group:
            for r in range(PATCH):
                at = start + r * counts.shape[1]
                store(counts, at, load(counts, at) + load(in_patch, 0))


@jit
def _filter(image: Array, region: Region, tau: float, in_patch: Array, s: Scratch, sums: Array) -> None:
    """Add every group's filtered patches to `sums`."""
    pitch, centred = image.shape[1], s.patches[:, :AREA]
    between = within = 0.0
    for group in region.members:
        _gather_centred(image, group, s)
        by_panels(1 / (MEMBERS * tau * tau), centred.T, s.patches, 0.0, s.matrix, s.matrix)
        trace = level = 0.0
        for i in range(AREA):
            trace, level = trace + s.matrix[i, i], level + s.mean[i] / AREA
        for i in range(AREA):
            s.matrix[i, i] += 1 + 1e-6 * trace  # the second term keeps float32 from losing positive definiteness
            within += (s.mean[i] - level) ** 2
        between += trace * tau * tau
        _invert(s.matrix, s.column)
        by_panels(-1.0, centred, s.matrix, 1.0, s.patches, s.filtered)
        for k in range(MEMBERS):
            for r in range(PATCH):
                at, row = group[k] + r * pitch, load(s.filtered, k * PITCH + r * PATCH) + load(s.mean, r * PATCH)
                store(sums, at, load(sums, at) + load(in_patch, 0) * row)
    region.energies[0], region.energies[1] = between, within


@inline
def _gather_centred(image: Array, group: Array, s: Scratch) -> None:
    for k in range(MEMBERS):
        for r in range(PATCH):  # each store spills past its row, and the next one covers the spill
            store(s.patches, k * PITCH + r * PATCH, load(image, group[k] + r * image.shape[1]))
        store(s.patches, k * PITCH + AREA, spread(0))
    for i in range(0, AREA, LANES):
        total = spread(0)
        for k in range(MEMBERS):
            total = total + load(s.patches, k * PITCH + i)
        mean = total * spread(1 / MEMBERS)
        store(s.mean, i, mean)
        for k in range(MEMBERS):
            store(s.patches, k * PITCH + i, load(s.patches, k * PITCH + i) - mean)


@inline
def _invert(matrix: Array, column: Array) -> None:
    """Gauss-Jordan elimination in place. The matrix is positive definite, so it needs no exchange of rows."""
    for p in range(AREA):
        inverse = np.float32(1) / matrix[p, p]
        for i in range(AREA):
            column[i], matrix[i, p] = matrix[i, p], 0
        matrix[p, p] = 1
        for j in range(0, AREA, LANES):
            row = load(matrix, p * PITCH + j) * spread(inverse)
            for i in range(AREA):
                store(matrix, i * PITCH + j, load(matrix, i * PITCH + j) - spread(column[i]) * row)
            store(matrix, p * PITCH + j, row)
