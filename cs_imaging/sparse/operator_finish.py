"""The least-squares finish for an operator: conjugate gradients on a support that is corrected as the residual falls.

The numbers were fitted on rows of a DCT, with a tenth to a third as many non-zeros as rows.
"""

import math

import numpy as np

from .._types import Array
from . import array_loop
from .finish import ATTEMPTS, FEWEST_ROWS

ROUNDS, STEPS = 60, 4  # of conjugate gradients in each round
JOINS, STAYS = 3.0, 1.5  # in units of the typical correlation with the residual
PROGRESS, PATIENCE = 0.7, 3  # an attempt ends if so many rounds leave more than this share of the residual
MOST = 0.7  # of the rows. A larger support could fit by chance.


def finish_early(operator: array_loop.OperatorConstraint, y: Array, columns: int, rounding: float) -> tuple[Array, int]:
    """x, and the steps that it took: 0 if no attempt fitted y to `rounding`."""
    x, steps = np.zeros(columns, y.dtype), 0
    for attempt in ATTEMPTS if FEWEST_ROWS <= len(y) < columns and y.any() else ():
        steps += array_loop.run(
            operator, array_loop.built_in("scad"), attempt.solver.plan(1, False, float), y, 0.0, x, None, tight=False
        )
        sizes, scale = np.abs(x), np.linalg.norm(y)
        if (
            exact := _polished(operator, y / scale, x / scale * (sizes > attempt.solver.final * sizes.max()), rounding)
        ) is not None:
            return exact * scale, steps
    return x, 0


def _polished(operator: array_loop.OperatorConstraint, y: Array, x: Array, rounding: float) -> Array | None:
    sizes, residual = [math.inf] * PATIENCE, y - operator.forward(x)
    for _ in range(ROUNDS):
        sizes.append(float(np.linalg.norm(residual)))
        if sizes[-1] < rounding / 4:
            x[np.abs(x) < 30 * rounding * np.abs(x).max()] = 0
            return x if np.linalg.norm(y - operator.forward(x)) < 4 * rounding else None
        if sizes[-1] > PROGRESS * sizes[-1 - PATIENCE]:
            return None
        correlations = np.abs(gradient := operator.adjoint(residual))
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
    direction, before = np.zeros_like(x), math.inf
    for _ in range(STEPS):
        gradient = operator.adjoint(residual)[support]
        if not (energy := float(np.linalg.norm(gradient)) ** 2):
            break
        direction[support], before = gradient + energy / before * direction[support], energy
        change = operator.forward(direction)
        length = energy / np.vdot(change, change).real
        x[support] += length * direction[support]
        residual = residual - length * change
    return residual
