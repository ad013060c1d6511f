"""Pixel sensing: a scan that visits only some of the pixels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..._limits import MAX_PIXELS
from ..._types import Array, Seed
from ..axes import Axes
from ..maps.basic import Identity
from ..measurements import Measurements
from ..protocol import Prepared
from ..readings import Readings, Traits, with_gaps
from ..selections import select
from .fillers import filler_of, is_inverted
from .masked import MaskedTransform, shown
from .sampled import refuse_beside

HOLE = 4.5  # the side of an empty square, in spacings of the pixels. Random ones leave it once in 10⁹ places.
EXCERPT, EXCERPT_FRAMES = 192, 5  # the side of the square in which trials are run, or of all its frames together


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
    max_pixels : int
        A larger image is refused.

    Examples
    --------
    >>> scan = np.array([[1.0, np.nan], [np.nan, 4.0]])
    >>> cs.Pixels(scan.shape, mask=~np.isnan(scan)).measurements(scan).values
    array([1., 4.])
    """

    name = recipe = noun = "pixels"
    transform = Identity()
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
            mask = self.axes.joined(select(self.name, selection, ratio, seed, self.axes, no_mean))
        else:
            refuse_beside("mask", ratio=ratio, selection=selection)
        self.sample_mask(mask)

    def measurements(
        self, readings: ArrayLike, *, noise: ArrayLike | None = None, data_range: float | None = None
    ) -> Measurements:
        """Your scan, ready for `reconstruct`: a value for each visited pixel, or the whole array."""
        whole = with_gaps("readings", readings)
        if whole.shape[: self.mask.ndim] == self.mask.shape and is_inverted(whole[self.mask], whole[~self.mask]):
            raise ValueError(
                "the mask seems to be inverted: the pixels that it takes are all alike, and it leaves out those that "
                "vary. It must be true or non-zero where the scan went"
            )
        given, doubts = self.picked(whole), []
        weights, scan = self._laid_out(given)
        if (filler := filler_of(np.where(weights, scan.real, np.nan))) is not None:
            doubts.append(
                f"the value {whole.real.dtype.type(filler)!s} seems to stand for pixels that were not visited: give it "
                "as --missing, or leave them out of the mask"
            )
        return Measurements.of(
            given, self.picked_noise(noise, readings, given), data_range, doubts=doubts, expects_gaps=True
        )

    def traits(self, readings: Readings) -> Traits:
        traits, visited = super().traits(readings), next(self._laid_out(readings)) > 0
        side = 2 * round(HOLE / traits.rate**0.5 / 2) + 1
        middles = ~scipy.ndimage.maximum_filter(visited, side, axes=(1, 2))
        holes = scipy.ndimage.maximum_filter(middles, side, axes=(1, 2)) if middles.any() else None
        return traits._replace(smears_hot_pixels=False, holes=holes)

    def prepared(self, readings: Readings, exact: bool) -> Prepared:
        return Prepared(readings, excerpt=self._middle, places=self.places_in(readings.axes))

    def pictures(self, readings: Readings) -> dict[str, Array]:
        return {"sampled pixels": shown(self.first_mask)}

    def _laid_out(self, readings: Readings) -> Iterator[Array]:
        """The weights and then the values, each as (layer, H, W)."""
        for numbers in (readings.all_weights, readings.values):
            yield readings.axes.split(self.adjoint(numbers).reshape(readings.shape))

    def _middle(self, readings: Readings) -> Readings:
        """A square around the middle of the scan."""
        axes = readings.axes
        side = round(EXCERPT / (axes.frames or 1) ** 0.5)
        if (axes.frames or 0) > EXCERPT_FRAMES:
            first = slice(EXCERPT_FRAMES)
            weights = None if readings.weights is None else readings.weights[first]
            part = self.part(first, None)
            return part._middle(Readings(part, readings.values[first], replace(axes, frames=EXCERPT_FRAMES), weights))
        weights, scan = self._laid_out(readings)
        middle = np.median(np.nonzero(weights)[1:], axis=1).astype(int)
        top, left = np.maximum(np.minimum(middle - side // 2, np.subtract(axes.plane, side)), 0)
        weights, scan = (part[:, top : top + side, left : left + side] for part in (weights, scan))
        if not weights.any(axis=(1, 2)).all():
            return readings
        small = replace(axes, rows=scan.shape[1], columns=scan.shape[2])
        mask = small.joined(weights > 0)
        mask = np.asarray(mask.any(axis=-1)) if axes.bands and self.same_in_each_band else mask
        part = Pixels(replace(small, frames=None).shape, mask=mask, frames=axes.frames)
        return part.picked(small.joined(scan)).weighted(part.picked(small.joined(weights)).values)
