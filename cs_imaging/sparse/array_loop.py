"""The solvers' loop on NumPy arrays, for what the kernel cannot take: complex data, operators, a user's shrinkage."""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from .._checks import double
from .._own_parts import OwnPart
from .._types import Array, LinearOperator
from .factorization import Factorization
from .gradients import least_squares_moves
from .projection import Rule, spare_noise
from .shrinkage import shrunk
from .solvers import Plan

Shrink = Callable[[Array, float, float], Array]  # (x, τ, shape)

# How far a projection by conjugate gradients cuts the residual: in the loop, and at its ends.
LOOSE = 1e-3
TIGHT = 1e-14
MOST_GRADIENT_STEPS = 500


class Constraint(Protocol):
    """Gives a point near z with ‖y − Ax‖ ≤ radius. It may be rough unless asked to be `tight`."""

    def __call__(self, z: Array, y: Array, radius: float, tight: bool) -> Array: ...


def matrix_constraint(factors: Factorization, projection: str) -> Constraint:
    """The projection of `projection.py`, for any dtype."""
    left, singular, right = factors.svd
    to_rows = (left / singular).conj().T
    rows = right[: len(singular)]
    singular = singular.copy()

    def project(z: Array, y: Array, radius: float, tight: bool) -> Array:
        gap = to_rows @ y - rows @ z
        if radius:  # the share of each gap that may stay depends only on the magnitudes
            sizes = np.abs(gap)[:, None]
            spare_noise(int(Rule[projection.upper()]), singular, np.array([radius]), sizes, np.zeros((3, len(gap))))
            gap = np.sign(gap) * sizes[:, 0]
        return z + (gap.conj() @ rows).conj()

    return project


class OperatorConstraint:
    """Conjugate gradients on the residual, stopped at the bound. For a tight frame, one step is exact."""

    def __init__(self, operator: LinearOperator) -> None:
        self._matvec = OwnPart("operator's", operator.matvec)
        self._rmatvec = OwnPart("operator's", operator.rmatvec)
        rng = np.random.default_rng(0)
        x = rng.standard_normal(operator.shape[1])
        y = self.forward(x)
        back = self.adjoint(y)
        if abs(np.vdot(y, y) - np.vdot(back, x)) > 1e-3 * np.vdot(y, y).real:
            raise ValueError("the adjoint of A is wrong: rmatvec must be the conjugate transpose of matvec")

    def forward(self, x: Array) -> Array:
        return double(self._matvec(x)).ravel()

    def adjoint(self, y: Array) -> Array:
        return double(self._rmatvec(y)).ravel()

    def __call__(self, z: Array, y: Array, radius: float, tight: bool) -> Array:
        residual = y - self.forward(z)
        enough = max(radius * (1 + 1e-9), TIGHT * np.linalg.norm(y))
        if not tight:
            enough = max(enough, LOOSE * np.linalg.norm(residual))
        if _energy(residual) <= enough**2:
            return z
        for move, change in least_squares_moves(self.forward, self.adjoint, residual, MOST_GRADIENT_STEPS, TIGHT):
            overshoot = max(radius**2 - _energy(residual), 0)
            z = z + (1 - math.sqrt(overshoot / _energy(change))) * move if overshoot else z + move
            if _energy(residual) <= enough**2:
                break
        return z


def built_in(name: str) -> Shrink:
    """A complex number keeps its phase, and its magnitude shrinks."""

    def shrink(x: Array, tau: float, shape: float) -> Array:
        if np.iscomplexobj(x):
            return np.sign(x) * shrunk(name, np.abs(x), tau, shape)
        return shrunk(name, x, tau, shape)

    return shrink


def from_user(shrinkage: OwnPart) -> Shrink:
    """The user's shrinkage, held to its contract."""
    return lambda x, tau, _: shrinkage(x, tau, shape=x.shape, real=x.dtype.kind != "c")


def run(
    project: Constraint,
    shrink: Shrink,
    plan: Plan,
    y: Array,
    radius: float,
    x: Array,
    trail: Array | None,
    tight: bool = True,
) -> int:
    """Solve for one signal into `x`, and return the steps taken.

    Unless `tight`, even its first and last projection may be rough.
    """
    size = float(np.linalg.norm(y))
    if size <= radius:
        return 0
    now = project(0 * x, y / size, 0.0, tight)
    scale = size * float(np.abs(now).max())
    if not scale:
        return 0
    y = y / scale
    radius = radius / scale
    now = now * (size / scale)
    steps = 0
    last_stage = 0
    for stage, after in iterate(lambda z: project(z, y, radius, False), shrink, plan, now):
        if trail is not None and stage > last_stage:
            trail[last_stage] = now * scale
        now = after
        last_stage = stage
        steps += 1
    if trail is not None:
        trail[last_stage:] = now * scale
    x[:] = project(now, y, radius, tight) * scale
    return steps


def iterate(project: Callable[[Array], Array], shrink: Shrink, plan: Plan, x: Array) -> Iterator[tuple[int, Array]]:
    """The stage and x after each step, for one signal or for a column of x for each. It mirrors `kernel.iterate`."""
    previous = z = x
    converged = np.zeros(x.shape[1:], bool)
    for stage, (tau, count, shape) in enumerate(zip(plan.thresholds.tolist(), plan.steps, plan.shapes, strict=True)):
        resting = converged  # until the next stage
        for _ in range(count):
            ahead = x + plan.momentum * (x - previous)
            z = shrink(ahead if plan.mu_z == 1 else z + plan.mu_z * (ahead - z), plan.mu_z * tau, shape)
            previous = x
            x = project(z if plan.mu_x == 1 else x + plan.mu_x * (z - x))
            if plan.tolerance or plan.inner_tolerance:
                x = _where(resting, previous, x)
                moved = _norms(x - previous)
                converged = converged | (~resting & (np.maximum(moved, _norms(x - z)) < plan.tolerance))
                resting = resting | converged | (moved < plan.inner_tolerance * tau)
                previous = _where(resting, x, previous)
                z = _where(resting, x, z)
            yield stage, x
            if resting.all():
                break
        if converged.all():
            return


def _where(columns: Array, these: Array, others: Array) -> Array:
    return np.where(columns, these, others) if columns.any() else others


def _norms(columns: Array) -> Array:
    return np.sqrt(np.vecdot(columns.T, columns.T).real)


def _energy(vector: Array) -> float:
    return float(np.vdot(vector, vector).real)
