"""What a block's other readings say of one, if its DCT coefficients are Gaussian with a photograph's sizes."""

import numpy as np

from .._checks import peak, read_only
from .._kernels.dct import dct_matrix
from .._kernels.jit import jit
from .._kernels.lanes import larger, store, whole
from .._kernels.products import aligned_zeros
from .._kernels.threads import slices
from .._types import Array
from ..sparse.factorization import remembered
from .system import frequency_weights, spectra
from .tiles import TILE, load_row, spread_row

FREE_MEAN = 100.0  # the expected size of a block's mean, beside its lowest frequency: so large that it is all but free
NUGGET = 1e-4  # of the mean variance without the mean: the noise that keeps the covariance well conditioned
MOST_WRONG = 3  # readings that a block can show at once
READINGS_PER_WRONG = 6
SLACK = 8  # on the square of a z-score that is judged by one reading, when a second error may hide it
NUMBERS_AT_ONCE = 2**20


def filled(matrix: Array, values: Array, weights: Array, noise: float) -> Array:
    """Readings, (..., m), in which the missing ones and those with more than the usual noise are predicted."""
    precision = _precision(matrix)
    result = values.reshape(-1, len(matrix)).copy()
    weights = weights.reshape(result.shape)
    doubtful = np.flatnonzero((weights < 1).any(axis=1))
    for part in slices(len(doubtful), 1 + NUMBERS_AT_ONCE // precision.size):
        blocks = doubtful[part]
        scale = peak(result[blocks]) or 1
        result[blocks] = scale * _predicted(
            precision, result[blocks] / scale, weights[blocks].astype(float), noise / scale
        )
    return result.reshape(values.shape)


def _predicted(precision: Array, values: Array, weights: Array, noise: float) -> Array:
    # The spread of each block, from its readings with the missing ones predicted, weighs the prior against noise.
    first = _nearest(precision, values, np.where(weights > 0, np.inf, 0))
    spread = np.mean(first @ precision * first, axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        extra_variance = (1 - weights) / weights * noise**2
        trust = np.where(weights < 1, spread / extra_variance, np.inf)
    return _nearest(precision, values, np.where(weights > 0, np.nan_to_num(trust), 0))


def left_out(matrix: Array, values: Array, weights: Array | None, usual: slice = slice(None)) -> tuple[Array, Array]:
    """Each reading's distance from what the rest of its block predicts, and the distance that is usual there.

    One wrong reading moves every prediction in its block. So the farthest are taken out one by one, each by a step of
    a pivoted Cholesky factorisation of the precision, and the others get an infinite spread. No spread is below that of
    the `usual` blocks, if there are any.
    """
    scale = peak(values) or 1
    precision = _precision(matrix)
    complete = values if weights is None else filled(matrix, values, weights > 0, 0)
    readings = complete.reshape(-1, len(matrix)) / scale
    blocks = np.arange(len(readings))
    pulls = readings @ precision
    energies = np.sum(pulls * readings, axis=1)
    diagonals = np.tile(np.diag(precision), (len(readings), 1))
    floors = 1e-6 * np.diag(precision)
    deviations = np.zeros_like(readings)
    pivots = np.zeros_like(readings)
    columns: list[Array] = []
    count = min(MOST_WRONG, max(1, len(matrix) // READINGS_PER_WRONG))
    for _ in range(count):
        worst = np.argmax(pulls**2 / np.maximum(diagonals, floors) * (pivots == 0), axis=1)
        pull = pulls[blocks, worst]
        pivot = np.maximum(diagonals[blocks, worst], floors[worst])
        column = precision[worst] - sum(earlier * earlier[blocks, worst, None] for earlier in columns)
        column /= np.sqrt(pivot)[:, None]
        columns.append(column)
        deviations[blocks, worst] = pull / pivot
        pivots[blocks, worst] = pivot
        pulls -= column * (pull / np.sqrt(pivot))[:, None]
        diagonals -= column**2
        energies -= pull**2 / pivot
    variances = np.maximum(energies, 0)[:, None] / max(len(matrix) - 1 - count, 1)
    typical = variances[usual]
    variances += max(_middle(typical), 0.1 * typical.mean(), 1e-12) if len(typical) else 1e-12
    with np.errstate(divide="ignore"):
        spreads = np.sqrt(variances / pivots)
    return (deviations * scale).reshape(values.shape), (spreads * scale).reshape(values.shape)


def _nearest(precision: Array, values: Array, trust: Array) -> Array:
    """For each row, the v that minimises vᵀ·precision·v + Σ trust·(v − value)²."""
    trust = np.minimum(trust, 1e9 * precision.max()) + 1e-12 * precision.max()
    systems = precision + trust[:, :, None] * np.eye(len(precision))
    return np.linalg.solve(systems, (trust * values)[..., None])[..., 0]


@remembered(8)
def _precision(matrix: Array) -> Array:
    """The inverse of the readings' covariance."""
    block = round(matrix.shape[1] ** 0.5)
    atoms = spectra(matrix) / peak(matrix)
    detail = atoms[:, 1:] * frequency_weights(block)[1:] ** 2
    mean = atoms[:, :1] * FREE_MEAN
    covariance = detail @ detail.T
    nugget = NUGGET * np.trace(covariance) / len(matrix) or 1
    return np.linalg.pinv(covariance + mean @ mean.T + nugget * np.eye(len(matrix)))


@remembered(8)
def estimator(matrix: Array) -> Array:
    """(m, block²): a block's readings times this are its likeliest pixels."""
    block = round(matrix.shape[1] ** 0.5)
    atoms = spectra(matrix) / peak(matrix)
    variances = frequency_weights(block) ** 4
    variances[0] = FREE_MEAN**2
    coefficients = (_precision(matrix) @ (atoms * variances)).reshape(-1, block, block)
    dct = dct_matrix(block)
    return (dct.T @ coefficients @ dct).reshape(len(matrix), -1) / peak(matrix)


def may_hold_errors(matrix: Array, values: Array, z_score: float) -> Array:
    """The numbers of the blocks in which `left_out` could find such a z-score. It is far quicker, and spares it most.

    One reading must explain much of such a block's energy, and far more than the usual block's variance.
    """
    precision = _precision(matrix).astype(np.float32)
    scale = 1 / (peak(values[:: 1 + len(values) // 256]) or 1)
    found = np.empty((2, whole(len(values), TILE)), np.float32)
    scratch = aligned_zeros((len(matrix), TILE), np.float32)
    _explain_by_one(precision, read_only(np.ascontiguousarray(values)), scale, scratch, found)
    largest, energies = found[:, : len(values)]
    rest = np.maximum(energies - largest, 0) / len(matrix)
    usual = _middle(rest[:: 1 + len(rest) // 1024])
    is_innocent = largest <= z_score**2 / SLACK * (rest + usual)  # an overflow gives NaN, which is not
    return np.flatnonzero(~is_innocent)


@jit
def _explain_by_one(precision: Array, values: Array, scale: float, y: Array, out: Array) -> None:
    """For each block, the most energy that one reading explains, and below that all its energy."""
    for first in range(0, len(values), TILE):
        for j in range(min(TILE, len(values) - first)):
            for i in range(len(y)):
                y[np.uint64(i), np.uint64(j)] = values[np.uint64(first + j), np.uint64(i)] * scale
        largest = energy = spread_row(0)
        for i in range(len(y)):
            pull = spread_row(0)
            for k in range(len(y)):
                pull = pull + precision[np.uint64(i), np.uint64(k)] * load_row(y, k * TILE)
            energy = energy + pull * load_row(y, i * TILE)
            largest = larger(largest, pull * pull * (1 / precision[i, i]))
        store(out, first, largest)
        store(out, out.shape[1] + first, energy)


def _middle(numbers: Array) -> float:
    """The median, without the overhead of NumPy's, which at this size is most of its time."""
    rising = np.sort(numbers, axis=None)
    return (rising[len(rising) // 2] + rising[(len(rising) - 1) // 2]) / 2
