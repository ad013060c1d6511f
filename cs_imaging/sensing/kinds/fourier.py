"""Fourier sensing: some coefficients of the 2-D DFT, as in MRI."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import warn
from ..._kernels.threads import Workers
from ..._limits import MAX_PIXELS
from ..._pixels import joined_parts
from ..._types import Array, Options, Seed
from ..axes import Axes
from ..calibration.kspace import echo, has_swapped_quadrants, padding, spikes
from ..maps.basic import NONE
from ..maps.fft import Fft, HalfFft, mirrors
from ..measurements import Measurements
from ..projections.sampled import Replacement, Series, layer_by_layer
from ..protocol import Prepared, Projection
from ..readings import Readings, with_gaps
from ..selections import select
from .masked import MaskedTransform, shown
from .sampled import refuse_beside

NOISY = 0.25  # a reading of less weight may stand out by its noise alone
SWAPPED = (
    "the picture's quadrants seem to be swapped, as when k-space is fftshift(fft2(image)), which lacks the inner shift "
    "of fftshift(fft2(ifftshift(image))). Apply fftshift to the result; or apply ifftshift to k-space and mask, and "
    "give centered=False (--no-centered)"
)


class Fourier(MaskedTransform):
    """Some Fourier coefficients, as in MRI or Fourier single-pixel imaging.

    Parameters
    ----------
    shape : (H, W) or (H, W, bands)
        With bands, each gets its own mask. Made for (H, W), it takes the same coefficients in every band.
    ratio : float, optional
        The share of k-space; 0.3 by default. Each frequency is drawn with its negative, so that this is also the
        true rate for a real image.
    selection : {"variable-density", "lines", "radial"}, optional
        Single coefficients or whole rows, both denser at low frequencies, or spokes through the middle.
    mask : array, optional
        In place of those two, which coefficients were sampled: booleans, 0/1 or 0/255.
    centered : bool
        If true, the readings are ``fftshift(fft2(ifftshift(image), norm="ortho"))[mask]``, and otherwise
        ``fft2(image, norm="ortho")[mask]``.
    frames : int, optional
        For a video: each frame gets its own mask, and every array has an axis for the frames in front.
    seed : int or numpy.random.Generator
    max_pixels : int
        A larger image is refused.

    Examples
    --------
    >>> sensing = cs.Fourier((64, 64), ratio=0.25, selection="lines")
    >>> int(sensing.mask.any(axis=1).sum())
    16
    """

    name = recipe = "fourier"
    noun = "Fourier coefficients"
    usual_mistakes = "the readings may not follow the mask's row order, or k-space and mask may be centred differently"
    transform: Fft
    _echo = (0, 0)  # how far k-space was rolled back, in a prepared copy

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        ratio: float | None = None,
        selection: str | None = None,
        mask: ArrayLike | None = None,
        centered: bool = True,
        frames: int | None = None,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.axes, self.centered = Axes.checked(shape, max_pixels, frames), bool(centered)
        self.transform, self._origin = Fft(self.centered), [side // 2 * self.centered for side in self.axes.plane]
        self.mean_place = self._origin[0] * self.axes.columns + self._origin[1]
        if mask is None:
            down, across = (np.abs(np.fft.fftfreq(side, 1 / side)) for side in self.axes.plane)
            chosen = select(self.name, selection, ratio, seed, self.axes, (down, across), mirrored=True)
            self.sample_mask(self.axes.joined(self.transform.shifted(chosen)))
            return
        refuse_beside("mask", ratio=ratio, selection=selection)
        self.sample_mask(mask)
        if self._crowds_the_edge(self.places, share=0.5):
            warn(self._centring("the mask is densest"))

    def measurements(
        self,
        readings: ArrayLike,
        *,
        noise: ArrayLike | None = None,
        data_range: float | None = None,
        real: bool = False,
    ) -> Measurements:
        """Your k-space, ready for `reconstruct`: a value for each place in the mask, or the whole array.

        Real and imaginary parts may lie on a last axis of 2. `real` says that the image is real. `noise` is that of a
        complex reading: √2 times that of its real part.
        """
        readings = with_gaps("readings", readings)
        readings = readings if self.axes.bands or readings.shape == self.shape else joined_parts(readings)
        first = self.series(given := self.picked(readings).as_real(real))[0]
        misplaced = self._crowds_the_edge(first.places[np.argsort(np.abs(first.values))[-5:]], share=0.0)
        levels = self.picked_noise(noise, readings, given)
        return Measurements.of(given, levels, data_range, doubts=[self._centring("k-space is strongest")] * misplaced)

    def stored(self, values: ArrayLike) -> Readings:
        readings = super().stored(values)
        return readings.but(values=readings.values.astype(np.complex128, copy=False))

    def projection(self, readings: Readings, unit: float, workers: Workers) -> Projection:
        layers = [self._plain(one._replace(values=one.values / unit)) for one in self.series(readings)]
        if readings.is_complex:
            return layer_by_layer([Replacement(Fft(), one) for one in layers], True, workers)
        return layer_by_layer(
            [Replacement(HalfFft(self.axes.plane), self._halved(one)) for one in layers], False, workers
        )

    def entries(self) -> Options:
        return {"mask": self.mask, "centered": self.centered}

    def revealed(self, places: Array, is_complex: bool) -> Array:
        """For a real image, a coefficient also gives its mirror's."""
        if is_complex:
            return places
        twins = mirrors(self.axes.plane)[self._moved(places, self._origin)]
        return np.append(places, self._moved(twins, [-side for side in self._origin]))

    def prepared(self, readings: Readings, exact: bool) -> Prepared:
        """Without padding, with the echo in the middle, and with spikes marked."""
        axes, centred = readings.axes, copy.copy(self)
        centred._echo = echo(self._grids(readings)[0]) if readings.is_complex else (0, 0)
        centred.places = self._moved(self.places, centred._echo)
        frequencies = centred._frequencies(centred.places_in(axes))
        if not exact:
            filler = np.zeros(readings.values.shape, bool)
            filler[readings.counted] = padding(
                readings.values[readings.counted], np.hypot(*frequencies)[readings.counted]
            )
            readings = readings.without(filler)
        noisy = np.less(1 if readings.weights is None else readings.weights, NOISY) & readings.counted
        grids, places = (
            centred._grids(readings.without(noisy)),
            axes.split(self._moved(centred.places_in(axes), self._origin)),
        )
        found = axes.joined(
            np.array([spikes(k, not axes.is_complex).ravel()[p] for k, p in zip(grids, places, strict=True)])
        )
        readings = readings.but(sensing=centred, faulty=found & readings.counted & ~noisy)
        first = np.nan_to_num(centred._grids(readings.without(readings.faulty))[0])
        swapped = self.centered and has_swapped_quadrants(self.transform.shifted(Fft().adjoint(first)))

        return Prepared(readings, SWAPPED if swapped else None, frequencies=frequencies)

    def finished(self, image: Array, readings: Readings) -> Array:
        """With the phase of an echo that was off the centre."""
        if not any(self._echo):
            return image
        sides = zip(self._echo, self.axes.plane, self._origin, strict=True)
        turns = np.add.outer(*(k * (np.arange(side) - origin) / side for k, side, origin in sides))
        return readings.axes.joined(readings.axes.split(image) * np.exp(2j * np.pi * turns).astype(image.dtype))

    def pictures(self, readings: Readings) -> dict[str, Array]:
        return {
            "sampled frequencies": shown(self.first_mask if self.centered else np.fft.fftshift(self.first_mask, (0, 1)))
        }

    def _moved(self, places: Array, origin: Sequence[int]) -> Array:
        """The same samples, in a spectrum that is rolled until this origin is at [0, 0]."""
        (height, width), (rows, columns) = self.axes.plane, np.divmod(places, self.axes.columns)
        return np.where(places == NONE, NONE, (rows - origin[0]) % height * width + (columns - origin[1]) % width)

    def _grids(self, readings: Readings) -> Array:
        """The k-space of each layer, uncentred and scaled to 1, with NaN where no reading counts."""
        grids = np.full((readings.axes.layers, self.axes.area), np.nan, complex)
        for grid, one in zip(grids, self.series(readings), strict=True):
            grid[self._moved(one.places, self._origin)] = one.values / readings.pixel_scale
        return grids.reshape(-1, *self.axes.plane)

    def _frequencies(self, places: Array) -> tuple[Array, Array]:
        """Their sizes down and across, in cycles per pixel."""
        rows, columns = np.divmod(self._moved(places, self._origin), self.axes.columns)
        return np.abs(np.fft.fftfreq(self.axes.rows))[rows], np.abs(np.fft.fftfreq(self.axes.columns))[columns]

    def _plain(self, series: Series) -> Series:
        """For the plain FFT of the image, so that a step shifts nothing."""
        (height, width), plain = self.axes.plane, self._moved(series.places, self._origin)
        turns = plain // width * self._origin[0] / height + plain % width * self._origin[1] / width
        return series._replace(places=plain, values=series.values * np.exp(-2j * np.pi * turns))

    def _halved(self, series: Series) -> Series:
        """Each reading counts half for its own place and half for its mirror, of which the real FFT keeps one."""
        kept = self.axes.columns // 2 + 1
        rows, columns = np.divmod(np.append(series.places, mirrors(self.axes.plane)[series.places]), self.axes.columns)
        both = rows * kept + columns, np.append(series.values, series.values.conj()), np.tile(series.weights / 2, 2)
        return Series(*(part[columns < kept] for part in both))

    def _crowds_the_edge(self, places: Array, share: float) -> bool:
        """Whether some of these places lie near the highest frequency, and under this share as many near the lowest."""
        down, across = self._frequencies(places[places != NONE])
        lowest, highest = int(np.sum(np.maximum(down, across) < 0.1)), int(np.sum(np.minimum(down, across) > 0.4))
        return (
            min(self.axes.plane) >= 16 and highest >= 3 and lowest <= share * highest - 3 * math.sqrt(share * highest)
        )

    def _centring(self, symptom: str) -> str:
        fix = "centered=False (--no-centered)" if self.centered else "centered=True (leave out --no-centered)"
        return (
            f"{symptom} at the highest frequencies, so it is probably {'not ' * self.centered}centred: give {fix}, "
            "or apply fftshift so that mask and k-space agree"
        )
