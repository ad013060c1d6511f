"""A user's denoiser as a stage of the loop."""

import itertools
from typing import NamedTuple

import numpy as np

from .._own_parts import OwnPart, OwnPartError
from .._pixels import as_channels, as_complex
from .._types import Array
from ..decoding.stages import Stage, user_stage
from ..sensing.axes import Axes


class OwnDenoiser(NamedTuple):
    """It only ever sees an image with these axes, in the user's layout and units."""

    function: OwnPart
    axes: Axes

    def stage(self, unit: float) -> Stage:
        """An MRI problem may hold several images, two sets of maps, or a margin. It is then shown tile by tile."""

        def denoise(x: Array, tau: float, step: int, out: Array) -> None:
            for tile in itertools.product(*map(_tiles, x.shape, self.axes.problem_shape)):
                out[tile] = self._denoised(x[tile] * np.float64(unit), float(tau * unit)) / unit

        return user_stage(self.function.name, denoise)

    def _denoised(self, channels: Array, sigma: float) -> Array:
        is_complex = self.axes.is_complex
        image = self.axes.given(as_complex(channels) if is_complex else channels)
        result = self.function(image, sigma, shape=image.shape, real=not is_complex)
        if is_complex and np.isrealobj(result):
            raise OwnPartError(
                f"the denoiser {self.function.name} returned real numbers for a complex image, which loses its phase: "
                "denoise the real and the imaginary part, and return both",
                self.function.name,
            )
        return as_channels(self.axes.fixed(result)) if is_complex else self.axes.fixed(result)


def _tiles(length: int, size: int) -> list[slice]:
    """Slices of this size that cover the length. The middle one comes last, so that it is the one that stays."""
    starts = sorted({min(start, length - size) for start in range(0, length, size)})
    if length % size:
        starts.append(length // 2 - size // 2)
    return [slice(start, start + size) for start in starts]
