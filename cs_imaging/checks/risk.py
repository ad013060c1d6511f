"""Under heavy noise the loop fits the noise, and a blurred picture is the better one. This finds how much to blur.

Stein's unbiased risk estimate gives a picture's error on the readings, with no original: ‖Ax − y‖² + 2σ²·div, where the
divergence says how closely the picture follows the noise. One more decoding, of readings that are shaken a little,
measures it (Ramani, Blu and Unser, 2008).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._types import Array
from ..decoding.contrast import contrast_of
from ..decoding.decoder import Decoder
from ..decoding.problem import Problem

# Fitted on the fitting scenes of `scripts/comparisons/plain.py`.
HEAVY = 0.45  # noise, over the picture's contrast. The MRI scans of docs/data.md stay below it.
SHAKE = 0.3  # of the noise
BLURS = (0, 0.6, 1, 1.6, 2.5, 4, 6.5, 10)  # the deviations of Gaussians, in pixels
MIXING_STEPS = 200


class Blend(NamedTuple):
    """A weighted mean of some pictures, each at every blur."""

    shares: Array  # (picture, blur)
    noise: float  # for which it was chosen

    def of(self, pictures: Sequence[Array]) -> Array:
        spectrum = np.zeros_like(pictures[0])
        for picture, shares in zip(pictures, self.shares.astype(np.float32), strict=True):
            gains = zip(shares, _gains(picture.shape[2:]), strict=True)
            spectrum += _spectrum(picture) * sum(share * gain for share, gain in gains)
        return _image(spectrum)


def is_heavy(noise: float, x: Array) -> bool:
    """Whether the noise is so large beside the picture's contrast that a blur may improve the picture."""
    if not x.any():  # as in the planes of a volume that miss the object
        return False
    # A small object on an empty ground counts among the outliers, and a blur would smear it too.
    return noise > HEAVY * contrast_of(x).with_outliers


def least_risky(
    pictures_of: Callable[[Decoder], Sequence[Array]], decoder: Decoder, noise: float, is_sure: bool
) -> Blend:
    """Unless the caller `is_sure` of the noise, it is estimated anew."""
    problem = decoder.problem
    shake = noise * _signs(problem)
    pictures = pictures_of(decoder)
    shaken = pictures_of(decoder.of(replace(problem, y=problem.y + SHAKE * shake)))
    probe = _spectrum(problem.A.adjoint(problem.without_background(shake) * problem.weights)) / (SHAKE * noise**2)
    misses = []
    divergences = []
    for picture, other in zip(pictures, shaken, strict=True):
        spectrum = _spectrum(picture)
        response = probe * _spectrum(other - picture)
        for gain in _gains(problem.plane):
            misses.append((problem.misses(_image(gain * spectrum)) * np.sqrt(problem.weights))[problem.counted])
            divergences.append(np.sum(gain * response, dtype=float))
    gram = np.array([[np.vdot(one, other).real for one in misses] for other in misses])
    freedom = np.maximum(problem.count - np.array(divergences), 1)  # that each picture leaves to its misses
    if not is_sure:  # from the picture that generalised cross-validation prefers
        best = np.argmin(np.diag(gram) / freedom**2)
        noise = math.sqrt(gram[best, best] / freedom[best])
    return Blend(_best_mix(gram, 2 * noise**2 * np.array(divergences)).reshape(len(pictures), -1), noise)


def _signs(problem: Problem) -> Array:
    """Random ones, each as large as its reading's noise is beside the usual one."""
    signs = np.random.default_rng(0).choice((-1, 1), (len(problem.y), 2))
    units = signs @ (1, 1j) / math.sqrt(2) if np.iscomplexobj(problem.y) else signs[:, 0]
    return units * problem.counted / np.sqrt(np.where(problem.counted, problem.weights, 1))


def _best_mix(gram: Array, costs: Array) -> Array:
    """The shares w that minimise w·gram·w + costs·w. Each step moves weight from the worst in use to the best."""
    each = np.eye(len(costs))
    shares = each[np.argmin(np.diag(gram) + costs)]
    for _ in range(MIXING_STEPS):
        slopes = 2 * gram @ shares + costs
        worst = np.argmax(np.where(shares > 0, slopes, -np.inf))
        move = each[np.argmin(slopes)] - each[worst]
        curvature = move @ gram @ move
        if not curvature > 0:
            break
        shares = shares + min(shares[worst], -slopes @ move / (2 * curvature)) * move
    return shares


def _gains(plane: tuple[int, ...]) -> Iterator[Array]:
    """What each blur does to the DCT."""
    squares = np.add.outer(*((np.pi * np.arange(side, dtype=np.float32) / side) ** 2 for side in plane))
    return (np.exp(-(blur**2) / 2 * squares) for blur in BLURS)


def _spectrum(x: Array) -> Array:
    return scipy.fft.dctn(x, axes=(2, 3), norm="ortho")


def _image(spectrum: Array) -> Array:
    return scipy.fft.idctn(spectrum, axes=(2, 3), norm="ortho")
