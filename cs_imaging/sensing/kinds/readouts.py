"""From the sums of light that a mirror device gives to signed Hadamard readings. Arrays are (layer, reading)."""

from typing import NamedTuple

import numpy as np
import scipy

from ..._types import Array
from ..maps.walsh import sequencies, tiles

LAMP_WINDOW = 31  # pairs, over which the light is taken to be steady
# A pair is proven wrong if its sum is off by this many times the median deviation, and this share of its difference.
OFF_SUM = 15
OFF_SHARE = 0.1  # it spares the coarse patterns of a detector that is not quite linear
ROUNDED = 1e-4  # of the sum: as much as a text file may lose
FEWEST_PAIRS = 16
# Mirrors lose light at each edge of a pattern. Where they are seen to, a sum may be off by this many times the loss.
OFF_LOSS = 3
GROUPS = 12  # of patterns with about as many edges, in which that loss is measured


class Tiling(NamedTuple):
    """For each reading, the norm of its pattern of ±1, and the index of its tile's pattern of all ones."""

    norms: Array
    wholes: Array

    @classmethod
    def of(cls, places: Array, plane: tuple[int, int]) -> "Tiling":
        tops, heights = tiles(plane[0])
        lefts, widths = tiles(plane[1])
        rows, columns = np.divmod(places, plane[1])
        return cls(np.sqrt(heights[rows] * widths[columns]), tops[rows] * plane[1] + lefts[columns])


def sides(sums: Array, readout: str) -> tuple[Array, Array]:
    """The readings of the patterns, and those of their complements."""
    half = sums.shape[1] // 2
    return (sums[:, ::2], sums[:, 1::2]) if readout == "pairs" else (sums[:, :half], sums[:, half:])


def tile_means(sums: Array, wholes: Array) -> Array:
    """For each reading, the mean of those on its tile."""
    means = np.zeros(sums.shape)
    for layer, layer_wholes, result in zip(sums, wholes, means, strict=True):
        tiles = np.unique(layer_wholes, return_inverse=True)[1]
        counts = np.bincount(tiles, ~np.isnan(layer))
        result[:] = (np.bincount(tiles, np.nan_to_num(layer)) / np.maximum(counts, 1))[tiles]
    return means


def from_binary(sums: Array, places: Array, wholes: Array, signs: Array) -> Array:
    """Twice the light under a pattern, less all the light on its tile. `signs` is −1 where it was shown inverted."""
    signed = 2 * sums
    for layer, layer_places, layer_wholes, result in zip(sums, places, wholes, signed, strict=True):
        is_read = ~np.isnan(layer)
        if not is_read.any():
            continue
        for whole in np.unique(layer_wholes):
            tile = layer_wholes == whole
            even = (layer_places == whole) & is_read
            if not even.any():
                raise ValueError(
                    f"a binary readout needs the pattern of index {whole}, which is all ones, and its reading"
                )
            lit = even & (signs > 0)  # without it, most patterns still take about half the light
            result[tile] -= layer[lit].mean() if lit.any() else 2 * np.median(layer[tile & is_read])
    return signed * signs


def from_pairs(
    sums: Array, readout: str, places: Array, plane: tuple[int, int], signs: Array
) -> tuple[Array, Array, list[str]]:
    """The differences, a mask of those that their sums prove wrong, and warnings.

    A pattern and its complement together take all the light on their tile, so like pairs have the same sum.
    """
    on, off = sides(sums, readout)
    signed = (on - off) * signs
    wholes = Tiling.of(places, plane).wholes
    edges = np.add.outer(*(sequencies(side) / side for side in plane)).ravel()[places]
    expected, excess, loss = _sums(on + off, wholes, edges)
    other = "halves" if readout == "pairs" else "pairs"
    spread, others = (np.nanmean(np.abs(e)) for e in (excess, _sums(np.add(*sides(sums, other)), wholes, edges)[1]))
    if others < spread / 2 and on.shape[1] >= FEWEST_PAIRS and spread > ROUNDED * np.nanmedian(np.abs(expected)):
        layout = "all patterns and then all complements" if other == "halves" else "each pattern and its complement"
        advice = f'the readings seem to be {layout}, since only so do they add up: give readout="{other}"'
        return signed, np.zeros(on.shape, bool), [f"{advice} (--readout {other})"]
    usual = OFF_SUM * np.nanmedian(np.abs(excess), axis=1, keepdims=True) + ROUNDED * np.abs(expected) + OFF_LOSS * loss
    faulty = (np.abs(excess) > np.maximum(usual, OFF_SHARE * np.abs(signed))) & (on.shape[1] >= FEWEST_PAIRS)
    all_ones = places == wholes
    doubts = []
    lost = faulty & all_ones
    if lost.any():  # no picture can predict the mean, but the other pairs give it
        signed[lost] = expected[lost]
        faulty[lost] = False
        doubts.append("the pair of the all-ones pattern does not add up, so the sum of the other pairs takes its place")
    is_reversed = (signed * expected.conj()).real < -0.5 * np.abs(expected) ** 2
    if all_ones.any() and is_reversed[all_ones].all():
        doubts.append(
            "the all-ones pattern is darker than its complement, so the picture is a negative: the complement seems "
            "to come first. Swap the two readings of each pair, as this readout wants the pattern first"
        )
    return signed, faulty, doubts


def _sums(sums: Array, wholes: Array, edges: Array) -> tuple[Array, Array, Array]:
    """The sum that the other pairs give each, by how much its own exceeds that, and its lead over the finest pairs."""
    sums = sums.real
    expected = np.nan_to_num(sums)
    loss = np.zeros(sums.shape)
    for layer in range(len(sums)):
        for whole in np.unique(wholes[layer]):
            tile = layer, (wholes[layer] == whole) & ~np.isnan(sums[layer])
            count = np.count_nonzero(tile[1])
            if count >= 3:
                loss[tile] = _lead_of_the_coarse(sums[tile], edges[tile])
                steady = scipy.ndimage.median_filter(sums[tile] - loss[tile], min(LAMP_WINDOW, count), mode="mirror")
                expected[tile] = steady + loss[tile]
    return expected, np.nan_to_num(sums - expected), loss


def _lead_of_the_coarse(sums: Array, edges: Array) -> Array:
    """A smooth function of the number of edges, through the medians of groups that are smallest where it is steep."""
    sizes = np.minimum(3 * 2.0 ** np.arange(2 * GROUPS), max(len(sums) // GROUPS, 3)).astype(int)
    starts = [start for start in np.cumsum(sizes) if start <= len(sums) - 3]
    groups = np.split(np.argsort(edges, kind="stable"), starts)
    medians = np.array([np.median(sums[group]) for group in groups])
    finest = min(medians[-1], 2 * medians[-1] - medians[-2:][0])  # it may fall further within the last group
    return np.interp(edges, [edges[group].mean() for group in groups], np.maximum(medians - finest, 0))
