"""From the sums of light that a mirror device gives to signed Hadamard readings. Arrays are (layer, reading)."""

from typing import NamedTuple

import numpy as np
import scipy

from ..._types import Array
from ..maps.walsh import tiles

LAMP_WINDOW = 31  # pairs, over which the light is taken to be steady
# A pair is proven wrong if its sum is off by this many times the median deviation, and this share of its difference.
OFF_SUM = 15
OFF_SHARE = 0.1  # it spares the coarse patterns of a detector that is not quite linear
ROUNDED = 1e-4  # of the sum: as much as a text file may lose
FEWEST_PAIRS = 16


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


def from_binary(sums: Array, places: Array, wholes: Array) -> Array:
    """Twice the light under a pattern, less all the light on its tile."""
    signed = 2 * sums
    for layer, layer_places, layer_wholes, result in zip(sums, places, wholes, signed, strict=True):
        if np.isnan(layer).all():
            continue
        for whole in np.unique(layer_wholes):
            totals = layer[(layer_places == whole) & ~np.isnan(layer)]
            if not len(totals):
                raise ValueError(f"a binary readout needs the pattern of index {whole}, which is all ones")
            result[layer_wholes == whole] -= totals.mean()
    return signed


def from_pairs(sums: Array, readout: str, places: Array, wholes: Array) -> tuple[Array, Array, list[str]]:
    """The differences, a mask of those that their sums prove wrong, and warnings.

    A pattern and its complement together take all the light on their tile, so every pair has the same sum.
    """
    on, off = sides(sums, readout)
    signed = on - off
    expected, excess = _sums(on, off, wholes)
    other = "halves" if readout == "pairs" else "pairs"
    spread, others = (np.nanmean(np.abs(e)) for e in (excess, _sums(*sides(sums, other), wholes)[1]))
    if others < spread / 2 and on.shape[1] >= FEWEST_PAIRS and spread > ROUNDED * np.nanmedian(np.abs(expected)):
        layout = "all patterns and then all complements" if other == "halves" else "each pattern and its complement"
        advice = f'the readings seem to be {layout}, since only so do they add up: give readout="{other}"'
        return signed, np.zeros(on.shape, bool), [f"{advice} (--readout {other})"]
    usual = OFF_SUM * np.nanmedian(np.abs(excess), axis=1, keepdims=True) + ROUNDED * np.abs(expected)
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


def _sums(on: Array, off: Array, wholes: Array) -> tuple[Array, Array]:
    """The sum that its neighbours in time give each pair, and by how much its own exceeds that."""
    sums = on + off
    expected = np.full(on.shape, np.nan, on.dtype)
    for layer, layer_wholes, result in zip(sums, wholes, expected, strict=True):
        for whole in np.unique(layer_wholes):
            tile = (layer_wholes == whole) & ~np.isnan(layer)
            if tile.sum() >= 3:
                result[tile] = scipy.ndimage.median_filter(
                    layer[tile].real, min(LAMP_WINDOW, tile.sum()), mode="mirror"
                )
    expected = np.where(np.isnan(expected), np.nan_to_num(sums.real), expected)
    return expected, np.nan_to_num(sums.real - expected)
