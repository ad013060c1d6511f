"""One trial: draw a problem, give it to each solver, and score the answers."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.blas import serial_blas
from ..._kernels.timing import timed_warm
from ..._own_parts import OwnPart
from ..._types import Array
from ...coding.gini import gini
from ...sparse.baselines import find_solver
from ...sparse.factorization import factorize
from ...sparse.solve import solution_of
from ...sparse.systems import Settings
from ..results import Row
from .contenders import Contender
from .problems import Problem, draw

KEYS = {"m": int, "n": int, "matrix": str, "matrix_parameter": float, "signal": str, "nonzeros": int, "q": float}
KEYS |= {"noise": float, "solver": str, "setting": str, "trial": int, "stage": int}
COLUMNS = {"error": float, "gini": float, "seconds": float}
FINAL = 0  # the `stage` of a finished solution
HISTORY_STAGES = range(5, 201, 5)


class Variant(NamedTuple):
    """A contender, with at most one option that the experiment changes."""

    contender: Contender
    option: str = ""
    value: str | float | None = None

    @property
    def setting(self) -> str:
        return f"{self.option}={self.value}" if self.option else ""


@dataclass(frozen=True)
class Trial:
    """One drawn problem, and the variants to run on it."""

    problem: Problem
    variants: tuple[Variant, ...]
    seed: int
    trial: int
    by_stage: bool = False

    def keys(self, variant: Variant, stage: int = FINAL) -> Row:
        names = {"solver": variant.contender.name, "setting": variant.setting, "trial": self.trial, "stage": stage}
        return self.problem._asdict() | names


def run_trial(trial: Trial) -> list[Row]:
    """Times leave out the factorisation, which the solvers share. Each runs its paper's own iteration, to the end."""
    rows = []
    with serial_blas():
        matrix, x, y = draw(trial.problem, trial.seed, trial.trial)
        epsilon = trial.problem.noise * math.sqrt(len(y))
        factors = factorize(matrix)
        # The part of the noise outside A's range now and then exceeds what ε expects.
        epsilon = max(epsilon, float(factors.distance(y[:, None])[0]))

        def score(variant: Variant, stage: int, estimate: Array, seconds: float) -> Row:
            error = float(np.linalg.norm(estimate - x) / np.linalg.norm(x))
            scores = {"error": error if math.isfinite(error) else math.inf, "gini": float(gini(estimate[:, None])[0])}
            return trial.keys(variant, stage) | scores | {"seconds": seconds}

        for variant in trial.variants:
            _, solver, options, shrinkage = variant.contender
            if isinstance(solver, OwnPart):
                run_user_solver = partial(solver, matrix, y, epsilon, shape=x.shape, real=True, finite=False)
                rows.append(score(variant, FINAL, *timed_warm(run_user_solver)))
                continue
            tuning: Any = options | ({variant.option: variant.value} if variant.option else {})
            projection = tuning.pop("projection", "exact")
            request = Settings(find_solver(solver, tuning), epsilon, projection, trial.by_stage, shrinkage)
            (solution, _), seconds = timed_warm(partial(solution_of, factors, y, request, True, 1))
            if solution.history is not None:
                last = len(solution.history)
                rows += [score(variant, k, solution.history[min(k, last) - 1], seconds) for k in HISTORY_STAGES]
            rows.append(score(variant, FINAL, solution.x, seconds))  # last, so that it vouches for the others
    return rows
