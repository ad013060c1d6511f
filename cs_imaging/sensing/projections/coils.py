"""The projection for coils. Sampling and its adjoint make one convolution, so a step needs only FFTs."""

import numpy as np
import scipy

from ..._kernels.threads import Workers, slices
from ..._types import Array
from ..axes import Axes, as_channels, as_complex
from .gradients import Linear

PIXELS_PER_TASK = 2**16  # of all its coils together


def coil_normal(maps: Array, kernels: Array, axes: Axes, workers: Workers) -> Linear:
    """x ↦ Σ conj(map)·(kernel ∗ (map·x)), over the coils. `maps` is (sets, coils, H, W); x has a layer for each set.

    `kernels` are uncentred spectra: one for each coil, or one for all. Where they are larger than the maps, images are
    padded. An axis of length 1 is not transformed.
    """
    maps, per_task = maps.astype(np.complex64), max(1, PIXELS_PER_TASK // max(kernels[0].size, axes.area))
    conjugates, tasks = maps.conj(), slices(maps.shape[1], per_task)
    transformed = [axis for axis in (-2, -1) if kernels.shape[axis] > 1]
    parts = np.empty((len(tasks), len(maps), *axes.plane), np.complex64)

    def normal(x: Array) -> Array:
        layers = as_complex(x)

        def run(task: int) -> None:
            coils = tasks[task]
            images = sum(
                (own[coils] * layer for own, layer in zip(maps[1:], layers[1:], strict=True)),
                maps[0, coils] * layers[0],
            )
            for axis in transformed:
                images = scipy.fft.fft(images, kernels.shape[axis], axis, overwrite_x=True)
            images *= kernels[coils] if len(kernels) > 1 else kernels
            for axis in reversed(transformed):
                images = scipy.fft.ifft(images, axis=axis, overwrite_x=True)[..., : axes.columns]
            np.sum(conjugates[:, coils] * images[:, : axes.rows], axis=1, out=parts[task])

        workers.each(run, range(len(tasks)))
        return as_channels(parts.sum(axis=0))

    return normal
