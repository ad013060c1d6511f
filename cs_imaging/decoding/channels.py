"""Denoising channels together: in a basis where the first holds most of the image, and the others little."""

from collections.abc import Callable

import numpy as np
import scipy

from .._kernels.dct import dct_matrix
from .._kernels.threads import slices
from .._types import Array
from ..sensing.axes import as_channels, as_complex
from .estimates.contrast import cell_deviations
from .loop import Denoiser
from .recipes import DIRECTIONS_BLUR, TURN_EVERY, WEAK, WEAK_BLUR, WEAK_EVERY

PIXELS_PER_PRODUCT = 2**16


class Together:
    """A denoiser that works in an orthonormal mix of the channels of `guide`, an estimate of the image.

    RGB becomes brightness and two colour differences, and other bands their principal directions. A complex band first
    loses its slowly changing phase.

    Bands with the same samples and little noise tell nothing of each other's values, only of where the edges lie, and
    weak channels would lose those edges. So if they are `alike`, the mix keeps turning, and every channel in it
    holds an equal share of the first.
    """

    def __init__(self, denoise: Denoiser, guide: Array, phase_blur: float | None, alike: bool) -> None:
        """`phase_blur` is None for a real image, and otherwise the pixels over which its phase is smoothed."""
        self._denoise, self._alike, self._phase = denoise, alike, None
        if is_complex := phase_blur is not None:
            smooth = scipy.ndimage.gaussian_filter(guide, phase_blur, axes=(1, 2))
            self._phase = np.exp(1j * np.arctan2(smooth[1::2], smooth[::2]))
            guide = _turned(guide, self._phase.conj())
        bands = len(guide) // (1 + is_complex)
        mixing = np.eye(len(guide)) if bands == 1 else dct_matrix(3) if len(guide) == 3 else _directions(guide)
        self._mixing, self._many, self._strong = mixing.astype(np.float32), bands > 3, len(guide)
        self._mixed, self._denoised = np.empty((2, *guide.shape), np.float32)

    def __call__(self, image: Array, tau: float, step: int, out: Array) -> None:
        image = image if self._phase is None else _turned(image, self._phase.conj())
        if self._many and step % WEAK_EVERY == 0:
            self._flatten_the_weak(image, tau)
        strong, mixing = self._strong, self._mixing.copy()
        if self._alike:
            turn = np.linalg.qr(np.random.default_rng(step // TURN_EVERY).standard_normal((strong - 1,) * 2))[0]
            mixing[1:strong] = turn @ mixing[1:strong]
            mixing[:strong] = dct_matrix(strong).T @ mixing[:strong]
        _mix(mixing[:strong], image, self._mixed[:strong])
        self._denoise(self._mixed[:strong], tau, step, self._denoised[:strong])
        _mix(mixing.T, self._denoised, out)
        if self._phase is not None:
            out[:] = _turned(out, self._phase)

    def _flatten_the_weak(self, image: Array, tau: float) -> None:
        _mix(self._mixing, image, self._mixed)
        strong = len(image)
        while strong > 1 and cell_deviations(self._mixed[strong - 1 : strong]).max() < WEAK * tau:
            strong -= 1
        self._denoised[strong:] = scipy.ndimage.uniform_filter(self._mixed[strong:], WEAK_BLUR, axes=(1, 2))
        self._strong = strong


def each_alone(denoiser_of: Callable[[int], Denoiser]) -> Denoiser:
    """A denoiser that leaves each channel to one of its own."""

    def denoise(image: Array, tau: float, step: int, out: Array) -> None:
        for k in range(len(image)):
            denoiser_of(k)(image[k : k + 1], tau, step, out[k : k + 1])

    return denoise


def _directions(image: Array) -> Array:
    """The principal directions of the image's edges, strongest first. Each pixel counts at most as a busy one does."""
    smooth = scipy.ndimage.gaussian_filter(image, DIRECTIONS_BLUR, axes=(1, 2))
    slopes = (np.diff(smooth, axis=axis)[:, ::2, ::2] for axis in (1, 2))
    edges = np.hstack([slope.reshape(len(image), -1) for slope in slopes], dtype=float)
    lengths = np.linalg.norm(edges, axis=0)
    edges /= np.maximum(lengths, np.quantile(np.append(lengths, 0), 0.99) or 1)
    return np.linalg.eigh(edges @ edges.T)[1].T[::-1]


def _mix(mixing: Array, image: Array, out: Array) -> None:
    """out = mixing·image, across the channels."""
    flat, flat_out = image.reshape(len(image), -1), out.reshape(len(out), -1)
    for part in slices(flat.shape[1], PIXELS_PER_PRODUCT):
        np.matmul(mixing, flat[:, part], out=flat_out[:, part])


def _turned(image: Array, phase: Array) -> Array:
    """Pairs of real and imaginary planes, times a phase."""
    return as_channels(as_complex(image) * phase)
