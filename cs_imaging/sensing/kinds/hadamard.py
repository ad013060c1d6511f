"""Hadamard sensing: a single-pixel camera that shows Walsh patterns over the whole scene."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import choice, double, generator, read_only, real_array, size_text, warn
from ..._limits import MAX_PIXELS
from ..._types import Array, Options, Seed
from ...checks.falloff import FEWEST_RANKED, MOST_RANKED, chance, falloff
from ...checks.families.frequencies import FrequencyFamily
from ...io.files import FilePath
from ..axes import Axes
from ..background import background_basis
from ..maps.walsh import Walsh, sequencies
from ..measurements import Measurements
from ..noise import arranged_noise, checked_noise, is_poisson
from ..photons import Photons, check_counts
from ..posing import Posed
from ..projections.sampled import Layer, each_layer
from ..readings import Noise, Readings, with_gaps
from ..recipes import RECIPES
from ..selections import READOUTS, select
from .fillers import zeros_stand_out
from .masked import shown
from .orderings import from_natural, orderings_for, to_natural
from .readouts import Tiling, from_binary, from_pairs, sides, tile_means
from .sampled import SampledTransform, checked_series, refuse_beside
from .shown import recognise

# Set by hand, and checked on scikit-image's samples.
# Another ordering is named if its falloff is as steep, within this,
AS_STEEP = 0.03
COARSER = 0.85  # and its largest readings have under this share of the frequency.
LARGEST = 200  # those readings
# The short schedules need NEARLY_ALL of the coarsest patterns, which are the share COARSEST of the readings.
COARSEST = 1 / 8
NEARLY_ALL = 0.9
HIGHEST_RATE = 0.45  # at which they serve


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
    ordering : {"natural", "sequency", "dyadic", "walsh-2d"}
        How `indices` numbers the rows: as SciPy does, by their changes of sign as MATLAB's ``fwht`` does, in Paley's
        order, or as u·W + v for u changes down and v across.
    frames : int, optional
        For a video: each frame gets its own patterns, and every array has an axis for the frames in front.
    seed : int or numpy.random.Generator
        Fixes the random choice.
    max_pixels : int
        A larger image is refused.

    See Also
    --------
    Patterns : For patterns of your own.

    Notes
    -----
    Reading k is ⟨h_k, x⟩/√(H·W), where h_k is a row of the Hadamard matrix, with entries of ±1. Other sides than powers
    of two are split into tiles, and each has its own patterns.

    Examples
    --------
    >>> sensing = cs.Hadamard((32, 32), ratio=0.25)
    >>> scene = cs.read_image("sample:camera")[::16, ::16]
    >>> readings = [np.sum(pattern * scene) for pattern in sensing.patterns()]
    >>> cs.reconstruct(sensing.measurements(readings)).shape
    (32, 32)
    """

    name = "hadamard"
    noun = "Hadamard patterns"
    transform = Walsh()
    mean_place = 0
    usual_mistakes = (
        "the readings may have slipped by a place against the indices, or the patterns may have another ordering "
        "(--ordering), readout (--readout) or shape"
    )

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        ratio: float | None = None,
        selection: str | None = None,
        indices: ArrayLike | None = None,
        ordering: str = "natural",
        frames: int | None = None,
        seed: Seed = 0,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.axes = Axes.checked(shape, max_pixels, frames)
        self.ordering = ordering
        to_natural(np.arange(0), ordering, self.axes.plane)
        self._sequencies = sequencies(self.axes.rows), sequencies(self.axes.columns)
        if indices is None:
            rng = generator(seed)
            masks = select(self.name, selection, ratio, rng, self.axes, self._sequencies)
            chosen = np.array([np.flatnonzero(layer) for layer in np.concatenate(masks)])
            # After the mean, the order is random: in a regular one, a drift could pass for part of the image.
            chosen = np.ascontiguousarray(chosen.T)
            rng.shuffle(chosen[1:])
            self.sample_at(chosen.T.reshape(*masks.shape[:2], -1), self.axes.bands)
        else:
            refuse_beside("indices", ratio=ratio, selection=selection)
            numbers, bands = self._checked_indices(indices)
            self.sample_at(replace(self.axes, bands=bands).fixed(to_natural(numbers, ordering, self.axes.plane)), bands)
        self._signs = np.ones(self.count)  # −1 where the mirror showed a pattern inverted

    @classmethod
    def from_patterns(
        cls, shown: ArrayLike | FilePath, *, shape: tuple[int, ...] | None = None, max_pixels: int = MAX_PIXELS
    ) -> tuple[Hadamard, str]:
        """The camera that showed these images, in whatever order, and its readout.

        `shown` is a stack, or a folder of numbered images. One pixel of a pattern may be a square of many mirrors,
        inside a dark border. `shape` is needed only if no pattern is as fine as the picture should be. The camera's
        `measurements` takes a reading for each image, and turns those of inverted patterns round.
        """
        plane = None if shape is None else Axes.checked(shape, max_pixels).plane
        found = recognise(shown, plane, max_pixels)
        camera = cls(shape or found.plane, indices=found.indices, max_pixels=max_pixels)
        camera._signs = found.signs
        return camera, found.readout

    @property
    def indices(self) -> Array:
        """The pattern of each reading, in the sensing's `ordering`."""
        return from_natural(self.sampled_axes.given(self.places), self.ordering, self.axes.plane)

    def measurements(
        self,
        readings: ArrayLike,
        *,
        noise: ArrayLike | None = None,
        data_range: float | None = None,
        readout: str = "signed",
        background: str | None = None,
    ) -> Measurements:
        """Your camera's readings, ready for `reconstruct`.

        `readout` says what the mirror showed. With "signed", a reading is a row of `patterns()` times the scene. With
        "binary" it is the sum of the scene where the pattern is positive. With "pairs" that is followed by the sum
        where it is negative, or stands beside it in a second column, and with "halves" all those sums come last.
        `background` is None, "constant" or "drift": stray light in every reading. A full set may come as an H×W grid,
        in row order.
        """
        values, axes = self.arranged(readings, choice("readout", readout, READOUTS))
        stray = background_basis(background, self.count)
        doubts = list[str]()
        if readout == "signed":
            upright = self.stored(axes.given(axes.fixed(values) * self._signs))
            given = replace(upright, background=None if stray is None else stray * self._signs[:, None])
            given = self.with_noise(given, noise, np.shape(readings), lambda each: self._levels(each, readout))
        elif is_poisson(noise):
            given, doubts = self._from_sums(values, axes, readout, self._noise_of_counts(values, axes, readout), stray)
            given = replace(given, photons=Photons())
        else:
            if np.ndim(noise):  # type: ignore[arg-type]
                shape = np.shape(readings)
                noise = arranged_noise(noise, shape, values.shape, lambda each: self.arranged(each, readout)[0])
                noise = np.where(np.isnan(values), 0, noise)
            given, doubts = self._from_sums(values, axes, readout, checked_noise(noise), stray)
        if self.count == axes.area and zeros_stand_out(values):
            doubts.append(
                f"{np.count_nonzero(values == 0):,} readings are exactly 0. If those were not taken, leave them out "
                "with --missing 0, or give them as NaN"
            )
        return Measurements.of(self, given, data_range, doubts=doubts + self._one_signed(given))

    def _levels(self, noise: Array, readout: str) -> Readings:
        return self.stored(self.arranged(noise, readout)[0])

    def expected_counts(self, readings: Readings) -> Array:
        raise ValueError(
            'signed Hadamard readings are differences, and not counts: give noise="poisson" with the counts, under '
            'the readout "pairs", "halves" or "binary"'
        )

    def simulate_counts(self, image: Array, photons: Photons, rng: np.random.Generator) -> Readings:
        """As pairs. The variance of a difference is the sum of its two counts."""
        exact = self.simulate(image, 0.0, rng)
        axes = exact.axes
        norms, wholes = Tiling.of(np.concatenate(self.places_in(axes)), axes.plane)
        spectra = np.array(
            [self.transform.forward(double(layer)).ravel() for layer in np.concatenate(axes.fixed(image))]
        )
        light = np.take_along_axis(spectra, wholes, 1)
        on, off = (photons.drawn((light + sign * np.concatenate(exact.values)) * norms / 2, rng) for sign in (1, -1))
        values = (on - off) / norms + rng.normal(0, photons.detector, on.shape)
        levels = photons.levels(tile_means(on + off, wholes) / norms**2).reshape(exact.values.shape)
        return replace(exact, values=values.reshape(levels.shape), noise=read_only(levels), photons=photons)

    def _noise_of_counts(self, values: Array, axes: Axes, readout: str) -> Array:
        """Every pattern takes about half the light on its tile."""
        check_counts(values[~np.isnan(values)])
        sums = np.concatenate(axes.fixed(double(values)))
        wholes = Tiling.of(np.concatenate(self.places_in(axes)), axes.plane).wholes
        if readout != "binary":
            wholes = wholes.repeat(2, axis=1) if readout == "pairs" else np.tile(wholes, 2)
        return axes.given(Photons().levels(tile_means(sums, wholes)).reshape(axes.frames or 1, -1, sums.shape[1]))

    def entries(self) -> Options:
        return {"indices": self.sampled_axes.given(self.places)}

    def pose(self, readings: Readings, unit: float) -> Posed:
        places = self.places_in(readings.axes)
        recipe = "hadamard" if self._settles_quickly(places[0, 0]) else "slow hadamard"
        problem = self.problem(readings, unit, recipe=RECIPES[recipe])
        down, across = self._frequencies(places)
        family = FrequencyFamily(usual_mistakes=self.usual_mistakes, down=down, across=across)
        first = each_layer(places, problem.without_background(problem.y), problem.weights)[0]
        return Posed(problem, family, readings.faulty, self._other_ordering(first))

    def _settles_quickly(self, places: Array) -> bool:
        seen = np.zeros(self.axes.plane, bool)
        seen.ravel()[places] = True
        reach = np.sqrt(seen.mean() * COARSEST)
        coarsest = np.ix_(*(side <= reach * len(side) for side in self._sequencies))
        return bool(seen.mean() <= HIGHEST_RATE and seen[coarsest].mean() >= NEARLY_ALL)

    def pictures(self, readings: Readings) -> dict[str, Array]:
        places = replace(self.sampled_axes, frames=None).given(self.places[:1])
        mask = np.zeros((self.axes.area, *places.shape[1:]), bool)
        np.put_along_axis(mask, places, True, 0)
        order = np.ix_(*(np.argsort(side, kind="stable") for side in self._sequencies))
        return {"sampled patterns, coarsest at top left": shown(mask.reshape(*self.axes.plane, *mask.shape[1:])[order])}

    def _frequencies(self, places: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(places, self.axes.columns)
        down, across = self._sequencies
        return down[rows] / (2 * self.axes.rows), across[columns] / (2 * self.axes.columns)

    def _checked_indices(self, given: ArrayLike) -> tuple[Array, int | None]:
        """Also the number of bands, if each has its own."""
        lead = bool(self.axes.frames)
        count = self.axes.area
        indices = real_array("indices", given, (1, 2, 3) if lead else (1, 2))
        if lead and indices.size == max(indices.shape):  # one list serves every frame
            indices = np.broadcast_to(indices.ravel(), replace(self.axes, bands=None).around(indices.size))
        elif not lead and indices.ndim == 2 and 1 in indices.shape and self.axes.bands != 1:
            indices = indices.ravel()
        if not indices.size or (indices % 1).any():
            raise ValueError("indices must be whole numbers, and at least one")
        bands = indices.shape[-1] if indices.ndim == 2 + lead else None
        if (lead and len(indices) != self.axes.frames) or (bands and self.axes.bands not in (None, bands)):
            has = f"{self.axes.frames} frames" if lead else f"{self.axes.bands} bands"
            raise ValueError(f"indices is {size_text(indices.shape)}, but the image has {has}")
        if indices.min() < 0 or indices.max() >= count:
            hint = f". {_FROM_ONE}" if (indices.min() > 0 and indices.max() == count) else ""
            raise ValueError(
                f"indices must be from 0 to {count - 1} for a {size_text(self.axes.plane)} image, but they run from "
                f"{indices.min():.0f} to {indices.max():.0f}{hint}"
            )
        if indices.min() == 1:
            warn(f"the smallest index is 1, and the pattern of the mean is 0. {_FROM_ONE}")
        return indices.astype(np.int64), bands

    def arranged(self, readings: ArrayLike, readout: str) -> tuple[Array, Axes]:
        """As `checked_series`, with two readings for each pattern where the readout has complements."""
        values = with_gaps("readings", readings)
        count = self.count
        paired = readout in ("pairs", "halves")
        grey = replace(self.axes, bands=None)
        if not paired and count == grey.area and values.shape == self.shape and 1 not in grey.plane:
            values = values.reshape(self.axes.around(count))
        length = values.shape[-1] if self.axes.frames else max(values.shape, default=1)
        if not paired and length == 2 * count:
            raise ValueError(
                f"there are {length:,} readings for {count:,} patterns: if each pattern was followed by its "
                'complement, give readout="pairs" (--readout pairs)'
            )
        if paired and not self.axes.bands and count != 2 and values.shape == grey.around(2, count):
            values = values.swapaxes(-1, -2)
        if paired and not self.axes.bands and values.shape == grey.around(count, 2):
            values = (values if readout == "pairs" else values.swapaxes(-1, -2)).reshape(grey.around(-1))
        reason = f"{readout} need two readings for each pattern" if paired else f"the sensing has {count:,} {self.noun}"
        return checked_series(self.axes, values, count * (1 + paired), reason)

    def _from_sums(
        self, values: Array, axes: Axes, readout: str, noise: Noise, stray: Array | None
    ) -> tuple[Readings, list[str]]:
        """Turn sums over pixels into readings of unit rows. Also any warnings."""
        sums = np.concatenate(axes.fixed(double(values)))
        places = np.concatenate(self.places_in(axes))
        norms, wholes = Tiling.of(places, axes.plane)
        shape = self.places_in(axes).shape
        faulty = None
        doubts: list[str] = []
        if readout == "binary":
            signed = from_binary(sums, places, wholes, self._signs)
            is_exact = noise is not None and not np.any(noise) and (self._signs[(places == wholes)[0]] > 0).all()
            if stray is None and not is_exact:  # the noise of the all-ones reading offsets all the others
                stray = np.ones((self.count, 1))
            if stray is not None:
                stray = np.linalg.qr(stray * (self._signs / norms[0])[:, None])[0]
            if np.mean(sums.real < 0) > 1 / 4:
                doubts.append('many readings are negative, which sums of light are not: is the readout "signed"?')
        else:
            signed, wrong, doubts = from_pairs(sums, readout, places, axes.plane, self._signs)
            faulty = wrong.reshape(shape) if wrong.any() else None
            stray = None  # the difference has cancelled it
        if isinstance(noise, np.ndarray):
            of_sums = np.concatenate(axes.fixed(noise))
            with np.errstate(over="ignore"):
                of_signed = 2 * of_sums if readout == "binary" else np.hypot(*sides(of_sums, readout))
            noise = axes.given((of_signed / norms).reshape(shape))
        elif noise is not None:
            noise *= (2 if readout == "binary" else np.sqrt(2)) / float(np.median(norms))
        readings = self.with_noise(self.stored(axes.given((signed / norms).reshape(shape))), noise)
        return replace(readings, background=stray, faulty=faulty), doubts

    def _one_signed(self, given: Readings) -> list[str]:
        """Signed readings scatter around zero. Light that was only ever added up does not."""
        first = self.layers(given)[0]
        others = first.values[first.places != 0].real
        if given.background is None and len(others) >= 32 and abs(np.mean(np.sign(others))) > 0.9:
            typical = abs(np.median(others))
            spread = np.median(np.abs(others - np.median(others)))
            if typical > 1e-9 * np.abs(given.values).max() and spread > 0:
                return [
                    "nearly all readings have one sign, which signed ones do not. If the mirror showed 0 and 1, give "
                    'readout (--readout) as "pairs" or "binary"; if there is stray light, give background'
                ]
        return []

    def _other_ordering(self, layer: Layer) -> str | None:
        """A warning, if the readings would look more like an image's under another numbering of the patterns."""
        plane = self.axes.plane
        sizes = np.abs(layer.values)
        if len(sizes) < FEWEST_RANKED or np.median(sizes) <= 1e-9 * sizes.max():
            return None
        count = min(LARGEST, len(sizes) // 8)
        largest = np.argpartition(sizes, -count)[-count:]
        sample = np.arange(0, len(sizes), 1 + len(sizes) // (MOST_RANKED // 2))
        numbers = from_natural(layer.places[np.append(largest, sample)], self.ordering, plane)
        steepness = {}
        fineness = {}
        for ordering in orderings_for(plane):
            radius = np.hypot(*self._frequencies(to_natural(numbers, ordering, plane)))
            fineness[ordering] = sizes[largest] @ radius[:count]
            steepness[ordering] = falloff(sizes[sample], radius[count:])
        others = [name for name in fineness if name != self.ordering]
        least_steepness = max(chance(len(numbers)), steepness[self.ordering] - AS_STEEP)
        most_fineness = COARSER * fineness[self.ordering]
        better = [name for name in others if steepness[name] > least_steepness and fineness[name] < most_fineness]
        if not better:
            return None
        best = min(better, key=lambda name: fineness[name])
        return (
            f"the readings look more like an image's if the patterns are numbered in the {best} ordering: give "
            f'ordering="{best}" (--ordering {best}), or try the others: {", ".join(n for n in others if n != best)}'
        )


_FROM_ONE = "If they count from 1, as MATLAB's do, subtract 1 (--one-based)"
