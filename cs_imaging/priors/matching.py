"""Finding, for a patch, the patches near it that are most like it."""

import numpy as np

from .._kernels.jit import jit
from .._kernels.lanes import LANES, loader, spreader, store
from .._types import Array

SEARCH = 32  # candidates along each axis
CANDIDATES = SEARCH * SEARCH
FAR_HANDICAP = 0.3  # nearby patches are a safer bet, so a distance is raised by this share at the edge of the search
HANDICAP = (1 + FAR_HANDICAP * np.hypot(*np.indices((2 * SEARCH,) * 2) - SEARCH) / (SEARCH / 2)).astype(np.float32)

load, spread = loader(SEARCH // LANES), spreader(SEARCH // LANES)


@jit
def match(
    image: Array, size: int, references: Array, handicap: Array, distances: Array, keys: Array, members: Array
) -> None:
    """Put the group of each reference (row, column) in `members`, as places in the flattened image.

    The image ends in LANES columns of slack. `members` is (batch, member, lane), with a group in each lane.
    `distances` is scratch for CANDIDATES numbers, and `keys` the same memory as int32.
    """
    pitch, wanted = image.shape[1], members.shape[1]
    last_top, last_left = image.shape[0] - size + 1 - SEARCH, pitch - LANES - size + 1 - SEARCH
    for g in range(len(references)):
        y, x = references[g, 0], references[g, 1]
        top, left = min(max(y - SEARCH // 2, 0), last_top), min(max(x - SEARCH // 2, 0), last_left)
        for dy in range(0, SEARCH, 2):
            upper, lower = spread(0), spread(0)
            for c in range(size):  # each load serves two rows of candidates, at two rows of the patch
                other = (top + dy) * pitch + left + c
                row = load(image, other)
                for r in range(size):
                    own, below = image[np.uint64(y + r), np.uint64(x + c)], load(image, other + (r + 1) * pitch)
                    a, b, row = row - own, below - own, below
                    upper, lower = upper + a * a, lower + b * b
            offset = (top + dy - y + SEARCH) * 2 * SEARCH + left - x + SEARCH
            store(distances, dy * SEARCH, upper * load(handicap, offset))
            store(distances, (dy + 1) * SEARCH, lower * load(handicap, offset + 2 * SEARCH))
        # Such floats sort as their bits do. The index in the low bits breaks ties, and the reference comes first.
        for i in range(CANDIDATES):
            keys[i] = keys[i] & (2**31 - CANDIDATES) | i
        keys[(y - top) * SEARCH + x - left] = (y - top) * SEARCH + x - left - CANDIDATES
        # Find a bound that just enough keys do not exceed. Bisection vectorises; sorting does not.
        low, high, bound, count = np.int64(-1), np.int64(2**31 - 1), np.int32(0), np.int32(0)
        while count != wanted:
            bound, count = np.int32((low + high) >> 1), np.int32(0)
            for i in range(CANDIDATES):
                count = np.int32(count + np.int32(keys[i] <= bound))
            low, high = (np.int64(bound), high) if count < wanted else (low, np.int64(bound))
        found = np.uint64(0)
        for i in range(CANDIDATES):
            key = keys[i]
            keys[found] = key
            found += np.uint64(key <= bound)
        for k in range(wanted):
            i = keys[k] & (CANDIDATES - 1)
            members[g // LANES, k, g % LANES] = (top + i // SEARCH) * pitch + left + i % SEARCH
