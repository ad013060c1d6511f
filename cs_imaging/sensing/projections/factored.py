"""The exact projection for a dense matrix of patterns, from the eigenvectors of its Gram matrix."""

import math
from dataclasses import replace

import numpy as np
import scipy

from ..._kernels.threads import Workers, slices
from ..._types import Array
from ...decoding.loop import Projection
from ...decoding.problem import Problem

PARTS = 8  # of a product, for threads. Their number is fixed, so the sums do not depend on the threads.
MOST_COLUMNS = 4096  # of one part
LEAST_SQUARE = 1e-12  # of the largest eigenvalue: below it lies rounding error


class FactoredProjection:
    """See `Projection`. With √W·A = U·diag(s)·Vᵀ, a step is two products with Vᵀ, in float32.

    `matrix` over `gain` is the problem's A for each band, and all bands have the same weights.
    """

    def __init__(self, matrix: Array, gain: float, problem: Problem, workers: Workers) -> None:
        self._workers = workers
        weights = problem.weights[: len(matrix)]
        rows = np.flatnonzero(weights)
        roots = np.sqrt(weights[rows, None], dtype=float)
        stray = None if problem.background is None else np.linalg.qr(problem.background[rows] * roots)[0]
        pixels = matrix.shape[1]
        self._columns = slices(pixels, min(math.ceil(pixels / PARTS), MOST_COLUMNS))

        def whitened(part: Array, scale: float) -> Array:
            part = part[rows] * (roots / scale)
            return part if stray is None else part - stray @ (stray.T @ part)

        gram = np.zeros((len(rows), len(rows)), order="F")
        for columns in self._columns:
            piece = whitened(matrix[:, columns], gain).T
            scipy.linalg.blas.dsyrk(1.0, piece, 1.0, gram, trans=True, lower=True, overwrite_c=True)
        squares, left = scipy.linalg.eigh(gram, overwrite_a=True, check_finite=False, driver="evd")
        kept = squares > LEAST_SQUARE * squares[-1]
        self._squares = squares[kept]
        to_basis = left[:, kept].T / np.sqrt(self._squares)[:, None]
        self._basis = [np.empty((kept.sum(), columns.stop - columns.start), np.float32) for columns in self._columns]

        def fill_basis(k: int) -> None:
            self._basis[k][:] = to_basis @ whitened(matrix[:, self._columns[k]], gain)

        workers.each(fill_basis, range(len(self._basis)))
        by_band = np.ascontiguousarray(whitened(problem.y.reshape(-1, len(matrix)).T, 1))
        self._targets = (to_basis @ by_band.view(np.float64)).T  # the view makes two channels of a complex band

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        pixels = z.reshape(len(self._targets), -1)
        result = out.reshape(pixels.shape)
        seen = np.empty((len(self._basis), *self._targets.shape), np.float32)

        def measure_part(k: int) -> None:
            np.matmul(pixels[:, self._columns[k]], self._basis[k].T, out=seen[k])

        self._workers.each(measure_part, range(len(self._basis)))
        shares = self._squares / (self._squares + ridge)
        gap = ((self._targets - seen.sum(axis=0)) * shares).astype(np.float32)

        def correct_part(k: int) -> None:
            np.add(pixels[:, self._columns[k]], gap @ self._basis[k], out=result[:, self._columns[k]])

        self._workers.each(correct_part, range(len(self._basis)))


def band_by_band(matrix: Array, gain: float, problem: Problem, workers: Workers) -> Projection:
    """For bands whose weights differ, as where each has gaps of its own."""
    bands = zip(problem.y.reshape(-1, len(matrix)), problem.weights.reshape(-1, len(matrix)), strict=True)
    each = [FactoredProjection(matrix, gain, replace(problem, y=y, weights=weights), workers) for y, weights in bands]

    def project(z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        for own, band, result in zip(each, z.reshape(len(each), -1), out.reshape(len(each), -1), strict=True):
            own(band, ridge, result)

    return project
