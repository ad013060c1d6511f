"""Sensing by the user's own code: a linear operator, or a pair of functions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import choice, double, numeric_array, peak, size_text
from ..._kernels.threads import Workers
from ..._limits import MAX_PIXELS
from ..._own_parts import OwnPart
from ..._types import Array, LinearOperator, Options
from ...checks.families.picture import PictureFamily
from ...checks.families.raster import slipped
from ...decoding.gaussian import Filter, as_a_picture, expected_power, flat_fit
from ...decoding.loop import WELL_POSED, Projection
from ...decoding.problem import Problem
from ..axes import Axes
from ..background import background_basis
from ..maps.basic import LayerByLayer, LinearMap
from ..measurements import Measurements
from ..posing import OnChannels, Posed
from ..projections.dual import DualProjection
from ..projections.iterative import iterative_projection
from ..protocol import Sensing
from ..readings import Readings, with_gaps
from ..recipes import RECIPES

TOLERANCE = 1e-2  # of the check of linearity: loose enough for float32 and for approximate transforms
INEXACT = 0.12  # how far the adjoint may be off. That of scikit-image's `radon` and `iradon` is off by up to 0.1.
# Fitted with `projections/dual.py`.
SMOOTH = 20.0  # the power of the readings' coarse frequencies over the usual one. Random patterns have 1.
FEWEST_READINGS = 256
LIVE = 0.9  # of the readings
FIRST_PROJECTIONS = 2
EVEN = 4.0  # the greatest weight over the least


class Functions(LinearMap):
    def __init__(self, forward: Callable[[Array], Array], adjoint: Callable[[Array], Array]) -> None:
        self._forward = forward
        self._adjoint = adjoint

    def forward(self, x: Array) -> Array:
        return self._forward(x)

    def adjoint(self, y: Array) -> Array:
        return self._adjoint(y)


class Operator(Sensing):
    """Whatever linear map your own code computes. Its adjoint is checked at once, and may be off by a tenth.

    Parameters
    ----------
    shape : (H, W) or (H, W, bands)
        What the map takes. Made for (H, W), it is applied to each band in turn.
    operator : SciPy or PyLops linear operator, optional
        It acts on the image flattened in row order.
    forward, adjoint : callable, optional
        In its place, a function from an image to an array of readings of any shape, and its conjugate transpose.
    max_pixels : int
        A larger image is refused.

    See Also
    --------
    Patterns : For a matrix.

    Notes
    -----
    The adjoint must satisfy ⟨A·x, y⟩ = ⟨x, Aᴴ·y⟩ for every image x and all readings y.

    Examples
    --------
    >>> def forward(image):
    ...     return image[:, ::2] + image[:, 1::2]
    >>> sensing = cs.Operator((16, 16), forward=forward, adjoint=lambda readings: readings.repeat(2, axis=1))
    >>> cs.reconstruct(sensing.measurements(forward(np.ones((16, 16))))).round(3)[0, :3]
    array([1., 1., 1.], dtype=float32)
    """

    name = "operator"
    usual_mistakes = (
        "the operator may not describe the instrument, or the readings may be in another order than its own"
    )

    def __init__(
        self,
        shape: tuple[int, ...],
        operator: LinearOperator | None = None,
        *,
        forward: Callable[[Array], ArrayLike] | None = None,
        adjoint: Callable[[Array], ArrayLike] | None = None,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.axes = Axes.checked(shape, max_pixels)
        self.mixes_bands = bool(self.axes.bands)
        if (operator is None) == (forward is None) or (forward is None) != (adjoint is None):
            raise ValueError("give either an operator, or both forward= and adjoint=")
        if forward is None or adjoint is None:
            forward, adjoint = self._functions_of(operator)
        self._forward = OwnPart("forward", forward)
        self._adjoint = OwnPart("adjoint", adjoint)
        self._probe()

    def map(self, axes: Axes) -> LinearMap:
        if not self.mixes_bands:
            return LayerByLayer(lambda layer: Functions(self._apply, self._apply_adjoint))
        return Functions(
            lambda x: self._apply(double(axes.given(x)))[None, None],
            lambda y: axes.fixed(self._apply_adjoint(y[0, 0])),
        )

    def live(self, axes: Axes) -> Array:
        return self._live

    def measurements(
        self,
        readings: ArrayLike,
        *,
        noise: ArrayLike | None = None,
        data_range: float | None = None,
        real: bool = False,
        background: str | None = None,
    ) -> Measurements:
        """Your readings, ready for `reconstruct`. If they are complex the image is too, unless it is `real`.

        With `background="constant"`, an unknown offset was added to all of them.
        """
        given = self.stored(readings)
        if background is not None:
            stray = background_basis(choice("background", background, ("constant",)), self._live.size)
            given = replace(given, background=stray)
        given = given.as_real(real or self._for_real_images or not given.axes.is_complex)
        return Measurements.of(self, self.with_noise(given, noise, np.shape(readings)), data_range)

    def stored(self, values: ArrayLike) -> Readings:
        array = self._arranged(with_gaps("readings", values))
        bands = array.shape[-1] if array.ndim > self._live.ndim else self.axes.bands
        return self.readings(array, replace(self.axes, bands=bands, is_complex=array.dtype.kind == "c"))

    def pose(self, readings: Readings, unit: float) -> Posed:
        if not self._gives_a_picture or readings.axes.is_complex:
            return super().pose(readings, unit)
        projection = partial(_projection, self._power_of_noise)
        first_guess = partial(_filtered_back, self._power_of_noise)
        problem = self.problem(
            readings, unit, projection=projection, recipe=RECIPES["blurring"], first_guess=first_guess
        )
        power = self._power_of_pictures
        family = PictureFamily(usual_mistakes=self.usual_mistakes, layout=power.shape, power=power)
        is_exposure = power.shape == self.shape  # to move one only moves the picture
        return Posed(problem, family if is_exposure else replace(family, rivals=_off_centre))

    @cached_property
    def _gives_a_picture(self) -> bool:
        """Whether an image's readings are smooth themselves, as a sinogram or an exposure is."""
        if (
            self._dtype.kind == "c"
            or self.mixes_bands
            or self._live.sum() < max(FEWEST_READINGS, LIVE * self._live.size)
        ):
            return False
        power = self._power_of_pictures
        coarse = power[tuple(slice(side // 8 + 1) for side in power.shape)]
        return bool(np.median(coarse) > SMOOTH * np.median(power))

    @cached_property
    def _power_of_noise(self) -> Array:
        return self._expected_power(np.asarray)

    @cached_property
    def _power_of_pictures(self) -> Array:
        return self._expected_power(as_a_picture)

    def _expected_power(self, draw: Filter) -> Array:
        is_flattened = self._live.shape == (self.axes.area,)
        layout = self.shape if is_flattened else self._live.shape
        A = OnChannels(self.map(self.axes), self.stored(np.zeros(self._live.shape)), self.gain)
        return expected_power(A, (1, 1, *self.shape), layout, draw)

    def entries(self) -> Options:
        raise ValueError("an Operator is code, and cannot be stored: save its readings with numpy.save")

    def summary(self) -> str:
        return f"{self._live.sum():,} readings by an operator"

    def _arranged(self, values: ArrayLike) -> Array:
        array = double(numeric_array("readings", values, finite=False))
        expected = self._live.shape
        if array.size == self._live.size and (array.ndim == 1 or len(expected) == 1):
            array = array.reshape(expected)
        if array.shape != expected and (array.shape[:-1] != expected or self.axes.bands):
            raise ValueError(f"readings: the operator gives {size_text(expected)}, but found {size_text(array.shape)}")
        return array.astype(np.result_type(array, self._dtype), copy=False)

    def _apply(self, image: Array) -> Array:
        return double(self._forward(image, shape=self._live.shape))

    def _apply_adjoint(self, values: Array) -> Array:
        return self._adjoint((values * self._live).astype(np.result_type(values, self._dtype)), shape=self.shape)

    def _functions_of(
        self, operator: LinearOperator | None
    ) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        if not isinstance(operator, LinearOperator):
            raise ValueError(
                f"operator must be a SciPy or PyLops linear operator, not {type(operator).__name__}. For a matrix use "
                "cs.Patterns, and for functions forward= and adjoint="
            )
        if operator.shape[1] != math.prod(self.shape):
            raise ValueError(
                f"the operator takes {operator.shape[1]:,} numbers, but the image is {size_text(self.shape)}"
            )
        rows = getattr(operator, "dimsd", operator.shape[:1])

        return partial(_matvec, operator, rows), partial(_rmatvec, operator, self.shape)

    def _check_adjoint(self, y: Array, back: Array, x: Array, size: float) -> None:
        """⟨Ax, y⟩ must be near ⟨x, Aᴴy⟩, for x of fine detail and for x as smooth as the map makes it."""
        images = x, back.real / (peak(back) or 1)
        forwards = y, self._apply(images[1]) / size
        by_forward = np.array([np.vdot(y, readings) for readings in forwards])
        by_adjoint = np.array([np.vdot(back / size, image) for image in images])
        if self._for_real_images:
            by_forward = by_forward.real
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = by_forward / by_adjoint
        if not images[1].any():
            factors = factors[:1]
        if np.abs(factors - 1).max() <= INEXACT:
            return
        factor = factors[-1].real
        if np.abs(factors - factor).max() <= INEXACT * abs(factor):
            raise ValueError(f"the adjoint is wrong only in its scale: multiply what it returns by {factor:.4g}")
        raise ValueError(
            f"the adjoint is wrong: ⟨Ax, y⟩ is {by_forward[0]:.4g}, but ⟨x, Aᴴy⟩ is {by_adjoint[0]:.4g}. It must be "
            "the conjugate transpose of forward, not its inverse: check its conjugates, and that it applies no filter"
        )

    def _probe(self) -> None:
        """Check that the map is linear and that ⟨Ax, y⟩ = ⟨x, Aᴴy⟩, and find its gain."""
        x, other = np.random.default_rng(0).standard_normal((2, *self.shape))
        y = double(self._forward(x))
        self._live = y != 0  # zero-filled k-space has readings that are not live
        self._dtype = y.dtype
        size = peak(y)
        if not size:
            raise ValueError("forward gives only zeros, so it measures nothing")
        if peak(self._apply(other - 2 * x) - self._apply(other) + 2 * y) > TOLERANCE * size:
            raise ValueError("forward is not linear: f(a − 2b) is not f(a) − 2·f(b)")
        back = self._apply_adjoint(y / size)
        self._for_real_images = np.iscomplexobj(y) and np.isrealobj(back)
        self._check_adjoint(y / size, back, x, size)
        varying = back - back.mean()  # patterns of 0 and 1 are far more sensitive to the mean than to anything else
        varying = varying / peak(varying) if peak(varying) > 1e-9 * peak(back) else x
        self.gain = size * float(np.linalg.norm(self._apply(varying.real) / size) / np.linalg.norm(varying.real))


def _projection(power: Array, problem: Problem, workers: Workers) -> Projection:
    """The filter of the dual one suits only readings whose noise is about the same."""
    weights = problem.weights[problem.counted]
    if weights.max() > EVEN * weights.min():
        return iterative_projection(problem, workers)
    return DualProjection(power, problem)


def _filtered_back(power: Array, problem: Problem) -> Array:
    """The projection of a flat image, which for tomography is much like filtered back-projection."""
    x = flat_fit(problem)
    project = DualProjection(power, replace(problem, weights=problem.counted.astype(np.float32)))
    for _ in range(FIRST_PROJECTIONS):
        project(x, WELL_POSED, x)
    return x


def _off_centre(problem: Problem) -> dict[str, Problem]:
    return {
        f"the readings are moved by one place {direction}": slipped(problem, step)
        for step, direction in ((1, "on"), (-1, "back"))
    }


def _matvec(operator: LinearOperator, shape: tuple[int, ...], image: Array) -> Array:
    return np.reshape(operator.matvec(image.ravel()), shape)


def _rmatvec(operator: LinearOperator, shape: tuple[int, ...], values: Array) -> Array:
    return np.reshape(operator.rmatvec(values.ravel()), shape)
