"""One trial: draw a problem, give it to each solver, and score the answers."""

import math
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._kernels.threads import serial_blas
from ...coding.gini import gini
from ...sparse.factorization import factorize
from ...sparse.solve import solve
from ..folder import Row
from ..timing import timed_warm
from .problems import Problem, draw

KEYS = {"m": int, "n": int, "matrix": str, "matrix_parameter": float, "signal": str, "nonzeros": int, "q": float}
KEYS |= {"noise": float, "solver": str, "setting": str, "trial": int, "stage": int}
COLUMNS = {"error": float, "gini": float, "seconds": float}
FINAL = 0  # the `stage` of a finished solution
HISTORY_STAGES = range(5, 201, 5)


class Variant(NamedTuple):
    """A solver, with at most one option changed."""

    solver: str
    option: str = ""
    value: Any = None

    @property
    def setting(self) -> str:
        return f"{self.option}={self.value}" if self.option else ""


@dataclass(frozen=True)
class Trial:
    problem: Problem
    variants: tuple[Variant, ...]
    seed: int
    trial: int
    by_stage: bool = False

    def keys(self, variant: Variant, stage: int = FINAL) -> Row:
        names = {"solver": variant.solver, "setting": variant.setting, "trial": self.trial, "stage": stage}
        return self.problem._asdict() | names


def own_solver(name: str) -> Callable[[Array, Array, float], Any]:
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"cannot import the solver {name}: {error}. Is its folder on PYTHONPATH?") from error


def run_trial(trial: Trial, _threads: int = 1) -> list[Row]:
    """Times leave out the factorisation, which the solvers share."""
    rows = []
    with serial_blas():
        matrix, x, y = draw(trial.problem, trial.seed, trial.trial)
        epsilon, factors = trial.problem.noise * math.sqrt(len(y)), factorize(matrix)
        # The part of the noise outside A's range now and then exceeds what ε expects.
        epsilon = max(epsilon, float(factors.distance(y[:, None])[0]))

        def score(variant: Variant, stage: int, estimate: Array, seconds: float) -> Row:
            error = float(np.linalg.norm(estimate - x) / np.linalg.norm(x))
            scores = {"error": error if math.isfinite(error) else math.inf, "gini": float(gini(estimate[:, None])[0])}
            return trial.keys(variant, stage) | scores | {"seconds": seconds}

        for variant in trial.variants:
            if ":" in variant.solver:
                answer, seconds = timed_warm(partial(own_solver(variant.solver), matrix.copy(), y.copy(), epsilon))
                if np.shape(answer) != x.shape:
                    raise ValueError(f"{variant.solver} returned the shape {np.shape(answer)}, not {x.shape}")
                rows.append(score(variant, FINAL, np.asarray(answer, float), seconds))
                continue
            options = {"solver": variant.solver, "epsilon": epsilon, "threads": 1, "history": trial.by_stage}
            options |= {variant.option: variant.value} if variant.option else {}
            solution, seconds = timed_warm(partial(solve, factors, y, full_output=True, **options))
            if solution.history is not None:
                last = len(solution.history)
                rows += [score(variant, k, solution.history[min(k, last) - 1], seconds) for k in HISTORY_STAGES]
            rows.append(score(variant, FINAL, solution.x, seconds))  # last, so that it vouches for the others
    return rows
