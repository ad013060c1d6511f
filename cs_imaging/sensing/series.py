"""Several images under coils as the frames of one problem, so that the prior sees them together."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import cast

import numpy as np

from .._kernels.threads import Workers
from .._types import Array, Options
from ..checks.families.frequencies import FrequencyFamily
from ..decoding.loop import Projection
from ..decoding.problem import Problem
from .pieces import Model, Piece
from .posing import Posed
from .readings import Noise, Readings
from .recipes import RECIPES


def joined(pieces: Sequence[Piece], recipe: str) -> Piece:
    """One piece of them all. A frame with fewer samples ends in readings of weight 0."""
    each = [piece.readings for piece in pieces]
    series = Series([piece.sensing for piece in pieces], [own.values.shape[2] for own in each], recipe)
    weights = padded([own.all_weights.astype(np.float32) for own in each])
    levels = [own.noise for own in each if own.noise is not None]
    noise: Noise = None
    if len(levels) == len(each):
        noise = padded(cast(list[Array], levels)) if np.ndim(levels[0]) else float(np.median(np.array(levels)))
    axes = replace(each[0].axes, frames=len(each))
    return Piece(
        series,
        Readings(padded([own.values for own in each]), axes, None if weights.all() else weights, noise),
        np.concatenate([piece.frames for piece in pieces]),
        pieces[0].bands,
        lambda: padded([piece.numbers() for piece in pieces]),
        tuple(doubt for piece in pieces for doubt in piece.doubts),
    )


def padded(each: Sequence[Array], longest: int = 0) -> Array:
    """(frame, coil, sample), from (1, coil, sample) for each frame."""
    longest = longest or max(own.shape[2] for own in each)
    result = np.zeros((len(each), each[0].shape[1], longest), np.result_type(*each))
    for row, own in zip(result, each, strict=True):
        row[:, : own.shape[2]] = own[0]
    return result


class Series:
    """The model of such a piece. Frame k has the first `lengths[k]` samples of its row."""

    period = 1
    mixes_bands = True

    def __init__(self, frames: Sequence[Model], lengths: Sequence[int], recipe: str) -> None:
        self._frames = frames
        self._lengths = lengths
        self._recipe = recipe
        self.gain = max(frame.gain for frame in frames)

    def part(self, exposures: Array, bands: Array) -> "Series":
        return Series([self._frames[k] for k in exposures], [self._lengths[k] for k in exposures], self._recipe)

    def sees_mean(self, readings: Readings) -> bool:
        return True

    def pose(self, readings: Readings, unit: float) -> Posed:
        each = []
        for k, (frame, length) in enumerate(zip(self._frames, self._lengths, strict=True)):
            own = readings.selected(itemgetter(np.s_[k : k + 1, :, :length]), replace(readings.axes, frames=None))
            posed = frame.pose(own, unit)
            # Each frame's readings count in its own gain, so those of a weaker one are noisier.
            weights = posed.problem.weights * np.float32((frame.gain / self.gain) ** 2)
            each.append(posed._replace(problem=replace(posed.problem, weights=weights)))
        return stacked(each, readings.values.shape[2], self._recipe)


def stacked(each: Sequence[Posed], longest: int, recipe: str) -> Posed:
    """The problems of the frames side by side, as one."""
    stack = _Stack(each, longest)
    problems = [posed.problem for posed in each]
    problem = replace(
        problems[0],
        A=stack,
        y=stack.padded([own.y for own in problems]).ravel(),
        weights=stack.padded([own.weights for own in problems]).ravel(),
        shape=stack.shape,
        layers=(len(each), problems[0].layers[1]),
        rate=float(np.mean([own.rate for own in problems])),
        projection=stack.projection,
        first_guess=stack.first_guess,
        recipe=RECIPES[recipe] if len(each) > 1 else problems[0].recipe,
    )
    families = [cast(FrequencyFamily, posed.family) for posed in each]
    arrays: Options = {
        name: stack.padded([getattr(own, name) for own in families]) for name in ("down", "across", "kin")
    }
    faulty = stack.padded([np.asarray(posed.faulty) for posed in each])
    return Posed(problem, replace(families[0], **arrays), faulty, finish=stack.finish, crop=each[0].crop)


class _Stack:
    """The A of the frames' problems side by side. A frame with one set of maps leaves a second's channels at 0."""

    def __init__(self, each: Sequence[Posed], longest: int) -> None:
        self._longest = longest
        self._coils = each[0].problem.layers[1]
        self._each = each
        self._channels = [posed.problem.shape[1] for posed in each]
        self.shape = len(each), max(self._channels), *each[0].problem.plane

    def padded(self, each: Sequence[Array]) -> Array:
        return padded([own.reshape(1, self._coils, -1) for own in each], self._longest)

    def _unpadded(self, vector: Array) -> list[Array]:
        rows = zip(vector.reshape(-1, self._coils, self._longest), self._each, strict=True)
        return [row[:, : len(posed.problem.y) // self._coils].ravel() for row, posed in rows]

    def forward(self, x: Array) -> Array:
        found = [posed.problem.A.forward(own) for posed, own in zip(self._each, self._split(x), strict=True)]
        return self.padded(found).ravel()

    def adjoint(self, y: Array) -> Array:
        each = zip(self._each, self._unpadded(y), strict=True)
        return self._joined([posed.problem.A.adjoint(own) for posed, own in each])

    def first_guess(self, problem: Problem) -> Array:
        return self._joined([own.first_guess(own) for own in self._problems(problem) if own.first_guess])

    def finish(self, x: Array, problem: Problem) -> Array:
        each = zip(self._each, self._split(x), self._problems(problem), strict=True)
        return np.concatenate([posed.finish(image, own) for posed, image, own in each])

    def projection(self, problem: Problem, workers: Workers) -> Projection:
        problems = self._problems(problem)
        if len(problems) == 1:
            return problems[0].projection(problems[0], workers)
        # The frames share the threads, so each runs on one.
        frames = range(len(problems))
        alone = Workers(1)
        projections: dict[int, Projection] = {}

        def prepare(frame: int) -> None:
            projections[frame] = problems[frame].projection(problems[frame], alone)

        def project(z: Array, ridge: float, out: Array, thorough: bool = False) -> None:
            for frame, channels in enumerate(self._channels):
                out[frame, channels:] = 0
            images = self._split(z)
            outs = self._split(out)
            workers.each(lambda frame: projections[frame](images[frame], ridge, outs[frame], thorough), frames)

        workers.each(prepare, frames)
        return project

    def _problems(self, problem: Problem) -> list[Problem]:
        """Of each frame, with the present readings and weights."""
        each = zip(self._each, self._unpadded(problem.y), self._unpadded(problem.weights), strict=True)
        return [replace(posed.problem, y=y, weights=weights) for posed, y, weights in each]

    def _split(self, x: Array) -> list[Array]:
        return [x[frame : frame + 1, :channels] for frame, channels in enumerate(self._channels)]

    def _joined(self, images: list[Array]) -> Array:
        x = np.zeros(self.shape, images[0].dtype)
        for place, image in zip(self._split(x), images, strict=True):
            place[:] = image
        return x
