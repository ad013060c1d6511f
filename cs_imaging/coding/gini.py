"""The Gini index: 0 for equal magnitudes, and near 1 for a single non-zero."""

import numpy as np
import scipy.sparse

from .._checks import Array
from .._kernels.threads import slices


def gini(columns: Array | scipy.sparse.csc_array) -> Array:
    """1 − 2·Σᵢ (|xᵢ|/‖x‖₁)·(n − i + ½)/n for each column, with magnitudes sorted upward. NaN for a zero column."""
    n, count = columns.shape
    indices = np.full(count, np.nan)
    for part in slices(count, max(1, 2**20 // n)):
        chunk = columns[:, part]
        sizes = np.sort(np.abs(chunk if isinstance(chunk, np.ndarray) else chunk.toarray()), axis=0)
        totals = sizes.sum(axis=0)
        np.divide((n - 0.5 - np.arange(n)) @ sizes, totals * n, out=indices[part], where=totals > 0)
    return 1 - 2 * indices


def mean_gini(columns: Array | scipy.sparse.csc_array) -> float:
    """The mean over the columns that are not zero, or NaN if all are."""
    indices = gini(columns)
    return float("nan") if np.isnan(indices).all() else float(np.nanmean(indices))
