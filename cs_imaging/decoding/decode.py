"""One piece of readings, from their checks to the verdict on their image."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._checks import norm
from .._types import Array
from ..sensing.measurements import Noise
from ..sensing.protocol import BLIND_TO_THE_MEAN, Prepared
from ..sensing.readings import Readings
from . import verdict
from .blocks.solve import reconstruct_blocks
from .estimates.hot_pixels import find_hot_pixels
from .estimates.noise import Estimate, estimate
from .estimates.outliers import find_suspects
from .pieces import Piece
from .whole import Decoder, Request

FLOAT32_SAFE = 1e18  # pixels within this factor of 1 can be squared in float32
MOST_NOISE = 30  # over the largest reading
MODEL_ERROR = 0.3  # of each reading, where the model is seen to be wrong. Fitted on the brain, with crude coil maps.
MOST_SCREENED = 2**21  # readings, unasked, under `blocks`: the search takes 20 times its time and 5 times its memory
WEIGHTS = (1e-12, 1e6)  # their range. A reading with a thousandth of the usual noise counts as exact.


class Outcome(NamedTuple):
    image: Array
    noise: float  # of a reading of weight 1
    norms: tuple[float, float]  # of what the image leaves unexplained and of the readings, with `full_output`
    rejected: Array  # flat indices


def decode(piece: Piece, request: Request, warnings: list[str]) -> Outcome:
    """`warnings` is added to."""
    given, level = _weighted_by(piece.readings, piece.noise)
    prepared = given.sensing.prepared(given, level == 0)
    warnings += filter(None, [prepared.mixup])
    decoder_of = lru_cache(1)(lambda readings: Decoder(readings, request, readings.pixel_scale))
    readings, rejected = _without_outliers(prepared, level, piece, request, decoder_of, warnings)
    if not readings.traits.sees_mean:
        warnings.append(BLIND_TO_THE_MEAN)
    if level and level > (most := MOST_NOISE * readings.pixel_scale * readings.sensing.gain):
        warnings.append(f"the noise level, {level:g}, is far above every reading: is it in their units?")
        level = most
    prepared = prepared._replace(readings=readings)
    if request.method == "blocks":
        image, level = _by_blocks(prepared, level or 0.0, request, warnings)
    else:
        image, level = _as_a_whole(prepared, level, decoder_of(readings), warnings)
    norms = (0.0, 0.0)
    if request.full_output:
        misses = readings.misses(image)
        misses *= readings.counted
        norms = norm(misses), norm(readings.values)
    return Outcome(readings.sensing.finished(image, readings), level, norms, piece.numbers(rejected))


def _weighted_by(readings: Readings, noise: Noise) -> tuple[Readings, float | None]:
    """A level for each reading becomes their weights, and the level of the typical one."""
    if not isinstance(noise, np.ndarray):
        return readings, noise
    if not noise.any():
        return readings, 0.0
    level = float(np.median(noise[noise > 0]))
    with np.errstate(divide="ignore", over="ignore"):
        weights = np.minimum((level / noise) ** 2, WEIGHTS[1])
    return readings.weighted(weights * (weights > WEIGHTS[0])), level


def _without_outliers(
    prepared: Prepared,
    noise: float | None,
    piece: Piece,
    request: Request,
    decoder_of: Callable[[Readings], Decoder],
    warnings: list[str],
) -> tuple[Readings, Array | None]:
    """The readings that are kept, and a mask of the others. By default only the proven ones go."""
    given, proven = prepared.readings, prepared.readings.faulty
    proven = proven if proven is not None and proven.any() else None
    rejected = None if request.reject is False else proven
    if request.reject is None and proven is not None:
        warnings.append(verdict.set_aside(piece.numbers(proven)))
    affordable = request.method != "blocks" or request.reject or given.count <= MOST_SCREENED
    if request.checked and affordable and request.reject is not False and not prepared.mixup:
        rest = given.without(proven)
        suspects = find_suspects(prepared._replace(readings=rest), noise, request, lambda: decoder_of(rest))
        if suspects.any() and request.reject:
            rejected = suspects if proven is None else suspects | proven
        elif suspects.any():
            warnings.append(verdict.suspected(piece.numbers(suspects)))
    return given.without(rejected), rejected


def _by_blocks(prepared: Prepared, noise: float, request: Request, warnings: list[str]) -> tuple[Array, float]:
    readings, unit = prepared.readings, prepared.readings.pixel_scale
    scale = _float32_scale(unit)
    x = reconstruct_blocks(readings, request.choices, noise, unit, request.workers, scale)
    if request.checked:
        warnings += verdict.unlike_an_image(prepared, request)
    return readings.axes.from_channels(x if scale == unit else x * np.float64(unit)), noise


def _as_a_whole(prepared: Prepared, noise: float | None, decoder: Decoder, warnings: list[str]) -> tuple[Array, float]:
    """Take out hot pixels, settle the noise level, run the method, check it, and put the hot pixels back."""
    readings, unit, traits = prepared.readings, prepared.readings.pixel_scale, prepared.readings.traits
    request = decoder.request
    searched = traits.smears_hot_pixels and not (traits.complete and noise == 0)
    hot = find_hot_pixels(decoder.start(noise or 0.0), decoder.project) if searched else None
    if hot is not None:
        rest = readings.values - readings.sensing.forward(decoder.image(hot))
        prepared = prepared._replace(readings=readings.but(values=rest * readings.counted))
        decoder = Decoder(prepared.readings, request, unit)
    doubts = [] if prepared.mixup else verdict.unlike_an_image(prepared, request)
    found = estimate(prepared, request, unit) if noise is None else Estimate(noise)
    x = decoder.run(*found)
    if not traits.always_fits and (left := verdict.unexplained(prepared.readings, decoder.image(x), found.noise)):
        doubts.append(verdict.does_not_fit(readings, left))
        if left.grows:
            weights = 1 / (1 + np.abs(MODEL_ERROR * prepared.readings.values / left.level) ** 2)
            prepared = prepared._replace(readings=prepared.readings.weighted(weights))
            x = (decoder := Decoder(prepared.readings, request, unit)).run(*(found := Estimate(left.level)))
        elif noise is not None and (other := estimate(prepared, request, unit)).noise > noise:
            x = decoder.run(*(found := other))
    x, judged = verdict.judged(x, decoder, prepared, found.noise)
    warnings += doubts + judged
    if hot is not None:
        x += hot
    if traits.unseen is not None:
        x[:, traits.unseen] = 0
    x *= (scale := _float32_scale(unit))
    return readings.axes.from_channels(x if scale == unit else x * np.float64(unit)), found.noise


def _float32_scale(unit: float) -> float:
    """The unit, unless a result in it needs float64."""
    return unit if 1 / FLOAT32_SAFE < unit < FLOAT32_SAFE else 1.0
