"""Statistics of an image that set thresholds. A few extreme cells, such as hot pixels or glints, do not move them."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..._types import Array

CELL = 8
BUSY_QUANTILE, OUTLIER = 0.85, 5.0  # a cell this many times as busy as that quantile of the cells is an outlier
FLAT = 1e-6  # a deviation this far below the image's peak is rounding error


def cell_deviations(image: Array) -> Array:
    """The standard deviation within each cell of (channel, H, W), over all channels."""
    planes = _cells(image, CELL)
    _, down, height, across, width = planes.shape
    variances = np.zeros((down, across))
    for cells in planes:
        centred = cells - cells.sum(axis=1).sum(axis=2)[:, None, :, None] / (height * width)
        variances += np.square(centred, out=centred).sum(axis=1).sum(axis=2) / (height * width)
    return np.sqrt(variances).ravel()


class Contrast(NamedTuple):
    """The typical deviation of the busy cells, so that empty areas do not dilute it. 0 for a flat image."""

    ordinary: float
    with_outliers: float

    @classmethod
    def of(cls, image: Array) -> "Contrast":
        return cls(*(math.sqrt(np.sum(d**3) / (d.sum() or 1)) for d in _deviations(image)))

    def shared_by(self, channels: float) -> "Contrast":
        return Contrast(*(value / math.sqrt(channels) for value in self))


def evenness(image: Array) -> float:
    """Near 1 where detail is spread evenly, as in a texture, and lower for edges between smooth areas."""
    each = [_deviations(plane[None])[0] for plane in image]
    return float(sum(d.mean() for d in each) / (sum(math.sqrt(np.mean(d**2)) for d in each) or 1))


def graininess(image: Array) -> float:
    """How evenly the DCT of a 16×16 cell spreads over its coefficients: low for stripes, and 0.8 for white noise."""
    sizes = np.abs(scipy.fft.dctn(_cells(image, 2 * CELL), axes=(2, 4), norm="ortho"))
    sizes[:, :, 0, :, 0] = 0
    means, norms = sizes.mean(axis=(2, 4)), np.sqrt(np.mean(sizes**2, axis=(2, 4)))
    ordinary = norms <= OUTLIER * np.quantile(norms, BUSY_QUANTILE)
    return float(means[ordinary].sum() / (norms[ordinary].sum() or 1))


def _cells(image: Array, side: int) -> Array:
    """A view of the whole cells, as (channel, down, row, across, column). A smaller image is one cell."""
    height, width = (min(size, side) for size in image.shape[1:])
    down, across = image.shape[1] // height, image.shape[2] // width
    return image[:, : down * height, : across * width].reshape(len(image), down, height, across, width)


def _deviations(image: Array) -> tuple[Array, Array]:
    """Those of the ordinary cells, and of all."""
    deviations = cell_deviations(image)
    active = deviations[deviations > FLAT * float(np.abs(image[:, ::4, ::4]).mean())]
    if not len(active):
        return np.zeros(1), np.zeros(1)
    return deviations[deviations <= OUTLIER * np.quantile(active, BUSY_QUANTILE)], deviations
