"""Joining the images of all pieces into one result."""

import itertools
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import cast

import numpy as np

from .._checks import norm, warn
from .._kernels.timing import Stopwatch, timed
from .._types import Array
from ..sensing.measurements import Measurements
from ..sensing.pieces import Piece
from .by_blocks import decode_blocks
from .by_components import decode_by_components
from .job import Job, Outcome, Request
from .losses import fill_losses
from .result import Result
from .whole_image import decode_whole

Callback = Callable[[int, Array], object]

DOUBTED_ERROR = "the expected error cannot be trusted, since it assumes that every reading is there and is explained"


class Assembly:
    """Decodes piece after piece into a stack on the fixed axes, and raises each warning once, as it comes up."""

    def __init__(self, taken: Measurements, request: Request, callback: Callback | None) -> None:
        self._taken = taken
        self._request = request
        self._callback = callback
        self._steps = itertools.count()
        self._watching = Stopwatch()
        self._seen = np.zeros((math.prod(taken.stack_layout.values()), taken.axes.bands or 1), bool)
        self._stack: Array | None = None
        self._errors: Array | None = None
        self._warnings = dict.fromkeys(taken.doubts)
        self._notes: list[str] = []
        self._levels: list[float] = []  # of the noise in each piece
        self._band_groups: list[Piece] = []  # the pieces of a still image
        self._estimated_noise = False
        self._rejected: list[Array] = []
        self._norms = np.zeros(2)

    def image(self) -> Array:
        request = self._request
        with request.checking.running():
            taken, notes, doubts = self._taken.corrected()
        self._notes += notes
        self._warn(doubts)
        with request.workers.bar("images", self._seen.size if len(self._seen) > 1 else 0) as advance:
            for piece in taken.pieces(whole=request.denoiser is not None):
                self._add(piece)
                advance(len(piece.frames[piece.kept]) * len(piece.bands))
        stack = cast(Array, self._stack)
        moves_zero = request.bounds is not None and bool(np.clip(0, *request.bounds).any())
        self._warn(fill_losses(stack, self._errors, self._seen, taken.stack_layout, moves_zero))
        if request.bounds is not None:  # rounding, a hot pixel or a lost band may have passed them
            stack = np.clip(stack, *request.bounds).astype(stack.dtype)
        if request.uncertainty and not self._seen.all():
            self._warn([DOUBTED_ERROR])
        self._show(stack)
        return taken.arranged(stack)

    def result(self) -> Result:
        image, seconds = timed(self.image)
        check_seconds = self._request.checking.seconds
        unexplained, signal = self._norms
        error_map = None if self._errors is None else self._taken.arranged(self._errors)
        return Result(
            image=image,
            noise=self._noise(),
            misfit=float(unexplained / (signal or 1)),
            rejected=np.unique(np.concatenate(self._rejected)),
            warnings=list(self._warnings),
            seconds=max(seconds - check_seconds - self._watching.seconds, 0.0),
            check_seconds=check_seconds,
            notes=self._notes + self._assumptions(),
            error=None if error_map is None else norm(error_map) / math.sqrt(error_map.size),
            error_map=error_map,
            has_frames=bool(self._taken.axes.frames),
        )

    def _add(self, piece: Piece) -> None:
        self._warnings |= dict.fromkeys(piece.doubts)
        job = Job(piece, self._request)
        watch = None if self._callback is None else partial(self._show_piece, piece)
        if self._request.method == "blocks":
            outcome: Outcome | None = decode_blocks(job, watch)
        else:
            outcome = decode_by_components(job, watch) or decode_whole(job, watch)
        if outcome is None:
            for frame in piece.each_frame()[piece.kept]:
                self._add(frame)
        else:
            self._keep(job, outcome)

    def _keep(self, job: Job, outcome: Outcome) -> None:
        piece = job.piece
        self._warn(job.warnings)
        self._notes += [note for note in job.notes if note not in self._notes]
        self._stack = self._pasted(piece, outcome.image, self._stack)
        self._seen[np.ix_(piece.frames[piece.kept], piece.bands)] = piece.seen[piece.kept]
        if outcome.error_map is not None:
            self._errors = self._pasted(piece, outcome.error_map, self._errors)
            if job.is_in_doubt:
                self._warn([DOUBTED_ERROR])
        self._estimated_noise |= piece.readings.noise is None and outcome.noise > 0
        self._levels.append(outcome.noise)
        if not self._taken.axes.frames:
            self._band_groups.append(piece)
        self._rejected.append(job.rejected)
        self._norms = np.hypot(self._norms, outcome.norms)

    def _pasted(self, piece: Piece, layers: Array, stack: Array | None) -> Array:
        if layers[piece.kept].shape[:2] == self._seen.shape:
            return layers
        if stack is None:
            stack = np.zeros(self._seen.shape + layers.shape[2:], layers.dtype)
        stack = stack.astype(np.result_type(stack, layers), copy=False)
        stack[np.ix_(piece.frames[piece.kept], piece.bands)] = layers[piece.kept]
        return stack

    def _show_piece(self, piece: Piece, layers: Array) -> None:
        """Among the pieces that are done. Those still to come are 0."""
        self._show(self._pasted(piece, layers, self._stack))

    def _show(self, stack: Array) -> None:
        if self._callback is not None:
            with self._watching.running():
                self._callback(next(self._steps), self._taken.arranged(stack).copy())

    def _warn(self, texts: Iterable[str]) -> None:
        for text in texts:
            if text not in self._warnings:
                self._warnings[text] = None
                warn(text)

    def _assumptions(self) -> list[str]:
        notes = []
        if self._estimated_noise:
            level = np.median(self._levels)
            notes.append(
                f"no noise level was stated, so {level:.3g} was estimated. Fine texture can pass for noise: if the "
                "readings are exact, give noise=0 (--noise 0)"
            )
        if self._request.effort != 1 and self._request.method in ("blocks", "linear"):
            notes.append(f"effort changes nothing under the method {self._request.method}")
        return notes

    def _noise(self) -> float | Array:
        """One level, unless readings or bands differ in theirs. Of slices or runs of frames it is the median."""
        if isinstance(self._taken.noise, np.ndarray):
            return self._taken.noise
        if len(set(self._levels)) == 1 or self._taken.axes.frames:
            return float(np.median(self._levels))
        each = np.zeros(self._taken.values.shape)
        for piece, level in zip(self._band_groups, self._levels, strict=True):
            each.ravel()[piece.numbers()] = level
        return each
