"""`Measurements`: readings, with what is known of their noise and range, and their file."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import choice, number, read_only, real_array, size_text, warn
from .._limits import MAX_PIXELS
from .._pixels import DEPTHS, checked_range, depth_for
from .._types import Array, Options
from ..io.archives import save_archive
from .axes import Axes
from .noise import without_the_worthless
from .photons import POISSON
from .pieces import Piece, in_pieces
from .protocol import Sensing
from .quantiser import Quantiser
from .readings import Noise, Readings

CONTENT = "measurements"
VERSION = 5
_OF_BLOCKS = ("matrix", "block", "stride", "edge", "blocks", "positions", "measurements_per_block", "uncovered_pixels")


class Measurements:
    """The measurements of one image: all that `reconstruct` sees.

    They come from `measure`, `load_measurements` or a sensing's `measurements`. The constructor makes block
    measurements from your own arrays.

    Parameters
    ----------
    matrix : (m, block²) array
        Φ, which measured every block.
    values : (blocks, m) or (m, blocks) array
        With bands, it has an axis for them before or after those. NaN stands for a reading not taken.
    shape : (H, W) or (H, W, bands)
        The size of the image.
    stride, edge, positions, order
        Where the blocks lie, and how the matrix takes their pixels, as in `Blocks`.
    layout : {"blocks-by-m", "m-by-blocks"}, optional
        Needed only where both fit.
    noise : float or array, optional
        The standard deviation of the noise in `values`, or in each of them. Left out, it is estimated.
    data_range : float, optional
        The value of white.
    depth : {"uint8", "uint16", "float"}, optional
        For image files written from these. By default it follows `data_range`.
    max_pixels : int
        A larger image is refused.

    Attributes
    ----------
    sensing
        A `Blocks`, `Hadamard`, `Fourier`, `Pixels`, `Patterns` or `Operator`.
    values : array
        Read-only: (m,) or (m, bands), and for blocks (blocks, m) or (bands, blocks, m).
    shape, noise, data_range, ratio, measurements_per_pixel, bits_per_pixel
    layout : dict
        What the images of an MRI scan are, slowest first, as in ``{"echo": 2, "slice": 3}``.
    matrix, block, stride, edge, blocks, positions, measurements_per_block, uncovered_pixels
        For block measurements only.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).standard_normal((20, 64))
    >>> cs.Measurements(matrix, np.ones((6, 64)) @ matrix.T, (16, 24), stride=8)
    <Measurements of a 16×24 image: 6 blocks × 20, 0.312 per pixel>
    """

    sensing: Sensing
    readings: Readings
    axes: Axes  # of the image that `reconstruct` gives
    doubts: tuple[str, ...]  # the warnings that were raised when they were made
    data_range: float | None
    depth: str
    frame_rate: float | None
    quantiser: Quantiser | None
    affine: Array | None  # of an MRI scan: from (row, column, slice) to right, anterior and superior, in mm
    pixel_size: tuple[float, float] | None = None  # from a microscope's file: down and across, in metres

    def __init__(
        self,
        matrix: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, ...],
        *,
        stride: int | None = None,
        edge: str = "shift",
        positions: ArrayLike | None = None,
        order: str = "row",
        layout: str | None = None,
        noise: ArrayLike | None = None,
        data_range: float | None = None,
        depth: str | None = None,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        grid = {"stride": stride, "edge": edge, "positions": positions, "order": order, "max_pixels": max_pixels}
        sensing = Sensing.kinds["blocks"](shape, matrix=real_array("matrix", matrix, (2,)), **grid)
        taken = sensing.measurements(values, layout=layout, noise=noise)
        self._hold(sensing, taken.readings, taken.doubts, data_range, depth)

    @classmethod
    def of(
        cls,
        sensing: Sensing,
        readings: Readings,
        data_range: float | None = None,
        depth: str | None = None,
        *,
        doubts: Sequence[str] = (),
        expects_gaps: bool = False,
        quantiser: Quantiser | None = None,
    ) -> Self:
        """For sensings: measurements from readings that they have checked. `doubts` are warned of, and kept."""
        if not expects_gaps:
            doubts = [*gap_warnings(sensing, readings), *doubts]
        made = cls.__new__(cls)
        made._hold(sensing, readings, doubts, data_range, depth, quantiser)
        for doubt in doubts:
            warn(doubt)
        return made

    def _hold(
        self,
        sensing: Sensing,
        readings: Readings,
        doubts: Sequence[str],
        data_range: float | None,
        depth: str | None,
        quantiser: Quantiser | None = None,
    ) -> None:
        self.sensing = sensing
        self.readings = readings
        self.axes = sensing.result_axes(readings.axes)
        self.doubts = tuple(doubts)
        self.data_range = checked_range(data_range)
        self.depth = depth_for(self.data_range) if depth is None else choice("depth", depth, DEPTHS)
        self.frame_rate = None
        self.quantiser = quantiser
        self.affine = None

    def __setattr__(self, name: str, value: object) -> None:
        """Each field is set once."""
        if name in vars(self) or name in _OF_BLOCKS or hasattr(type(self), name):
            raise AttributeError(
                f"Measurements are frozen, so {name} cannot be set: give it where they are made or used"
            )
        super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_BLOCKS:
            return getattr(self.sensing, name)
        raise AttributeError(f"Measurements has no attribute {name!r}")

    def __repr__(self) -> str:
        image = f"{size_text(self.shape)} {'complex image' if self.is_complex else 'image'}"
        return f"<Measurements of a {image}: {self.sensing.summary()}, {self.measurements_per_pixel:.3g} per pixel>"

    @cached_property
    def values(self) -> Array:
        return read_only(self._given(self.readings.values))

    @property
    def noise(self) -> Noise | str:
        return self._levels if self.readings.photons is None else POISSON

    @property
    def _levels(self) -> Noise:
        noise = self.readings.noise
        return read_only(self._given(noise)) if isinstance(noise, np.ndarray) else noise

    @property
    def counted(self) -> Array:
        """A mask of the `values` that were taken."""
        return self._given(self.readings.counted)

    @property
    def count(self) -> int:
        return self.readings.count

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the image that `reconstruct` gives."""
        return self.axes.shape

    @property
    def is_complex(self) -> bool:
        """Whether the image is complex."""
        return self.axes.is_complex

    @cached_property
    def measurements_per_pixel(self) -> float:
        """The true sampling rate: independent real numbers stored, over real numbers in the image."""
        return self.sensing.rate(self.readings)

    @property
    def ratio(self) -> float:
        """Readings over pixels: of one block for blocks, and otherwise of the image."""
        return getattr(self.sensing, "ratio", None) or self.measurements_per_pixel

    @property
    def bits_per_pixel(self) -> float | None:
        """The bits of a reading times `measurements_per_pixel`, so for each band. None if they are not quantised."""
        return None if self.quantiser is None else self.quantiser.bits * self.measurements_per_pixel

    @property
    def layout(self) -> dict[str, int]:
        """What the images of an MRI scan are, slowest first. Counts of 1 are left out."""
        return {}

    def shown_as(
        self, *, data_range: float | None = None, frame_rate: float | None = None, pixel_size: ArrayLike | None = None
    ) -> Self:
        """A copy with this value of white, rate in frames a second, or size of a pixel. They serve only the output."""
        changes: Options = {}
        if data_range is not None:
            changes |= {"data_range": checked_range(data_range), "depth": depth_for(data_range)}
        if frame_rate is not None:
            changes |= {"frame_rate": number("frame_rate", frame_rate, ends="(]")}
        if pixel_size is not None:
            sides = real_array("pixel_size", pixel_size, (1,)).tolist()
            if len(sides) != 2 or min(sides) <= 0:
                raise ValueError(f"pixel_size must be two lengths above 0, got {sides}")
            changes |= {"pixel_size": tuple(sides)}
        return self._with(**changes)

    def placed(self, affine: Array | None) -> Self:
        """A copy with this place in the scanner."""
        return self._with(affine=affine)

    def _with(self, **changes: object) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def _given(self, array: Array) -> Array:
        return self.sensing.given(array, self.readings.axes)

    # The file.

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz, or a .mat for MATLAB, that `load_measurements` reads: whole, or not at all."""
        version, entries = self.entries()
        save_archive(path, CONTENT, version, entries.items(), compress=self.quantiser is not None)

    def entries(self) -> tuple[int, Options]:
        """The oldest version of the file that can hold these, and its entries."""
        readings = self.readings
        weights = readings.weights if _gaps(self.sensing, readings).any() else None
        arrays = {"weights": weights, "faulty": readings.faulty, "at_least": readings.at_least}
        entries = self.sensing.entries() | {name: self._given(own) for name, own in arrays.items() if own is not None}
        version = self.sensing.file_version(readings.axes)
        if entries.keys() & arrays.keys() or self.axes.frames or isinstance(readings.noise, np.ndarray):
            version = max(version, 3)
        if self.quantiser is not None or self.affine is not None:
            version = max(version, 4)
        if readings.at_least is not None or readings.photons is not None:
            version = max(version, 5)
        if version > 1:
            entries |= {"sensing": self.sensing.name, "sensing_shape": replace(self.sensing.axes, frames=None).shape}
            entries |= {"complex": self.is_complex, "background": readings.background, "frames": self.axes.frames}
        for name in ("values", "shape", "data_range", "depth", "frame_rate", "affine", "pixel_size"):
            entries[name] = getattr(self, name)
        entries |= {"noise": self._levels, "photons": readings.photons}
        if self.quantiser is not None:
            entries |= self.quantiser.entries(entries.pop("values"))
        return version, entries

    # For `reconstruct`. It stacks the images of the pieces on the fixed axes, and has the measurements arrange them.

    def parts(self) -> Iterator[Measurements]:
        """Those with a sensing and readings of their own: itself, or the images of a volume."""
        yield self

    def with_noise(self, noise: ArrayLike) -> Measurements:
        """A copy in which this noise is stated."""
        return self._with(readings=self.sensing.with_noise(self.readings, noise))

    def corrected(self) -> tuple[Measurements, Sequence[str], Sequence[str]]:
        """See `Sensing.corrected`. Also its notes and its doubts."""
        sensing, readings, notes, doubts = self.sensing.corrected(without_the_worthless(self.readings))
        return Measurements.of(sensing, readings, expects_gaps=True), notes, doubts

    def pieces(self, whole: bool = False) -> Iterator[Piece]:
        """Those that are decoded one after another. With `whole`, an image is not cut into runs or groups of bands."""
        readings = self.readings
        frames, bands = (np.arange(count or 1) for count in (self.axes.frames, self.axes.bands))

        def numbers() -> Array:
            return self.sensing.fixed(np.arange(readings.values.size).reshape(self.values.shape), readings.axes)

        piece = Piece(self.sensing, readings, frames, bands, numbers, self.doubts)
        return iter([piece]) if whole else in_pieces(piece)

    @property
    def stack_layout(self) -> dict[str, int]:
        """What the frames of that stack are, slowest first."""
        return {"frame": self.axes.frames or 1}

    def arranged(self, stack: Array) -> Array:
        return self.axes.given(stack)


def gap_warnings(sensing: Sensing, readings: Readings) -> list[str]:
    gaps = _gaps(sensing, readings)
    if not gaps.any():
        return []
    missing = np.flatnonzero(sensing.given(gaps, readings.axes))
    some = f"{len(missing):,} of the {gaps.size:,} readings {'is' if len(missing) == 1 else 'are'}"
    return [f"{some} NaN or masked, and taken as missing. The first is reading {missing[0]}"]


def _gaps(sensing: Sensing, readings: Readings) -> Array:
    """A mask of the readings that the sensing has a place for, but that were not taken."""
    if readings.weights is None:
        return np.zeros(0, bool)
    live = sensing.live(readings.axes)
    return ~readings.counted if live is None else live & ~readings.counted
