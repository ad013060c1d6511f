"""A snapshot camera, which codes several frames into one exposure."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..._checks import choice, generator, number, read_only, real_array, size_text
from ..._kernels.threads import Workers
from ..._limits import MAX_PIXELS
from ..._pixels import checked_image
from ..._types import Array, Options, Seed
from ...checks.families.scan import ScanFamily
from ...decoding.decoder import Limit
from ...decoding.problem import Problem
from ...io.numpy_files import Archive
from ..axes import Axes
from ..maps.basic import LinearMap
from ..mask_fit import AS_GIVEN, fit_darks, fit_masks, misfit_of
from ..measurements import Measurements, gap_warnings
from ..posing import OnChannels, Posed
from ..projections.diagonal import DiagonalProjection
from ..protocol import Corrected, Sensing, cutter
from ..readings import Readings, with_gaps
from ..snapshot_start import gaussian_mean
from .sampled import refuse_beside

DEFAULT_RATIO = 1 / 8
BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
FITTED_EXPOSURES = 2
UNKNOWN_SHARE = 0.15  # a pixel is left out if more of its corrected mask comes from beyond the edge
OTHER_BAYER = 0.9  # of the misfit: what another pattern must leave. A grey scene gives 1, and photographs 0.1 to 0.8.
COUNTS_BLUR = 3.0  # pixels. Chosen on a pan across scikit-image's camera.
EXCERPT = 96  # the side of the square in which trials are run
NO_DARK_LEVEL = (
    "the background could not be fitted, since the exposure is too small or its masks are too even: subtract the dark "
    "level yourself"
)


class Exposing(LinearMap):
    """`masks` is (T, 1, H, W) for all bands, or (T, 3, H, W) for a sensor that mixes them."""

    def __init__(self, masks: Array) -> None:
        self._masks = masks

    def forward(self, x: Array) -> Array:
        runs = x.reshape(-1, len(self._masks), *x.shape[1:])
        if self._masks.shape[1] > 1:
            return np.einsum("ntchw,tchw->nhw", runs, self._masks)[:, None]
        return np.einsum("ntchw,tchw->nchw", runs, self._masks)

    def adjoint(self, y: Array) -> Array:
        runs = y[:, None] * self._masks
        return runs.reshape(-1, *runs.shape[2:])


class Snapshot(Sensing):
    """A mask changes while the shutter is open, so one exposure is Σ masks[t]·video[t].

    Parameters
    ----------
    shape : (H, W) or (H, W, bands)
        Every band is taken through the same masks.
    masks : (T, H, W) array, optional
        How much light each lets through: 0 and 1, or grey.
    ratio : float, optional
        In place of those, 1/T for masks that are half open at random; 1/8 by default.
    bayer : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        The colours of the sensor's top-left 2×2 pixels. A raw exposure then gives a video in RGB.
    seed : int or numpy.random.Generator
        Fixes the random choice.
    max_pixels : int
        A larger image is refused.

    Notes
    -----
    `reconstruct` corrects the masks for a shift of up to two pixels and for a blur, and takes off a dark level, where
    the exposure confirms it. The `notes` of its result say what was found.

    Examples
    --------
    >>> camera = cs.Snapshot((32, 32), ratio=1 / 4)
    >>> cs.reconstruct(camera.measurements(camera.masks.sum(axis=0)), method="linear").shape
    (4, 32, 32)
    """

    name = "snapshot"
    recipe = "snapshot"
    usual_mistakes = "the masks may be another camera's, or be far off against the exposure"

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        masks: ArrayLike | None = None,
        ratio: float | None = None,
        bayer: str | None = None,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.bayer = None if bayer is None else choice("bayer", str(bayer).upper(), BAYER_PATTERNS)
        self.has_dark_level = False
        if self.bayer:
            if tuple(shape[2:]) not in ((), (3,)):
                raise ValueError(f"a Bayer sensor has three colours, but the shape is {size_text(shape)}")
            shape = (*shape[:2], 3)
            self.recipe = "bayer"
            self.mixes_bands = True
            self.shared_sampling = False
        if masks is None:
            count = 1 / (DEFAULT_RATIO if ratio is None else number("ratio", ratio, 0, 1, ends="(]"))
            if abs(count - round(count)) > 0.02 * count:
                raise ValueError(f"a snapshot's ratio is 1 over its frames, such as 1/{round(count)}, not {ratio}")
            self.axes = Axes.checked(shape, max_pixels, round(count))
            masks = generator(seed).random((round(count), *self.axes.plane), np.float32) < 0.5
        else:
            refuse_beside("masks", ratio=ratio)
        given = real_array("masks", masks, (3,))
        self.axes = Axes.checked(shape, max_pixels, len(given))
        self.period = len(given)
        if given.shape[1:] != self.axes.plane:
            hint = ": move the frames to the front" if given.shape[:2] == self.axes.plane else ""
            raise ValueError(
                f"masks is {size_text(given.shape)}, where T×{size_text(self.axes.plane)} is expected{hint}"
            )
        if not given.any():
            raise ValueError("the masks are all shut, so they measure nothing")
        self.masks = read_only(given.astype(float))
        self.gain = math.sqrt(np.mean(np.sum(self.masks**2, axis=0)))

    def map(self, axes: Axes) -> LinearMap:
        return Exposing(self._by_band(self.masks))

    def layout(self, axes: Axes) -> Axes:
        """The exposure of T frames is (H, W), and those of n·T frames are (n, H, W)."""
        exposures = (axes.frames or 1) // self.period
        return replace(super().layout(axes), frames=exposures if exposures > 1 else None)

    def live(self, axes: Axes) -> Array:
        return np.asarray(self.masks.any(axis=0))

    def measurements(
        self,
        readings: ArrayLike,
        *,
        noise: ArrayLike | None = None,
        data_range: float | None = None,
        background: str | None = None,
        saturation: float | None = None,
    ) -> Measurements:
        """Your exposure, ready for `reconstruct`: (H, W), or (n, H, W) for several, and any bands last.

        With `background="constant"` a dark level is always fitted, and not only where the exposure confirms one. Pixels
        at `saturation` or above say only that the scene was at least that bright.
        """
        camera = copy.copy(self)
        camera.has_dark_level = background is not None and choice("background", background, ("constant",)) == "constant"
        given = self.with_noise(self.stored(readings), noise, np.shape(readings))
        if saturation is None:
            return Measurements.of(camera, given, data_range)
        is_full = given.counted & (given.values >= number("saturation", saturation, -math.inf))
        unsaturated = given.without(is_full)
        if not unsaturated.count:
            raise ValueError(f"every pixel is at the saturation of {saturation:g} or above: is it in their units?")
        if is_full.any():
            unsaturated = replace(unsaturated, at_least=np.where(is_full, saturation, np.nan))
        return Measurements.of(camera, unsaturated, data_range, doubts=gap_warnings(self, given), expects_gaps=True)

    def stored(self, values: ArrayLike) -> Readings:
        given = with_gaps("exposure", values, (2, 3, 4))
        plane = self.axes.plane
        one = plane if self.bayer else self.shape[1:]
        several = given.shape[1:3] == plane and not (len(one) > 2 and given.shape == one)
        array = given if several else given[None]
        has_other_bands = (self.axes.bands and array.ndim > 3 and array.shape[3:] != one[2:]) or array.ndim <= len(one)
        if array.shape[1:3] != plane or array.ndim > 4 or has_other_bands or array.dtype.kind == "c":
            wanted = size_text(one)
            raise ValueError(
                f"the exposure must be real, and {wanted} or n×{wanted}, but it is {size_text(given.shape)}"
            )
        bands = array.shape[3] if array.ndim == 4 else self.axes.bands
        axes = replace(self.axes, frames=len(array) * self.period, bands=bands)
        return self.readings(array[0] if len(array) == 1 else array, axes)

    def checked(self, image: ArrayLike) -> Array:
        video = checked_image("the video", image, frames=True)
        if video.shape[1 : len(self.shape)] != self.shape[1:] or video.dtype.kind == "c":
            raise ValueError(
                f"the video is {size_text(video.shape)}, but the camera takes real frames of "
                f"{size_text(self.shape[1:])}"
            )
        spare = len(video) % self.period
        if spare:
            raise ValueError(
                f"an exposure takes {self.period} frames, which does not divide the video's {len(video)}: "
                + (f"leave out the last {spare}" if len(video) > spare else "give more frames")
                + ", or give another ratio"
            )
        return video

    def axes_of(self, image: Array) -> Axes:
        return replace(super().axes_of(image), frames=len(image))

    def file_version(self, axes: Axes) -> int:
        return 4 if self.bayer or self.has_dark_level else 3

    def entries(self) -> Options:
        masks = self.masks.astype(bool) if np.isin(self.masks, (0, 1)).all() else self.masks
        return {"masks": masks, "bayer": self.bayer, "dark_level": self.has_dark_level or None}

    @classmethod
    def from_file(cls, axes: Axes, archive: Archive, max_pixels: int) -> Self:
        shape = replace(axes, frames=None).shape
        camera = cls(shape, masks=archive.array("masks"), bayer=archive.scalar("bayer"), max_pixels=max_pixels)
        camera.has_dark_level = bool(archive.scalar("dark_level"))
        return camera

    def corrected(self, readings: Readings) -> Corrected:
        """With the masks that the exposures with the most light show, and the dark levels that all do."""
        unit = readings.largest or 1.0
        counted = readings.counted
        spreads = _spreads(readings)
        fitted = np.flatnonzero(spreads >= spreads.max() / 2)[:FITTED_EXPOSURES]
        bands = list(zip(readings.values.swapaxes(0, 1) / unit, counted.swapaxes(0, 1), strict=True))
        values, kept = max(bands, key=lambda band: band[1][fitted].sum())
        found = fit_masks(self.masks / self.gain, values[fitted], kept[fitted], self._colours, self.has_dark_level)
        found = found or AS_GIVEN
        findings = found.findings()
        camera = self._with_masks(found.masks(self.masks)) if findings else self
        doubts = []
        if self.has_dark_level or found.darks.any():
            each = [fit_darks(camera.masks / camera.gain, *band, self._colours) for band in bands]
            if any(own is None and band[1].any() for own, band in zip(each, bands, strict=True)):
                doubts.append(NO_DARK_LEVEL)
            darks = unit * np.array([np.zeros_like(found.darks[:1]) if own is None else own for own in each])
            if darks.any():
                findings.append(f"a dark level of {', '.join(f'{dark:.4g}' for dark in darks.ravel())}")
                readings = self._less(darks, readings)
        at_the_edge = found.unknown_share(self.axes.plane) > UNKNOWN_SHARE
        notes = [f"the exposure shows {', and '.join(findings)}, which was allowed for"] if findings else []
        if readings.at_least is not None:
            count = np.count_nonzero(~np.isnan(readings.at_least))
            notes.append(f"{count:,} pixels are at the saturation, so the scene may be brighter there than the video")
        return Corrected(camera, readings.without(np.broadcast_to(at_the_edge, counted.shape)), notes, doubts)

    def _less(self, darks: Array, readings: Readings) -> Readings:
        """`darks` is (band, 1), or (1, colour) on a Bayer sensor."""
        dark = darks[..., None] if self._colours is None else np.tensordot(darks, self._colours, 1)
        at_least = None if readings.at_least is None else readings.at_least - dark
        return replace(readings, values=(readings.values - dark) * readings.counted, at_least=at_least)

    def expected_counts(self, readings: Readings) -> Array:
        """The light through the masks, times the blurred brightness."""
        light = self.masks.sum(axis=0) * readings.counted
        blurred, weights = (
            scipy.ndimage.gaussian_filter(each, COUNTS_BLUR, axes=(2, 3)) for each in (readings.values, light)
        )
        return light * blurred / np.maximum(weights, 1e-300)

    def sees_mean(self, readings: Readings) -> bool:
        return True

    def pose(self, readings: Readings, unit: float) -> Posed:
        A = self._in_single_precision(self.masks, readings)
        problem = self.problem(
            readings, unit, A=A, projection=DiagonalProjection, start=self._start, first_guess=self._start
        )
        by_layer = math.prod(problem.layers), self.axes.area
        family = ScanFamily(
            usual_mistakes=self.usual_mistakes,
            cut=cutter(self._excerpt, readings),
            layout=self.axes.plane,
            rivals=partial(self._mixed_up, readings),
            places=np.broadcast_to(np.arange(self.axes.area), by_layer),
            gains=np.broadcast_to(self.masks.sum(axis=0).ravel() / self.gain, by_layer),
        )
        posed = Posed(problem, family, mixup=self._other_bayer_pattern(problem))
        if readings.at_least is None:
            return posed
        floors = (readings.at_least.ravel() / (self.gain * unit)).astype(np.float32)
        return posed._replace(limits=(Limit(partial(DiagonalProjection(problem).raise_to, floors)),))

    def _in_single_precision(self, masks: Array, readings: Readings) -> OnChannels:
        return OnChannels(Exposing(self._by_band(masks / self.gain).astype(np.float32)), readings)

    def _start(self, problem: Problem, noise: float = 0.0, workers: Workers | None = None) -> Array:
        return gaussian_mean(problem, self.period, noise)

    def _misfit(self, problem: Problem, masks: Array, colours: Array | None) -> float:
        exposures, counted = (part.reshape(-1, *self.axes.plane) for part in (problem.y, problem.counted))
        return misfit_of(masks, exposures, counted, colours)

    def _other_bayer_pattern(self, problem: Problem) -> str | None:
        """A warning, if the two greens lie on the other diagonal. Nothing tells red from blue."""
        if not self.bayer:
            return None
        others = [name for name in BAYER_PATTERNS if (name[0] == "G") != (self.bayer[0] == "G")]
        stated, other = (
            self._misfit(problem, self.masks, _sites(name, self.axes.plane)) for name in (self.bayer, others[0])
        )
        if not other < OTHER_BAYER * stated:
            return None
        return (
            f"the picture is probably wrong: the exposure fits the Bayer pattern {' or '.join(others)} far better than "
            f"{self.bayer}. Give one of those as bayer (--bayer). They differ only in swapping red and blue"
        )

    def _mixed_up(self, readings: Readings, problem: Problem) -> dict[str, Problem]:
        masks = self.masks
        others = {
            "the masks are inverted": masks.max() + masks.min() - masks,
            "the masks are upside down": masks[:, ::-1],
            "the masks are mirrored": masks[:, :, ::-1],
        }
        if masks.shape[1] == masks.shape[2]:
            others["the masks are transposed"] = masks.swapaxes(1, 2)
        stated = self._misfit(problem, masks, self._colours)
        return {
            cause: replace(problem, A=self._in_single_precision(other, readings))
            for cause, other in others.items()
            if self._misfit(problem, other, self._colours) <= stated  # which spares a trial
        }

    def _with_masks(self, masks: Array) -> Snapshot:
        shape = (*masks.shape[1:], *self.shape[3:])
        return Snapshot(shape, masks=masks, bayer=self.bayer, max_pixels=max(masks.size, MAX_PIXELS))

    def _by_band(self, masks: Array) -> Array:
        return masks[:, None] if self._colours is None else masks[:, None] * self._colours

    @cached_property
    def _colours(self) -> Array | None:
        return _sites(self.bayer, self.axes.plane) if self.bayer else None

    def pictures(self, readings: Readings) -> dict[str, Array]:
        both = readings.values[0, 0], self.masks[0]
        return {"the first exposure and mask": np.hstack([part / (part.max() or 1) for part in both])}

    def summary(self) -> str:
        return f"{self.period} frames in each exposure"

    def _excerpt(self, readings: Readings) -> tuple[Snapshot, Readings]:
        """A square in the middle of the exposure that varies most."""
        starts = [max(side - EXCERPT, 0) // 4 * 2 for side in self.axes.plane]  # even, as a Bayer pattern needs
        square = tuple(slice(start, start + EXCERPT) for start in starts)
        best = _spreads(readings).argmax()
        if not readings.counted[best][:, *square].any():
            return self, readings
        part = self._with_masks(self.masks[:, *square])
        part.gain = self.gain  # so that a noise level means the same in both
        return part, readings.selected(
            lambda array: array[best, None, :, *square], replace(part.axes, bands=readings.axes.bands)
        )


def _spreads(readings: Readings) -> Array:
    """Of each exposure, over the largest reading."""
    exposures = zip(readings.values / (readings.largest or 1), readings.counted, strict=True)
    return np.array([np.std(values[kept]) if kept.any() else -1 for values, kept in exposures])


def _sites(bayer: str, plane: tuple[int, int]) -> Array:
    """(3, H, W): masks of the red, the green and the blue pixels."""
    down, across = np.indices(plane) % 2
    letters = np.array(list(bayer))[2 * down + across]
    return np.array([letters == letter for letter in "RGB"])
