"""Whether the readings look like an image's, whether the image fits them, and the warnings if not."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import norm
from .._types import Array
from ..sensing.falloff import FEWEST_RANKED, chance, falloff
from ..sensing.protocol import Prepared
from ..sensing.readings import Readings
from .estimates.held_out import Trial
from .estimates.surprise import blurred
from .whole import Decoder, Request

STRONGEST, GROWTH = 0.9, 1.7  # it grows if readings above this quantile have this many times the usual misfit
ROUNDING = 1e-4  # of a float32 result
MOST_NAMED = 8  # readings in a warning
# Fitted on the pictures of `outliers.py`, on charts and star fields, and on their shuffled readings.
# More of an image's energy outlasts a blur than of shuffled readings',
LEAST_LEAD, LEAD_BY_CHANCE = 0.08, 3.2  # by this share at least, and by this over the root of their number
CLIPPED = 0.97  # the quantile at which readings are clipped for that, so that no few of them decide
PREDICTS = 0.8  # held-out readings are predicted if their error is under this share of a flat picture's
FAR, FAR_FOR_OWN, WORSE = 0.7, 0.25, 1.15  # see `judged`
# A misfit is too large above this many times the noise, and this share of the signal.
OVER_NOISE, NEGLIGIBLE = 3.0, 0.07


def set_aside(numbers: Array) -> str:
    return f"{_named(numbers)} proven wrong, and set aside. To keep every reading, give reject=False (--no-reject)"


def suspected(numbers: Array) -> str:
    return (
        f"{_named(numbers)} far from what the others predict. Unless the scene has stars, bars or checks, give "
        "reject=True (--reject) to set such outliers aside"
    )


def unlike_an_image(prepared: Prepared, request: Request) -> list[str]:
    """Any readings fit some picture. Those of a true one favour low frequencies, or else predict one another."""
    readings, counted = prepared.readings, prepared.readings.counted
    if readings.count < FEWEST_RANKED:
        return []
    if prepared.frequencies is not None:
        radius = np.hypot(*prepared.frequencies)[counted]
        if falloff(readings.without_background(readings.values)[counted], radius) > chance(readings.count):
            return []
    if _is_smooth(prepared.excerpt(readings)) or _predict_each_other(prepared, request):
        return []
    return [
        "the readings do not look like an image's. Unless the scene is a star field or a fine chart, the picture is "
        f"probably wrong: {readings.sensing.usual_mistakes}"
    ]


def judged(x: Array, decoder: Decoder, prepared: Prepared, noise: float) -> tuple[Array, list[str]]:
    """The result, or `linear` if that predicts held-out readings better by the factor WORSE.

    The trial is made only if the result lies FAR from its start, beside that start's own spread.
    """
    request, start = decoder.request, decoder.start(noise)
    spread = norm(start - start.mean(axis=(1, 2), keepdims=True))
    if (
        request.method == "linear"
        or spread <= ROUNDING * norm(start)
        or norm(x - start) < (FAR_FOR_OWN if request.own else FAR) * spread
    ):
        return x, []
    if np.isfinite(x).all():
        if (trial := Trial.of(prepared, request, decoder.unit)) is None:
            return x, []
        tried = trial.decoder.refine(noise, request.method if request.own else "joint", request.own)
        if trial.error(tried) <= WORSE * trial.error(trial.decoder.linear(noise)):
            return x, []
    who = f"the denoiser {request.own.name}" if request.own else f"the method {request.method}"
    advice = (
        "Check that it takes sigma in the image's units" if request.own else "Check noise (--noise), or leave it out"
    )
    text = f"{who} predicts held-out readings worse than the smooth start does, so this is the result of linear"
    return decoder.settled(decoder.linear(noise), noise), [f"{text}. {advice}"]


class Unexplained(NamedTuple):
    share: float  # of the readings' signal
    level: float  # its RMS
    grows: bool  # with the readings, as the error of a wrong model does and noise does not


def unexplained(readings: Readings, image: Array, noise: float) -> Unexplained | None:
    """What the image leaves of the readings, if that cannot be noise."""
    roots, counted = 1 if readings.weights is None else np.sqrt(readings.weights), readings.counted
    misses, sizes = (readings.misses(image) * roots)[counted], np.abs(readings.values * roots)[counted]
    if (left := norm(misses)) <= ROUNDING * norm(sizes):
        return None
    signal, level = norm(_signal(readings) * roots) or left, left / math.sqrt(len(misses))
    strongest = misses[sizes >= np.quantile(sizes, STRONGEST)]
    grows = norm(strongest) > max(max(GROWTH * level, noise) * math.sqrt(len(strongest)), NEGLIGIBLE * signal)
    too_large = level > OVER_NOISE * noise and left > NEGLIGIBLE * signal
    return Unexplained(left / signal, level, grows) if grows or too_large else None


def does_not_fit(readings: Readings, left: Unexplained) -> str:
    cause = (
        "and most of the strongest, which now count less:"
        if left.grows
        else "far more than the noise. Either a stated noise (--noise) is too low, and is estimated instead, or"
    )
    found = f"no picture explains the readings: {left.share:.0%} of their signal is left over"
    return f"{found}, {cause} {readings.sensing.usual_mistakes}"


def _named(numbers: Array) -> str:
    listed = ", ".join(map(str, numbers[:MOST_NAMED])) + ", ..." * (len(numbers) > MOST_NAMED)
    return f"reading {listed} is" if len(numbers) == 1 else f"{len(numbers):,} readings ({listed}) are"


def _signal(readings: Readings) -> Array:
    """The readings, less those of the flat picture that fits them best."""
    axes, rest = readings.axes, readings.without_background(readings.values) * readings.counted
    flat = (
        readings.without_background(readings.sensing.forward(np.ones(axes.shape)) / readings.sensing.gain)
        * readings.counted
    )
    along = readings.sensing.band_axis if axes.bands else None
    others = tuple(k for k in range(rest.ndim) if along is None or k != along % rest.ndim)
    size = np.sum(np.abs(flat) ** 2, others, keepdims=True)
    return rest - flat * np.sum(flat.conj() * rest, others, keepdims=True) / (size + 1e-12 * flat.size)


def _is_smooth(readings: Readings) -> bool:
    """Whether more of their picture outlasts a blur than of the same readings in a random order."""
    signal, counted, axes = _signal(readings) / readings.pixel_scale, readings.counted, readings.axes
    if norm(signal) <= 1e-6 * norm(readings.values / readings.pixel_scale):
        return True

    def smooth_share(values: Array) -> float:
        picture = readings.sensing.adjoint(_signal(readings.but(values=values))).reshape(axes.shape)
        return (norm(blurred(picture, axes)) / (norm(picture) or 1)) ** 2

    signal *= np.minimum(1, np.quantile(np.abs(signal[counted]), CLIPPED) / np.maximum(np.abs(signal), 1e-30))
    lead, shuffled = max(LEAST_LEAD, LEAD_BY_CHANCE / math.sqrt(readings.count)), signal.copy()
    shuffled[counted] = np.random.default_rng(0).permutation(signal[counted])
    return smooth_share(signal) > min((1 + lead) * smooth_share(shuffled), 0.9)


def _predict_each_other(prepared: Prepared, request: Request) -> bool:
    """As those of a checkerboard or a star field do, though their picture is not smooth."""
    sizes = np.abs(_signal(prepared.readings))[prepared.readings.counted]
    if np.quantile(sizes, 0.9) < 1e-6 * sizes.max():  # a few readings are the whole picture
        return True
    if (trial := Trial.of(prepared, replace(request, effort=1), prepared.readings.pixel_scale)) is None:
        return True
    x = trial.decoder.refine(0.0, "joint")
    return trial.error(x) < PREDICTS * trial.error(np.broadcast_to(x.mean(axis=(1, 2), keepdims=True), x.shape))
