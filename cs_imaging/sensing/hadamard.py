"""Hadamard sensing: a single-pixel camera that shows Walsh patterns over the whole scene."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._checks import choice, double, generator, number, numeric_array, real_array, size_text, warn
from .._limits import MAX_PIXELS
from .._pixels import checked_shape, planes
from .._types import Array, Options, Seed
from .background import background_basis
from .masked import shown
from .measurements import Measurements
from .protocol import Readings
from .sampled import SampledTransform, columns_of, refuse_beside
from .selections import READOUTS, select
from .spectrum import noise_floor
from .walsh import sequencies, tiles, walsh


class Hadamard(SampledTransform):
    """Walsh-Hadamard patterns over the whole scene, as a single-pixel camera shows them.

    Parameters
    ----------
    shape : (H, W) or (H, W, bands)
        With bands, each gets its own patterns. Made for (H, W), it shows the same ones for every band. A side that is
        not a power of two is split into such, and a pattern is then zero outside its tile.
    ratio : float, optional
        Patterns over pixels; 0.3 by default.
    selection : {"variable-density", "low", "random"}, optional
        Mostly coarse patterns and some fine ones, only the coarsest, or any.
    indices : (m,) or (m, bands) array, optional
        In place of those two, the 0-based rows of ``scipy.linalg.hadamard(H * W)``, in the order of the readings.
    seed : int or numpy.random.Generator
    max_pixels : int
        A larger image is refused.

    Examples
    --------
    >>> sensing = cs.Hadamard((32, 32), ratio=0.25)
    >>> scene = cs.read_image("sample:camera")[::16, ::16]
    >>> readings = [np.sum(pattern * scene) for pattern in sensing.patterns()]
    >>> cs.reconstruct(sensing.measurements(readings)).shape
    (32, 32)
    """

    name, noun = "hadamard", "Hadamard patterns"

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        ratio: float | None = None,
        selection: str | None = None,
        indices: ArrayLike | None = None,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.shape = checked_shape(shape, max_pixels)
        self._sequencies = sequencies(self.shape[0]), sequencies(self.shape[1])
        if indices is None:
            rng = generator(seed)
            mask = select(self.name, selection, ratio, rng, self.shape, self._sequencies)
            chosen = np.column_stack([np.flatnonzero(band) for band in planes(mask)])
            # After the mean, the order is random: in a regular one, a drift could pass for part of the image.
            rng.shuffle(chosen[1:])
            self.sample_at(chosen.reshape(-1, *self.shape[2:]))
        else:
            refuse_beside("indices", ratio=ratio, selection=selection)
            self.sample_at(self._checked_indices(indices))
            self.shape = max(self.shape, (*self.shape[:2], *self.places.shape[1:]), key=len)

    @property
    def indices(self) -> Array:
        """The pattern of each reading."""
        return self.places

    def transform(self, plane: Array) -> Array:
        return walsh(plane)

    def inverse(self, coefficients: Array) -> Array:
        return walsh(coefficients)

    def measurements(
        self,
        readings: ArrayLike,
        *,
        noise: float | None = None,
        data_range: float | None = None,
        readout: str = "signed",
        background: str | None = None,
    ) -> Measurements:
        """Your camera's readings, ready for `reconstruct`.

        `readout` says what the mirror showed. With "signed", a reading is a row of `patterns()` times the scene. With
        "binary" it is the sum of the scene where the pattern is positive. With "pairs" that is followed by the sum
        where it is negative. `background` is None, "constant" or "drift": stray light in every reading.
        """
        values, count = numeric_array("readings", readings, (1, 2)), len(self.places)
        values = values.ravel() if min(values.shape) == 1 < count and self.shape[2:] != (1,) else values
        if choice("readout", readout, READOUTS) != "pairs" and len(values) == 2 * count:
            raise ValueError(
                f"there are {len(values):,} readings for {count:,} patterns: if each pattern was followed by its "
                'complement, give readout="pairs" (--readout pairs)'
            )
        if readout == "pairs" and len(values) != 2 * count:
            raise ValueError(f"pairs need {2 * count:,} readings, two for each pattern, but found {len(values):,}")
        given = self.stored(double(values[::2]) - values[1::2] if readout == "pairs" else values)
        given.background = background_basis(background, count)
        if readout != "signed":
            noise = self._from_sums(given, readout, noise)
        self._warn_of_mistakes(given)
        return Measurements.of(given, noise, data_range)

    def entries(self) -> Options:
        return {"indices": self.indices}

    def sees_mean(self, readings: Readings) -> bool:
        return bool((self.places == 0).any(axis=0).all())

    def noise_level(self, readings: Readings) -> float:
        rows, columns = np.divmod(
            np.broadcast_to(columns_of(self.places), columns_of(readings.values).shape), self.shape[1]
        )
        down, across = self._sequencies[0][rows] / self.shape[0], self._sequencies[1][columns] / self.shape[1]
        values = columns_of(readings.values)
        if (background := readings.background) is not None:  # fitted to the fine patterns, where the image is weak
            fine = np.hypot(down, across) >= np.median(np.hypot(down, across), axis=1, keepdims=True)
            values = np.array(
                [v - background @ np.linalg.lstsq(background[f], v[f])[0] for v, f in zip(values, fine, strict=True)]
            )
        return noise_floor(values.ravel(), down.ravel(), across.ravel())

    def picture(self) -> tuple[str, Array]:
        mask = np.zeros((math.prod(self.shape[:2]), *self.places.shape[1:]), bool)
        np.put_along_axis(mask, self.places, True, 0)
        order = np.ix_(*(np.argsort(side, kind="stable") for side in self._sequencies))
        return "sampled patterns, coarsest at top left", shown(mask.reshape(*self.shape[:2], *mask.shape[1:])[order])

    def _checked_indices(self, given: ArrayLike) -> Array:
        indices, count = real_array("indices", given, (1, 2)), math.prod(self.shape[:2])
        indices = indices.ravel() if 1 in indices.shape and indices.shape[1:] != self.shape[2:] else indices
        if not indices.size or indices.dtype == bool or (indices % 1).any():
            raise ValueError("indices must be whole numbers, and at least one")
        if indices.shape[1:] and self.shape[2:] not in ((), indices.shape[1:]):
            raise ValueError(f"indices is {size_text(indices.shape)}, but the image has {self.shape[2]} bands")
        if indices.min() < 0 or indices.max() >= count:
            hint = f". {_FROM_ONE}" if (indices.min() > 0 and indices.max() == count) else ""
            raise ValueError(
                f"indices must be from 0 to {count - 1} for a {size_text(self.shape[:2])} image, but they run from "
                f"{indices.min():.0f} to {indices.max():.0f}{hint}"
            )
        if indices.min() == 1:
            warn(f"the smallest index is 1, and the pattern of the mean is 0. {_FROM_ONE}")
        return indices.astype(np.int64)

    def _from_sums(self, given: Readings, readout: str, noise: float | None) -> float | None:
        """Turn sums over pixels into readings of unit rows, in place, and return the noise in those."""
        (tops, heights), (lefts, widths) = tiles(self.shape[0]), tiles(self.shape[1])
        rows, columns = np.divmod(columns_of(self.places), self.shape[1])
        norms, values = np.sqrt(heights[rows] * widths[columns]), columns_of(given.values).copy()
        for band, sums in enumerate(values if readout == "binary" else ()):
            places = self.band_places(band)
            wholes = tops[places // self.shape[1]] * self.shape[1] + lefts[places % self.shape[1]]
            for whole in np.unique(wholes):  # each tile's pattern of all ones
                if whole not in places:
                    raise ValueError(f"a binary readout needs the pattern of index {whole}, which is all ones")
                sums[wholes == whole] = 2 * sums[wholes == whole] - sums[places == whole].mean()
        given.values = (values / norms).T.reshape(given.values.shape)
        if readout == "pairs":  # the difference has cancelled it
            given.background = None
        elif given.background is not None or noise != 0:  # the noise of an all-ones reading is an offset in the others
            basis = np.ones((len(self.places), 1)) if given.background is None else given.background
            given.background = np.linalg.qr(basis / norms[0, :, None])[0]
        gain = (math.sqrt(2) if readout == "pairs" else 2) / float(np.median(norms))
        return None if noise is None else number("noise", noise) * gain

    def _warn_of_mistakes(self, given: Readings) -> None:
        """Signed readings scatter around zero. Light that was only ever added up does not."""
        others = columns_of(given.values)[0, self.band_places(0) != 0].real
        if given.background is None and len(others) >= 32 and abs(np.mean(np.sign(others))) > 0.9:
            typical, spread = abs(np.median(others)), np.median(np.abs(others - np.median(others)))
            if typical > 1e-9 * np.abs(given.values).max() and spread > 0:
                warn(
                    "nearly all readings have one sign, which signed ones do not. If the mirror showed 0 and 1, give "
                    'readout (--readout) as "pairs" or "binary"; if there is stray light, give background'
                )


_FROM_ONE = "If they count from 1, as MATLAB's do, subtract 1 (--one-based)"
