"""Readings that stand out, and that a picture of the others does not predict.

The marks were fitted on scikit-image's astronaut, camera, coins, brick, text, page, moon and clock, with and without
gross errors.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._checks import norm
from ..._types import Array
from ...priors.windows import WindowShrinkage
from ...sensing.falloff import harmless
from ...sensing.protocol import Prepared
from ...sensing.readings import Readings
from ..whole import Decoder, Request
from .surprise import Standing, among_all, among_frequencies, among_neighbours, blurred, within_blocks

FEWEST_READINGS, MOST_SUSPECTS = 64, 0.1  # a larger share of the readings is no exception
ROUNDS, EFFORT = 5, 0.4  # of each search, and of the pictures that test the suspects
PREDICTED = 0.5  # a picture predicts a reading if it leaves less than this share of the deviation
HARMLESS = 0.015  # of the norm of all deviations. A frequency that is off by less costs under 0.1 dB.
SHARPENING, STRAINED, OFF = 0.5, 7.0, 1.5  # see `_strained`
BEYOND = 2.5  # times the span of a scan: an odd pixel this far from its median is alarming
LONE = 2.0  # one or two frequencies are alarming only at this multiple of the mark: a picture may have such
RARE = 0.15  # of all black or white pixels: more than this share must be odd, or the scene has such areas
STUCK, FEW_COUNTS = 3, 32  # odd pixels that are all black or all white, unless the scan has as few values as this


class Screen(NamedTuple):
    """A way to measure surprise, with the one that makes a suspect, and the one that is worth a warning."""

    standing: Callable[[Readings], Standing]
    suspect: float
    alarming: float
    of_misses: Callable[[Array, Readings], Standing] | None = None  # for `_strained`
    harmless: float = 0.0
    predicted: float = PREDICTED


def find_suspects(prepared: Prepared, noise: float | None, request: Request, decoder: Callable[[], Decoder]) -> Array:
    """A mask. Unless `request.reject`, it is empty if none of them is alarming. `decoder` is that of all readings."""
    readings, screen = prepared.readings, _screen(prepared, noise, decoder)
    none = np.zeros(readings.values.shape, bool)
    if readings.count < FEWEST_READINGS:
        return none
    screen = screen._replace(standing=partial(_beyond_noise, screen.standing, readings, noise))
    standing = screen.standing(readings)
    if not (request.reject or _alarming(standing, screen, prepared)):
        return none
    suspects, (deviation, spread) = _standing_out(readings, standing, screen)
    others = np.abs(deviation[np.isfinite(spread) & readings.counted & ~suspects])
    least = max(screen.harmless * norm(others), harmless(others)) if screen.harmless and len(others) else 0
    suspects &= np.abs(deviation) > least
    bar = np.maximum(np.where(suspects, screen.suspect, OFF) * spread, screen.predicted * np.abs(deviation))
    trial, tested, kept = replace(request.plain(), effort=EFFORT), suspects, none
    for _ in range(ROUNDS if suspects.any() or request.reject else 0):
        rest = readings.without(suspects)
        own = Decoder(rest, trial, rest.pixel_scale)
        x = own.refine(noise or 0.0, "joint")
        misses = np.abs(rest.without_background(readings.values - readings.sensing.forward(own.image(x))))
        kept = suspects & (misses > np.maximum(bar, least))
        if not screen.of_misses or not (request.reject or kept.any()):
            break
        if not (more := _strained(x, own, screen.of_misses) & ~tested).any():
            break
        suspects, tested = kept | more, tested | more
    lone = (
        screen.harmless and kept.sum() < STUCK and not (np.abs(deviation) > LONE * screen.alarming * spread)[kept].any()
    )
    return none if lone and not request.reject else kept


def _beyond_noise(
    standing: Callable[[Readings], Standing], given: Readings, noise: float | None, some: Readings
) -> Standing:
    """No spread is below the stated noise, which may differ between readings."""
    deviation, spread = standing(some)
    with np.errstate(divide="ignore"):
        return Standing(
            deviation,
            np.maximum(spread, noise / np.sqrt(1 if given.weights is None else given.weights)) if noise else spread,
        )


def _standing_out(readings: Readings, standing: Standing, screen: Screen) -> tuple[Array, Standing]:
    """The suspects, in rounds, since large errors hide smaller ones. Also the standing of each reading at the end."""
    suspects, last = np.zeros(readings.values.shape, bool), standing
    for _ in range(ROUNDS):
        found = (standing.surprise > screen.suspect) & readings.counted & ~suspects
        if not found.any() or (suspects | found).sum() > MOST_SUSPECTS * readings.count:
            break
        standing = screen.standing(readings.without(suspects := suspects | found))
        spread = np.where(suspects, np.minimum(last.spread, standing.spread), standing.spread)
        last = Standing(np.where(suspects, last.deviation, standing.deviation), spread)
    return suspects, last


def _screen(prepared: Prepared, noise: float | None, decoder: Callable[[], Decoder]) -> Screen:
    frequencies, places, matrix = prepared.frequencies, prepared.places, prepared.matrix
    if frequencies is not None:

        def of(numbers: Array, some: Readings) -> Standing:
            return among_frequencies(numbers, some, frequencies)

        return Screen(lambda some: of(some.without_background(some.values), some), 12, 18, of, HARMLESS)
    if places is not None:
        return Screen(lambda some: among_neighbours(some, places, prepared.gains), 3.5, 30)
    if matrix is not None:
        return Screen(lambda some: within_blocks(some, matrix), 10, 25)

    def standing(some: Readings) -> Standing:
        own = decoder() if some is prepared.readings else Decoder(some, decoder().request, some.pixel_scale)
        # A wrong reading adds fine detail all over the picture, so a blurred one does not explain it.
        return among_all(some.misses(blurred(own.image(own.start(noise or 0.0)), some.axes)), some)

    return Screen(standing, 7, 10, among_all, predicted=0)  # here one error spoils every deviation


def _alarming(standing: Standing, screen: Screen, prepared: Prepared) -> bool:
    """In a scan, stars stand out as far as errors do. But they do not repeat its least or greatest value."""
    surprise = standing.surprise * prepared.readings.counted
    if surprise.max() > screen.alarming or prepared.places is None:
        return bool(surprise.max() > screen.alarming)
    known, odd = (
        prepared.readings.values.real[mask] for mask in (prepared.readings.counted, surprise > screen.suspect)
    )
    if len(odd) and np.abs(odd - np.median(known)).max() > BEYOND * np.ptp(np.quantile(known, (0.001, 0.999))) > 0:
        return True
    stuck = max(
        count * (count > RARE * np.sum(known == end))
        for end in (known.min(), known.max())
        for count in [np.sum(odd == end)]
    )
    return bool(stuck >= max(STUCK, len(odd) / STUCK) and len(np.unique(known)) > FEW_COUNTS)


def _strained(x: Array, decoder: Decoder, standing: Callable[[Array, Readings], Standing]) -> Array:
    """The readings that a denoised picture explains worst. So an error shows even among large, coarse ones.

    Its threshold is SHARPENING times the contrast. A surprise of STRAINED makes a suspect, which stays one if it is OFF
    by so many times the usual size.
    """
    readings, denoised = decoder.readings, np.empty_like(x)
    tau = SHARPENING * decoder.contrast(x).ordinary or 1
    WindowShrinkage(readings.axes.plane, 8, decoder.request.workers)(x, tau, 0, denoised)
    change = readings.misses(decoder.image(denoised))
    return (standing(change, readings).surprise > STRAINED) & readings.counted
