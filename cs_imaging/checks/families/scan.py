"""Readings of one pixel each, as in a scan. A snapshot's exposure is one in which each pixel has its own gain."""

from dataclasses import dataclass

import numpy as np

from ..._checks import listed, peak
from ..._types import Array
from ...decoding.decoder import Decoder
from ...decoding.problem import Problem
from ..flat_areas import Neighbours, flat_noise
from ..held_out import Trial
from ..likeness import ROUNDING, few_over_noise, signal_of
from ..noise import confirmed_level
from ..scan_lines import scars
from ..surprise import Screen, Surprise
from .general import Excerpt, FaultyLines
from .raster import RasterFamily

# Fitted on the pictures of `outliers.py`.
NEIGHBOURHOOD = 1.2  # the deviation of its Gaussian window, in spacings of the scan's pixels
# Stars stand out as far as errors do. These tell them apart.
BEYOND_THE_SPAN = 2.5  # times the scan's span: a suspect this far from its median is alarming
STUCK_SHARE = 0.15  # of all black or white pixels, more than this must be suspects, or the scene has such areas
FEW_LEVELS = 32  # as low photon counts have, among which any value is common


@dataclass(frozen=True, kw_only=True)
class ScanFamily(RasterFamily):
    """The arrays have a row for each layer."""

    places: Array  # in the flattened plane
    gains: Array  # what each reads of a picture of ones
    is_made_of_lines: bool = False

    def need_for(self, problem: Problem, like_the_unseen: bool) -> Array:
        """Bright pixels are no harder to predict than dark ones."""
        return np.zeros(len(problem.y))

    def screen(self, decoder: Decoder, noise: float) -> Screen:
        return Screen(self._among_neighbours, suspect_z_score=3.5, alarming_z_score=30, are_alarming=_are_no_stars)

    def faulty_lines(self, problem: Problem, rejecting: bool) -> FaultyLines | None:
        """Scars. Unless the caller is `rejecting` them, only the first layer is searched."""
        if not self.is_made_of_lines:
            return None
        values, counted = (each.reshape(self.places.shape) for each in (problem.y.real, problem.counted))
        mask = np.zeros(counted.shape, bool)
        for layer in range(len(mask) if rejecting else 1):
            scan = np.full(problem.plane, np.nan)
            scan.flat[self.places[layer, counted[layer]]] = values[layer, counted[layer]]
            mask[layer] = scars(scan, rejecting).flat[self.places[layer]] & counted[layer]
        rows = np.unique(self.places[mask] // problem.plane[1])
        return FaultyLines(mask.ravel(), f"the scan has scars, as in rows {listed(rows)}") if len(rows) else None

    def is_sparse(self, problem: Problem) -> bool:
        return few_over_noise(signal_of(problem, problem.y)[problem.counted])

    def doubts(self, problem: Problem, excerpt: Excerpt, noise: float) -> list[str]:
        """A wrong model passes for much noise here, which would hide it."""
        return super().doubts(problem, excerpt, 0.0)

    def noise(self, problem: Problem, trial: Trial | None) -> float:
        """Never above that of the flattest areas."""
        proposed = flat_noise(problem, self.places, self.gains)
        if proposed is None or trial is None:
            return super().noise(problem, trial)
        return proposed.loudness * confirmed_level(trial, proposed.rms)

    def _among_neighbours(self, problem: Problem) -> Surprise:
        """A pixel's distance from the mean of those around it, and their deviation."""
        gains = np.where(self.gains, self.gains, 1)
        pixels = problem.y.reshape(gains.shape) / gains
        deviations = np.zeros_like(pixels)
        spreads = np.full(pixels.shape, np.inf)
        for k, counted in enumerate(problem.counted.reshape(gains.shape)):
            if counted.sum() < 2:
                continue
            known = pixels[k, counted] - np.median(pixels[k, counted].real)
            span = peak(known)
            if not span:
                continue
            spacing = np.sqrt(np.prod(problem.plane) / len(known))
            near = Neighbours(self.places[k, counted], problem.plane, NEIGHBOURHOOD * spacing)
            mean = near.mean(known / span)
            variance = np.maximum(near.mean(np.abs(known / span) ** 2) - np.abs(mean) ** 2, 0)
            variance += max(np.median(variance), 0.1 * np.mean(variance), ROUNDING**2)
            deviations[k, counted] = known - span * mean
            spreads[k, counted] = np.where(near.weight > 1, span * np.sqrt(variance), np.inf)
        return Surprise((deviations * gains).ravel(), (spreads * np.abs(gains)).ravel())


def _are_no_stars(suspects: Array, problem: Problem) -> bool:
    """Whether some lie far beyond the scan's span, or many repeat its least or greatest value."""
    pixels = problem.y.real[problem.counted]
    values = problem.y.real[suspects]
    span = np.ptp(np.quantile(pixels, (0.001, 0.999)))
    if len(values) and span and np.abs(values - np.median(pixels)).max() > BEYOND_THE_SPAN * span:
        return True
    for end in (pixels.min(), pixels.max()):
        count = np.sum(values == end)
        if count >= max(3, len(values) / 3) and count > STUCK_SHARE * np.sum(pixels == end):
            return len(np.unique(pixels)) > FEW_LEVELS
    return False
