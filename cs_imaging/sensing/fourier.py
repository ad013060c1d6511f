"""Fourier sensing: some coefficients of the 2-D DFT, as in MRI."""

import math
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._checks import warn
from .._kernels.threads import Workers
from .._limits import MAX_PIXELS
from .._pixels import checked_shape
from .._types import Array, Options, Seed
from .masked import MaskedTransform, shown
from .measurements import Measurements
from .protocol import Projection, Readings
from .sampled import NONE, Replacement, channel_by_channel, columns_of, refuse_beside
from .selections import mirrors, select
from .spectrum import noise_floor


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
    seed : int or numpy.random.Generator
    max_pixels : int
        A larger image is refused.

    Examples
    --------
    >>> sensing = cs.Fourier((64, 64), ratio=0.25, selection="lines")
    >>> int(sensing.mask.any(axis=1).sum())
    16
    """

    name, noun = "fourier", "Fourier coefficients"

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        ratio: float | None = None,
        selection: str | None = None,
        mask: ArrayLike | None = None,
        centered: bool = True,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.shape, self.centered = checked_shape(shape, max_pixels), bool(centered)
        if mask is None:
            down, across = (np.abs(np.fft.fftfreq(side, 1 / side)) for side in self.shape[:2])
            self.sample_mask(self._centred(select(self.name, selection, ratio, seed, self.shape, (down, across), True)))
            return
        refuse_beside("mask", ratio=ratio, selection=selection)
        self.sample_mask(mask)
        if self._crowds_the_edge(np.concatenate(columns_of(self.places)), share=0.5):
            self._warn_of_centring("the mask is densest")

    def transform(self, plane: Array) -> Array:
        return self._centred(scipy.fft.fft2(self._uncentred(plane), norm="ortho"))

    def inverse(self, coefficients: Array) -> Array:
        return self._centred(scipy.fft.ifft2(self._uncentred(coefficients), norm="ortho"))

    def measurements(
        self, readings: ArrayLike, *, noise: float | None = None, data_range: float | None = None, real: bool = False
    ) -> Measurements:
        """Your k-space, ready for `reconstruct`: a value for each place in the mask, or the whole array.

        `real` says that the image is real. `noise` is that of a complex reading: √2 times that of its real part.
        """
        given = self.picked(readings)
        given.is_complex = not real
        strongest = np.argsort(np.abs(columns_of(given.values)[0]))[-5:]
        if self._crowds_the_edge(self.band_places(0)[strongest], share=0.0):
            self._warn_of_centring("k-space is strongest")
        return Measurements.of(given, noise, data_range)

    def stored(self, values: ArrayLike) -> Readings:
        readings = super().stored(values)
        readings.values = readings.values.astype(np.complex128, copy=False)
        return readings

    def projection(self, readings: Readings, unit: float, workers: Workers) -> Projection:
        bands = [self._plain(band, values) for band, values in enumerate(columns_of(readings.values / unit))]
        if not readings.is_complex:
            return channel_by_channel([self._real_replacement(*band) for band in bands], workers)
        pair = partial(scipy.fft.fft2, norm="ortho"), partial(scipy.fft.ifft2, norm="ortho")
        corrections = [Replacement(*pair, *band) for band in bands]

        def project(z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
            def project_band(band: int) -> None:
                real, imaginary = z[2 * band : 2 * band + 2]
                correction = corrections[band](real + 1j * imaginary, ridge)
                out[2 * band], out[2 * band + 1] = real + correction.real, imaginary + correction.imag

            workers.each(project_band, range(len(bands)))

        return project

    def entries(self) -> Options:
        return {"mask": self.mask, "centered": self.centered}

    def distinct(self, places: Array, readings: Readings) -> int:
        """For a real image, a coefficient also gives its mirror's."""
        plain = self._plain_places(places[places != NONE])
        return super().distinct(
            plain if readings.is_complex else np.append(plain, mirrors(self.shape[:2])[plain]), readings
        )

    def sees_mean(self, readings: Readings) -> bool:
        return bool(self._uncentred(self.mask)[0, 0].all())

    def noise_level(self, readings: Readings) -> float:
        places = np.broadcast_to(columns_of(self.places), columns_of(readings.values).shape)
        down, across = self._frequencies(places[places != NONE])
        return noise_floor(columns_of(readings.values)[places != NONE], down, across)

    def picture(self) -> tuple[str, Array]:
        return "sampled frequencies", shown(np.fft.fftshift(self._uncentred(self.mask), (0, 1)))

    def _centred(self, array: Array) -> Array:
        return np.fft.fftshift(array, (0, 1)) if self.centered else array

    def _uncentred(self, array: Array) -> Array:
        return np.fft.ifftshift(array, (0, 1)) if self.centered else array

    def _plain_places(self, places: Array) -> Array:
        """The same frequencies, in an uncentred spectrum."""
        return self._centred(np.arange(math.prod(self.shape[:2])).reshape(self.shape[:2])).ravel()[places]

    def _frequencies(self, places: Array) -> tuple[Array, Array]:
        """Their sizes down and across, in cycles per pixel."""
        rows, columns = np.divmod(self._plain_places(places), self.shape[1])
        return np.abs(np.fft.fftfreq(self.shape[0]))[rows], np.abs(np.fft.fftfreq(self.shape[1]))[columns]

    def _plain(self, band: int, values: Array) -> tuple[Array, Array]:
        """Places and values for the plain FFT of the image, so that a step shifts nothing."""
        (height, width), places = self.shape[:2], self.band_places(band)
        plain, values = self._plain_places(places[places != NONE]), values[places != NONE]
        turns = plain // width * (height // 2) / height + plain % width * (width // 2) / width
        return plain, values * np.exp(-2j * np.pi * turns) if self.centered else values

    def _real_replacement(self, places: Array, values: Array) -> Replacement:
        """Each reading counts half for its own place and half for its mirror, of which the real FFT keeps one."""
        frame, kept = self.shape[:2], self.shape[1] // 2 + 1
        rows, columns = np.divmod(np.append(places, mirrors(frame)[places]), frame[1])
        pair = partial(scipy.fft.rfft2, norm="ortho"), partial(scipy.fft.irfft2, s=frame, norm="ortho")
        inside = columns < kept
        made = Replacement(*pair, (rows * kept + columns)[inside], np.append(values, values.conj())[inside])
        made.equations.counts[:] /= 2
        return made

    def _crowds_the_edge(self, places: Array, share: float) -> bool:
        """Whether some of these places lie near the highest frequency, and under this share as many near the lowest."""
        down, across = self._frequencies(places[places != NONE])
        lowest, highest = int(np.sum(np.maximum(down, across) < 0.1)), int(np.sum(np.minimum(down, across) > 0.4))
        return min(self.shape[:2]) >= 16 and highest >= 3 and lowest <= share * highest - 3 * math.sqrt(share * highest)

    def _warn_of_centring(self, symptom: str) -> None:
        fix = "centered=False (--no-centered)" if self.centered else "centered=True (leave out --no-centered)"
        warn(
            f"{symptom} at the highest frequencies, so it is probably {'not ' * self.centered}centred: give {fix}, "
            "or apply fftshift so that mask and k-space agree"
        )
