"""Finding, for a patch, the patches near it that are most like it."""

import numpy as np

from .._checks import Array
from .._kernels.jit import inline, jit
from .._kernels.lanes import LANES, load, spread, store

PATCH = 6
MEMBERS = 48
SEARCH = 32  # candidates along each axis
SMALLEST_SIDE = SEARCH + PATCH - 1
# Nearby patches are a safer bet, so a candidate's distance is raised by 30 % at the edge of the search.
HANDICAP = (1 + 0.3 / 16 * np.hypot(*np.indices((2 * SEARCH, 2 * SEARCH)) - SEARCH)).astype(np.float32)


@jit
def match(image: Array, references: Array, handicap: Array, distances: Array, members: Array) -> None:
    """For each reference (row, column), put its group in `members`, as positions in the flattened image.

    The image ends in LANES columns of slack. `distances` is scratch for SEARCH² numbers.
    """
    height, pitch = image.shape
    for g in range(len(references)):
        y, x = references[g, 0], references[g, 1]
        top = min(max(y - SEARCH // 2, 0), height - SMALLEST_SIDE)
        left = min(max(x - SEARCH // 2, 0), pitch - LANES - SMALLEST_SIDE)
        for dy in range(SEARCH):
            for dx in range(0, SEARCH, 2 * LANES):
                first = second = spread(0)
                for r in range(PATCH):
                    other = (top + dy + r) * pitch + left + dx
                    for c in range(PATCH):
                        own = spread(image[np.uint64(y + r), np.uint64(x + c)])
                        a, b = load(image, other + c) - own, load(image, other + c + LANES) - own
                        first, second = first + a * a, second + b * b
                offset = (top + dy - y + SEARCH) * 2 * SEARCH + left + dx - x + SEARCH
                store(distances, dy * SEARCH + dx, first * load(handicap, offset))
                store(distances, dy * SEARCH + dx + LANES, second * load(handicap, offset + LANES))
        # Such floats sort as their bits do. The index in the low bits breaks ties, and the reference comes first.
        keys = distances.view(np.int32)
        for i in range(SEARCH * SEARCH):
            keys[i] = keys[i] & (2**31 - SEARCH * SEARCH) | i
        keys[(y - top) * SEARCH + x - left] = -1
        bound, found = _bound_on_smallest(keys), 0
        for i in range(SEARCH * SEARCH):
            if keys[i] <= bound:
                members[g, found] = (top + i // SEARCH) * pitch + left + i % SEARCH
                found += 1


@inline
def _bound_on_smallest(keys: Array) -> int:
    """A number that exactly MEMBERS of these distinct keys do not exceed. Bisection vectorises; sorting does not."""
    low, high = -1, 2**31 - 1
    while True:
        bound, count = np.int32((low + high) // 2), np.int32(0)
        for i in range(SEARCH * SEARCH):
            count = np.int32(count + np.int32(keys[i] <= bound))
        if count == MEMBERS:
            return int(bound)
        low, high = (int(bound), high) if count < MEMBERS else (low, int(bound))
