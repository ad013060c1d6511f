"""MRI with any number of coils, on a grid or along a trajectory."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import integer, numeric_array, read_only, real_array, size_text
from ..._kernels.threads import Workers
from ..._limits import MAX_PIXELS
from ..._pixels import as_channels, as_complex, checked_voxel
from ..._types import Array, Options
from ...checks.families.frequencies import FrequencyFamily
from ...decoding.decoder import LINEAR_STEPS
from ...decoding.loop import Projection
from ...decoding.problem import Problem
from ..axes import Axes
from ..kspace import centre_near, coil_spikes, echo_of, path_spikes
from ..maps.basic import Double, LinearMap, Multiply, Select
from ..maps.fft import Fft
from ..maps.nufft import Nufft, density, in_cycles
from ..measurements import Measurements
from ..posing import OnChannels, Posed
from ..projections.coils import coil_normal, principal_coils
from ..projections.iterative import IterativeProjection
from ..protocol import Sensing
from ..readings import Readings, with_gaps
from .masked import checked_mask

# Chosen with the recipe, on the first five scans of `scripts/compare.py mri`.
MOST_COILS = 12  # principal components that are decoded
LEFT_OUT = 5e-3  # the share of the maps' energy that they may lose
STEPS = 1  # of conjugate gradients in a projection. More gain nothing.
CROWDING = 0.5  # crowded samples share their errors, so each counts less by this power of the density

UNSEEN = 1e-3  # of the strongest: maps this weak are taken to be 0
MOST_SHOWN = 16  # maps in a figure


class Coils(Sensing):
    """MRI: each coil reads some of the k-space of the image times its own map. `from_kspace` finds the maps.

    Parameters
    ----------
    shape : (H, W)
        Of the image.
    maps : (coils, H, W) array
        The coils' sensitivities. A field of view that folds has two sets, as (2, coils, H, W).
    mask : array, optional
        What was sampled of the centred k-space: (H, W), or a value for each line. All of it by default.
    trajectory : (spokes, samples, 2) or (n, 2) array, optional
        In place of a mask, the points in cycles across the field of view, with the coordinate of the rows first.
    crop : (H, W), optional
        The middle part of the image that `reconstruct` returns.
    voxel : three floats, optional
        In mm: from row to row, from column to column, and across the slice.
    covariance : (coils, coils) array, optional
        Of the coils' noise, in any units. The coils are whitened by it for decoding.
    max_pixels : int
        A larger image is refused.

    See Also
    --------
    from_kspace : Finds the maps, and reads scanners' files.

    Notes
    -----
    Coil c reads P·F·(s_c·x), where s_c is its map, F the centred orthonormal Fourier transform and P the sampling.

    Examples
    --------
    >>> sensing = cs.Coils((32, 32), maps=np.full((4, 32, 32), 0.5), mask=np.arange(32) % 2 == 0)
    >>> sensing.forward(np.ones((32, 32))).shape
    (4, 512)
    """

    name = recipe = "coils"
    mixes_bands = True
    usual_mistakes = (
        "the mask or the trajectory may not be this scan's, the maps may be wrong, or the coils may be on another axis "
        "(--coil-axis)"
    )

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        maps: ArrayLike,
        mask: ArrayLike | None = None,
        trajectory: ArrayLike | None = None,
        crop: tuple[int, ...] | None = None,
        voxel: tuple[float, ...] | None = None,
        covariance: ArrayLike | None = None,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.axes = Axes.checked(shape, max_pixels)
        given = numeric_array("maps", maps, (2, 3, 4))
        sets = given.reshape((1,) * (4 - given.ndim) + given.shape)
        if self.axes.bands or sets.shape[2:] != self.axes.plane or len(sets) > 2 or not sets.size:
            raise ValueError(
                f"maps is {size_text(given.shape)}, but an image of {size_text(shape)} needs (coils, H, W)"
            )
        self._sets = read_only(sets.astype(np.complex64))
        self.covariance = None if covariance is None else _checked_covariance(covariance, sets.shape[1])
        self.gain = float(np.linalg.norm(self._whitened(self._sets[0]).astype(complex), axis=0).max()) or 1.0
        self.crop = (
            self.axes.plane
            if crop is None
            else tuple(integer("crop", c, 1, s) for c, s in zip(crop, self.axes.plane, strict=True))
        )
        self.voxel = checked_voxel(voxel)
        self.mask: Array | None = None
        self.trajectory: Array | None = None
        if trajectory is None:
            self.mask = read_only(np.ones(self.axes.plane, bool) if mask is None else line_mask(mask, self.axes))
            self._points = np.argwhere(self.mask) - np.array(self.axes.plane) // 2
            if not len(self._points):
                raise ValueError("the mask is empty, so it samples nothing")
        elif mask is None:
            self.trajectory = read_only(in_cycles(trajectory, self.axes.plane)[0])
            self._points = self.trajectory.reshape(-1, 2)
            self.recipe = "trajectory"
        else:
            raise ValueError("give mask or trajectory, not both: each says what is sampled")

    @property
    def maps(self) -> Array:
        """(coils, H, W). Of two sets, the first."""
        return self._sets[0]

    def map(self, axes: Axes) -> LinearMap:
        return self._encoding(self._sets[:1])

    def checked(self, image: ArrayLike) -> Array:
        pixels = super().checked(image)
        if pixels.shape != self.shape:
            raise ValueError(
                f"the image is {size_text(pixels.shape)}, but coils take one band, of {size_text(self.shape)}"
            )
        return pixels

    def axes_of(self, image: Array) -> Axes:
        return replace(self.axes, is_complex=True)

    def fixed(self, values: Array, axes: Axes) -> Array:
        """The user's readings are (coils, m): in the row order of the mask, or along the trajectory."""
        return values[None]

    def given(self, values: Array, axes: Axes) -> Array:
        return values[0]

    def measurements(
        self, readings: ArrayLike, *, noise: ArrayLike | None = None, data_range: float | None = None
    ) -> Measurements:
        """Your readings, ready for `reconstruct`: (coils, m), (coils, spokes, samples), or the whole (coils, H, W)."""
        return Measurements.of(self, self.with_noise(self.stored(readings), noise, np.shape(readings)), data_range)

    def stored(self, values: ArrayLike) -> Readings:
        array = with_gaps("readings", values)
        wanted = (len(self.maps), len(self._points))
        if self.mask is not None and array.shape[-2:] == self.mask.shape:
            array = array[..., self.mask]
        if array.size != wanted[0] * wanted[1] or (wanted[0] > 1 and len(array) != wanted[0]):
            raise ValueError(
                f"readings: expected {wanted[0]} coils of {wanted[1]:,} each, but found {size_text(array.shape)}"
            )
        return self.readings(array.reshape(wanted).astype(complex), replace(self.axes, is_complex=True))

    def file_version(self, axes: Axes) -> int:
        return 3 if self.covariance is None else 4

    def entries(self) -> Options:
        return {
            "maps": self._sets,
            "mask": self.mask,
            "trajectory": self.trajectory,
            "crop": self.crop,
            "voxel": self.voxel,
            "covariance": self.covariance,
        }

    def rate(self, readings: Readings) -> float:
        return min(float(np.sum(readings.counted[0].any(axis=0) / self._density)) / self.axes.area, 1.0)

    def sees_mean(self, readings: Readings) -> bool:
        """The maps spread it over the frequencies around the middle."""
        return True

    def pose(self, readings: Readings, unit: float) -> Posed:
        """With spikes marked, and with less weight on crowded samples."""
        shape = readings.values.shape
        points, spikes = self._centred_points_and_spikes(readings)
        if self.mask is None:
            readings = readings.weighted(np.broadcast_to(self._density**-CROWDING, shape))
        if self.covariance is not None:  # the coils are mixed, so a sample that one of them lacks is lost to all
            spikes = np.broadcast_to(spikes.any(axis=0), spikes.shape)
            weights = np.broadcast_to(readings.all_weights.min(axis=1), shape)
            readings = replace(readings, values=self._whitened(readings.values[0])[None], weights=None).weighted(
                weights
            )
        problem = self.problem(
            readings,
            unit,
            A=OnChannels(self._encoding(self._unit_sets), readings),
            shape=(1, 2 * len(self._sets), *self.axes.plane),
            projection=self._projection,
            first_guess=self._gridded,
            is_calibrated=True,
        )
        if np.abs(points).max(axis=1).min() >= 1:  # without the middle, the start is slow to find the phase
            problem = replace(problem, recipe=replace(problem.recipe, start_steps=LINEAR_STEPS))
        down, across = (np.broadcast_to(side, shape) for side in np.abs(points / self.axes.plane).T)
        kin = self._lines
        if kin is None:
            kin = np.unique(np.abs(points) @ (1, 1j), return_inverse=True)[1]
        family = FrequencyFamily(
            usual_mistakes=self.usual_mistakes,
            smears_hot_pixels=False,
            down=down,
            across=across,
            kin=np.broadcast_to(kin, shape),
        )
        top, left = (side // 2 - kept // 2 for side, kept in zip(self.axes.plane, self.crop, strict=True))
        crop = slice(top, top + self.crop[0]), slice(left, left + self.crop[1])
        return Posed(problem, family, spikes, finish=self._combined, crop=crop)

    def _centred_points_and_spikes(self, readings: Readings) -> tuple[Array, Array]:
        """Each sample's place from the echo, and a mask (coils, m)."""
        if self.mask is None:
            return self._points, path_spikes(readings.values[0], self._points)
        kspace = np.full((len(self.maps), *self.axes.plane), np.nan, complex)
        kspace[:, self.mask] = np.where(readings.counted, readings.values, np.nan)[0]
        echo = echo_of(kspace)
        return np.argwhere(self.mask) - centre_near(echo, kspace), coil_spikes(kspace, echo)[:, self.mask]

    def _projection(self, problem: Problem, workers: Workers) -> Projection:
        sets = self._unit_sets
        weights = problem.weights.reshape(len(self.maps), -1)
        values = weights * problem.y.reshape(weights.shape)
        if (weights == weights[0]).all():  # then fewer mixes of the coils say as much
            mixing = principal_coils(sets.swapaxes(0, 1)[..., ::4, ::4], MOST_COILS, LEFT_OUT)
            sets = np.einsum("ac,sc...->sa...", mixing, sets, optimize=True)
            values = mixing @ values
            weights = weights[:1]
        kernels = np.broadcast_arrays(*map(self._kernel, weights))  # a gap in one coil breaks up its whole lines
        normal = coil_normal(sets, np.array(kernels), workers)
        target = as_channels(self._encoding(sets).adjoint(values[None])).astype(np.float32)
        return IterativeProjection(normal, lambda z: target - normal(z), problem, STEPS, even=self.mask is not None)

    def _gridded(self, problem: Problem) -> Array:
        """On a grid, this is the zero-filled image."""
        return problem.A.adjoint(problem.y.reshape(len(self.maps), -1) / self._density)

    def _combined(self, x: Array, problem: Problem) -> Array:
        """With the measured samples put back into each coil, and the coils combined by their root sum of squares."""
        multiply = Multiply(self._unit_sets)
        coils = multiply.forward(as_complex(x[0]))
        misses = (problem.y - self._sampling.forward(coils).ravel()) * problem.counted
        coils += self._sampling.adjoint((misses.reshape(len(coils), -1) / self._density).astype(np.complex64))
        phase = np.exp(1j * np.angle(multiply.adjoint(coils)[0]))
        strengths = np.linalg.norm(self._unit_sets[0], axis=0)
        whole = np.linalg.norm(coils, axis=0) * phase / np.where(strengths > UNSEEN, strengths, 1)
        return as_channels(whole[None, None])

    def result_axes(self, axes: Axes) -> Axes:
        return replace(axes, rows=self.crop[0], columns=self.crop[1])

    def pictures(self, readings: Readings) -> dict[str, Array]:
        places = np.clip(
            np.rint(self._points).astype(int) + np.array(self.axes.plane) // 2, 0, np.subtract(self.axes.plane, 1)
        )
        sampled = np.zeros(self.axes.plane)
        maps = np.abs(self.maps[:MOST_SHOWN])
        sampled[tuple(places.T)] = 1
        plain = np.linalg.norm(
            self._sampling.adjoint(readings.values[0] / (readings.largest or 1) / self._density), axis=0
        )
        across = math.ceil(math.sqrt(len(maps)))
        maps = np.pad(maps, ((0, -len(maps) % across), (0, 0), (0, 0))).reshape(-1, across, *self.axes.plane)
        title = "gridded" if self.mask is None else "zero-filled"
        return {
            "sampling": sampled,
            title: plain / (np.quantile(plain, 0.999) or 1),
            "coil maps": np.block(list(map(list, maps))) / (maps.max() or 1),
        }

    def summary(self) -> str:
        coils = "1 coil" if len(self.maps) == 1 else f"{len(self.maps)} coils"
        return f"{coils} × {len(self._points):,} samples"

    @cached_property
    def _lines(self) -> Array | None:
        """The line of each sample, if the mask takes whole rows or columns, and leaves some out."""
        if self.mask is None:
            return None
        for axis in (0, 1):
            counts = self.mask.sum(axis=1 - axis)
            if not counts.all() and np.ptp(counts[counts > 0]) == 0 and 2 * counts.max() > self.mask.shape[1 - axis]:
                return np.nonzero(self.mask)[axis]
        return None

    @property
    def _sampling(self) -> LinearMap:
        if self.mask is None:
            return Nufft(self._points, self.axes.plane)
        return Select(np.flatnonzero(self.mask), self.axes.plane) @ Fft(centered=True)

    def _encoding(self, sets: Array) -> LinearMap:
        """The image has a band for each set of maps."""
        return self._sampling @ Multiply(sets) @ Double()

    @cached_property
    def _unit_sets(self) -> Array:
        """The maps of the whitened coils, over the gain."""
        return np.array([self._whitened(maps) for maps in self._sets]) / np.float32(self.gain)

    def _whitened(self, array: Array) -> Array:
        """It has the coils first."""
        if self.covariance is None:
            return array
        return np.tensordot(np.linalg.inv(np.linalg.cholesky(self.covariance)).astype(array.dtype), array, 1)

    @cached_property
    def _density(self) -> Array:
        """Of the samples around each, but no less than that of a complete grid."""
        return (
            np.ones(len(self._points))
            if self.mask is not None
            else np.maximum(density(self._points, self.axes.plane), 1)
        )

    def _kernel(self, weights: Array) -> Array:
        """See `coil_normal`."""
        if self.mask is None:
            return Nufft(self._points, self.axes.plane).kernel(weights)
        centred = np.zeros(self.axes.plane, np.float32)
        centred[self.mask] = weights
        kernel = np.fft.ifftshift(centred)
        return next((lines for lines in (kernel[:, :1], kernel[:1]) if (kernel == lines).all()), kernel)


def line_mask(given: ArrayLike, axes: Axes, line_axis: int = 0) -> Array:
    """As `checked_mask`. A value for each line runs along `line_axis`, if it fits there."""
    mask = real_array("mask", given, ())
    along = mask.ndim == 1 and len(mask) == axes.plane[line_axis]
    return checked_mask(np.expand_dims(mask, 1 - line_axis) if along else mask, axes)


def _checked_covariance(given: ArrayLike, coils: int) -> Array:
    """With a mean of 1 on its diagonal, so that a noise level is still the RMS over the coils."""
    matrix = numeric_array("covariance", given, (2,)).astype(complex)
    is_hermitian = matrix.shape == (coils, coils) and np.allclose(
        matrix, matrix.conj().T, atol=1e-4 * np.abs(matrix).max()
    )
    if not is_hermitian or np.linalg.eigvalsh(matrix)[0] <= 1e-8 * np.abs(matrix).max():
        raise ValueError(f"covariance must be a positive definite matrix of {coils}×{coils}")
    return read_only(matrix / matrix.diagonal().real.mean())
