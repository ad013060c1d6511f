"""Signs that some values only stand for readings that were not taken."""

import numpy as np

from ..._types import Array
from ...checks.families.scan import FEW_LEVELS

# Set by hand, and checked on the scans afm and spiral.
RARE = 0.005  # the share of the pixels that a filler has at least, if it lies far from the other values
COMMON = 0.05  # and if it lies among them
STEEPER = 4.0  # the steps at its pixels' edges, over the other steps
SCATTERED = 0.5  # the number of those edges, over that of its pixels
FAR_COMMONER = 10  # times than any other value


def filler_of(scan: Array) -> float | None:
    """The least or the greatest value of (layer, H, W), if that is far from the rest or scattered among it."""
    known = scan[~np.isnan(scan)]
    if len(np.unique(known[:: 1 + len(known) // 2**16])) <= FEW_LEVELS:
        return None
    for end in (known.min(), known.max()):
        same = scan == end
        count = np.count_nonzero(same)
        if count < max(RARE * len(known), 3):
            continue
        others = known[known != end].astype(float)
        if np.abs(others - float(end)).min() > np.ptp(others):
            return end
        edges = np.concatenate([np.diff(same, axis=axis) for axis in (1, 2)], axis=None)
        steps = np.concatenate([np.abs(np.diff(scan.astype(float), axis=axis)) for axis in (1, 2)], axis=None)
        sharp = steps[edges & (steps > 0)]
        plain = steps[~edges & (steps > 0)]
        is_scattered = count > COMMON * len(known) and len(sharp) > SCATTERED * count
        if is_scattered and len(plain) and sharp.mean() > STEEPER * plain.mean():
            return end
    return None


def is_inverted(visited: Array, others: Array) -> bool:
    """Whether the pixels that a mask takes hold one value or none, and those that it leaves hold a picture."""
    taken, left = (np.unique(part[~np.isnan(part)]) for part in (visited, others))
    return len(taken) <= 1 and visited.size > FEW_LEVELS and len(left) > 2


def zeros_stand_out(values: Array) -> bool:
    """Whether 0 is far commoner than any other value, as it is not among counts."""
    zeros = np.count_nonzero(values == 0)
    if zeros < COMMON * values.size:
        return False
    counts = np.unique(values[(values != 0) & ~np.isnan(values)], return_counts=True)[1]
    return bool(len(counts) > FEW_LEVELS and zeros > FAR_COMMONER * counts.max())
