"""The exact projection where each reading mixes one pixel of several frames, so that AAᵀ is diagonal."""

import numpy as np

from ..._types import Array


class DiagonalProjection:
    """See `Projection`. `masks` is (T, 1, H, W) with a gain of 1, and the others are (exposure, 1, channel, H, W)."""

    def __init__(self, masks: Array, values: Array, weights: Array) -> None:
        self._masks, self._values, self._weights = (part.astype(np.float32) for part in (masks, values, weights))
        self._squares = self._weights * np.sum(self._masks**2, axis=0)

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
        shape = len(self._values), len(self._masks), *self._values.shape[2:]
        frames, result = z.reshape(shape), out.reshape(shape)
        gap = self._values - np.multiply(frames, self._masks, out=result).sum(axis=1, keepdims=True)
        gap *= self._weights / (self._squares + np.float32(ridge + 1e-12))
        np.multiply(gap, self._masks, out=result)
        result += frames
