"""Fourier sensing: some coefficients of the 2-D DFT, as in MRI."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import choice, read_only, warn
from ..._kernels.threads import Workers
from ..._limits import MAX_PIXELS
from ..._pixels import as_channels, as_complex, joined_parts
from ..._types import Array, Options, Seed
from ...checks.families.frequencies import FrequencyFamily
from ...decoding.loop import Projection
from ...decoding.problem import Problem
from ..axes import Axes
from ..kspace import echo, has_swapped_quadrants, noise_of_twins, padding, spikes
from ..maps.basic import NONE
from ..maps.fft import Fft, HalfFft, mirrors
from ..measurements import Measurements
from ..noise import arranged_noise, checked_noise, is_poisson
from ..photons import check_counts
from ..posing import Posed
from ..projections.sampled import Layer, Replacement, each_layer, layer_by_layer
from ..readings import Readings, with_gaps
from ..selections import STEPS, select
from . import fringes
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
    frequencies : (m, 2) array, optional
        In place of all three, the whole cycles down and across of each reading, in the order in which fringes were
        shown. Their phase counts from the top-left pixel, so they are not `centered`.
    centered : bool
        If true, the readings are ``fftshift(fft2(ifftshift(image), norm="ortho"))[mask]``, and otherwise
        ``fft2(image, norm="ortho")[mask]``.
    frames : int, optional
        For a video: each frame gets its own mask, and every array has an axis for the frames in front.
    seed : int or numpy.random.Generator
        Fixes the random choice.
    max_pixels : int
        A larger image is refused.

    See Also
    --------
    from_kspace : For MRI, with any number of coils.

    Notes
    -----
    The readings are the masked entries of fftshift(fft2(ifftshift(x), norm="ortho")), if k-space is centred.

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

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        ratio: float | None = None,
        selection: str | None = None,
        mask: ArrayLike | None = None,
        frequencies: ArrayLike | None = None,
        centered: bool = True,
        frames: int | None = None,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.axes = Axes.checked(shape, max_pixels, frames)
        self.centered = bool(centered) and frequencies is None
        self.transform = Fft(self.centered)
        self._origin = [side // 2 * self.centered for side in self.axes.plane]
        self.mean_place = self._origin[0] * self.axes.columns + self._origin[1]
        self.frequencies = None
        if frequencies is not None:
            refuse_beside("frequencies", ratio=ratio, selection=selection, mask=mask)
            self.usual_mistakes = fringes.USUAL_MISTAKES
            self.frequencies = read_only(fringes.checked_frequencies(frequencies, self.axes.plane))
            places = np.ravel_multi_index(tuple(self.frequencies.T), self.axes.plane, mode="wrap")
            self.sample_mask(np.isin(np.arange(self.axes.area), places).reshape(self.axes.plane))
            self.sample_at(np.tile(places, (frames or 1, 1, 1)), None)
            return
        if mask is None:
            down, across = (np.abs(np.fft.fftfreq(side, 1 / side)) for side in self.axes.plane)
            chosen = select(self.name, selection, ratio, seed, self.axes, (down, across), mirrored=True)
            self.sample_mask(self.axes.given(self.transform.shifted(chosen)))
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
        readout: str | None = None,
    ) -> Measurements:
        """Your k-space, ready for `reconstruct`: a value for each place in the mask, or the whole array.

        Real and imaginary parts may lie on a last axis of 2. `real` says that the image is real. `noise` is that of a
        complex reading: √2 times that of its real part.

        With the `readout` "4-step" or "3-step", the readings are sums of light under fringes, as (m, steps) or flat
        with the steps running fastest. Fringe k of n is ½ + ½·cos(2π(u·y/H + v·x/W) + 2πk/n). `noise` is then that of
        one sum, and the image is real.
        """
        if readout is not None:
            return self._from_fringes(readings, choice("readout", readout, STEPS), noise, data_range)
        readings = with_gaps("readings", readings)
        readings = readings if self.axes.bands or readings.shape == self.shape else joined_parts(readings)
        given = self.with_noise(self.picked(readings).as_real(real), noise, readings.shape, self.picked)
        first = self.layers(given)[0]
        strongest = first.places[np.argsort(np.abs(first.values))[-5:]]
        doubts = [self._centring("k-space is strongest")] if self._crowds_the_edge(strongest, share=0.0) else []
        return Measurements.of(self, given, data_range, doubts=doubts)

    def _from_fringes(
        self, readings: ArrayLike, readout: str, noise: ArrayLike | None, data_range: float | None
    ) -> Measurements:
        if self.frequencies is None:
            raise ValueError("the readout of fringes needs their frequencies (--indices), in the order shown")
        by_step = partial(fringes.by_step, made_for=self.axes, count=self.count, steps=STEPS[readout])
        sums, axes = by_step(readings)
        if np.ndim(noise):  # type: ignore[arg-type]
            levels = arranged_noise(noise, np.shape(readings), sums.shape, lambda each: by_step(each)[0])
            sums = np.where(levels == np.finfo(float).max, np.nan, sums)  # never taken
        doubts = fringes.doubts_of_order(sums)
        faulty, scatter = fringes.by_their_totals(sums)
        faulty &= self.frequencies.any(axis=1) & (not doubts)  # no picture could stand in for the mean
        if noise is None and not doubts and (scatter or 0) < fringes.MOST_SCATTER * np.nanmean(np.abs(sums)):
            noise = scatter
        if is_poisson(noise):  # every fringe takes about half the light
            check_counts(sums[~np.isnan(sums)])
            noise = math.sqrt(np.nanmean(sums))
        if np.ndim(noise):  # type: ignore[arg-type]
            noise = axes.given(fringes.noise_of_coefficients(np.where(np.isnan(sums), 0, levels), axes.area))
        elif noise is not None:
            noise = float(fringes.noise_of_coefficients(np.full(sums.shape[-1], checked_noise(noise)), axes.area))
        given = self.stored(axes.given(fringes.coefficients(sums, axes.area))).as_real()
        given = replace(self.with_noise(given, noise), faulty=faulty if faulty.any() else None)
        return Measurements.of(self, given, data_range, doubts=doubts)

    def stored(self, values: ArrayLike) -> Readings:
        readings = super().stored(values)
        return replace(readings, values=readings.values.astype(np.complex128, copy=False))

    def projection(self, places: Array, problem: Problem, workers: Workers) -> Projection:
        layers = [self._plain(layer) for layer in each_layer(places, problem.y, problem.weights)]
        if problem.is_complex:
            return layer_by_layer([Replacement(Fft(), layer) for layer in layers], True, workers)
        halves = [Replacement(HalfFft(self.axes.plane), self._halved(layer)) for layer in layers]
        return layer_by_layer(halves, False, workers)

    def entries(self) -> Options:
        if self.frequencies is not None:
            return {"frequencies": self.frequencies}
        return {"mask": self.mask, "centered": self.centered}

    def file_version(self, axes: Axes) -> int:
        return 2 if self.frequencies is None else 5

    def revealed(self, places: Array, is_complex: bool) -> Array:
        """For a real image, a coefficient also gives its mirror's."""
        if is_complex:
            return places
        twins = mirrors(self.axes.plane)[self._moved(places, self._origin)]
        return np.append(places, self._moved(twins, [-side for side in self._origin]))

    def pose(self, readings: Readings, unit: float) -> Posed:
        """An echo off the centre leaves a steep ramp of phase. So k-space is rolled back, and the ramp comes last."""
        shift = self._echo(readings)
        if not any(shift):
            return self._pose_centred(readings, unit)
        rolled = copy.copy(self)
        rolled.places = self._moved(self.places, shift)
        sides = zip(shift, self.axes.plane, self._origin, strict=True)
        turns = np.add.outer(*(k * (np.arange(side) - origin) / side for k, side, origin in sides))
        ramp = np.exp(2j * np.pi * turns).astype(np.complex64)
        posed = rolled._pose_centred(readings, unit)
        return posed._replace(finish=lambda x, problem: as_channels(as_complex(x) * ramp))

    def sees_mean(self, readings: Readings) -> bool:
        return super().sees_mean(readings) or any(self._echo(readings))

    def _echo(self, readings: Readings) -> tuple[int, int]:
        return echo(self._grids(readings)[0]) if readings.axes.is_complex else (0, 0)

    def _pose_centred(self, readings: Readings, unit: float) -> Posed:
        """Without padding, and with spikes marked."""
        if readings.noise != 0:
            readings = readings.without(self._padding(readings))
        faulty = self._spikes(readings) | (False if readings.faulty is None else readings.faulty)
        first = np.nan_to_num(self._grids(readings.without(faulty))[0])
        is_swapped = self.centered and has_swapped_quadrants(self.transform.shifted(Fft().adjoint(first)))
        down, across = self._frequencies(self.places_in(readings.axes))
        kin = np.rint(down * self.axes.rows) * self.axes.columns + np.rint(across * self.axes.columns)
        family = FrequencyFamily(usual_mistakes=self.usual_mistakes, down=down, across=across, kin=kin)
        if readings.noise is None and not readings.axes.is_complex:
            family = replace(family, least_noise=noise_of_twins(self._grids(readings)[0]) * readings.largest / unit)
        return Posed(self.problem(readings, unit), family, faulty, SWAPPED if is_swapped else None)

    def _padding(self, readings: Readings) -> Array:
        counted = readings.counted
        radius = np.hypot(*self._frequencies(self.places_in(readings.axes)))
        mask = np.zeros(counted.shape, bool)
        mask[counted] = padding(readings.values[counted], radius[counted])
        return mask

    def _spikes(self, readings: Readings) -> Array:
        reliable = readings.all_weights >= NOISY
        trusted = readings.without(readings.counted & ~reliable)
        noise = float(readings.noise or 0.0) / (trusted.largest or 1)
        places = self._moved(self.places_in(readings.axes), self._origin).reshape(-1, self.count)
        found = [
            spikes(grid, not readings.axes.is_complex, noise=noise).ravel()[layer]
            for grid, layer in zip(self._grids(trusted), places, strict=True)
        ]
        return np.reshape(found, reliable.shape) & reliable

    def pictures(self, readings: Readings) -> dict[str, Array]:
        return {
            "sampled frequencies": shown(self.first_mask if self.centered else np.fft.fftshift(self.first_mask, (0, 1)))
        }

    def _moved(self, places: Array, origin: Sequence[int]) -> Array:
        """The same samples, in a spectrum that is rolled until this origin is at [0, 0]."""
        height, width = self.axes.plane
        rows, columns = np.divmod(places, self.axes.columns)
        return np.where(places == NONE, NONE, (rows - origin[0]) % height * width + (columns - origin[1]) % width)

    def _grids(self, readings: Readings) -> Array:
        """The k-space of each layer, uncentred and scaled to 1, with NaN where no reading counts."""
        grids = np.full((readings.axes.layers, self.axes.area), np.nan, complex)
        for grid, one in zip(grids, self.layers(readings), strict=True):
            grid[self._moved(one.places, self._origin)] = one.values / (readings.largest or 1)
        return grids.reshape(-1, *self.axes.plane)

    def _frequencies(self, places: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(self._moved(places, self._origin), self.axes.columns)
        down, across = (np.abs(np.fft.fftfreq(side)) for side in self.axes.plane)
        return down[rows], across[columns]

    def _plain(self, layer: Layer) -> Layer:
        """For the plain FFT of the image, so that a step shifts nothing."""
        height, width = self.axes.plane
        plain = self._moved(layer.places, self._origin)
        turns = plain // width * self._origin[0] / height + plain % width * self._origin[1] / width
        return layer._replace(places=plain, values=layer.values * np.exp(-2j * np.pi * turns))

    def _halved(self, layer: Layer) -> Layer:
        """Each reading counts half for its own place and half for its mirror, of which the real FFT keeps one."""
        kept = self.axes.columns // 2 + 1
        rows, columns = np.divmod(np.append(layer.places, mirrors(self.axes.plane)[layer.places]), self.axes.columns)
        both = rows * kept + columns, np.append(layer.values, layer.values.conj()), np.tile(layer.weights / 2, 2)
        return Layer(*(part[columns < kept] for part in both))

    def _crowds_the_edge(self, places: Array, share: float) -> bool:
        """Whether some of these places lie near the highest frequency, and under this share as many near the lowest."""
        down, across = self._frequencies(places[places != NONE])
        lowest = int(np.sum(np.maximum(down, across) < 0.1))
        highest = int(np.sum(np.minimum(down, across) > 0.4))
        return (
            min(self.axes.plane) >= 16 and highest >= 3 and lowest <= share * highest - 3 * math.sqrt(share * highest)
        )

    def _centring(self, symptom: str) -> str:
        found = "not centred" if self.centered else "centred"
        fix = "centered=False (--no-centered)" if self.centered else "centered=True (leave out --no-centered)"
        return (
            f"{symptom} at the highest frequencies, so it is probably {found}: give {fix}, "
            "or apply fftshift so that mask and k-space agree"
        )
