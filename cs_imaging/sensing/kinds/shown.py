"""Which Hadamard patterns some images show. Labs order them in ways that no name settles."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import real_array, size_text
from ..._types import Array
from ...io.arrays import read_array
from ...io.files import FilePath
from ...io.read_image import read_image
from ...io.video.folders import numbered_pictures
from ..maps.walsh import Walsh
from .readouts import Tiling, sides

ALL_DARK = -1  # in place of an index, since such an image does not show its tile
OWN_PATTERNS = "For other patterns, use cs.Patterns (--sensing patterns)"


class Shown(NamedTuple):
    plane: tuple[int, int]
    indices: Array
    signs: Array
    readout: str


class Rectangles(NamedTuple):
    """An image as the few rectangles in which it is even, which take far less memory than a mirror device's pixels."""

    edges: tuple[Array, Array]  # the rows and the columns at which it changes, with dark all around it
    levels: Array  # of each rectangle: 1, 0 or −1

    @classmethod
    def of(cls, image: Array) -> "Rectangles":
        image = image.astype(np.float32)
        levels = np.pad((np.sign(image) * (np.abs(image) > np.abs(image).max() / 2)).astype(np.int8), 1)
        rows, columns = (np.flatnonzero(np.diff(levels, axis=axis).any(axis=1 - axis)) for axis in (0, 1))
        return cls((rows, columns), levels[np.ix_(np.append(0, rows + 1), np.append(0, columns + 1))])

    def at(self, places: list[Array]) -> Array:
        down, across = (np.searchsorted(*pair, side="right") for pair in zip(self.edges, places, strict=True))
        return self.levels[np.ix_(down, across)].astype(float)


def recognise(shown: ArrayLike | FilePath, plane: tuple[int, ...] | None, max_pixels: int) -> Shown:
    """Without a `plane`, it is the coarsest that holds every image."""
    images = [Rectangles.of(image) for image in _images(shown, max_pixels)]
    centres = _centres(images, plane)
    is_signed = any(image.levels.min() < 0 for image in images)
    found = [_pattern(image.at(centres), is_signed, number) for number, image in enumerate(images, 1)]
    indices, signs = np.transpose(found)
    plane = len(centres[0]), len(centres[1])
    for readout in () if is_signed or len(images) % 2 else ("pairs", "halves"):
        (first, first_signs), (second, second_signs) = sides(np.array([indices, signs]), readout)
        either = np.maximum(first, second)
        is_all_white = either == Tiling.of(either, plane).wholes
        are_alike = (first == second) | (is_all_white & (np.minimum(first, second) == ALL_DARK))
        if np.all(are_alike & (first_signs != second_signs)):
            return Shown(plane, either, first_signs, readout)
    return Shown(plane, np.maximum(indices, 0), signs, "signed" if is_signed else "binary")


def _images(shown: ArrayLike | FilePath, max_pixels: int) -> Iterator[Array]:
    if isinstance(shown, str | os.PathLike):
        if Path(shown).is_dir():
            yield from _in_folder(Path(shown), max_pixels)
            return
        shown = read_array(shown, dimensions=(), frames=True, max_pixels=max_pixels)
    yield from real_array("the stack of patterns", shown, (3,))


def _in_folder(folder: Path, max_pixels: int) -> Iterator[Array]:
    shape = None
    for path in numbered_pictures(folder):
        image = read_image(path, gray=True, max_pixels=max_pixels)
        shape = shape or image.shape
        if image.shape != shape:
            raise ValueError(f"{path} is {size_text(image.shape)}, but the images before it are {size_text(shape)}")
        yield image


def _centres(images: list[Rectangles], plane: tuple[int, ...] | None) -> list[Array]:
    """The row and the column of the middle of each pixel of the patterns."""
    edges = [np.unique(np.concatenate(each)) for each in zip(*(image.edges for image in images), strict=True)]
    if not edges or not len(edges[0]):
        raise ValueError("no image of the patterns has a lit pixel")
    spans = [int(np.ptp(each)) for each in edges]
    cell = math.gcd(*np.concatenate([each - each[0] for each in edges]).tolist())
    coarsest = [span // cell for span in spans]
    sizes = plane or coarsest
    if any(size % least for size, least in zip(sizes, coarsest, strict=True)):
        raise ValueError(f"the shape is {size_text(sizes)}, but the images show patterns of {size_text(coarsest)}")
    return [each[0] + (np.arange(size) + 0.5) * np.ptp(each) / size for each, size in zip(edges, sizes, strict=True)]


def _pattern(levels: Array, is_signed: bool, number: int) -> tuple[int, int]:
    """Its index and its sign. One of 0 and 1 is half the sum of a signed one and its tile's pattern of all ones."""
    spectrum = Walsh().forward(levels).ravel()
    peaks = np.flatnonzero(np.abs(spectrum) > 1e-9)
    if not len(peaks) and not is_signed:
        return ALL_DARK, -1
    if len(peaks) == 1 or (len(peaks) == 2 and peaks[0] == Tiling.of(peaks, levels.shape[:2]).wholes[1]):
        return int(peaks[-1]), int(np.sign(spectrum[peaks[-1]]))
    raise ValueError(f"image {number} is no Hadamard pattern of {size_text(levels.shape)} pixels. {OWN_PATTERNS}")
