"""The denoiser of `nonlocal`: group similar patches, and Wiener-filter each group by its own covariance.

With μ and C a group's mean and covariance, each patch p becomes μ + C·(C + τ²I)⁻¹·(p − μ). That shrinks each singular
value of the group smoothly, and takes one small factorisation in place of an eigendecomposition.
"""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.lanes import LANES, whole
from .._kernels.threads import Workers, per_thread
from .._types import Array
from . import group_filter, matching
from .group_filter import LARGEST_PATCH, TAPER_PITCH, filter_groups
from .matching import STRIP, Search, lattice, match

REGION = 60  # regions that run together are at least this far apart, so their groups share no pixel
STILL = Search(2 * STRIP)
MOVING = Search(STRIP, 8, (REGION - STRIP - max(LARGEST_PATCH, LANES)) // 2)  # as far as regions allow
# Fitted on the images of `scripts/fitting_cases.py`.
TAPER = 0.3  # how much less a patch's rim counts than its middle, where patches are averaged
DISTANCE_HANDICAP = 0.3  # nearby patches are a safer bet: see `Search.handicap`
OUTLIER = 30  # groups this much busier than most, as around a hot pixel, are left out of `unlikeness`
GOLDEN = (0.7548776662, 0.5698402910)  # moves of the grid, as shares of its spacing, that cover it evenly

Cell = tuple[int, int]  # the row and column of a region


class Grouping(NamedTuple):
    """The size and spacing of groups of patches."""

    size: int  # of a patch, up to 8
    members: int  # a multiple of 8
    spacing: int  # between reference patches
    every: int = 1  # see `lattice`


class Region(NamedTuple):
    """The groups that one task filters. See `match` and `filter_groups` for its arrays."""

    references: Array
    members: Array
    energies: Array


class Groups:
    """The groups of one grouping. The grid of reference patches moves each time that they are matched again."""

    def __init__(self, grouping: Grouping, frames: int, sizes: list[int]) -> None:
        self.grouping = grouping
        self._frames = frames
        self._sizes = sizes
        self._turn = 0
        self.shares = np.zeros((frames * sizes[0], sizes[1] + LANES), np.float32)  # 1 over the weight on each pixel
        profile = 1 - TAPER * np.linspace(-1, 1, grouping.size) ** 2
        self.taper = np.zeros((grouping.size, TAPER_PITCH), np.float32)
        self.taper[:, : grouping.size] = np.outer(profile, profile)
        self.taps = np.argwhere(lattice(grouping.size, grouping.every)) @ (sizes[1] + LANES, 1)
        self.regions: dict[Cell, Region] = {}

    def move(self) -> None:
        """Lay the references out afresh."""
        size = self.grouping.size
        spacing = self.grouping.spacing
        by_frame = []
        for frame in range(self._frames):  # each has its own grid, since groups reach into the frames around it
            turn = self._turn * self._frames + frame
            first_top, first_left = (int(turn * move % 1 * spacing) - size + 1 for move in GOLDEN)
            tops, down = _starts(first_top, spacing, self._sizes[0], size)
            lefts, across = _starts(first_left, spacing, self._sizes[1], size)
            grid = np.empty((len(tops), len(lefts), 3), np.int32)
            grid[..., 0] = frame
            grid[..., 1] = np.array(tops)[:, None]
            grid[..., 2] = lefts
            by_frame.append([grid[rows, columns].reshape(-1, 3) for rows in down for columns in across])
        self._turn += 1
        for k, parts in enumerate(zip(*by_frame, strict=True)):
            references = np.concatenate(parts)
            members = np.empty((whole(len(references)) // LANES, self.grouping.members, LANES), np.int32)
            self.regions[divmod(k, len(across))] = Region(references, members, np.zeros((2, LANES), np.float32))


def _order(sizes: list[int]) -> dict[Cell, list[Cell]]:
    """Regions go in four waves, like a 2×2 chequerboard. Each waits for its neighbours of the waves before."""
    order: dict[Cell, list[Cell]] = {}
    cells = itertools.product(*(range(_regions_along(side)) for side in sizes))
    for row, column in sorted(cells, key=lambda cell: (cell[0] % 2, cell[1] % 2)):
        around = itertools.product(range(row - 1, row + 2), range(column - 1, column + 2))
        order[row, column] = [cell for cell in around if cell in order]
    return order


def _regions_along(side: int) -> int:
    return max(1, side // REGION)


def _starts(first: int, spacing: int, side: int, size: int) -> tuple[list[int], list[slice]]:
    """Where patches start along a side, and those of each region."""
    starts = sorted({min(max(start, 0), side - size) for start in range(first, side, spacing)})
    count = _regions_along(side)
    ends = (bisect.bisect_left(starts, k * side // count) for k in range(count + 1))
    return starts, list(itertools.starmap(slice, itertools.pairwise(ends)))


class GroupShrinkage:
    """Steps take the groupings in turn. Groups are found in the first channel, and serve the others too.

    In a video, they follow the motion through the frames.
    """

    def __init__(
        self, shape: tuple[int, ...], groupings: Sequence[Grouping], uses: int, coupling: float, workers: Workers
    ) -> None:
        """`shape` is (frames, channels, H, W). Groups are matched again after this many `uses`.

        For `coupling`, see `filter_groups`.
        """
        frames, channels, height, width = shape
        self._uses = uses
        self._coupling = float(coupling)
        self._workers = workers
        search = STILL if frames == 1 else MOVING._replace(frames=min(frames, MOVING.frames))
        self._search = search
        self._handicap = search.handicap(DISTANCE_HANDICAP)
        self._scratch = per_thread(lambda: (matching.new_scratch(search), group_filter.new_scratch()))
        sizes = [max(size, search.side + LARGEST_PATCH - 1) for size in (height, width)]  # smaller ones are mirrored
        self._padding = [(0, 0), (0, 0), (0, sizes[0] - height), (0, sizes[1] - width)]
        # The kernels see a channel as one tall image, with its frames one below the other.
        self._image = np.zeros((channels, frames * sizes[0], sizes[1] + LANES), np.float32)
        self._sums = np.zeros_like(self._image)
        self._groups = [Groups(grouping, frames, sizes) for grouping in groupings]
        self._order = _order(sizes)

    def __call__(self, image: Array, tau: float, step: int, out: Array) -> None:
        """The image may have fewer channels than `shape`."""
        frames, channels, height, width = image.shape
        padded = np.pad(image, self._padding, "symmetric") if any(map(any, self._padding)) else image
        _by_frame(self._image, frames)[:, :channels, :, :-LANES] = padded
        self._sums[:channels].fill(0)
        groups = self._groups[step % len(self._groups)]
        rematch = step // len(self._groups) % self._uses == 0 or not groups.regions
        if rematch:
            groups.move()
            groups.shares.fill(0)

        def shrink_region(cell: Cell) -> None:
            references, members, energies = groups.regions[cell]
            piles, scratch = self._scratch()
            if rematch:
                layout = self._image[0].ravel(), self._image.shape[2], padded.shape[2]
                patch = groups.grouping.size, groups.taps
                match(*layout, *patch, self._search, self._handicap, references, piles, members)
            settings = groups.taper, tau, self._coupling, rematch, scratch
            filter_groups(self._image[:channels], members, *settings, self._sums, groups.shares, energies)

        self._workers.in_order(shrink_region, self._order)
        if rematch:  # a pixel that no group holds is left as it is
            np.maximum(groups.shares, 1e-6, out=groups.shares)
            np.divide(1, groups.shares, out=groups.shares)
        sums = _by_frame(self._sums, frames)[:, :channels, :height, :width]
        shares = _by_frame(groups.shares[None], frames)[..., :height, :width]
        np.multiply(sums, shares, out=out)
        np.subtract(image, out, out=out)

    @property
    def unlikeness(self) -> float:
        """The share of the patches' variation that their groups' means leave unexplained, in the first grouping."""
        energies = np.hstack([region.energies for region in self._groups[0].regions.values()]).astype(float)
        totals = energies.sum(axis=0)
        between, within = energies[:, totals <= OUTLIER * np.quantile(totals, 0.9)].sum(axis=1)
        return float(between / (between + within or 1))


def _by_frame(tall: Array, frames: int) -> Array:
    """A view of (channel, frame·H, W) as (frame, channel, H, W)."""
    return tall.reshape(len(tall), frames, -1, tall.shape[2]).swapaxes(0, 1)
