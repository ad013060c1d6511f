"""Whether frames belong together: does decoding them as one predict held-out readings better than each alone?"""

from collections.abc import Callable, Iterable

import numpy as np

from .._pixels import as_complex
from .._types import Array
from ..decoding.decoder import Decoder
from ..decoding.problem import Problem
from .families.general import Family
from .held_out import FEWEST_HELD, SIGNIFICANT, Trial, lead
from .likeness import is_only_noise

Apart = Callable[[Array], Iterable[tuple[Problem, Array]]]  # each frame's own problem, with its part of a mask


def belong_together(decoder: Decoder, family: Family, apart: Apart, method: str, noise: float) -> bool:
    problem = decoder.problem
    if method == "linear" or is_only_noise(problem, noise):
        return True
    if _likeness(decoder.start(noise), problem.is_complex) > problem.recipe.min_frame_correlation:
        return True
    held = family.held_out(problem, like_the_unseen=True)
    if held.sum() < FEWEST_HELD:
        return True

    def misses(whole: Problem, unseen: Array) -> Array:
        trial = Trial(whole, unseen, decoder)
        return trial.misses(trial.decoder.refine(method, noise))

    alone = np.concatenate([misses(frame, own) for frame, own in apart(held)])
    return lead(misses(problem, held), alone) > SIGNIFICANT


def _likeness(video: Array, is_complex: bool) -> float:
    """The median correlation of a frame with the next. The prior takes out each frame's phase, and so does this."""
    if is_complex:
        video = np.abs(as_complex(video))
    frames = (video - video.mean(axis=(2, 3), keepdims=True)).reshape(len(video), -1)
    norms = np.linalg.norm(frames, axis=1)
    products = np.abs(np.vecdot(frames[1:], frames[:-1]))
    return float(np.median((products + 1e-20) / (norms[1:] * norms[:-1] + 1e-20)))
