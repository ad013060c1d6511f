"""`solve`: a sparse x with ‖y − Ax‖₂ ≤ ε, for one signal or a batch."""

from __future__ import annotations

import math
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._checks import choice, double, numeric_array, warn
from .._kernels.threads import Workers
from .._own_parts import Function, OwnPart
from .._types import Array, LinearOperator, MatrixLike
from .baselines import find_solver
from .batches import checked_epsilon
from .factorization import Factorization, column_norms
from .solution import Solution, support_and_density
from .solvers import DEFAULT_SOLVER, PROJECTIONS, SOLVERS, Tuning, check_keywords
from .systems import ROUNDING, MatrixSystem, OperatorSystem, Settings

System = MatrixLike | LinearOperator | Factorization

FITS = 1e-4  # of ‖y‖: a residual this far past twice ε still counts as a fit, since comparison solvers stop short


@overload
def solve(A: System, y: ArrayLike, *, full_output: Literal[True], **options: Any) -> Solution: ...
@overload
def solve(A: System, y: ArrayLike, *, history: Literal[True], **options: Any) -> Solution: ...
@overload
def solve(A: System, y: ArrayLike, **options: Any) -> Array: ...
def solve(  # type: ignore[misc]
    A: System,
    y: ArrayLike,
    *,
    solver: str = DEFAULT_SOLVER,
    epsilon: ArrayLike = 0.0,
    shrinkage: str | Function | None = None,
    projection: str = "exact",
    normalize: bool = True,
    threads: int | None = None,
    full_output: bool = False,
    history: bool = False,
    **tuning: Unpack[Tuning],
) -> Array | Solution:
    """Find a sparse x with ‖y − Ax‖₂ ≤ ε. Warns if the answer is not sparse enough to be trusted.

    Parameters
    ----------
    A : (m, n) matrix, SciPy or PyLops linear operator, or the result of `factorize`
        An operator is never stored as a matrix.
    y : (m,) or (m, k) array
        One signal, or a batch. A and y may be complex, except for the comparison solvers.
    solver : str
        A main solver: "ipp-scad" (the default), "ipp-hard", "imp-isp", "isp-hard", "isp-soft", "isp-l0", "isp-l1",
        "sl0", "sl0-min", "sl0-mod", "sl0-mss" or "limaps". Or a comparison solver: "omp", "gomp", "mp", "stomp",
        "iht", "lars", "lasso", "l1", "nesta", "lq", "scsa", "scad", "isl0", "em-gm-amp" or "least-norm".
    epsilon : float or (k,) array
        A norm, not its square. Where no x is within it, the result is the closest, with a warning.
    shrinkage : callable, optional
        Your own ``shrinkage(x, tau) -> x``, in place of the solver's. Both are in units of max|A⁺y|.
    projection : {"exact", "admm", "eftekhari"}
        They differ only where ε > 0.
    normalize : bool
        Scale a matrix's columns to unit norm, and rescale the solution. An operator's are left as they are.
    threads : int, optional
        All usable cores by default. The result does not depend on it.
    full_output : bool
        Return a `Solution`, with `x`, `residual`, `steps`, `support` and `converged`.
    history : bool
        Return a `Solution` that also has `thresholds`, and x after each stage as `history`.
    momentum : float, optional
        w, in [0, 1). This and the settings below are the solver's published ones by default.
    start, final : float, optional
        The first and the last threshold, as fractions of max|A⁺y|.
    decay, stages : float and int, optional
        The factor between thresholds, and their number. Give at most two of `decay`, `stages` and `final`.
    steps : int, optional
        For each threshold.
    scad_a : float, optional
        SCAD's a, above 2.
    mu_x, mu_z : float, optional
        IPP's relaxations of x and z, in (0, 1].
    inner_tolerance : float, optional
        Leave a threshold once a step moves x by less than this times that threshold.
    tolerance : float, optional
        Stop once a step moves x by less than this times max|A⁺y|.

    Returns
    -------
    array or Solution
        x is (n,) or (n, k), in single precision only if both A and y are.

    See Also
    --------
    factorize : Prepares a matrix for many calls.
    sparse_code : Looks for the fewest atoms within ε.

    Notes
    -----
    Every main solver repeats x = project(T(x + w·(x − previous), τ)) from x = A⁺y, where T is its shrinkage, w its
    momentum and τ its falling threshold.

    References
    ----------
    F. Ghayem and others, Sparse Signal Recovery Using Iterative Proximal Projection.

    M. Sadeghi and M. Babaie-Zadeh, Iterative Sparsification-Projection (ISP): Fast and Robust Sparse Signal
    Approximation.

    Examples
    --------
    >>> A = np.random.default_rng(0).standard_normal((40, 100))
    >>> x = cs.solve(A, 2 * A[:, 7] - A[:, 50])
    >>> x.nonzero()[0], x[x != 0].round(9)
    (array([ 7, 50]), array([ 2., -1.]))
    """
    check_keywords(solve, tuning)
    method = find_solver(solver, tuning)
    user_shrinkage = None if shrinkage is None else OwnPart("shrinkage", shrinkage)
    # Any other solver, any setting and any history ask for a paper's own iteration, to its end.
    finish = method == SOLVERS[DEFAULT_SOLVER] and not history
    solution, doubts = solution_of(
        A, y, Settings(method, epsilon, projection, history, user_shrinkage, finish), normalize, threads
    )
    if doubts:
        warn(". Also, ".join(doubts))
    return solution if full_output or history else solution.x


def solution_of(
    A: System, y: ArrayLike, request: Settings, normalize: bool, threads: int | None
) -> tuple[Solution, list[str]]:
    """The solution, and what a user should be warned of."""
    choice("projection", request.projection, PROJECTIONS)
    workers = Workers(threads)
    given = numeric_array("y", y, (1, 2))
    signals = double(given[:, None] if given.ndim == 1 else given)
    bounds = checked_epsilon(request.epsilon, signals.shape[1])
    system = OperatorSystem(A) if isinstance(A, LinearOperator) else MatrixSystem(A, normalize)
    if len(signals) != system.rows:
        raise ValueError(f"y has {len(signals)} rows, but A has {system.rows}: y must be (m,) or (m, k)")
    single = system.single and given.dtype in (np.float32, np.complex64)
    with workers:
        found, missed = system.solve(signals, bounds, request, given.dtype, workers)
        residual = column_norms(signals - system.apply(found.x))
    sizes = np.abs(found.x) * system.norms()[:, None]
    rounding = math.sqrt(ROUNDING[single]) / 10
    support, dense = support_and_density(sizes, bounds / math.sqrt(system.rows), rounding, system.rows)
    fitted = residual <= 2 * bounds + FITS * column_norms(signals)
    doubts = []
    count = len(bounds)
    missed = int(np.sum(~fitted)) if missed is None else missed
    if missed:
        doubts.append(f"no x is within epsilon for {missed} of {count} signals: returning the closest")
    short = int(np.sum(~fitted)) - missed
    if short > 0:
        doubts.append(
            f"the solver did not converge for {short} of {count} signals: their residual is still above epsilon"
        )
    if dense.any():
        doubts.append(
            f"{dense.sum()} of {count} answers are not sparse, and probably wrong: they have about as many non-zeros "
            f"as there are equations ({system.rows}). Take more measurements or, if y is noisy, give epsilon"
        )
    signal: int | slice = 0 if given.ndim == 1 else slice(None)

    def in_user_units(coefficients: Array) -> Array:
        scaled = coefficients * system.column_scale[:, None]
        return (scaled.astype("F" if scaled.dtype.kind == "c" else "f") if single else scaled)[..., signal]

    thresholds, trail = (None, None) if found.trail is None else (found.thresholds, in_user_units(found.trail))
    verdict = support[..., signal], (fitted & ~dense)[signal]
    return Solution(in_user_units(found.x), residual[signal], found.steps[signal], thresholds, trail, *verdict), doubts
