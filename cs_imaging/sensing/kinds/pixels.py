"""Pixel sensing: a scan that visits only some of the pixels."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..._checks import choice
from ..._limits import MAX_PIXELS
from ..._types import Array, Options, Seed
from ...checks import scan_lines
from ...checks.families.raster import slipped
from ...checks.families.scan import ScanFamily
from ...decoding.problem import Problem
from ...io.numpy_files import Archive
from ...priors.holes import fill_gaps
from ..axes import Axes
from ..maps.basic import Identity
from ..measurements import Measurements
from ..photons import Anscombe, Photons, are_low_counts
from ..posing import Posed
from ..protocol import Corrected, cutter
from ..readings import Readings, with_gaps
from ..selections import select
from .fillers import filler_of, is_inverted
from .masked import MaskedTransform, shown
from .sampled import refuse_beside

HOLE = 4.5  # the side of an empty square, in spacings of the pixels. Random ones leave it once in 10⁹ places.
EXCERPT = 192  # the side of the square in which trials are run, or of all its frames together
EXCERPT_FRAMES = 5
# In distances between visited pixels. The loop would keep the errors of a sharper first guess. Fitted with the recipe.
FIRST_BLUR = 14
TAKEN_FOR_COUNTS = (
    "no noise level was stated, and the values vary as counts of a few photons do, so they were taken for such. If "
    "they are exact, give noise=0 (--noise 0)"
)
OFFSETS = (
    'each line of the scan seems to have an offset of its own. Unless those are the scene\'s, give background="lines" '
    "(import --background lines) to level them"
)
TOO_FEW_LINES = "the background could not be fitted, since the scan has too few lines, or too few pixels in each"


class Pixels(MaskedTransform):
    """Some of the pixels, as a scanning microscope visits them, or as remain in a picture with holes.

    Parameters
    ----------
    shape : (H, W) or (H, W, bands)
        With bands, each gets its own pixels. Made for (H, W), it takes the same ones in every band.
    ratio : float, optional
        The share of the pixels; 0.3 by default.
    selection : {"random", "lines"}, optional
        Single pixels, or whole rows.
    mask : array, optional
        In place of those two, which pixels were visited: booleans, 0/1 or 0/255. Readings come in its row order.
    frames : int, optional
        For a video: each frame gets its own pixels, and every array has an axis for the frames in front.
    seed : int or numpy.random.Generator
        Fixes the random choice.
    max_pixels : int
        A larger image is refused.

    Notes
    -----
    The readings are x[mask].

    Examples
    --------
    >>> scan = np.array([[1.0, np.nan], [np.nan, 4.0]])
    >>> cs.Pixels(scan.shape, mask=~np.isnan(scan)).measurements(scan).values
    array([1., 4.])
    """

    name = recipe = noun = "pixels"
    transform = Identity()
    has_line_offsets = False
    usual_mistakes = "the values may not follow the mask's row order, or the mask may be another scan's"

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        ratio: float | None = None,
        selection: str | None = None,
        mask: ArrayLike | None = None,
        frames: int | None = None,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.axes = Axes.checked(shape, max_pixels, frames)
        if mask is None:
            no_mean = np.ones(self.axes.rows), np.ones(self.axes.columns)
            mask = self.axes.given(select(self.name, selection, ratio, seed, self.axes, no_mean))
        else:
            refuse_beside("mask", ratio=ratio, selection=selection)
        self.sample_mask(mask)

    def measurements(
        self,
        readings: ArrayLike,
        *,
        noise: ArrayLike | None = None,
        data_range: float | None = None,
        background: str | None = None,
    ) -> Measurements:
        """Your scan, ready for `reconstruct`: a value for each visited pixel, or the whole array.

        With `background="lines"`, each row has an unknown offset.
        """
        scanner = copy.copy(self)
        scanner.has_line_offsets = background is not None and bool(choice("background", background, ("lines",)))
        whole = with_gaps("readings", readings)
        if whole.shape[: self.mask.ndim] == self.mask.shape and is_inverted(whole[self.mask], whole[~self.mask]):
            raise ValueError(
                "the mask seems to be inverted: the pixels that it takes are all alike, and it leaves out those that "
                "vary. It must be true or non-zero where the scan went"
            )
        given = self.with_noise(self.picked(whole), noise, whole.shape, self.picked)
        doubts = []
        visited = self._laid_out(given, given.all_weights)
        filler = filler_of(np.concatenate(np.where(visited, self._laid_out(given, given.values).real, np.nan)))
        if filler is not None:
            doubts.append(
                f"the value {whole.real.dtype.type(filler)!s} seems to stand for pixels that were not visited: give it "
                "as --missing, or leave them out of the mask"
            )
        return Measurements.of(scanner, given, data_range, doubts=doubts, expects_gaps=True)

    def file_version(self, axes: Axes) -> int:
        return 5 if self.has_line_offsets else 2

    def entries(self) -> Options:
        return super().entries() | {"line_offsets": self.has_line_offsets or None}

    @classmethod
    def from_file(cls, axes: Axes, archive: Archive, max_pixels: int) -> Self:
        scanner = super().from_file(axes, archive, max_pixels)
        scanner.has_line_offsets = bool(archive.scalar("line_offsets"))
        return scanner

    def expected_counts(self, readings: Readings) -> Array:
        return np.array(readings.values[readings.counted].real.mean())

    def counting(self, readings: Readings, photons: Photons) -> Readings:
        """One level serves, since `pose` evens the noise out."""
        return replace(readings, photons=photons, noise=float(photons.levels(self.expected_counts(readings))))

    def corrected(self, readings: Readings) -> Corrected:
        """With its lines aligned, and on request levelled."""
        notes = []
        doubts = []
        scanner = self
        empty = scan_lines.never_reached(self._laid_out(readings, readings.counted).max(axis=(0, 1)))
        if empty:
            doubts.append(f"the scan has no pixel in {empty}, so the picture there is invented: crop it")
        misalignment = scan_lines.misalignment(self._clearest(readings))
        if misalignment:
            scanner, readings = self._aligned(readings, misalignment)
            notes.append(misalignment.note())
        if self.has_line_offsets:
            levelled = scanner._levelled(readings)
            doubts += [TOO_FEW_LINES] * (levelled is None)
            readings = levelled or readings
        elif scan_lines.has_offsets(scanner._clearest(readings)):
            doubts.append(OFFSETS)
        if readings.noise is None and are_low_counts(readings.values[readings.counted]):
            readings = self.counting(readings, Photons())
            notes.append(TAKEN_FOR_COUNTS)
        return Corrected(scanner, readings, notes, doubts)

    def _scan(self, readings: Readings, layer: tuple[int, ...]) -> Array:
        counted = readings.counted[layer]
        scan = np.full(self.axes.area, np.nan, readings.values.dtype)
        scan[self.places_in(readings.axes)[layer][counted]] = readings.values[layer][counted]
        return scan.reshape(self.axes.plane)

    def _clearest(self, readings: Readings) -> Array:
        """The layer that varies most, on a scale of 1."""
        values = readings.values.real / (readings.largest or 1)
        counts = np.maximum(readings.counted.sum(axis=2), 1)
        spreads = np.sum(values**2, axis=2) - values.sum(axis=2) ** 2 / counts
        return self._scan(readings, np.unravel_index(spreads.argmax(), spreads.shape)).real / (readings.largest or 1)

    def _aligned(self, readings: Readings, misalignment: scan_lines.Misalignment) -> tuple[Self, Readings]:
        """Pixels that belong beyond the edge are left out."""
        width = self.axes.columns
        rows, columns = np.divmod(self.places, width)
        columns = np.where(np.isin(rows, misalignment.rows), misalignment.true_columns(columns, width), columns)
        aligned = copy.copy(self)
        aligned.places = rows * width + columns % width
        return aligned, readings.without(np.broadcast_to(columns != columns % width, readings.values.shape))

    def _levelled(self, readings: Readings) -> Readings | None:
        values = readings.values.copy()
        rows = self.places_in(readings.axes) // self.axes.columns
        unit = readings.largest or 1
        for layer in map(tuple, np.argwhere(readings.seen_layers)):
            for direction in (1, 1j) if readings.axes.is_complex else (1,):
                offsets = scan_lines.offsets((self._scan(readings, layer) / direction).real / unit)
                if offsets is None:
                    return None
                values[layer] -= direction * unit * offsets[rows[layer]] * readings.counted[layer]
        return replace(readings, values=values)

    def pose(self, readings: Readings, unit: float) -> Posed:
        """Counts are decoded as their roots."""
        if readings.photons is None or not readings.noise:
            return self._pose_as_they_are(readings, unit)
        root = Anscombe(readings.photons, float(self.expected_counts(readings)), float(readings.noise))
        posed = self._pose_as_they_are(replace(readings, values=root.forward(readings.values) * readings.counted), unit)

        def finish(x: Array, problem: Problem) -> Array:
            """Whatever was blurred among the roots comes out too dark, so each layer is given its counts' sum."""
            image = root.inverse(x * np.float64(unit))
            counted = problem.counted.reshape(readings.values.shape)
            found, true = (
                np.sum(each * counted, 2) for each in (self.map(readings.axes).forward(image), readings.values)
            )
            factors = np.divide(true, found, out=np.ones(true.shape), where=(found > 0) & (true > 0))
            return (image * factors[..., None, None] / unit).astype(np.float32)

        return posed._replace(finish=finish, stabilise=lambda x: root.forward(x * np.float64(unit)) / unit)

    def _pose_as_they_are(self, readings: Readings, unit: float) -> Posed:
        problem = self.problem(readings, unit, first_guess=_interpolated)
        places = self.places_in(readings.axes).reshape(-1, self.count)
        family = ScanFamily(
            usual_mistakes=self.usual_mistakes,
            cut=cutter(self._excerpt, readings),
            layout=(self.count,),
            rivals=_slipped,
            is_made_of_lines=True,
            places=places,
            gains=np.broadcast_to(1.0, places.shape),
        )
        return Posed(replace(problem, holes=self._holes(readings, problem.rate)), family)

    def _holes(self, readings: Readings, rate: float) -> Array | None:
        visited = self._laid_out(readings, readings.all_weights) > 0
        side = 2 * round(HOLE / rate**0.5 / 2) + 1
        middles = ~scipy.ndimage.maximum_filter(visited, side, axes=(2, 3))
        return scipy.ndimage.maximum_filter(middles, side, axes=(2, 3)) if middles.any() else None

    def pictures(self, readings: Readings) -> dict[str, Array]:
        return {"sampled pixels": shown(self.first_mask)}

    def _excerpt(self, readings: Readings) -> tuple[Pixels, Readings]:
        """A square around the middle of the scan, in the first few frames."""
        frames = min(len(readings.values), EXCERPT_FRAMES)
        side = round(EXCERPT / frames**0.5)
        weights = self._laid_out(readings, readings.all_weights)[:frames]
        middle = np.median(np.nonzero(weights)[2:], axis=1).astype(int)
        top, left = np.maximum(np.minimum(middle - side // 2, np.subtract(self.axes.plane, side)), 0)
        square = np.s_[:frames, :, top : top + side, left : left + side]
        weights = weights[square]
        if not weights.any(axis=(2, 3)).all():
            return self, readings
        axes = replace(readings.axes, rows=weights.shape[2], columns=weights.shape[3], frames=frames)
        layout = replace(axes, bands=None) if self.shared_sampling else axes
        mask = np.asarray(weights.any(axis=1, keepdims=True)) if self.shared_sampling else weights > 0
        part = Pixels(replace(layout, frames=None).shape, mask=layout.given(mask), frames=frames)
        pick = part.map(axes).forward
        return part, Readings(pick(self._laid_out(readings, readings.values)[square]), axes).weighted(pick(weights))

    def _laid_out(self, readings: Readings, numbers: Array) -> Array:
        """Numbers in the shape of the values, as (frame, band, H, W)."""
        return self.map(readings.axes).adjoint(numbers)


def _interpolated(problem: Problem) -> Array:
    """From a flat image, `linear` would take many steps to follow a slope, and the loop cannot mend what it leaves."""
    visits = problem.counted * (1 + 1j if problem.is_complex else 1)
    values, weights = (problem.A.adjoint(numbers).astype(np.float32) for numbers in (problem.y, visits))
    width = round(FIRST_BLUR / problem.rate**0.5)
    slopes = scipy.ndimage.uniform_filter(fill_gaps(values, weights), width, mode="nearest", axes=(2, 3))
    return np.where(weights > 0, values, slopes)


def _slipped(problem: Problem) -> dict[str, Problem]:
    return {
        "each value belongs to the next pixel of the mask": slipped(problem, 1),
        "each value belongs to the previous pixel of the mask": slipped(problem, -1),
    }
