"""What every kind of sensing offers, and all that a decoder may know of it."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import double, numeric_array, peak, size_text
from .._kernels.threads import Workers
from .._pixels import checked_image
from .._types import Array, Options
from ..io.numpy_files import Archive

HELD_OUT_EVERY = 8
WELL_POSED = 0.02  # a ridge at which any projection is tame, and quick to find by iteration
BLIND_TO_THE_MEAN = (
    "the sensing cannot see the mean, so the brightness of the result is arbitrary: a constant image gives no reading, "
    "or none beyond the background. Add a reading that sees it, such as a pattern of all ones or the zero frequency"
)


class Projection(Protocol):
    """Finds the x that minimises ‖y − Ax‖²/gain² + ridge·‖x − z‖². With no ridge, it is the nearest x with Ax = y.

    Images are float32, as `to_channels` gives them. Where it has to iterate, `thorough` asks for many more steps.
    """

    def __call__(self, z: Array, ridge: float, out: Array, thorough: bool = False) -> None: ...


@dataclass(eq=False)
class Readings:
    """The numbers that an instrument gave, with the sensing that explains them."""

    sensing: "Sensing"
    values: Array
    shape: tuple[int, ...]  # of the image
    is_complex: bool = False  # the image, that is
    background: Array | None = None  # orthonormal columns: the readings hold an unknown mix of them

    @property
    def measurements_per_pixel(self) -> float:
        """The true sampling rate: independent real numbers stored, over real numbers in the image."""
        return self.sensing.rate(self)

    @cached_property
    def pixel_scale(self) -> float:
        """The order of magnitude of the pixels. Decoders work in this unit, so the data's own cannot matter."""
        return peak(self.values) / self.sensing.gain or 1.0

    def without_background(self, values: Array) -> Array:
        return values if self.background is None else values - self.background @ (self.background.T @ values)


class HeldOut(NamedTuple):
    """Readings in two parts, for cross-validation."""

    rest: Readings
    misses: Callable[[Array], Array]  # by how much an image of `rest` fails to predict the readings held out


class Sensing(ABC):
    """A linear map from an image to its readings. Each kind also has `measurements(readings, ...)`.

    A subclass that sets `name` is entered in `kinds`, by which `measure` and measurement files find it.
    """

    name: ClassVar[str]
    kinds: ClassVar[dict[str, Any]] = {}

    shape: tuple[int, ...]
    gain: float = 1.0  # the typical norm of a row: noise in the readings, over this, is in the units of pixels
    same_in_each_band: bool = True

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            Sensing.kinds[cls.name] = cls

    @abstractmethod
    def forward(self, image: ArrayLike) -> Array:
        """The readings of an image, without noise."""

    @abstractmethod
    def adjoint(self, readings: ArrayLike) -> Array:
        """The conjugate transpose of `forward`."""

    @abstractmethod
    def projection(self, readings: Readings, unit: float, workers: Workers) -> Projection:
        """The projection onto these readings, for images that count in `unit`s."""

    @abstractmethod
    def entries(self) -> Options:
        """The arrays that describe this sensing in a file. By default they are also its constructor's keywords."""

    @classmethod
    def from_file(cls, shape: tuple[int, ...], archive: Archive, max_pixels: int) -> Self:
        names = set(inspect.signature(cls).parameters) & set(archive.names) - {"shape"}
        make: Any = cls
        return make(shape, **{name: archive.array(name) for name in names})

    def stored(self, values: ArrayLike) -> Readings:
        """Check values that are in the form `forward` gives them."""
        array = double(numeric_array("values", values))
        return Readings(self, array, self.adjoint(array).shape, array.dtype.kind == "c")

    def simulate(self, image: Array, noise: float, rng: np.random.Generator) -> Readings:
        """The readings of an image, each with Gaussian noise of this standard deviation."""
        values = np.array(self.forward(image), order="C", copy=None)
        if noise:
            parts = values.reshape(-1).view(np.float64)
            deviation = noise * math.sqrt(values.size / parts.size)
            for part in np.array_split(parts, 1 + len(parts) // 2**20):
                part += rng.normal(0, deviation, len(part))
        return Readings(self, values, image.shape, image.dtype.kind == "c")

    def rate(self, readings: Readings) -> float:
        numbers = readings.values.size * (1 + np.iscomplexobj(readings.values))
        return numbers / (math.prod(readings.shape) * (1 + readings.is_complex))

    def determines(self, readings: Readings) -> bool:
        """Whether the readings are known to leave only one image, which one projection finds."""
        return False

    def sees_mean(self, readings: Readings) -> bool:
        """Whether a change in the image's mean changes the readings, beyond their background."""
        response = readings.without_background(self.forward(np.ones(self.shape)) / self.gain)
        return bool(np.linalg.norm(response) > 1e-4 * math.sqrt(response.size))

    def smears_spikes(self) -> bool:
        """Whether a hot pixel spoils much of a first estimate, so that it is worth searching for."""
        return True

    def unseen(self) -> Array | None:
        """A mask of the pixels that lie outside the instrument's view, and are left at 0."""
        return None

    def noise_level(self, readings: Readings) -> float | None:
        """The noise, where it can be read off the readings. Otherwise it is found with `hold_out`."""
        return None

    def hold_out(self, readings: Readings) -> HeldOut | None:
        """About one reading in HELD_OUT_EVERY, set apart. None if there are too few to say anything."""
        return None

    def picture(self) -> tuple[str, Array] | None:
        """A title, and an image with values in [0, 1] that shows what is sampled."""
        return None

    def checked(self, image: ArrayLike) -> Array:
        """An image that this sensing can measure."""
        pixels = checked_image("image", image)
        if pixels.shape[: len(self.shape)] != self.shape:
            raise ValueError(f"the image is {size_text(pixels.shape)}, but the sensing is for {size_text(self.shape)}")
        return pixels

    def __repr__(self) -> str:
        return f"<{type(self).__name__} sensing of {size_text(self.shape)}: {self.summary()}>"

    def summary(self) -> str:
        return self.name


def held_rows(count: int) -> Array:
    """Which of these readings to hold out. Never the first, which often measures the mean."""
    held = np.zeros(count, bool)
    held[:0:-HELD_OUT_EVERY] = True
    return held
