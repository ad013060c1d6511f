"""Whether blocks lie where the grid says. Each is estimated alone, and then has to predict its neighbours' edges."""

import functools
from typing import NamedTuple

import numpy as np

from .._checks import peak
from .._types import Array
from ..blocks.grid import Grid
from ..blocks.prediction import READINGS_PER_WRONG, estimator
from ..blocks.readings import BlockReadings
from .held_out import BETTER, FEWEST_HELD

MOST_PAIRS = 128  # in each direction
GOLDEN = 0.6180339887  # its multiples spread evenly, and fall in step with no grid
# Fitted on the fitting pictures and the charts of `scripts/comparisons/cases.py`.
UNRELATED = 0.92  # neighbours whose edges differ by this share of what any two blocks' do
VARIED = 0.35  # blocks whose means differ by this share of their detail are no mere texture

TRANSPOSED = (
    "the blocks meet their neighbours better if each is transposed: the matrix probably takes a block's pixels in the "
    "other order (--order), or the blocks are numbered down the columns"
)
SHUFFLED = (
    "the readings do not look like an image's: neighbouring blocks are no more alike than any two. The blocks are "
    "probably in another order, or at other positions"
)
ANOTHER_MATRIX = (
    "the readings do not look like an image's: every block shows the same pattern. The matrix may be another one, or "
    "the values may be in another layout (--layout) or order"
)


class Seams(NamedTuple):
    warnings: list[str]
    doubtful: bool  # the blocks may not show a picture at all, which takes a slower check to decide


def check_seams(readings: BlockReadings) -> Seams:
    """Looks at some pairs of neighbours in the middle channel."""
    grid = readings.grid
    channel = len(readings.values) // 2
    beside = _neighbours(grid, (0, 1))
    below = _neighbours(grid, (1, 0))
    numbers = np.hstack([beside, below])
    values = readings.values[channel].take(numbers, axis=0)
    is_whole = readings.weights is None or readings.weights[channel, numbers].all()
    largest = peak(values)
    if numbers.shape[1] < FEWEST_HELD or not is_whole or not largest:
        return Seams([], False)
    # (side, row, column, pair). With the pairs last, NumPy's inner loops are long.
    blocks = (estimator(readings.matrix).T @ (values / largest).swapaxes(1, 2)).reshape(2, grid.block, grid.block, -1)
    abreast = beside.shape[1]
    blocks[..., abreast:] = blocks[..., abreast:].swapaxes(1, 2).copy()  # now every pair lies abreast
    shared = max(grid.block - (grid.stride or grid.block), 1)  # columns

    def gap(left: Array, right: Array, partners: Array | slice = slice(None)) -> float:
        steps = left[:, -shared:] - right[:, :shared, partners]
        return float(np.sqrt(np.einsum("ijk,ijk->k", steps, steps)).sum())

    left, right = blocks
    stated = gap(left, right)
    if gap(left.swapaxes(0, 1), right.swapaxes(0, 1)) < BETTER * stated:
        return Seams([TRANSPOSED], False)
    unrelated = stated > UNRELATED * gap(left, right, _shuffled(numbers.shape[1]))
    knows_means = len(readings.matrix) >= READINGS_PER_WRONG
    if unrelated and knows_means and _means_are_shuffled(blocks):
        return Seams([SHUFFLED], False)
    usual = blocks[..., :abreast].mean(axis=(0, 3)) if abreast else left.mean(axis=2)
    spread = usual.std()
    if spread > abs(usual.mean()) and spread > 0.5 * blocks.std():  # the mean of many blocks of a picture is flat
        return Seams([ANOTHER_MATRIX], False)
    return Seams([], unrelated)


@functools.cache
def _shuffled(count: int) -> Array:
    return np.random.default_rng(0).permutation(count)


def _means_are_shuffled(pairs: Array) -> bool:
    """Whether the blocks differ in brightness, beyond texture and noise, and neighbours do not share it."""
    means = pairs.mean(axis=(1, 2))
    left, right = means - means.mean()
    detail = np.sqrt(pairs.var(axis=(1, 2)).mean())
    are_varied = means.std() > max(VARIED, 3 / pairs.shape[1]) * detail
    return bool(are_varied and abs(np.mean(left * right)) < 0.5 * means.var())


def _neighbours(grid: Grid, direction: tuple[int, int]) -> Array:
    """(2, pairs): the numbers of some blocks, and of those one stride on."""
    if grid.stride:
        return _on_a_lattice(grid, grid.stride, direction)
    step = grid.block
    to_key = np.array([grid.canvas[1] + step, 1], np.int64)
    keys = grid.positions @ to_key
    order = np.argsort(keys)
    first = np.random.default_rng(0).choice(grid.count, min(grid.count, MOST_PAIRS), replace=False)
    wanted = keys[first] + step * to_key @ direction
    second = order[np.minimum(np.searchsorted(keys[order], wanted), grid.count - 1)]
    return np.array([first, second])[:, keys[second] == wanted]


def _on_a_lattice(grid: Grid, stride: int, direction: tuple[int, int]) -> Array:
    down, across = direction
    first = _spread_evenly(grid.count)
    pairs = np.array([first, np.minimum(first + (down * grid.per_row + across), grid.count - 1)])
    here, there = grid.positions.take(pairs, axis=0)
    rows, columns = (there - here).T
    return pairs[:, (rows == down * stride) & (columns == across * stride)]


@functools.lru_cache(16)
def _spread_evenly(count: int) -> Array:
    return np.unique((np.arange(MOST_PAIRS) * GOLDEN % 1 * count).astype(int))
