"""Denoising a video. A decoder has the channels of one frame after another, and a denoiser sees each channel as one
tall image, with its frames one below the other."""

import numpy as np

from .._kernels.dct import dct_matrix
from .._types import Array
from .loop import Denoiser


def tall(image: Array, frames: int) -> Array:
    """From (frame·channel, H, W) to (channel, frame·H, W): a view, unless there are several of both."""
    _, height, width = image.shape
    return image.reshape(frames, -1, height, width).swapaxes(0, 1).reshape(-1, frames * height, width)


def on_tall_images(denoise: Denoiser, frames: int) -> Denoiser:
    def on_frames(image: Array, tau: float, step: int, out: Array) -> None:
        if len(image) == frames or frames == 1:
            return denoise(tall(image, frames), tau, step, tall(out, frames))
        denoise(given := tall(image, frames), tau, step, result := np.empty_like(given))
        out[:] = result.reshape(len(result), frames, *out.shape[1:]).swapaxes(0, 1).reshape(out.shape)
        return None

    return on_frames


def across_frames(denoise: Denoiser, frames: int) -> Denoiser:
    """For tall images, from a denoiser of planes. It gets the DCT over time, where what stands still is one plane."""
    dct = dct_matrix(frames).astype(np.float32)

    def on_the_dct(image: Array, tau: float, step: int, out: Array) -> None:
        planes = (dct @ image.reshape(len(image), frames, -1)).reshape(len(image) * frames, -1, image.shape[2])
        denoise(planes, tau, step, denoised := np.empty_like(planes))
        np.matmul(dct.T, denoised.reshape(len(image), frames, -1), out=out.reshape(len(image), frames, -1))

    return denoise if frames == 1 else on_the_dct
