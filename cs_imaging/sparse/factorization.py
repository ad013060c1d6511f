"""A matrix, factored once and shared by every signal."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, peak, real_array, size_text
from .._kernels.threads import serial_blas
from .projection import Projector, Rule

MAX_ENTRIES = 500_000_000


def column_norms(matrix: Array) -> Array:
    """Norms that neither overflow nor underflow, whatever the units."""
    peaks = np.abs(matrix).max(axis=0, initial=np.finfo(float).tiny)
    return peaks * np.linalg.norm(matrix / peaks, axis=0)


def unit_column_scale(matrix: Array) -> Array:
    """The factors that bring each column to unit norm, and 0 for a zero column."""
    norms = column_norms(matrix)
    return np.divide(1, norms, out=np.zeros_like(norms), where=norms > np.finfo(float).tiny)


def checked_matrix(name: str, matrix: Any) -> Array:
    if np.prod(getattr(matrix, "shape", 0), dtype=float) > MAX_ENTRIES:  # before a sparse one is made dense
        raise ValueError(f"{name} is {size_text(matrix.shape)}, and the limit is {MAX_ENTRIES:,} entries")
    array = real_array(name, matrix, (2,))
    if not array.size:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    return array


class Factorization:
    """The SVD of A·diag(column_scale), without its zero singular values. Made by `factorize`."""

    def __init__(self, matrix: Array, column_scale: Array) -> None:
        self.single_precision = matrix.dtype == np.float32
        self.column_scale = column_scale
        self.matrix = np.ascontiguousarray(matrix * column_scale, dtype=np.float64)
        self._projectors: dict[tuple[Rule, Any], Projector] = {}

    @cached_property
    def svd(self) -> tuple[Array, Array, Array]:
        """U, s and Vᵀ. Vᵀ goes on to span the null space where that is smaller than the row space."""
        m, n = self.matrix.shape
        if 2 * m <= n and (unit := peak(self.matrix)):
            # Several times faster than an SVD, but it squares the condition number.
            scaled = self.matrix / unit
            squares, left = np.linalg.eigh(scaled @ scaled.T)
            if squares[0] > 1e-3 * squares[-1]:
                singular = np.sqrt(squares)
                return left, singular * unit, (left / singular).T @ scaled
        left, singular, right = np.linalg.svd(self.matrix, full_matrices=m < n < 2 * m)
        # A float32 matrix of low rank has singular values at its own rounding error, not at that of float64.
        cutoff = np.finfo(np.float32).eps if self.single_precision else max(m, n) * np.finfo(float).eps
        rank = np.count_nonzero(singular > cutoff * singular.max(initial=0))
        return left[:, :rank], singular[:rank], right

    @property
    def rank(self) -> int:
        return len(self.svd[1])

    def rule(self, projection: str, noisy: bool) -> Rule:
        if noisy:
            return Rule[projection.upper()]
        return Rule.NULL_SPACE if 2 * self.rank > self.matrix.shape[1] else Rule.ROW_SPACE

    def projector(self, rule: Rule, dtype: Any) -> Projector:
        if (rule, dtype) not in self._projectors:
            _, singular, right = self.svd
            basis = right[self.rank :] if rule == Rule.NULL_SPACE else right[: self.rank]
            copies = (np.array(rows, dtype, order="C") for rows in (basis, basis.T))
            self._projectors[rule, dtype] = Projector(int(rule), next(copies), next(copies), singular.copy())
        return self._projectors[rule, dtype]

    def target(self, rule: Rule, y: Array) -> Array:
        """The columns of y in the form that the projection takes: see `project`."""
        left, singular, right = self.svd
        in_row_space = left.T @ y / singular[:, None]
        return right[: self.rank].T @ in_row_space if rule == Rule.NULL_SPACE else in_row_space

    def distance(self, y: Array) -> Array:
        """For each column of y, the smallest residual that any x can have."""
        left = self.svd[0]
        return np.zeros(y.shape[1]) if self.rank == len(y) else column_norms(y - left @ (left.T @ y))


def factorize(A: ArrayLike, *, normalize: bool = True) -> Factorization:
    """Factor A once. Pass the result to `solve` in place of A, as often as needed and from any thread.

    `normalize` scales A's columns to unit norm while solving; solutions are always for A as given.
    """
    matrix = checked_matrix("A", A)
    unit_scale = unit_column_scale(matrix.astype(np.float64, copy=False))
    factors = Factorization(matrix, unit_scale if normalize else np.sign(unit_scale))
    with serial_blas():
        _ = factors.svd
    return factors
