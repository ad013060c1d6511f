"""Finding, for a patch, the patches near it that are most like it: in its own frame, and along its motion in others."""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import inner, jit
from .._kernels.lanes import LANES, loader, spreader, store
from .._types import Array

STRIP = 16  # candidates side by side, of which four rows are compared at once
MOST_CANDIDATES = 2048
FAR_HANDICAP = 0.3  # nearby patches are a safer bet, so a distance is raised by this share at the edge of the search

load, spread = loader(STRIP // LANES), spreader(STRIP // LANES)


class Search(NamedTuple):
    """Where candidates are looked for."""

    side: int  # of the square in each frame: a multiple of STRIP
    frames: int = 1  # around the reference's own
    wander: int = 0  # how far the square may follow the motion

    def handicap(self) -> Array:
        """By a candidate's place beside the middle of the search."""
        distance = np.hypot(*np.indices((2 * self.side,) * 2) - self.side)
        return (1 + FAR_HANDICAP * distance / (self.side / 2)).astype(np.float32)


@jit
def match(
    image: Array,
    height: int,
    size: int,
    search: Search,
    references: Array,
    handicap: Array,
    distances: Array,
    keys: Array,
    corners: Array,
    members: Array,
) -> None:
    """Put the group of each reference (frame, row, column) in `members`, as places in the flattened image.

    The image has its frames of this height one below the other, and ends in LANES columns of slack. `members` is
    (batch, member, lane), with a group in each lane. `distances` is scratch for MOST_CANDIDATES numbers, `keys` the
    same memory as int32, and `corners` scratch for each frame.
    """
    pitch, wanted, (side, frames, wander) = image.shape[1], members.shape[1], search
    last_top, last_left, square = height - size + 1 - side, pitch - LANES - size + 1 - side, side * side
    shift = 4 if side == STRIP else 5
    for g in range(len(references)):
        frame, y, x = references[g, 0], references[g, 1], references[g, 2]
        first = min(max(frame - frames // 2, 0), len(image) // height - frames)
        own = frame - first
        for k in range(frames):  # its own frame and the later ones, and then the earlier ones backwards
            at = own + k if own + k < frames else frames - 1 - k
            down, across = y, x
            if k:  # around the best match in the frame next to this one
                near = at - 1 if at > own else at + 1
                best = np.int32(2**31 - 1)
                for i in range(square):
                    best = min(best, keys[np.uint64(near * square + i)])
                row, column = divmod(
                    corners[near] + ((best & (square - 1)) >> shift) * pitch + (best & (side - 1)), pitch
                )
                down, across = min(max(row % height, y - wander), y + wander), min(max(column, x - wander), x + wander)
            top, left = min(max(down - side // 2, 0), last_top), min(max(across - side // 2, 0), last_left)
            corners[at], start = ((first + at) * height + top) * pitch + left, at * square
            offset = (top - down + side) * 2 * side + left - across + side
            _compare(image, frame * height + y, x, size, corners[at], side, handicap, offset, distances, start)
            # Such floats sort as their bits do. The index in the low bits breaks ties, and the reference comes first.
            for i in range(square):
                keys[np.uint64(start + i)] = keys[np.uint64(start + i)] & (2**31 - MOST_CANDIDATES) | (start + i)
            if not k:
                itself = start + (y - top) * side + x - left
                keys[itself] = itself - MOST_CANDIDATES
        _smallest_first(keys, frames * square, wanted)
        for k in range(wanted):
            i = keys[k] & (MOST_CANDIDATES - 1)
            members[g // LANES, k, g % LANES] = (
                corners[i >> 2 * shift] + (i >> shift & (side - 1)) * pitch + (i & (side - 1))
            )


@inner
def _compare(
    image: Array,
    y: int,
    x: int,
    size: int,
    corner: int,
    side: int,
    handicap: Array,
    offset: int,
    distances: Array,
    start: int,
) -> None:
    """The distances from the patch at (y, x) to those of a square, times their handicap."""
    pitch = image.shape[1]
    for dy in range(0, side, 4):
        for dx in range(0, side, STRIP):
            first, second, third, fourth = spread(0), spread(0), spread(0), spread(0)
            for c in range(size):  # each load serves four rows of candidates, at four rows of the patch
                other = corner + dy * pitch + dx + c
                one, two, three = load(image, other), load(image, other + pitch), load(image, other + 2 * pitch)
                for r in range(size):
                    own, four = image[np.uint64(y + r), np.uint64(x + c)], load(image, other + (r + 3) * pitch)
                    first, second = first + (one - own) * (one - own), second + (two - own) * (two - own)
                    third, fourth = third + (three - own) * (three - own), fourth + (four - own) * (four - own)
                    one, two, three = two, three, four
            at, where = start + dy * side + dx, offset + dy * 2 * side + dx
            store(distances, at, first * load(handicap, where))
            store(distances, at + side, second * load(handicap, where + 2 * side))
            store(distances, at + 2 * side, third * load(handicap, where + 4 * side))
            store(distances, at + 3 * side, fourth * load(handicap, where + 6 * side))


@inner
def _smallest_first(keys: Array, total: int, wanted: int) -> None:
    """Find a bound that just enough of these distinct keys do not exceed. Bisection vectorises; sorting does not."""
    low, high, bound, count = np.int64(-1), np.int64(2**31 - 1), np.int32(0), np.int32(0)
    while count != wanted:
        bound, count = np.int32((low + high) >> 1), np.int32(0)
        for i in range(total):
            count = np.int32(count + np.int32(keys[np.uint64(i)] <= bound))
        low, high = (np.int64(bound), high) if count < wanted else (low, np.int64(bound))
    found = np.uint64(0)
    for i in range(total):
        key = keys[np.uint64(i)]
        keys[found] = key
        found += np.uint64(key <= bound)
