"""The denoiser of `nonlocal`: group similar patches, and Wiener-filter each group by its own covariance.

With μ and C a group's mean and covariance, each patch p becomes μ + C·(C + τ²I)⁻¹·(p − μ). That shrinks each singular
value of the group smoothly, and takes one small factorisation in place of an eigendecomposition.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.lanes import LANES, whole
from .._kernels.products import aligned_zeros
from .._kernels.threads import Workers, per_thread
from .._types import Array
from .group_filter import LARGEST_PATCH, TAPER_PITCH, filter_groups, new_scratch
from .matching import CANDIDATES, HANDICAP, SEARCH, match

SMALLEST_SIDE = SEARCH + LARGEST_PATCH - 1  # a smaller image is mirrored, to make room to search
REGION = 60  # regions that run together are at least this far apart, so their groups share no pixel
OUTLIER = 30  # groups this much busier than most, as around a hot pixel, are left out of `unlikeness`
GOLDEN = (0.7548776662, 0.5698402910)  # moves of the grid, as shares of its spacing, that cover it evenly


class Grouping(NamedTuple):
    """The size and spacing of groups of patches."""

    size: int  # of a patch, up to 8
    members: int  # a multiple of 8
    spacing: int  # between reference patches
    gain: float = 1.0  # on the threshold
    taper: float = 0.3  # how much less a patch's rim counts than its middle, where patches are averaged


class Region(NamedTuple):
    """The groups that one task filters. See `match` and `filter_groups` for its arrays."""

    references: Array
    members: Array
    energies: Array


class Groups:
    """The groups of one grouping. The grid of reference patches moves each time that they are matched again."""

    def __init__(self, grouping: Grouping, sizes: list[int]) -> None:
        self.grouping, self._sizes, self._turn = grouping, sizes, 0
        self.shares = np.zeros((sizes[0], sizes[1] + LANES), np.float32)  # 1 over the weight on each pixel
        profile = 1 - grouping.taper * np.linspace(-1, 1, grouping.size) ** 2
        self.taper = np.zeros((grouping.size, TAPER_PITCH), np.float32)
        self.taper[:, : grouping.size] = np.outer(profile, profile)
        self.waves: list[list[Region]] = []

    def move(self) -> None:
        """Lay the references out in four waves of regions, like a 2×2 chequerboard."""
        size, spacing, runs = self.grouping.size, self.grouping.spacing, []
        for length, move in zip(self._sizes, GOLDEN, strict=True):
            shift = int(self._turn * move % 1 * spacing)
            starts = np.unique(np.clip(np.arange(shift - size + 1, length, spacing), 0, length - size))
            count = max(1, length // REGION)
            runs.append(np.split(starts, np.searchsorted(starts, np.arange(1, count) * length // count)))
        corners = itertools.product((0, 1), repeat=2)
        self.waves = [
            [self._region(*pair) for pair in itertools.product(runs[0][i::2], runs[1][j::2])] for i, j in corners
        ]
        self._turn += 1

    def _region(self, tops: Array, lefts: Array) -> Region:
        grid = np.empty((len(tops), len(lefts), 2), np.int32)
        grid[..., 0], grid[..., 1] = tops[:, None], lefts
        count = len(tops) * len(lefts)
        references = grid.reshape(-1, 2)[np.arange(whole(count)) % count]  # spare lanes repeat the first groups
        members = np.empty((len(references) // LANES, self.grouping.members, LANES), np.int32)
        return Region(references, members, np.zeros((2, LANES), np.float32))


class GroupShrinkage:
    """Steps take the groupings in turn. Groups are found in the first channel, and serve the others too."""

    def __init__(
        self, shape: tuple[int, ...], groupings: Sequence[Grouping], uses: int, coupling: float, workers: Workers
    ) -> None:
        """Groups are matched again after this many `uses`. For `coupling`, see `filter_groups`."""
        self._uses, self._coupling, self._workers = uses, float(coupling), workers
        self._scratch = per_thread(lambda: (new_scratch(), aligned_zeros((CANDIDATES,), np.float32)))
        sizes = [max(size, SMALLEST_SIDE) for size in shape[1:]]
        self._padding = [(0, 0), *((0, padded - size) for padded, size in zip(sizes, shape[1:], strict=True))]
        self._image, self._sums = np.zeros((2, shape[0], sizes[0], sizes[1] + LANES), np.float32)
        self._groups = [Groups(grouping, sizes) for grouping in groupings]

    def __call__(self, image: Array, tau: float, step: int, out: Array) -> None:
        channels, height, width = image.shape
        self._image[:channels, :, :-LANES] = (
            np.pad(image, self._padding, "symmetric") if min(height, width) < SMALLEST_SIDE else image
        )
        self._sums[:channels].fill(0)
        groups = self._groups[step % len(self._groups)]
        rematch = step // len(self._groups) % self._uses == 0 or not groups.waves
        if rematch:
            groups.move()
            groups.shares.fill(0)

        def shrink_region(region: Region) -> None:
            scratch, distances = self._scratch()
            if rematch:
                keys = distances.view(np.int32)
                match(
                    self._image[0], groups.grouping.size, region.references, HANDICAP, distances, keys, region.members
                )
            settings = groups.taper, tau * groups.grouping.gain, self._coupling, rematch, scratch
            filter_groups(self._image[:channels], region.members, *settings, self._sums, groups.shares, region.energies)

        for wave in groups.waves:
            self._workers.each(shrink_region, wave)
        if rematch:  # a pixel that no group holds is left as it is
            np.divide(1, np.maximum(groups.shares, 1e-6, out=groups.shares), out=groups.shares)
        np.multiply(self._sums[:channels, :height, :width], groups.shares[:height, :width], out=out)
        np.subtract(image, out, out=out)

    @property
    def unlikeness(self) -> float:
        """The share of the patches' variation that their groups' means leave unexplained, in the first grouping."""
        energies = np.hstack([region.energies for wave in self._groups[0].waves for region in wave]).astype(float)
        totals = energies.sum(axis=0)
        between, within = energies[:, totals <= OUTLIER * np.quantile(totals, 0.9)].sum(axis=1)
        return float(between / (between + within or 1))
