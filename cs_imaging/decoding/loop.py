"""The loop x = project(T(x + w·(x − previous), τ)). It sees a projection and a denoiser T, and nothing else."""

from collections.abc import Callable
from typing import NamedTuple

from .._types import Array
from ..sensing.protocol import Projection

Denoiser = Callable[[Array, float, int, Array], None]  # (image, τ, step, out)


class Steps(NamedTuple):
    """The threshold and the projection's ridge for each step, and what all steps share."""

    taus: Array
    ridges: Array
    momentum: float
    feedback: float = 0.0  # the share of the last projection's correction that the denoiser is shown again


def anneal(x: Array, denoise: Denoiser, project: Projection, steps: Steps, advance: Callable[[int], object]) -> Array:
    """Images are (channel, H, W). `x` is left as it is."""
    x, ahead, z = x.copy(), x.copy(), x.copy()
    for step, (tau, ridge) in enumerate(zip(steps.taus, steps.ridges, strict=True)):
        ahead -= x  # it held the previous x
        ahead *= -steps.momentum
        if steps.feedback:
            z -= x
            z *= steps.feedback
            ahead -= z
        ahead += x
        denoise(ahead, float(tau), step, z)
        x, ahead = ahead, x
        project(z, float(ridge), x)
        advance(1)
    return x
