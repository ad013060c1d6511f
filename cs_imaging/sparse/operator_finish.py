"""The least-squares finish for an operator: conjugate gradients on a support that is corrected as the residual falls.

The numbers were fitted on rows of a DCT, with a tenth to a third as many non-zeros as rows.
"""

import math

import numpy as np

from .._types import Array
from . import array_loop
from .finish import ATTEMPTS, FEWEST_ROWS
from .gradients import least_squares_moves

ROUNDS = 60
STEPS = 4  # of conjugate gradients in each round
JOINS = 3.0  # an atom joins the support at this multiple of the typical correlation with the residual,
STAYS = 1.5  # and stays in it down to this one
PATIENCE = 3  # an attempt ends if so many rounds
PROGRESS = 0.7  # leave more than this share of the residual
MOST = 0.7  # of the rows. A larger support could fit by chance.


def finish_early(operator: array_loop.OperatorConstraint, y: Array, columns: int, rounding: float) -> tuple[Array, int]:
    """x, and the steps that it took: 0 if no attempt fitted y to `rounding`."""
    x = np.zeros(columns, y.dtype)
    if not (FEWEST_ROWS <= len(y) < columns and y.any()):
        return x, 0
    scale = np.linalg.norm(y)
    steps = 0
    for attempt in ATTEMPTS:
        plan = attempt.solver.plan(1, False, float)
        steps += array_loop.run(operator, array_loop.built_in("scad"), plan, y, 0.0, x, None, tight=False)
        is_large = np.abs(x) > attempt.solver.final * np.abs(x).max()
        exact = _polished(operator, y / scale, x / scale * is_large, rounding)
        if exact is not None:
            return exact * scale, steps
    return x, 0


def _polished(operator: array_loop.OperatorConstraint, y: Array, x: Array, rounding: float) -> Array | None:
    sizes = [math.inf] * PATIENCE
    residual = y - operator.forward(x)
    for _ in range(ROUNDS):
        sizes.append(float(np.linalg.norm(residual)))
        if sizes[-1] < rounding / 4:
            x[np.abs(x) < 30 * rounding * np.abs(x).max()] = 0
            return x if np.linalg.norm(y - operator.forward(x)) < 4 * rounding else None
        if sizes[-1] > PROGRESS * sizes[-1 - PATIENCE]:
            return None
        gradient = operator.adjoint(residual)
        correlations = np.abs(gradient)
        typical = np.linalg.norm(gradient) / math.sqrt(len(x))
        # A column's squared norm is about len(y)·(typical/‖residual‖)², which turns a coefficient into a correlation.
        faint = np.abs(x) * len(y) * typical < STAYS * sizes[-1] ** 2
        support = np.flatnonzero(~faint | (correlations > JOINS * typical))
        if len(support) > MOST * len(y):
            return None
        values = x[support]
        x = np.zeros_like(x)
        x[support] = values
        residual = _descend(operator, y - operator.forward(x), x, support)
    return None


def _descend(operator: array_loop.OperatorConstraint, residual: Array, x: Array, support: Array) -> Array:
    """Improve x on the support, in place, and return its residual."""
    whole = np.zeros_like(x)

    def forward(values: Array) -> Array:
        whole[support] = values
        return operator.forward(whole)

    for move, _ in least_squares_moves(forward, lambda misses: operator.adjoint(misses)[support], residual, STEPS):
        x[support] += move
    return residual
