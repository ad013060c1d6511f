"""Basis pursuit, min ‖x‖₁ subject to ‖y − Ax‖₂ ≤ ε, by spgl1."""

import logging

import spgl1

from ..._checks import Array
from . import SignalSolver

# spgl1's own tolerances stop it early near the phase transition, which would make it look worse than ℓ1 is.
SETTINGS = {"opt_tol": 1e-7, "bp_tol": 1e-8, "ls_tol": 1e-9, "iter_lim": 5000}

logging.getLogger("spgl1").addHandler(logging.NullHandler())  # or Python prints its line-search notes


def l1(matrix: Array) -> SignalSolver:
    def solve(y: Array, epsilon: float) -> tuple[Array, int]:
        x, _, _, info = spgl1.spgl1(matrix, y, sigma=epsilon, **SETTINGS)
        return x, info["niters"]

    return solve
