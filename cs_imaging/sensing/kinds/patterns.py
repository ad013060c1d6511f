"""Sensing by the user's own patterns over the whole image."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..._checks import choice, double, numeric_array, peak, size_text
from ..._kernels.threads import Workers, slices
from ..._limits import MAX_PIXELS, check_entries
from ..._types import Array, MatrixLike, Options
from ...blocks.matrices import ORDERS
from ...decoding.loop import Projection
from ...decoding.problem import Problem
from ...io.numpy_files import Archive
from ..axes import Axes
from ..background import background_basis
from ..maps.basic import LinearMap
from ..measurements import Measurements
from ..projections.factored import FactoredProjection, band_by_band
from ..projections.iterative import iterative_projection
from ..protocol import Sensing
from ..readings import Readings
from .sampled import checked_series

MOST_FACTORED = 8192  # patterns. Their Gram matrix takes 0.5 GB, and a minute or two to factor.
LARGEST_DENSIFIED = 2**25  # entries of a sparse matrix that is still factored
ENTRIES_PER_PART = 2**20


class TimesMatrix(LinearMap):
    """Each band of a still image times a matrix."""

    def __init__(self, matrix: Any, plane: tuple[int, int]) -> None:
        self._matrix = matrix
        self._plane = plane

    def forward(self, x: Array) -> Array:
        columns = np.ascontiguousarray(double(x).reshape(x.shape[1], -1).T)
        return np.concatenate([rows @ columns for _, rows in self.pieces()]).T[None]

    def adjoint(self, y: Array) -> Array:
        columns = np.conj(sum(rows.T @ y[0].T[part].conj() for part, rows in self.pieces()))
        return columns.T.reshape(1, -1, *self._plane)

    def pieces(self) -> Iterable[tuple[slice, Array]]:
        """Rows a few at a time, since a product would otherwise copy a matrix of bytes into floats."""
        if scipy.sparse.issparse(self._matrix):
            return [(slice(None), self._matrix)]
        count, area = self._matrix.shape
        return ((part, double(self._matrix[part])) for part in slices(count, max(1, ENTRIES_PER_PART // area)))


class Patterns(Sensing):
    """Your own patterns, each over the whole image: 0/1, signed or any other numbers.

    Parameters
    ----------
    shape : (H, W) or (H, W, bands)
        Every band is measured with the same patterns.
    matrix : (m, H·W) or (m, H, W) array, or a SciPy sparse matrix
        A dense one may have 500 million entries.
    order : {"row", "column"}
        The order in which a flat pattern takes the pixels. MATLAB's ``image(:)`` is "column".
    max_pixels : int
        A larger image is refused.

    See Also
    --------
    Operator : For a map that is too large to store.

    Notes
    -----
    Reading k is the sum of pattern k times the image.

    Examples
    --------
    >>> shown = np.random.default_rng(0).integers(0, 2, (100, 16, 16))
    >>> cs.Patterns((16, 16), shown).measurements(shown.sum(axis=(1, 2)))
    <Measurements of a 16×16 image: 100 patterns, 0.391 per pixel>
    """

    name = "patterns"
    usual_mistakes = (
        "the readings may have slipped by a place against the patterns, or the patterns may be flattened in the other "
        "order (--order) or for another shape"
    )

    def __init__(
        self, shape: tuple[int, ...], matrix: MatrixLike, *, order: str = "row", max_pixels: int = MAX_PIXELS
    ) -> None:
        self.axes = Axes.checked(shape, max_pixels)
        frame = self.axes.plane
        area = self.axes.area
        if scipy.sparse.issparse(matrix):
            rows = scipy.sparse.csr_array(matrix, copy=True)
            numeric_array("matrix", rows.data)
        else:
            check_entries("the matrix of patterns", getattr(matrix, "shape", ()), ": use a sparse one, or cs.Operator")
            rows = numeric_array("matrix", matrix, (2, 3)).copy()
        if rows.shape[1:] not in (frame, (area,)) or not rows.shape[0]:
            hint = ": is it transposed?" if rows.shape[:-1] in (frame, (area,)) else ""
            raise ValueError(
                f"the matrix is {size_text(rows.shape)}, but patterns for a {size_text(frame)} image must be m×{area} "
                f"or m×{size_text(frame)}{hint}"
            )
        if choice("order", order, ORDERS) == "column" and rows.ndim == 2:
            rows = rows[:, np.arange(area).reshape(frame[::-1]).T.ravel()]
        self.matrix = rows.reshape(-1, area)
        self._count = self.matrix.shape[0]
        self._rows = TimesMatrix(self.matrix, frame)
        self.gain = self._typical_norm()

    def patterns(self, start: int = 0, stop: int | None = None) -> Array:
        """The rows that `forward` applies, or those from `start` to `stop`, as (count, H, W)."""
        rows = self.matrix[start:stop]
        check_entries("the array of patterns", rows.shape, ": ask for some, as patterns(start, stop)")
        return numeric_array("matrix", rows).reshape(-1, *self.axes.plane).copy()

    def map(self, axes: Axes) -> LinearMap:
        return self._rows

    def measurements(
        self,
        readings: ArrayLike,
        *,
        noise: ArrayLike | None = None,
        data_range: float | None = None,
        background: str | None = None,
    ) -> Measurements:
        """Your readings, ready for `reconstruct`. `background` is None, "constant" or "drift": stray light in each."""
        given = replace(self.stored(readings), background=background_basis(background, self._count))
        return Measurements.of(self, self.with_noise(given, noise, np.shape(readings)), data_range)

    def stored(self, values: ArrayLike) -> Readings:
        return self.readings(*checked_series(self.axes, values, self._count, f"there are {self._count:,} patterns"))

    def expected_counts(self, readings: Readings) -> Array:
        """What a flat scene gives, with as much light in each band."""
        if self.matrix.dtype.kind == "c" or self.matrix.min() < 0:
            raise ValueError("some patterns have negative entries, so their readings count no photons")
        flat = self._rows.forward(np.ones((1, 1, *self.axes.plane))) * readings.counted
        return flat * readings.values.sum(axis=2, keepdims=True) / np.maximum(flat.sum(axis=2, keepdims=True), 1e-300)

    def problem(self, readings: Readings, unit: float, **known: Any) -> Problem:
        return super().problem(readings, unit, projection=self._projection, **known)

    def _projection(self, problem: Problem, workers: Workers) -> Projection:
        weights = problem.weights.reshape(-1, self._count)
        too_large = scipy.sparse.issparse(self.matrix) and math.prod(self.matrix.shape) > LARGEST_DENSIFIED
        are_alike = (weights == weights[0]).all()
        if too_large or (self._count if are_alike else weights.size) > MOST_FACTORED or self.matrix.dtype.kind == "c":
            return iterative_projection(problem, workers)
        factored = FactoredProjection if are_alike else band_by_band
        return factored(numeric_array("matrix", self.matrix), self.gain, problem, workers)

    def entries(self) -> Options:
        if scipy.sparse.issparse(self.matrix):
            return {name: getattr(self.matrix, name) for name in ("data", "indices", "indptr")}
        return {"matrix": self.matrix}

    @classmethod
    def from_file(cls, axes: Axes, archive: Archive, max_pixels: int) -> Self:
        if "matrix" in archive.names:
            return cls(axes.shape, archive.array("matrix"), max_pixels=max_pixels)
        parts = tuple(archive.array(name) for name in ("data", "indices", "indptr"))
        matrix = scipy.sparse.csr_array(parts, shape=(len(parts[2]) - 1, axes.area))
        matrix.check_format()
        return cls(axes.shape, matrix, max_pixels=max_pixels)

    def pictures(self, readings: Readings) -> dict[str, Array]:
        first = self.patterns(0, 1)[0].real.astype(float)
        return {"the first pattern": (first - first.min()) / (np.ptp(first) or 1)}

    def summary(self) -> str:
        return f"{self._count:,} patterns"

    def _typical_norm(self) -> float:
        """Of a row without its mean, since that is what sees detail."""
        size = peak(self.matrix.data if scipy.sparse.issparse(self.matrix) else self.matrix)
        if not size:
            raise ValueError("the matrix is all zeros, so it measures nothing")
        area = self.matrix.shape[1]
        scaled = (rows / size for _, rows in self._rows.pieces())
        sums = [((abs(rows) ** 2).sum(), (abs(rows.sum(axis=1)) ** 2).sum() / area) for rows in scaled]
        squares, means = np.sum(sums, axis=0)
        return size * math.sqrt(max(squares - means, 1e-6 * squares) / self._count)
