"""Comparison solvers, apart from the main loop. They load on first use, so that listing them imports nothing heavy."""

import importlib
from collections.abc import Callable

from ..._checks import Array, choice, require
from ..solvers import SOLVERS, Solver, Tuning

# (A, y, ε) -> (x, steps), for one signal with ‖y‖ = 1 and a matrix whose longest column has norm 1
Baseline = Callable[[Array, Array, float], tuple[Array, int]]

BASELINES: dict[str, tuple[str, str]] = {}
SOLVER_NAMES = (*SOLVERS, *BASELINES)


def find_solver(name: str, tuning: Tuning, table: dict[str, Solver] = SOLVERS) -> Solver | Baseline:
    """The row of `table` with the user's tuning, or a comparison solver."""
    if choice("solver", name, SOLVER_NAMES) in table:
        return table[name].tuned(tuning)
    if given := [option for option, value in tuning.items() if value is not None]:
        raise ValueError(f"the comparison solver {name} has no option {given[0]}")
    if name == "l1":
        require("spgl1", "peers", "the solver l1")
    module, function = BASELINES[name]
    return getattr(importlib.import_module(f"{__name__}.{module}"), function)
