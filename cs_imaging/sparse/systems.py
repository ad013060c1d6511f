"""A as `solve` sees it, a matrix or an operator, and the route that each request takes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._kernels.threads import Workers
from .._own_parts import OwnPart
from .._types import Array, LinearOperator, MatrixLike
from . import array_loop, operator_finish
from .baselines import Baseline
from .batches import new_history, reachable_radius, run_baseline, run_loop
from .factorization import Factorization, column_norms, unfactored
from .finish import finish_early, finish_late
from .solvers import SOLVERS, Solver

ROUNDING = {False: 1e-12, True: 1e-6}  # of a result in double precision, and in single


class Settings(NamedTuple):
    """What the caller of `solve` asked for."""

    method: Solver | Baseline
    epsilon: ArrayLike
    projection: str = "exact"
    history: bool = False
    shrinkage: OwnPart | None = None
    finish: bool = False  # without noise, by least squares


class Found(NamedTuple):
    """x for the scaled columns, the steps taken, and any history."""

    x: Array
    steps: Array
    thresholds: Array | None = None
    trail: Array | None = None


class MatrixSystem:
    """A matrix, which is factored if the route needs that."""

    def __init__(self, A: MatrixLike | Factorization, normalize: bool) -> None:
        self._factors = factors = A if isinstance(A, Factorization) else unfactored(A, normalize)
        self.rows = len(factors.matrix)
        self.single = factors.single_precision
        self.column_scale = factors.column_scale

    def apply(self, x: Array) -> Array:
        return self._factors.matrix @ x

    def norms(self) -> Array:
        return column_norms(self._factors.matrix)

    def solve(
        self, y: Array, bounds: Array, request: Settings, given: DTypeLike, workers: Workers
    ) -> tuple[Found, int | None]:
        """Also the number of signals for which ε is not enough."""
        factors = self._factors
        method = request.method
        rounding = ROUNDING[self.single or given == np.float32]
        general = request.shrinkage is not None or np.iscomplexobj(y) or np.iscomplexobj(factors.matrix)
        if request.finish and not general and not bounds.any():
            x, steps = finish_early(factors, y, rounding, workers)
            rest = np.flatnonzero(steps == 0)
            if not len(rest):
                return Found(x, steps), 0
            found, missed = self.solve(y[:, rest], bounds[rest], request._replace(finish=False), given, workers)
            finish_late(factors.matrix, y[:, rest], found.x, rounding)
            x[:, rest] = found.x
            steps[rest] = found.steps
            return Found(x, steps), missed
        radius, missed = reachable_radius(factors, y, bounds, given)
        if general:
            constraint = array_loop.matrix_constraint(factors, request.projection)
            return _on_arrays(constraint, factors.matrix, y, radius, request), missed
        if isinstance(method, Solver):
            dtype = np.float32 if self.single and given == np.float32 else np.float64
            parts = run_loop(factors, y, radius, method, request.projection, dtype, workers, request.history)
            return Found(*parts), missed
        if request.history:
            raise ValueError("history is kept by stage, and a comparison solver has no stages")
        return Found(*run_baseline(factors, y, radius, method, workers)), missed


class OperatorSystem:
    """An operator, of which no matrix is formed."""

    def __init__(self, A: LinearOperator) -> None:
        self._operator = A
        self._constraint = array_loop.OperatorConstraint(A)
        self.rows = A.shape[0]
        self.single = A.dtype in (np.float32, np.complex64)
        self.column_scale = np.ones(A.shape[1])

    def apply(self, x: Array) -> Array:
        return np.array([self._constraint.forward(column) for column in x.T]).reshape(-1, self.rows).T

    def norms(self) -> Array:
        """Those of the columns, taken to be all alike."""
        probe = np.random.default_rng(0).choice([-1.0, 1.0], len(self.column_scale))
        return np.full(len(probe), np.linalg.norm(self._constraint.forward(probe)) / math.sqrt(len(probe)))

    def solve(
        self, y: Array, bounds: Array, request: Settings, given: DTypeLike, workers: Workers
    ) -> tuple[Found, int | None]:
        if request.projection != "exact":
            raise ValueError(f"the projection {request.projection} needs A as a matrix, not as an operator")
        if request.finish and request.shrinkage is None and not bounds.any() and y.size:
            rounding = ROUNDING[self.single or given == np.float32]
            signals = y.T.astype(np.result_type(self._operator.dtype, y))
            each = [
                operator_finish.finish_early(self._constraint, one, len(self.column_scale), rounding) for one in signals
            ]
            x, steps = (np.array(part).T for part in zip(*each, strict=True))
            rest = _on_arrays(self._constraint, self._operator, y[:, steps == 0], bounds[steps == 0], request)
            x[:, steps == 0] = rest.x
            steps[steps == 0] = rest.steps
            return Found(x, steps), None
        return _on_arrays(self._constraint, self._operator, y, bounds * (1 - 1e-8), request), None


def _on_arrays(
    constraint: array_loop.Constraint, A: Array | LinearOperator, y: Array, radius: Array, request: Settings
) -> Found:
    """Solve signal by signal, with `array_loop`."""
    method = request.method
    m, n = A.shape
    dtype = np.result_type(A.dtype, y)
    if not isinstance(method, Solver):
        raise ValueError(
            "the comparison solvers take only a real matrix and no shrinkage: for complex data, an operator or your "
            f"own shrinkage, use one of {', '.join(SOLVERS)}"
        )
    plan = method.plan(min(m / n, 1), bool(radius.any()), A.dtype if A.dtype in ("f", "F") else float)
    shrink = array_loop.from_user(request.shrinkage) if request.shrinkage else array_loop.built_in(method.shrinkage)
    x = np.zeros((n, y.shape[1]), dtype)
    steps = np.zeros(y.shape[1], np.int64)
    trail = new_history(len(plan.thresholds), n, y.shape[1], dtype) if request.history else None
    for j, signal in enumerate(y.T):
        own_trail = None if trail is None else trail[..., j]
        steps[j] = array_loop.run(constraint, shrink, plan, signal.astype(dtype), radius[j], x[:, j], own_trail)
    return Found(x, steps, plan.thresholds, trail)
