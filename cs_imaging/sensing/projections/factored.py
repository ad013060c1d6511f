"""The exact projection for a dense matrix of patterns, from the eigenvectors of its Gram matrix."""

import numpy as np
import scipy

from ..._kernels.threads import Workers, slices
from ..._types import Array
from ..readings import Readings

PARTS = 8  # of a product, for threads. Their number is fixed, so the sums do not depend on the threads.
LEAST_SQUARE = 1e-12  # of the largest eigenvalue: below it lies rounding error


class FactoredProjection:
    """See `Projection`. With √W·A = U·diag(s)·Vᵀ, a step is two products with Vᵀ, in float32.

    `weights` has one for each pattern, and serves every band.
    """

    def __init__(self, matrix: Array, weights: Array, readings: Readings, unit: float, workers: Workers) -> None:
        rows, n, gain, self._workers = np.flatnonzero(weights), matrix.shape[1], readings.sensing.gain, workers
        self._columns, roots = slices(n, min(-(-n // PARTS), 4096)), np.sqrt(weights[rows, None], dtype=float) / gain
        stray = None if readings.background is None else np.linalg.qr(readings.background[rows] * roots)[0]

        def whitened(part: Array) -> Array:
            part = part[rows] * roots
            return part if stray is None else part - stray @ (stray.T @ part)

        gram = np.zeros((len(rows),) * 2, order="F")
        for columns in self._columns:
            piece = whitened(matrix[:, columns]).T
            scipy.linalg.blas.dsyrk(1.0, piece, 1.0, gram, trans=True, lower=True, overwrite_c=True)
        squares, left = scipy.linalg.eigh(gram, overwrite_a=True, check_finite=False, driver="evd")
        kept = squares > LEAST_SQUARE * squares[-1]
        self._squares, to_basis = squares[kept], left[:, kept].T / np.sqrt(squares[kept])[:, None]
        self._basis = [np.empty((kept.sum(), columns.stop - columns.start), np.float32) for columns in self._columns]
        workers.each(
            lambda k: np.copyto(self._basis[k], to_basis @ whitened(matrix[:, self._columns[k]])),
            range(len(self._basis)),
        )
        values = np.ascontiguousarray(whitened(readings.values.reshape(len(matrix), -1) / unit))
        self._targets = (to_basis @ values.view(np.float64)).T

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        flat, flat_out, parts = z.reshape(len(z), -1), out.reshape(len(z), -1), range(len(self._basis))
        seen = np.empty((len(parts), *self._targets.shape), np.float32)
        self._workers.each(lambda k: np.matmul(flat[:, self._columns[k]], self._basis[k].T, out=seen[k]), parts)
        gap = ((self._targets - seen.sum(axis=0)) * (self._squares / (self._squares + ridge))).astype(np.float32)
        self._workers.each(
            lambda k: np.add(flat[:, self._columns[k]], gap @ self._basis[k], out=flat_out[:, self._columns[k]]), parts
        )
