"""Least-angle regression (Efron, Hastie, Johnstone and Tibshirani, 2004), and the LASSO path that it gives.

scikit-learn's `lars_path` cannot stop at a residual. It follows every path to its end, which is slower.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from ..._types import Array
from . import EXACT, SignalSolver

DEPENDENT = 1e-12  # of an atom's energy: with less outside the active ones, it cannot join them
STEPS_PER_ROW = 20


def lars(matrix: Array, drops: bool = False) -> SignalSolver:
    """With `drops`, an atom leaves when its coefficient crosses zero."""
    atoms = np.ascontiguousarray(matrix.T)

    def solve(y: Array, epsilon: float) -> tuple[Array, int]:
        x, residual, correlations, limit = (
            np.zeros(len(atoms)),
            y.copy(),
            atoms @ y,
            max(epsilon * (1 - 1e-9), EXACT / 1e3),
        )
        active, free, upper = list[int](), np.count_nonzero(atoms, axis=1) > 0, np.zeros((0, 0))
        joining, steps = int(np.abs(correlations).argmax()), 0
        level = abs(correlations[joining])  # the size of every active correlation
        while level > 0 and steps < STEPS_PER_ROW * len(y):
            steps += 1
            if joining >= 0:
                free[joining] = False
                column = dtrtrs(upper, atoms[active] @ atoms[joining], trans=1)[0] if active else np.zeros(0)
                if (rest := (energy := atoms[joining] @ atoms[joining]) - column @ column) > DEPENDENT * energy:
                    upper, active = np.pad(upper, (0, 1)), [*active, joining]
                    upper[:, -1] = np.append(column, np.sqrt(rest))
            direction = dpotrs(upper, np.sign(correlations[active]))[0]
            rates = atoms @ (change := direction @ atoms[active])
            with np.errstate(divide="ignore", invalid="ignore"):
                meets = np.array([(level - correlations) / (1 - rates), (level + correlations) / (1 + rates)])
                crossings = np.where(drops & (x[active] * direction < 0), -x[active] / direction, np.inf)
            meets = np.where(free & (meets > 1e-12 * level) & (len(active) < len(y)), meets, np.inf).min(axis=0)
            length = min(level, meets.min(), crossings.min())
            if np.linalg.norm(end := residual - length * change) <= limit:  # go back to where it is just at the limit
                along, square = end @ change, change @ change
                x[active] += (
                    length - (np.sqrt(along**2 + square * (limit**2 - end @ end)) - along) / square
                ) * direction
                break
            x[active] += length * direction
            residual, correlations, level, joining = (
                end,
                correlations - length * rates,
                level - length,
                int(meets.argmin()),
            )
            if length == crossings.min():
                x[leaving := active.pop(int(crossings.argmin()))], free[leaving], joining = 0, True, -1
                upper = dpotrf(atoms[active] @ atoms[active].T)[0]
        return x, steps

    return solve


def lasso(matrix: Array) -> SignalSolver:
    return lars(matrix, drops=True)
