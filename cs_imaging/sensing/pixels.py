"""Pixel sensing: a scan that visits only some of the pixels."""

import numpy as np
from numpy.typing import ArrayLike

from .._limits import MAX_PIXELS
from .._pixels import checked_shape
from .._types import Array, Seed
from .masked import MaskedTransform, shown
from .measurements import Measurements
from .protocol import HeldOut, Readings
from .sampled import refuse_beside
from .selections import select

HELD_OUT_SHARE, FEWEST_HELD_OUT = 0.125, 32
DENSE, TILE = 0.55, 16  # from this share of pixels on, neighbours show the noise, in tiles of this side
HELD_OUT_SIDE = 192  # of the square in which the noise is estimated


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
    seed : int or numpy.random.Generator
    max_pixels : int
        A larger image is refused.

    Examples
    --------
    >>> scan = np.array([[1.0, np.nan], [np.nan, 4.0]])
    >>> cs.Pixels(scan.shape, mask=~np.isnan(scan)).measurements(scan).values
    array([1., 4.])
    """

    name, noun = "pixels", "pixels"

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        ratio: float | None = None,
        selection: str | None = None,
        mask: ArrayLike | None = None,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.shape = checked_shape(shape, max_pixels)
        if mask is None:
            no_mean = np.ones(self.shape[0]), np.ones(self.shape[1])
            mask = select(self.name, selection, ratio, seed, self.shape, no_mean)
        else:
            refuse_beside("mask", ratio=ratio, selection=selection)
        self.sample_mask(mask)

    def transform(self, plane: Array) -> Array:
        return plane

    def inverse(self, coefficients: Array) -> Array:
        return coefficients

    def measurements(
        self, readings: ArrayLike, *, noise: float | None = None, data_range: float | None = None
    ) -> Measurements:
        """Your scan, ready for `reconstruct`: a value for each visited pixel, or the whole array."""
        return Measurements.of(self.picked(readings), noise, data_range)

    def sees_mean(self, readings: Readings) -> bool:
        return True

    def smears_spikes(self) -> bool:
        return False

    def noise_level(self, readings: Readings) -> float | None:
        """In a dense scan, from the diagonal differences of 2×2 squares, where the image is flattest."""
        if readings.measurements_per_pixel < DENSE:
            return None
        scan = np.where(np.atleast_3d(self.mask), np.atleast_3d(self.adjoint(readings.values)), np.nan)
        unit = readings.pixel_scale
        squares = np.abs(np.diff(np.diff(scan / unit, axis=0), axis=1) / 2) ** 2
        down, across = (side // TILE for side in squares.shape[:2])
        tiles = squares[: down * TILE, : across * TILE].reshape(down, TILE, across, TILE, squares.shape[2])
        counts, sums = np.sum(~np.isnan(tiles), axis=(1, 3)), np.nansum(tiles, axis=(1, 3))
        usable = (counts >= TILE) & (sums > 0)  # a clipped area says nothing
        if not usable.any():
            return None
        # For noise alone, a tile's mean square has a relative deviation of about √((2 + 2.5·rate²)/count).
        spread = np.sqrt((2 + 2.5 * readings.measurements_per_pixel**2) / counts[usable].mean())
        return unit * float(np.sqrt(np.quantile(sums[usable] / counts[usable], 0.16) * np.exp(spread)))

    def hold_out(self, readings: Readings) -> HeldOut | None:
        """Random pixels, in a square around the middle of the scan."""
        middle = np.median(np.nonzero(self.mask)[:2], axis=1).astype(int)
        first = np.maximum(np.minimum(middle - HELD_OUT_SIDE // 2, np.subtract(self.shape[:2], HELD_OUT_SIDE)), 0)
        area = tuple(slice(start, start + HELD_OUT_SIDE) for start in first)
        scan, visited = self.adjoint(readings.values)[area], self.mask[area]
        held = visited & (np.random.default_rng(0).random(visited.shape) < HELD_OUT_SHARE)
        if held.sum() < FEWEST_HELD_OUT or not (visited & ~held).any(axis=(0, 1)).all():
            return None
        return HeldOut(Pixels(visited.shape, mask=visited & ~held).picked(scan), lambda image: (image - scan)[held])

    def picture(self) -> tuple[str, Array]:
        return "sampled pixels", shown(self.mask)
