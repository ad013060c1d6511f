"""A snapshot camera's true masks and dark level, from its exposure: y = dark + Σ (kernel ∗ mask_t)·x_t.

Within a small tile, the video is taken to be a few smooth functions of space and time. Those are projected out, and
Gauss–Newton steps fit the kernel and the dark level to what remains. Tiles that are flat and still count most.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from .._kernels.dct import dct_matrix
from .._types import Array

FARTHEST = 2  # pixels of shift, beside a fraction
REACH = 2  # of the kernel, around that shift
FEWEST_TILES = 16
# Fitted on the clips bunny and cockatoo.
TILE = 8
MOST_TILES = 256
MOST_MODES = 6  # of the DCT in time
STEPS = 4
QUIET_QUANTILE = 0.1  # no tile counts more than one whose misses have this rank
CONFIRMED = 0.97  # a correction must leave under this share of the misses in the tiles that it was not fitted on,
EXPLAINED = 0.6  # and under this share of what a fit without any masks leaves
LEAST_WEIGHT = -0.3  # A sharp interpolation reaches −0.2. Below this the masks are inverted, and not blurred.

Tap = tuple[int, int]  # a shift down and to the right


class Correction(NamedTuple):
    kernel: dict[Tap, float]  # its weights add up to 1
    darks: Array = np.zeros(1)  # one level, or on a Bayer sensor those of red, green and blue

    def masks(self, masks: Array) -> Array:
        """Beyond their edge, they are taken to go on as they end."""
        moved = (
            weight * scipy.ndimage.shift(masks, (0, *tap), order=0, mode="nearest")
            for tap, weight in self.kernel.items()
        )
        return np.sum(list(moved), axis=0)

    def unknown_share(self, plane: tuple[int, int]) -> Array:
        """For each pixel, how much of its mask comes from beyond the edge."""
        inside = (weight * scipy.ndimage.shift(np.ones(plane), tap, order=0) for tap, weight in self.kernel.items())
        return 1 - np.sum(list(inside), axis=0)

    def findings(self) -> list[str]:
        found = []
        taps = np.array(list(self.kernel))
        weights = np.array(list(self.kernel.values()))
        shift = weights @ taps
        spread = weights @ (taps - shift) ** 2 - shift % 1 * (1 - shift % 1)  # less that of the interpolation
        if np.abs(shift).max() >= 0.05:
            found.append(
                f"masks that lie {shift[0]:.1f} pixels down and {shift[1]:.1f} to the right".replace("-0.0", "0.0")
            )
        if spread.mean() > 0.02:
            found.append(f"masks that are blurred by {math.sqrt(spread.mean()):.1f} pixels")
        return found or ["masks that differ a little from those given"] * (self.kernel != AS_GIVEN.kernel)


AS_GIVEN = Correction({(0, 0): 1.0})


class Tiles:
    """Some tiles of the exposures, each as a row of pixels."""

    def __init__(self, masks: Array, exposures: Array, counted: Array, colours: Array | None, corners: Array) -> None:
        """`corners` has the exposure, the top and the left of each. `colours` marks the red, green and blue pixels."""
        down, across = np.indices((TILE, TILE)).reshape(2, -1)
        self._arguments = masks, exposures, counted, colours
        self._corners = corners
        self._rows = corners[:, 1:2] + down
        self._columns = corners[:, 2:] + across
        self._counted = counted[corners[:, :1], self._rows, self._columns]
        self._values = exposures[corners[:, :1], self._rows, self._columns]
        self._masks = masks
        self._to_modes = dct_matrix(len(masks))[:MOST_MODES]
        self._shifted: dict[Tap, Array] = {}
        v, u = down / TILE - 0.5, across / TILE - 0.5
        ones = np.ones(TILE**2)
        terms = [(0, shape) for shape in (ones, u, v, u * u, u * v, v * v)]
        terms += [(mode, ones) for mode in range(1, len(self._to_modes))]
        terms += [(1, shape) for shape in (u, v) if len(masks) > 1]
        sites = np.ones((1, *self._rows.shape), bool) if colours is None else colours[:, self._rows, self._columns]
        if colours is not None:
            terms += [(0, own * shape) for own in sites[::2] for shape in (ones, u, v)]
        self._sites = np.stack(list(sites * self._counted), -1).astype(float)  # (tile, pixel, dark level)
        self._modes = [mode for mode, _ in terms]
        self._shapes = np.stack([shape * self._counted for _, shape in terms], -1)

    def halves(self) -> tuple["Tiles", "Tiles"]:
        return Tiles(*self._arguments, self._corners[::2]), Tiles(*self._arguments, self._corners[1::2])

    def error(self, correction: Correction | None) -> float:
        """The geometric mean of the tiles' misses. With None, there are no masks at all."""
        basis = self._shapes if correction is None else self._basis(correction.kernel)
        values = self._less(correction.darks if correction else np.zeros(1))
        misses = values - (basis @ _coefficients(basis, values[..., None]))[..., 0]
        return math.exp(np.mean(np.log(np.sum(misses**2, axis=1) + 1e-10)) / 2)

    def best_shift(self) -> Tap:
        """That at which the light through the masks is most like the exposure's fine detail."""
        values = (self._values * self._counted)[..., None]
        smooth = (self._shapes @ _coefficients(self._shapes, values))[..., 0]
        detail = (self._values - smooth) * self._counted
        detail /= np.linalg.norm(detail, axis=1, keepdims=True) + 1e-10
        return max(_taps_around((0, 0), FARTHEST), key=lambda tap: np.sum(detail * self._modes_at(tap)[..., 0]))

    def fit(self, taps: list[Tap], has_dark: bool) -> Correction:
        """The kernel starts as the first of the taps."""
        weights = np.eye(len(taps))[0]
        darks = np.zeros(self._sites.shape[2])
        for _ in range(STEPS if has_dark or len(taps) > 1 else 0):
            basis = self._basis(dict(zip(taps, weights, strict=True)))
            values = self._less(darks)[..., None]
            terms = self._shapes * _coefficients(basis, values).swapaxes(1, 2)
            video = terms @ np.eye(len(self._to_modes))[self._modes]  # (tile, pixel, mode)
            responses = np.stack([np.vecdot(self._modes_at(tap), video) for tap in taps], -1)
            changes = responses[..., 1:] - responses[..., :1]  # which keep the kernel's sum
            columns = np.concatenate([values, changes, has_dark * self._sites], -1)
            columns -= basis @ _coefficients(basis, columns)
            misses = np.linalg.norm(columns[..., 0], axis=1)
            columns /= np.maximum(misses, np.quantile(misses, QUIET_QUANTILE) + 1e-10)[:, None, None]
            flat = columns.reshape(-1, columns.shape[2])
            step = np.linalg.lstsq(flat[:, 1:].T @ flat[:, 1:], flat[:, 1:].T @ flat[:, 0])[0]
            of_kernel, of_darks = np.split(step, [len(taps) - 1])
            weights = weights + np.append(-of_kernel.sum(), of_kernel)
            darks = darks + has_dark * of_darks
        return Correction(dict(zip(taps, weights.tolist(), strict=True)), darks)

    def show_a_dark_level(self) -> bool:
        """They cannot where the masks let as much light through at every pixel."""
        basis = self._basis(AS_GIVEN.kernel)
        rest = self._sites - basis @ _coefficients(basis, self._sites)
        return bool(np.linalg.norm(rest) > 0.01 * np.linalg.norm(self._sites))

    def _less(self, darks: Array) -> Array:
        return self._values * self._counted - np.sum(self._sites * darks, axis=2)

    def _basis(self, kernel: dict[Tap, float]) -> Array:
        modes = np.sum([weight * self._modes_at(tap) for tap, weight in kernel.items() if weight], axis=0)
        return modes[..., self._modes] * self._shapes

    def _modes_at(self, tap: Tap) -> Array:
        """(tile, pixel, mode), of the masks with this shift."""
        if tap not in self._shifted:
            self._shifted[tap] = (
                np.moveaxis(self._masks[:, self._rows - tap[0], self._columns - tap[1]], 0, -1) @ self._to_modes.T
            )
        return self._shifted[tap]


def fit_masks(
    masks: Array, exposures: Array, counted: Array, colours: Array | None, has_dark: bool
) -> Correction | None:
    """The simplest correction that held-out tiles confirm, if any. `exposures` is (n, H, W), of the order of 1."""
    corners = _corners(counted)
    if len(corners) < FEWEST_TILES:
        return None
    tiles = Tiles(masks, exposures, counted, colours, corners)
    fitted, held = tiles.halves()
    shift = fitted.best_shift()
    best = None
    least = math.inf if has_dark else held.error(AS_GIVEN)
    for reach in range(REACH + 1):
        taps = _taps_around(shift, reach)
        before = least
        for dark in (True,) if has_dark else (False, True):
            error = held.error(fitted.fit(taps, dark))
            if error < CONFIRMED * least:
                best = taps, dark
                least = error
        if reach and least == before:  # a wider kernel would help no more
            break
    if best is None or least > EXPLAINED * held.error(None):
        return None
    found = tiles.fit(*best)
    return found if min(found.kernel.values()) > LEAST_WEIGHT else None


def fit_darks(masks: Array, exposures: Array, counted: Array, colours: Array | None) -> Array | None:
    """The dark levels under masks that are known, unless the exposures cannot show them."""
    corners = _corners(counted, margin=0)
    if not len(corners):
        return None
    tiles = Tiles(masks, exposures, counted, colours, corners)
    return tiles.fit([(0, 0)], has_dark=True).darks if tiles.show_a_dark_level() else None


def misfit_of(masks: Array, exposures: Array, counted: Array, colours: Array | None) -> float:
    """Of these masks as they are. It is 0 if there are too few tiles to tell."""
    corners = _corners(counted)
    return Tiles(masks, exposures, counted, colours, corners).error(AS_GIVEN) if len(corners) >= FEWEST_TILES else 0.0


def _corners(counted: Array, margin: int = FARTHEST + REACH) -> Array:
    """Of tiles that have most of their readings, away from the edge."""
    count, height, width = counted.shape
    starts = (np.arange(margin, side - margin - TILE + 1, TILE) for side in (height, width))
    corners = np.stack(np.meshgrid(np.arange(count), *starts, indexing="ij"), -1).reshape(-1, 3)
    corners = np.random.default_rng(0).permutation(corners)[: 4 * MOST_TILES]
    shares = [counted[which, top : top + TILE, left : left + TILE].mean() for which, top, left in corners]
    return corners[np.greater(shares, 0.5)][:MOST_TILES]


def _taps_around(centre: Tap, reach: int) -> list[Tap]:
    """The centre comes first."""
    steps = sorted(range(-reach, reach + 1), key=abs)
    return [(centre[0] + down, centre[1] + across) for down in steps for across in steps]


def _coefficients(basis: Array, columns: Array) -> Array:
    """By least squares in each tile."""
    transposed = basis.swapaxes(1, 2)
    gram = transposed @ basis
    ridge = 1e-9 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-30
    return np.linalg.solve(gram + ridge * np.eye(gram.shape[1]), transposed @ columns)
