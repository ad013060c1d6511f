"""The solvers' loop on many blocks at once, in NumPy: for a user's shrinkage, and for those who watch each step."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._own_parts import OwnPart, OwnPartError
from .._types import Array
from ..sparse.array_loop import Shrink, iterate
from ..sparse.factorization import Factorization
from ..sparse.projection import Rule, spare_noise
from ..sparse.solvers import Plan

COMPARED_BLOCKS = 4  # see `UserShrinkage`


def solutions_by_step(
    factors: Factorization, Y: Array, epsilon: float, plan: Plan, shrink: Shrink, idle: Array
) -> Iterator[Array]:
    """X after each step. It zeroes the `idle` atoms as the fused kernel does."""
    left, singular, right = factors.svd
    rows = right[: len(singular)]
    target = (left / singular).T @ Y
    x = rows.T @ target
    scale = np.abs(np.delete(x, idle, axis=0)).max(axis=0, initial=0)
    scale[scale == 0] = 1
    target /= scale
    x /= scale

    def project(z: Array) -> Array:
        gap = target - rows @ z
        if epsilon:
            spare_noise(int(Rule.EXACT), singular.copy(), epsilon / scale, gap, np.zeros((3, len(gap))))
        return z + rows.T @ gap

    def shrink_and_zero(z: Array, tau: float, shape: float) -> Array:
        z = shrink(z, tau, shape)
        z[idle] = 0
        return z

    return (solutions * scale for _, solutions in iterate(project, shrink_and_zero, plan, x))


class UserShrinkage:
    """A user's `shrinkage(x, tau)` is written for one block, but a call for each would be twenty times as slow.

    So it is also tried on all blocks at once, as columns. That serves as long as it agrees with a few single calls.
    """

    def __init__(self, function: OwnPart) -> None:
        self._function = function
        self._takes_columns = True

    def __call__(self, x: Array, tau: float, shape: float) -> Array:
        with self._function.one_at_a_time:
            if self._takes_columns:
                some = np.unique(np.linspace(0, x.shape[1] - 1, COMPARED_BLOCKS).astype(int))
                expected = self._one_by_one(x[:, some], tau)
                with suppress(OwnPartError):
                    z = self._function(x, tau, shape=x.shape, real=True).astype(float)
                    if np.allclose(z[:, some], expected, rtol=1e-9, atol=1e-12):
                        return z
                self._takes_columns = False
            return self._one_by_one(x, tau)

    def _one_by_one(self, x: Array, tau: float) -> Array:
        return np.array([self._function(column, tau, shape=column.shape, real=True) for column in x.T], float).T
