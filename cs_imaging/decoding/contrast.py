"""Statistics of an image that set thresholds. A few extreme cells, such as hot pixels or glints, do not move them."""

import math

import numpy as np

from .._checks import Array

CELL = 8
BUSY_QUANTILE, OUTLIER = 0.9, 4.0  # a cell this many times as busy as that quantile of the others is an outlier
FLAT = 1e-6  # a deviation this far below the image's peak is rounding error


def cell_deviations(image: Array) -> Array:
    """The standard deviation within each cell of (channel, H, W), over all channels."""
    height, width = (min(size, CELL) for size in image.shape[1:])
    down, across = image.shape[1] // height, image.shape[2] // width
    variances = np.zeros((down, across))
    for plane in image:
        cells = plane[: down * height, : across * width].reshape(down, height, across, width)
        centred = cells - cells.sum(axis=1).sum(axis=2)[:, None, :, None] / (height * width)
        variances += np.square(centred, out=centred).sum(axis=1).sum(axis=2) / (height * width)
    return np.sqrt(variances).ravel()


class Contrast:
    """`level` is the typical deviation of the busy cells, so that empty areas do not dilute it."""

    def __init__(self, image: Array) -> None:
        deviations = cell_deviations(image)
        active = deviations[deviations > FLAT * float(np.abs(image[:, ::4, ::4]).mean())]
        self.level = self.evenness = 0.0
        if len(active):
            bound = OUTLIER * np.quantile(active, BUSY_QUANTILE)
            ordinary = deviations[deviations <= bound]
            self.level = math.sqrt(np.sum(ordinary**3) / ordinary.sum())
            # Near 1 where detail is spread evenly, as in a texture, and lower for edges between smooth areas.
            self.evenness = float(ordinary.mean() / math.sqrt(np.mean(ordinary**2)))
