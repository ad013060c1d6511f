"""Denoising channels together: in a basis where the first holds most of the image, and the others little."""

import numpy as np
import scipy

from .._checks import Array
from .._kernels.threads import slices
from ..sparse.dct import dct_matrix
from .contrast import cell_deviations
from .loop import Denoiser

PHASE_BLUR = 4.0  # pixels. A complex image's phase mostly changes more slowly than this.
DIRECTIONS_BLUR = 1.5  # pixels. It takes out the errors that bands do not share.
WEAK = 0.35  # a channel whose every cell deviates by less than this share of the threshold is flattened unseen
PIXELS_PER_PRODUCT = 2**16


class Together:
    """A denoiser that works in an orthonormal mix of the channels of `guide`, an estimate of the image.

    RGB becomes brightness and two colour differences, and other bands their principal directions. A complex band first
    loses its slowly changing phase. Channels after the first take `later_share` of the threshold.
    """

    def __init__(self, denoise: Denoiser, guide: Array, is_complex: bool, later_share: float) -> None:
        self._denoise, self._phase = denoise, None
        if is_complex:
            smooth = scipy.ndimage.gaussian_filter(guide, PHASE_BLUR, axes=(1, 2))
            self._phase = np.exp(1j * np.arctan2(smooth[1::2], smooth[::2]))
            guide = _turned(guide, self._phase.conj())
        bands = len(guide) // (1 + is_complex)
        self._many = bands > 3
        mixing = (
            np.eye(len(guide)) if bands == 1 else dct_matrix(3) if len(guide) == 3 and not PCA else _directions(guide)
        )
        self._mixing = mixing.astype(np.float32)
        self._shares = np.where(np.arange(len(guide)) == 0, 1, later_share)
        self._mixed, self._denoised = np.empty((2, *guide.shape), np.float32)

    def __call__(self, image: Array, taus: Array, step: int, out: Array) -> None:
        _mix(self._mixing, image if self._phase is None else _turned(image, self._phase.conj()), self._mixed)
        taus, strong = taus * self._shares, len(image)
        while self._many and strong > 1 and cell_deviations(self._mixed[strong - 1 : strong]).max() < WEAK * taus[0]:
            strong -= 1
            self._denoised[strong] = scipy.ndimage.uniform_filter(self._mixed[strong], 9)
        self._denoise(self._mixed[:strong], taus[:strong], step, self._denoised[:strong])
        _mix(self._mixing.T, self._denoised, out)
        if self._phase is not None:
            out[:] = _turned(out, self._phase)


PCA = False


def _directions(image: Array) -> Array:
    """The principal directions of the image's edges, strongest first. Each pixel counts at most as a busy one does."""
    smooth = scipy.ndimage.gaussian_filter(image, DIRECTIONS_BLUR, axes=(1, 2))
    edges = np.hstack([np.diff(smooth, axis=axis)[:, ::2, ::2].reshape(len(image), -1) for axis in (1, 2)]).astype(
        float
    )
    lengths = np.linalg.norm(edges, axis=0)
    edges /= np.maximum(lengths, np.quantile(np.append(lengths, 0), 0.99) or 1)
    return np.linalg.eigh(edges @ edges.T)[1].T[::-1]


def _mix(mixing: Array, image: Array, out: Array) -> None:
    flat, flat_out = image.reshape(len(image), -1), out.reshape(len(image), -1)
    for part in slices(flat.shape[1], PIXELS_PER_PRODUCT):
        np.matmul(mixing, flat[:, part], out=flat_out[:, part])


def _turned(image: Array, phase: Array) -> Array:
    """Pairs of real and imaginary planes, times a phase."""
    turned = (image[::2] + 1j * image[1::2]) * phase
    return np.stack([turned.real, turned.imag], 1).reshape(image.shape)
