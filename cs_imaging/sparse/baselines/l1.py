"""Basis pursuit, min ‖x‖₁ subject to ‖y − Ax‖₂ ≤ ε, by spgl1."""

import functools
import logging

import numpy as np
import scipy.optimize
import spgl1
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._types import Array
from ..factorization import Factorization
from ..projection import Rule
from . import SignalSolver

SETTINGS = {"opt_tol": 1e-7, "bp_tol": 1e-8, "ls_tol": 1e-9, "iter_lim": 2000}  # its defaults stop far too early

logging.getLogger("spgl1").addHandler(logging.NullHandler())  # or Python prints its line-search notes


def l1(matrix: Array) -> SignalSolver:
    factors = functools.cache(lambda: Factorization(matrix, np.ones(matrix.shape[1])))

    def solve(y: Array, epsilon: float) -> tuple[Array, int]:
        if epsilon:
            x, _, _, info = spgl1.spgl1(_operator(matrix), y, sigma=epsilon, **SETTINGS)
            return x, info["niters"]
        # The same constraint with orthonormal rows, on which spgl1 is faster and surer.
        rows = factors().projector(Rule.ROW_SPACE, np.float64).basis
        target = factors().target(Rule.ROW_SPACE, y[:, None])[:, 0]
        x, _, _, info = spgl1.spgl1(_operator(rows), target, sigma=0, **SETTINGS)
        if np.count_nonzero(np.abs(x) > 1e-5 * np.abs(x).max()) > 0.9 * len(rows):
            # Near the phase transition spgl1 overshoots, and fails where ℓ1 itself succeeds. A linear program decides.
            program = scipy.optimize.linprog(np.ones(2 * len(x)), A_eq=np.hstack([rows, -rows]), b_eq=target)
            x = np.subtract(*np.split(program.x, 2)) if program.success else x
        return x, info["niters"]

    return solve


def _operator(matrix: Array) -> LinearOperator:
    """spgl1 calls `numpy.isreal` on it, which from NumPy 2.5 on fails for an operator that has no `imag`."""
    operator = aslinearoperator(matrix)
    operator.imag = np.float64(0)
    return operator
