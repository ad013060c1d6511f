"""Readings that form a picture of their own, as a sinogram or a lensless camera's exposure does."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from ..._checks import listed
from ..._types import Array
from ...decoding.decoder import Decoder
from ...decoding.gaussian import bridged, spectrum_of
from ...decoding.problem import Problem
from ..held_out import BETTER, SIGNIFICANT, Trial
from ..likeness import ROUNDING
from ..spectrum import floor_under
from ..surprise import Screen, Surprise
from .general import FaultyLines
from .raster import SLACK, RasterFamily

IN_LINE = 9  # readings, of which the middle one is judged. Fitted on the pictures of `outliers.py`.
# A detector's offset over the usual bend of the views around it. Fitted on sinograms of a phantom and of `camera`.
OFF_COLUMN = 5.0
ALARMING_COLUMN = 8.0


@dataclass(frozen=True, kw_only=True)
class PictureFamily(RasterFamily):
    power: Array  # that the readings of a usual image have over their DCT
    tilt: float = 11.0  # evenly spaced views see a transposed picture as they saw the first
    slack: ClassVar[float] = SLACK

    def screen(self, decoder: Decoder, noise: float) -> Screen:
        return Screen(
            self._in_line, suspect_z_score=5, alarming_z_score=30, needed_lead=SIGNIFICANT, spreads_errors=True
        )

    def shows_nothing(self, problem: Problem) -> bool:
        """Those of any true picture are like their neighbours."""
        y = bridged(problem.y, problem.counted).reshape(-1, math.prod(self.layout))
        return bool(np.diff(y).std() > BETTER * math.sqrt(2) * y.std(axis=1).mean())

    def faulty_lines(self, problem: Problem, rejecting: bool) -> FaultyLines | None:
        """Detectors that stand out from both neighbours in most views, which would leave rings."""
        if len(self.layout) != 2 or min(self.layout) < IN_LINE:
            return None
        y = np.where(problem.counted, problem.y, np.nan).reshape(-1, *self.layout)
        for axis, name in ((2, "columns"), (1, "rows")):
            heights = _spikes(np.moveaxis(y, axis, 1))
            if heights.max() > ALARMING_COLUMN:
                is_off = heights > (OFF_COLUMN if rejecting else ALARMING_COLUMN)
                mask = np.broadcast_to(np.expand_dims(is_off, 3 - axis), y.shape).ravel() & problem.counted
                numbers = listed(np.flatnonzero(is_off.any(axis=0)))
                return FaultyLines(mask, f"the readings in {name} {numbers} have an offset, as a faulty detector's do")
        return None

    def noise(self, problem: Problem, trial: Trial | None) -> float:
        """The floor under the spectrum of the readings."""
        if trial is None:
            return 0.0
        filled = problem.y
        if not problem.counted.all():  # a gap would pass for noise
            filled = np.where(problem.counted, problem.y, problem.A.forward(trial.decoder.start(0.0)))
        spectrum = spectrum_of(filled, self.layout)
        return floor_under(spectrum.ravel(), np.broadcast_to(self.power, spectrum.shape).ravel())

    def _in_line(self, problem: Problem) -> Surprise:
        """An error is missed from either side and from between; an edge is not."""
        y = bridged(problem.y, problem.counted).reshape(-1, *self.layout)
        axes = [axis for axis in range(1, y.ndim) if y.shape[axis] > IN_LINE] or [y.ndim - 1]
        smoothest = min(axes, key=lambda axis: np.abs(np.diff(y, axis=axis)).sum())
        bends = scipy.ndimage.correlate1d(y, [-0.5, 1, -0.5], smoothest, mode="mirror")
        before, after = (2 * np.abs(np.roll(bends, step, smoothest)) for step in (1, -1))
        deviation = np.minimum(np.abs(bends), np.minimum(before, after))
        usual = scipy.ndimage.percentile_filter(np.abs(bends), 40, IN_LINE, mode="mirror", axes=smoothest)
        least = max(usual.mean(), ROUNDING * np.median(np.abs(y))) or np.inf
        return Surprise(deviation.ravel(), np.maximum(usual, least).ravel())


def _spikes(views: Array) -> Array:
    """For (layer, detector, view): how far each detector's median bend stands out, if both neighbours bend back."""
    bends = np.nan_to_num(scipy.ndimage.correlate1d(views, [-0.5, 1, -0.5], 1, mode="nearest"))
    common = np.median(bends, axis=2)
    before, after = (-2 * np.sign(common) * np.roll(common, step, 1) for step in (1, -1))
    heights = np.minimum(np.abs(common), np.minimum(before, after))
    scatter = np.median(np.abs(bends - common[..., None]), axis=2) / np.sqrt(views.shape[2] / 4)
    usual = scipy.ndimage.percentile_filter(np.abs(common), 40, IN_LINE, mode="mirror", axes=1)
    return heights / np.maximum(np.maximum(usual, scatter), 10 * ROUNDING * np.nanmax(np.abs(views)) or np.inf)
