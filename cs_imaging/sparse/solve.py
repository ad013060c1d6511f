"""`solve`: a sparse x with ‖y − Ax‖₂ ≤ ε, for one signal or a batch."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, choice, real_array
from .._kernels.threads import Workers, slices
from .baselines import BASELINES, Baseline, find_solver
from .factorization import Factorization, column_norms, factorize
from .kernel import CONVERGED, Tile, iterate, new_tile, new_work, start
from .solvers import DEFAULT_SOLVER, PROJECTIONS, Solver, Tuning

TILE = 64
STEPS_PER_CALL = 24  # between calls to the kernel, converged signals leave the tile and Ctrl-C is heard
MAX_HISTORY = 500_000_000


@dataclass(frozen=True)
class Solution:
    """What `solve` returns with `full_output=True`. For a batch, all but `thresholds` have a last axis of signals."""

    x: Array
    residual: Array  # ‖y − Ax‖₂
    steps: Array  # steps taken
    thresholds: Array | None  # with `history=True`: the threshold of each stage, as a fraction of max|A⁺y|
    history: Array | None  # with `history=True`: x after each stage, along the first axis


@overload
def solve(A: Any, y: ArrayLike, *, full_output: Literal[True], **options: Any) -> Solution: ...
@overload
def solve(A: Any, y: ArrayLike, *, history: Literal[True], **options: Any) -> Solution: ...
@overload
def solve(A: Any, y: ArrayLike, **options: Any) -> Array: ...
def solve(  # type: ignore[misc]
    A: ArrayLike | Factorization,
    y: ArrayLike,
    *,
    solver: str = DEFAULT_SOLVER,
    epsilon: ArrayLike = 0.0,
    projection: str = "exact",
    normalize: bool = True,
    threads: int | None = None,
    full_output: bool = False,
    history: bool = False,
    **tuning: Unpack[Tuning],
) -> Array | Solution:
    """Find a sparse x with ‖y − Ax‖₂ ≤ ε.

    A: an (m, n) matrix, or the result of `factorize`, which has fixed `normalize` already.
    y: (m,) for one signal, or (m, k) for a batch. The result is (n,) or (n, k): float32 if both A and y are.
    epsilon: a norm, not its square. One number, or one for each column. Where no x is within it, the result is the
        closest, with a warning.
    projection: "exact", "admm" or "eftekhari"; they differ only where ε > 0.
    normalize: scale A's columns to unit norm, and rescale the solution.
    full_output: return a `Solution`, with the residual and the steps taken.
    history: return a `Solution` that also holds x after each stage.
    tuning: momentum, scad_a, mu_x, mu_z, start, final, decay, stages, steps, inner_tolerance, tolerance.
    """
    method = find_solver(solver, tuning)
    choice("projection", projection, PROJECTIONS)
    if history and solver in BASELINES:
        raise ValueError(f"history is kept by stage, and the comparison solver {solver} has no stages")
    workers = Workers(threads)
    given = real_array("y", y, (1, 2))
    signals = (given[:, None] if given.ndim == 1 else given).astype(np.float64)
    bounds = checked_epsilon(epsilon, signals.shape[1])
    factors = A if isinstance(A, Factorization) else factorize(A, normalize=normalize)
    if len(signals) != len(factors.matrix):
        raise ValueError(f"y has {len(signals)} rows, but A has {len(factors.matrix)}: y must be (m,) or (m, k)")
    dtype = np.float32 if factors.single_precision and given.dtype == np.float32 else np.float64

    with workers:
        radius, out_of_reach = reachable_radius(factors, signals, bounds, given.dtype)
        if out_of_reach:
            message = f"no x is within epsilon for {out_of_reach} of {len(bounds)} signals: returning the closest"
            warnings.warn(message, stacklevel=2)
        if isinstance(method, Solver):
            x, steps, thresholds, trail = run_loop(
                factors, signals, radius, method, projection, dtype, workers, history
            )
        else:
            (x, steps), thresholds, trail = run_baseline(factors, signals, radius, method, workers), None, None
        residual = column_norms(signals - factors.matrix @ x)

    signal: Any = 0 if given.ndim == 1 else slice(None)

    def in_user_units(coefficients: Array) -> Array:
        return (coefficients * factors.column_scale[:, None]).astype(dtype, copy=False)[..., signal]

    if not (full_output or history):
        return in_user_units(x)
    if trail is None:
        return Solution(in_user_units(x), residual[signal], steps[signal], None, None)
    return Solution(in_user_units(x), residual[signal], steps[signal], thresholds, in_user_units(trail))


def checked_epsilon(epsilon: ArrayLike, count: int) -> Array:
    bounds = real_array("epsilon", epsilon, (0, 1))
    if (bounds < 0).any():
        raise ValueError(f"epsilon must not be negative, got {bounds.min()}")
    if bounds.ndim and len(bounds) != count:
        raise ValueError(f"epsilon must be one number or one for each of the {count} columns, got {len(bounds)}")
    return np.full(count, bounds, dtype=np.float64)


def reachable_radius(factors: Factorization, y: Array, epsilon: Array, y_dtype: Any) -> tuple[Array, int]:
    """The part of ε left for the range of A, and the number of signals for which ε is not enough."""
    single = factors.single_precision or y_dtype == np.float32
    rounding = (16 * np.finfo(np.float32).eps if single else 256 * np.finfo(float).eps) * column_norms(y)
    distance = factors.distance(y)
    room = np.maximum(epsilon - rounding, 0)  # aim inside, so that the bound survives rounding
    radius = np.sqrt(np.maximum(room - distance, 0)) * np.sqrt(room + distance)
    return radius, int(np.count_nonzero(distance > epsilon + 4 * rounding))


def run_loop(
    factors: Factorization,
    y: Array,
    radius: Array,
    solver: Solver,
    projection: str,
    dtype: Any,
    workers: Workers,
    history: bool = False,
) -> tuple[Array, Array, Array, Array | None]:
    """Solve for the scaled matrix in `factors`. Returns x, the steps taken, the thresholds and the history."""
    (m, n), count = factors.matrix.shape, y.shape[1]
    noisy = bool(radius.any())
    rule = factors.rule(projection, noisy)
    projector, plan = factors.projector(rule, dtype), solver.plan(min(m / n, 1), noisy, dtype)
    stages = len(plan.thresholds)
    if history and stages * n * count > MAX_HISTORY:
        raise ValueError(f"history would hold {stages * n * count:,} numbers, and the limit is {MAX_HISTORY:,}")
    x, steps = np.zeros((n, count)), np.zeros(count, np.int64)
    trail = np.zeros((stages, n, count)) if history else None
    calls = slices(stages, 1 if history else max(1, STEPS_PER_CALL // plan.steps.max()))

    def solve_tile(part: slice) -> None:
        # Where ε admits x = 0, that is the sparsest answer.
        signals = part.start + np.flatnonzero(column_norms(factors.svd[0].T @ y[:, part]) > radius[part])
        target = factors.target(rule, y[:, signals])
        units = column_norms(target)
        tile, work = new_tile(projector, len(signals)), new_work(projector)
        if len(signals):
            start(projector, np.ascontiguousarray(target / units), radius[signals] / units, tile)
            tile.scale[:] *= units
        for call in calls:
            if len(signals):
                iterate(plan, projector, tile, work, call.start, call.stop)
                leaving = (tile.status == CONVERGED) | (call.stop == stages)
                if history or leaving.any():
                    x[:, signals], steps[signals] = tile.x * tile.scale, tile.steps
                    tile = Tile(*(np.compress(~leaving, array, axis=-1) for array in tile))
                    signals = signals[~leaving]
            if trail is not None:
                trail[call, :, part] = x[:, part]

    workers.each(solve_tile, slices(count, TILE))
    return x, steps, plan.thresholds, trail


def run_baseline(
    factors: Factorization, y: Array, radius: Array, baseline: Baseline, workers: Workers
) -> tuple[Array, Array]:
    """Solve signal by signal with a comparison solver. Returns x and the steps taken."""
    x, steps = np.zeros((factors.matrix.shape[1], y.shape[1])), np.zeros(y.shape[1], np.int64)
    if not factors.matrix.any():
        return x, steps
    left = factors.svd[0]
    # Each solver sees a matrix of about unit scale, and a unit y within its range.
    gain = column_norms(factors.matrix).max()
    solve_one, in_range = baseline(factors.matrix / gain), left @ (left.T @ y)
    norms = column_norms(in_range)

    def solve_signal(j: int) -> None:
        unit_x, steps[j] = solve_one(in_range[:, j] / norms[j], float(radius[j] / norms[j]))
        x[:, j] = unit_x * (norms[j] / gain)

    workers.each(solve_signal, np.flatnonzero(norms > radius).tolist())
    return x, steps
