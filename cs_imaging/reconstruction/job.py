"""One piece on its way to an image, and the steps that `by_blocks` and `whole_image` share."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._checks import listed, norm
from .._kernels.threads import Workers
from .._kernels.timing import Stopwatch
from .._types import Array
from ..blocks.presets import BlockChoices
from ..checks.held_out import BETTER
from ..checks.misfit import excess_misfit
from ..checks.outliers import find_outliers, overloads
from ..decoding.decoder import Decoder, Limit
from ..decoding.problem import Problem
from ..sensing.background import BLIND_TO_THE_MEAN
from ..sensing.noise import with_one_level
from ..sensing.pieces import Piece
from ..sensing.posing import Posed
from .bounds import Bounds
from .own_denoiser import OwnDenoiser
from .units import Units

MOST_NOISE = 30  # over the largest reading


@dataclass(frozen=True)
class Request:
    """What the user asked of `reconstruct`."""

    method: str
    effort: float
    denoiser: OwnDenoiser | None
    choices: BlockChoices
    bounds: Bounds | None
    reject: bool | None
    full_output: bool
    uncertainty: bool
    workers: Workers
    checking: Stopwatch  # runs while the checks do


class Outcome(NamedTuple):
    """In the user's units. The pictures are on the fixed axes."""

    image: Array
    noise: float  # of a reading of weight 1
    norms: tuple[float, float]  # of what the image leaves unexplained and of the readings, with `full_output`
    error_map: Array | None


class Job:
    """Its `readings` have one level of noise, and lack those that were `rejected`. The steps add to its `warnings`."""

    def __init__(self, piece: Piece, request: Request) -> None:
        self.piece = piece
        self.request = request
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._mended = 0  # of the warnings, the ones that tell of a fault that is gone
        self.rejected = np.zeros(0, int)
        self.readings, self.stated_noise = with_one_level(piece.readings)
        if request.reject is not False:
            self._reject_proven(overloads(self.readings.values, self.readings.largest))
        gain = piece.sensing.gain
        pixel = self.readings.largest / gain or 1.0
        self.units = Units(pixel, pixel * gain)
        if self.stated_noise and self.stated_noise > MOST_NOISE * self.units.reading:
            self.warnings.append(
                f"the noise level, {self.stated_noise:g}, is far above every reading: is it in their units?"
            )
            self.stated_noise = MOST_NOISE * self.units.reading
        if not piece.sensing.sees_mean(self.readings):
            self.warnings.append(BLIND_TO_THE_MEAN)

    @property
    def noise(self) -> float | None:
        """The stated noise, in the problem's units."""
        return None if self.stated_noise is None else self.stated_noise / self.units.reading

    @property
    def is_in_doubt(self) -> bool:
        """Whether the image rests on readings that are suspect, or that are only known to be exceeded."""
        return self.readings.at_least is not None or len(self.warnings) > self._mended

    def pose(self) -> Posed:
        return self.piece.sensing.pose(self.readings, self.units.pixel)

    def without_outliers(self, posed: Posed, decoder: Decoder) -> Decoder:
        """By default only the readings that are proven wrong go, and other suspects get a warning."""
        reject = self.request.reject
        if reject is False:
            return decoder
        if posed.faulty is not None:
            self._reject_proven(posed.faulty)
            decoder = decoder.of(decoder.problem.without(posed.faulty.ravel()))
        if posed.mixup:
            return decoder
        lines = posed.family.faulty_lines(decoder.problem, rejecting=bool(reject))
        if lines and not reject:
            self.warnings.append(f"{lines.finding}. Give reject=True (--reject) to set those readings aside")
            return decoder
        if lines:
            self._reject(lines.mask)
            decoder = decoder.of(decoder.problem.without(lines.mask))
        outliers = find_outliers(decoder, posed.family, self.noise or 0.0, rejecting=bool(reject))
        if reject:
            self._reject(outliers)
            return decoder.of(decoder.problem.without(outliers))
        if outliers.any():
            self.warnings.append(
                f"{self._named(outliers)} far from what the others predict. Unless the scene is a lattice or a "
                "regular chart, give reject=True (--reject) to set such outliers aside"
            )
        return decoder

    def limits(self, posed: Posed) -> list[Limit]:
        """The sensing's, and the user's bounds. The checks do without them, so that wrong ones cannot mislead those."""
        if self.request.bounds is None:
            return list(posed.limits)
        place = np.ix_(self.piece.frames, self.piece.bands)
        bounds = (bound[place] if bound.ndim else bound for bound in self.request.bounds)
        low, high = (posed.stabilise(self.units.channels(bound)) for bound in bounds)
        return [*posed.limits, Limit(partial(_clip, low, high), is_uniform=not (low.ndim or high.ndim))]

    def bounds_are_wrong(self, problem: Problem, x: Array, unbounded: Array, noise: float) -> bool:
        """Whether the image leaves the readings unexplained, where one without bounds does better. It then warns."""
        misfit = excess_misfit(problem, x, noise)
        with_bounds, without = (norm(problem.misses(image) * problem.counted) for image in (x, unbounded))
        if misfit is None or without > BETTER * with_bounds:
            return False
        self.warnings.append(
            f"no picture within the bounds explains the readings: {misfit.share:.0%} of their signal is left over. "
            "Check that bounds (--bounds) are in the image's units, and that a support lies where the object does"
        )
        return True

    def _reject(self, mask: Array) -> None:
        self.rejected = np.union1d(self.rejected, self.piece.numbers_of(mask))
        self.readings = self.readings.without(mask.reshape(self.readings.values.shape))

    def _reject_proven(self, mask: Array | None) -> None:
        if mask is None or not mask.any():
            return
        self._reject(mask)
        if self.request.reject is None:
            self._mended += 1
            self.warnings.append(
                f"{self._named(mask)} proven wrong, and set aside. To keep every reading, give reject=False "
                "(--no-reject)"
            )

    def _named(self, mask: Array) -> str:
        numbers = self.piece.numbers_of(mask)
        if len(numbers) == 1:
            return f"reading {numbers[0]} is"
        return f"{len(numbers):,} readings ({listed(numbers)}) are"


def _clip(low: Array, high: Array, x: Array) -> None:
    np.clip(x, low, high, out=x)
