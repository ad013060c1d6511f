"""`ssim` against scikit-image's."""

from functools import partial

import numpy as np
from skimage.metrics import structural_similarity

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .common import race


def against_scikit_image() -> Table:
    """The peer gets its arrays clipped and converted already. Ours does that itself, with its checks."""
    image = cs.read_image("sample:camera")
    restored = cs.reconstruct(cs.measure(image))
    runners = {"cs.ssim": partial(cs.ssim, image, restored)}
    for dtype in ("float32", "float64"):
        pair = image.astype(dtype), np.clip(restored, 0, 255).astype(dtype)
        runners[f"scikit-image, {dtype}"] = partial(structural_similarity, *pair, data_range=255)
    scores, seconds = race(runners, rounds=9, burst=5)
    rows = [
        [name, f"{1000 * time:.1f}", f"{time / seconds['cs.ssim']:.1f}", f"{abs(scores[name] - scores['cs.ssim']):.0e}"]
        for name, time in seconds.items()
    ]
    return Table("SSIM at 512×512, on one thread", ["", "ms", "time over ours", "difference from ours"], rows)
