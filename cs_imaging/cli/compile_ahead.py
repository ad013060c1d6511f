"""The second process of `compiling_ahead`. Its arguments name what to compile."""

import sys

import numpy as np

from .._kernels.threads import Workers
from ..metrics import ssim
from ..priors.groups import Grouping, GroupShrinkage

if __name__ == "__main__":
    image, out = np.zeros((2, 1, 1, 8, 8), np.float32)
    if "groups" in sys.argv:
        with Workers(1) as alone:
            GroupShrinkage(image.shape, [Grouping(4, 8, 4)], 1, 0.0, alone)(image, 1.0, 0, out)
    if "ssim" in sys.argv:
        ssim(image[0, 0], image[0, 0], data_range=1)
