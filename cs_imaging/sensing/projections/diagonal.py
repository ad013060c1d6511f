"""The exact projection where each reading mixes one pixel of several frames, so that AAᵀ is diagonal."""

import numpy as np

from ..._kernels.threads import Workers
from ..._types import Array
from ...decoding.problem import Problem


class DiagonalProjection:
    """See `Projection`."""

    def __init__(self, problem: Problem, workers: Workers | None = None) -> None:
        self._A = problem.A
        self._y = problem.y.astype(np.float32)
        self._weights = problem.weights.astype(np.float32)
        self._squares = self._A.forward(self._A.adjoint(np.ones_like(self._y)))

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        gap = self._y - self._A.forward(z)
        gap *= self._weights / (self._weights * self._squares + np.float32(ridge + 1e-12))
        np.add(z, self._A.adjoint(gap), out=out)

    def raise_to(self, floors: Array, x: Array) -> None:
        """Make x, in place, the nearest image whose readings reach these floors. NaN is none."""
        shortfall = np.fmax(floors - self._A.forward(x), 0)
        x += self._A.adjoint(shortfall / (self._squares + np.float32(1e-12)))
