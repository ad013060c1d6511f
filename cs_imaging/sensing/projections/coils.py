"""The projection for coils. Sampling and its adjoint make one convolution, so a step needs only FFTs."""

import numpy as np
import scipy

from ..._kernels.threads import Workers, slices
from ..._pixels import as_channels, as_complex
from ..._types import Array
from .gradients import ImageMap

PIXELS_PER_TASK = 2**16  # of all its coils together


def coil_normal(maps: Array, kernels: Array, workers: Workers) -> ImageMap:
    """x ↦ Σ conj(map)·(kernel ∗ (map·x)), over the coils. `maps` is (sets, coils, H, W); x has a band for each set.

    `kernels` are uncentred spectra: one for each coil, or one for all. Where they are larger than the maps, images are
    padded. An axis of length 1 is not transformed.
    """
    maps = maps.astype(np.complex64)
    conjugates = maps.conj()
    sets, count, height, width = maps.shape
    tasks = slices(count, max(1, PIXELS_PER_TASK // max(kernels[0].size, height * width)))
    transformed = [axis for axis in (-2, -1) if kernels.shape[axis] > 1]
    parts = np.empty((len(tasks), sets, height, width), np.complex64)

    def normal(x: Array) -> Array:
        bands = as_complex(x[0])

        def run(task: int) -> None:
            coils = tasks[task]
            images = maps[0, coils] * bands[0]
            for other in range(1, sets):
                images += maps[other, coils] * bands[other]
            for axis in transformed:
                images = scipy.fft.fft(images, kernels.shape[axis], axis, overwrite_x=True)
            images *= kernels[coils] if len(kernels) > 1 else kernels
            for axis in reversed(transformed):
                images = scipy.fft.ifft(images, axis=axis, overwrite_x=True)[..., :width]
            np.sum(conjugates[:, coils] * images[:, :height], axis=1, out=parts[task])

        workers.each(run, range(len(tasks)))
        return as_channels(parts.sum(axis=0))[None]

    return normal


def principal_coils(readings: Array, most: int, left_out: float) -> Array:
    """Orthonormal rows that mix the coils, strongest first. They may leave out this share of the energy."""
    flat = readings.reshape(len(readings), -1)
    energies, mixes = np.linalg.eigh(flat @ flat.conj().T)
    needed = int(np.sum(np.cumsum(energies) >= left_out * energies.sum()))
    count = max(min(needed, most), min(2, len(flat)))
    return mixes[:, ::-1][:, :count].conj().T
