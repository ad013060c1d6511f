"""The one form that every instrument's readings take inside.

Images are float32, with the axes (frame, channel, H, W). A complex band is two channels: its real part, and then its
imaginary part. The rows of A have a typical norm of 1 and no reading is above 1, so the data's units cannot matter.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from .._kernels.threads import Workers
from .._types import Array
from .loop import Projection
from .stages import Recipe


class ForwardModel(Protocol):
    """From an image to a flat vector of readings, and back by the conjugate transpose."""

    def forward(self, x: Array) -> Array: ...

    def adjoint(self, y: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the image x with y = A·x + background + noise."""

    A: ForwardModel
    y: Array
    # A reading of weight w has 1/√w times the usual noise. One of weight 0 is missing, rejected or held out, and is 0.
    weights: Array
    shape: tuple[int, int, int, int]
    layers: tuple[int, int]  # y runs through so many exposures, and in each through so many bands or coils
    is_complex: bool
    rate: float  # independent real numbers that count, over real numbers in the image
    projection: Callable[["Problem", Workers], Projection]
    recipe: Recipe
    background: Array | None = None  # (n, k): each run of n readings holds an unknown mix of these columns
    complete: bool = False  # the readings leave only one image, which one projection finds
    is_calibrated: bool = False  # A was measured itself, so exact readings may not fit it
    shared_sampling: bool = False  # every band has the same rows
    first_guess: Callable[["Problem"], Array] | None = None  # in place of the flat image that fits best
    start: Callable[["Problem", float, Workers], Array] | None = None  # for a noise level, in place of a short `linear`
    holes: Array | None = None  # (frame, band, H, W): a mask of the pixels in a gap far wider than the usual one

    @property
    def plane(self) -> tuple[int, int]:
        return self.shape[2], self.shape[3]

    @cached_property
    def counted(self) -> Array:
        """A mask of the readings that have any weight."""
        return self.weights > 0

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.counted))

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.weights != 1).any())

    def weighted(self, factors: Array) -> "Problem":
        weights = (factors * self.weights).astype(np.float32)
        kept = int(np.count_nonzero(weights)) / self.count
        y = np.where(weights > 0, self.y, 0)
        return replace(self, y=y, weights=weights, rate=self.rate * kept, complete=self.complete and kept == 1)

    def without(self, mask: Array) -> "Problem":
        return self.weighted(~mask) if mask.any() else self

    def misses(self, x: Array) -> Array:
        """What the image and a background leave unexplained of each reading."""
        return self.without_background(self.y - self.A.forward(x))

    def without_background(self, numbers: Array) -> Array:
        """Numbers in the shape of y, less the background that fits the counted ones best."""
        background = self.background
        if background is None:
            return numbers
        runs = numbers.reshape(-1, len(background))
        if not self.is_weighted:
            return (runs - runs @ background @ background.T).ravel()
        rest = np.empty_like(runs)
        for k, roots in enumerate(np.sqrt(self.weights).reshape(runs.shape)):
            mix = np.linalg.lstsq(background * roots[:, None], runs[k] * roots)[0]
            rest[k] = runs[k] - background @ mix
        return rest.ravel()
