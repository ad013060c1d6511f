"""What every kind of sensing offers."""

from __future__ import annotations

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import peak, read_only, size_text
from .._pixels import checked_image
from .._types import Array, Options
from ..checks.families.general import Family
from ..checks.likeness import ROUNDING
from ..decoding.problem import Problem
from ..io.numpy_files import Archive
from .axes import Axes
from .maps.basic import LinearMap
from .noise import arranged_noise, checked_noise, is_poisson
from .photons import Photons, check_counts, doubt_roots_of_counts
from .posing import OnChannels, Posed
from .projections.iterative import iterative_projection
from .readings import Readings
from .recipes import RECIPES


class Corrected(NamedTuple):
    sensing: Sensing
    readings: Readings
    notes: Sequence[str] = ()  # of what was found
    doubts: Sequence[str] = ()


class Sensing(ABC):
    """A linear map from an image to its readings. Each kind also has `measurements(readings, ...)`.

    A subclass that sets `name` is entered in `kinds`, by which `measure` and measurement files find it.
    """

    name: ClassVar[str]
    kinds: ClassVar[dict[str, Any]] = {}

    axes: Axes  # with no bands, it takes any number of them, each alike
    recipe: str = "general"  # its row of `RECIPES`
    usual_mistakes: str = "check their order"  # what to check when the readings make no picture
    gain: float = 1.0  # the typical norm of a row: noise in the readings, over this, is in the units of pixels
    shared_sampling: bool = True  # every band has the same rows
    mixes_bands: bool = False  # in each reading
    period: int = 1  # the frames that each reading mixes

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            Sensing.kinds[cls.name] = cls

    # What a kind must write.

    @abstractmethod
    def map(self, axes: Axes) -> LinearMap:
        """From such an image to its readings, both on the fixed axes."""

    @abstractmethod
    def stored(self, values: ArrayLike) -> Readings:
        """Check values that are in the form `forward` gives them."""

    @abstractmethod
    def entries(self) -> Options:
        """The arrays that describe this sensing in a file. By default they are also its constructor's keywords."""

    # The user's side.

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axes.shape

    def forward(self, image: ArrayLike) -> Array:
        """The readings of an image without noise, laid out as the `values` of its measurements are."""
        pixels = self.checked(image)
        axes = self.axes_of(pixels)
        return self.given(self.map(axes).forward(axes.fixed(pixels)), axes)

    def adjoint(self, readings: ArrayLike) -> Array:
        """The conjugate transpose of `forward`."""
        given = self.stored(readings)
        return given.axes.given(self.map(given.axes).adjoint(given.values))

    def checked(self, image: ArrayLike) -> Array:
        """An image that this sensing can measure."""
        pixels = checked_image("image", image, frames=bool(self.axes.frames))
        if pixels.shape[: len(self.shape)] != self.shape:
            raise ValueError(f"the image is {size_text(pixels.shape)}, but the sensing is for {size_text(self.shape)}")
        return pixels

    def axes_of(self, image: Array) -> Axes:
        bands = image.shape[-1] if image.ndim > len(self.shape) else self.axes.bands
        return replace(self.axes, bands=bands, is_complex=image.dtype.kind == "c")

    def result_axes(self, axes: Axes) -> Axes:
        """Of the image that `reconstruct` gives."""
        return axes

    def layout(self, axes: Axes) -> Axes:
        """Which axes the user's readings of such an image have: exposures in front, and bands last."""
        return replace(axes, bands=None) if self.mixes_bands else axes

    def fixed(self, values: Array, axes: Axes) -> Array:
        """From the user's layout of the readings to the fixed axes."""
        return self.layout(axes).fixed(values)

    def given(self, values: Array, axes: Axes) -> Array:
        """The reverse of `fixed`."""
        return self.layout(axes).given(values)

    def live(self, axes: Axes) -> Array | None:
        """A mask on the fixed axes, if some places among the readings are never read."""
        return None

    def readings(self, values: Array, axes: Axes) -> Readings:
        """From the user's layout, with NaN for a reading that was not taken."""
        readings = Readings.checked(self.fixed(values, axes), axes, self.live(axes))
        if not math.isfinite(peak(readings.values)):
            place = np.flatnonzero(np.isinf(self.given(readings.values, axes)))[0]
            raise ValueError(f"reading {place} is infinite: to leave a reading out, give it as NaN")
        return readings

    def with_noise(
        self,
        readings: Readings,
        noise: ArrayLike | None,
        shape: tuple[int, ...] | None = None,
        read: Callable[[Array], Readings] | None = None,
    ) -> Readings:
        """The user's levels may have the `shape` in which the readings came, and are then `read` as those were."""
        if is_poisson(noise):
            if readings.photons is None:
                counting = self.counting(readings, Photons())
                check_counts(readings.values[readings.counted])
                return counting
            return readings
        readings = replace(readings, photons=None)
        if not np.ndim(noise):  # type: ignore[arg-type]
            return replace(readings, noise=checked_noise(noise))
        axes = readings.axes
        stored = self.given(readings.values, axes).shape
        read = read or self.stored
        levels = arranged_noise(noise, shape or stored, stored, lambda each: self.given(read(each).values.real, axes))
        levels = np.asarray(checked_noise(np.where(readings.counted, self.fixed(levels, axes), 0)))
        doubt_roots_of_counts(readings.values[readings.counted], levels[readings.counted])
        return replace(readings, noise=levels)

    def counting(self, readings: Readings, photons: Photons) -> Readings:
        """With the noise that they have as counts."""
        return replace(readings, photons=photons, noise=read_only(photons.levels(self.expected_counts(readings))))

    def expected_counts(self, readings: Readings) -> Array:
        """A smooth estimate of each reading's mean."""
        raise ValueError(
            f"the readings of {self.name} sensing can be negative, so they count no photons. Those of pixels, "
            "Hadamard patterns, snapshots and patterns with no negative entry do"
        )

    def simulate(self, image: Array, noise: float, rng: np.random.Generator) -> Readings:
        """The readings of an image, each with Gaussian noise of this standard deviation."""
        values = np.array(self.forward(image), order="C", copy=None)
        if noise:
            parts = values.reshape(-1).view(np.float64)
            deviation = noise * math.sqrt(values.size / parts.size)
            for part in np.array_split(parts, 1 + len(parts) // 2**20):
                part += rng.normal(0, deviation, len(part))
        axes = self.axes_of(image)
        readings = Readings(np.ascontiguousarray(self.fixed(values, axes)), axes, noise=noise)
        live = self.live(axes)
        return readings if live is None else readings.without(np.broadcast_to(~live, readings.values.shape))

    def simulate_counts(self, image: Array, photons: Photons, rng: np.random.Generator) -> Readings:
        """Likewise as counts of photons, in the image's units."""
        exact = self.simulate(image, 0.0, rng)
        self.expected_counts(exact)  # which refuses what cannot be counted
        values = photons.drawn(exact.values, rng) + rng.normal(0, photons.detector, exact.values.shape)
        return self.counting(replace(exact, values=values * exact.counted), photons)

    def file_version(self, axes: Axes) -> int:
        """The oldest version of the measurement file that can hold it, for such an image."""
        return 2

    @classmethod
    def from_file(cls, axes: Axes, archive: Archive, max_pixels: int) -> Self:
        keywords = set(inspect.signature(cls).parameters) - {"shape", "frames"}
        options: Options = {name: archive.array(name) for name in keywords & set(archive.names)}
        if axes.frames:
            options["frames"] = axes.frames
        make: Any = cls
        return make(replace(axes, frames=None).shape, **options)

    def pictures(self, readings: Readings) -> dict[str, Array]:
        """For a figure: by title, images with values in [0, 1] that show what is sampled."""
        return {}

    def summary(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} sensing of {size_text(self.shape)}: {self.summary()}>"

    # The decoder's side.

    def corrected(self, readings: Readings) -> Corrected:
        """With a truer sensing or truer readings, if the readings themselves show such."""
        return Corrected(self, readings)

    def part(self, exposures: Array, bands: Array) -> Self:
        """The sensing of these exposures and bands."""
        return self

    def pose(self, readings: Readings, unit: float) -> Posed:
        """Its readings as a problem whose images count in `unit`s."""
        return Posed(self.problem(readings, unit), Family(usual_mistakes=self.usual_mistakes))

    def problem(self, readings: Readings, unit: float, **known: Any) -> Problem:
        """`known` are the fields of which the kind knows better."""
        y = readings.values.ravel() / (self.gain * unit)
        fields: Options = {
            "y": y,
            "weights": np.broadcast_to(np.float32(1), y.shape)
            if readings.weights is None
            else readings.weights.ravel(),
            "shape": readings.axes.problem_shape,
            "layers": readings.values.shape[:2],
            "is_complex": readings.axes.is_complex,
            "rate": self.rate(readings),
            "projection": iterative_projection,
            "recipe": RECIPES[self.recipe],
            "background": readings.background,
            "shared_sampling": self.shared_sampling,
        }
        A = known.pop("A", None) or OnChannels(self.map(readings.axes), readings, self.gain)
        return Problem(A, **fields | known)

    def rate(self, readings: Readings) -> float:
        """Independent real numbers that count, over real numbers in the image."""
        parts = 2 if np.iscomplexobj(readings.values) else 1
        return readings.count * parts / readings.axes.numbers

    def sees_mean(self, readings: Readings) -> bool:
        """Whether a change in the image's mean changes the readings, beyond their background."""
        problem = self.problem(readings, readings.largest / self.gain or 1.0)
        response = problem.without_background(problem.A.forward(np.ones(problem.shape))) * problem.counted
        return bool(np.linalg.norm(response) > ROUNDING * math.sqrt(response.size))


def cutter(
    excerpt: Callable[[Readings], tuple[Sensing, Readings]], like: Readings
) -> Callable[[Problem], tuple[Problem, Family]]:
    """For `Family.cut`. `excerpt` picks a small part of the image, with its sensing and its readings."""
    shape = like.values.shape
    axes = like.axes

    def cut(problem: Problem) -> tuple[Problem, Family]:
        weights = problem.weights.reshape(shape) if problem.is_weighted else None
        sensing, readings = excerpt(Readings(problem.y.reshape(shape), axes, weights))
        posed = sensing.pose(readings, 1 / sensing.gain)
        return posed.problem, posed.family

    return cut
