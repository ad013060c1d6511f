"""The `blocks` method: solve each block alone over the dictionary ΦΨ, and average where blocks overlap."""

import math
from collections.abc import Callable

import numpy as np

from .._checks import Array, peak
from .._kernels.threads import Workers, per_thread
from .._pixels import row_bands
from ..sensing.matrices import sees_mean
from ..sensing.measurements import Measurements
from ..sparse.baselines import Baseline
from ..sparse.dct import dct_matrix
from ..sparse.factorization import Factorization
from ..sparse.kernel import new_tile, new_work
from ..sparse.projection import Rule
from ..sparse.solve import run_baseline
from ..sparse.solvers import Solver
from .presets import Preset
from .tiles import TILE, Synthesis, add_blocks, new_scratch, solve_band

BandSolver = Callable[[Array, Array, Array, Array], None]  # (values, blocks, corners, canvas): adds those blocks


def frequency_weights(block: int) -> Array:
    """The expected size of each DCT coefficient of a photograph, up to a factor.

    It falls with the frequency, and faster along the diagonal: most edges are level or upright.
    """
    u, v = np.indices((block, block)).reshape(2, -1)
    radius = np.maximum(np.hypot(u, v), 1)
    return radius**-0.3 * np.exp(-2.2 * radius / block) * (1 + np.minimum(u, v) / radius) ** -0.8


class BlockDictionary:
    """ΦΨ with normalised columns, and the maps into and out of the problem that is solved over it."""

    def __init__(self, matrix: Array, block: int, image_prior: bool, unit: float) -> None:
        dct, gain = dct_matrix(block), peak(matrix)
        atoms = (dct @ (matrix / gain).reshape(-1, block, block) @ dct.T).reshape(len(matrix), -1)
        negligible = 1e-7 * np.linalg.norm(atoms)
        # The least-squares mean is mean_of_y·(y − Ax). The rest is solved on the part of y that no mean explains.
        mean_of_y, kept = np.zeros(len(matrix)), np.eye(len(matrix))
        if image_prior and sees_mean(matrix):
            mean_of_y = atoms[:, 0] / (atoms[:, 0] @ atoms[:, 0])
            kept = np.linalg.qr(atoms[:, :1], mode="complete")[0][:, 1:].T
        reduced = kept @ atoms
        norms = np.linalg.norm(reduced, axis=0)
        weights = np.divide(1, norms, out=np.zeros_like(norms), where=norms > negligible)
        if image_prior:
            # With few rows, a column's norm is mostly chance. The square root keeps chance from outranking frequency.
            weights *= frequency_weights(block) * np.sqrt(norms)
        self.gain = gain * unit  # the problem's y is the measurements over this, so x counts in `unit`s
        self.reduce, self.mean_of_y = kept / self.gain, mean_of_y / self.gain
        self.factors = Factorization(reduced, weights)
        self.synthesis = Synthesis(
            weights.astype(np.float32),
            (mean_of_y @ atoms * weights).astype(np.float32),
            dct.T.astype(np.float32, order="C"),
        )


def reconstruct_blocks(
    taken: Measurements, solver: Solver | Baseline, preset: Preset, noise: float, unit: float, workers: Workers
) -> Array:
    """The image as (channel, H, W) on the grid's canvas, in float32 and in `unit`s."""
    grid = taken.sensing.grid
    dictionary = BlockDictionary(taken.matrix, taken.block, preset.image_prior, unit)
    epsilon = preset.noise_share * noise / dictionary.gain * math.sqrt(dictionary.factors.rank)
    if isinstance(solver, Solver):
        recover = _loop_bands(dictionary, solver, epsilon, taken.ratio)
    else:
        recover = _baseline_bands(dictionary, solver, epsilon, preset.baseline_slack)
    channels = taken.values.reshape(-1, *taken.values.shape[-2:])
    canvases = np.zeros((len(channels), *grid.canvas), np.float32)

    def average(rows: slice) -> None:
        for canvas in canvases:
            grid.average(canvas, rows)

    with workers.bar("blocks", grid.count) as advance:

        def add_band(blocks: Array) -> None:
            for values, canvas in zip(channels, canvases, strict=True):
                recover(values, blocks, grid.corners(blocks), canvas)
            advance(len(blocks))

        grid.each_band(workers, add_band)
    workers.each(average, row_bands(*grid.canvas))
    return canvases


def _loop_bands(dictionary: BlockDictionary, solver: Solver, epsilon: float, ratio: float) -> BandSolver:
    factors, synthesis = dictionary.factors, dictionary.synthesis
    rule = factors.rule("exact", noisy=epsilon > 0)
    plan, projector = solver.plan(ratio, epsilon > 0, np.float32), factors.projector(rule, np.float32)
    entry = np.ascontiguousarray(np.vstack([factors.target(rule, dictionary.reduce), dictionary.mean_of_y]))
    memory = per_thread(lambda: (new_tile(projector, TILE), new_work(projector), new_scratch(entry, epsilon)))
    return lambda *band: solve_band(plan, projector, entry, synthesis, *memory(), *band)


def _baseline_bands(dictionary: BlockDictionary, baseline: Baseline, epsilon: float, slack: float) -> BandSolver:
    """A comparison solver gets the loop's advantages: without noise, orthonormal rows and a last projection."""
    factors, reduce = dictionary.factors, dictionary.reduce
    if not epsilon:
        rows = factors.projector(Rule.ROW_SPACE, np.float64).basis
        factors, reduce = Factorization(rows, np.ones(rows.shape[1])), factors.target(Rule.ROW_SPACE, reduce)

    def recover(values: Array, blocks: Array, corners: Array, canvas: Array) -> None:
        y = reduce @ values[blocks].T
        radius = np.full(len(blocks), epsilon) if epsilon else slack * np.linalg.norm(y, axis=0)
        with Workers(1) as alone:
            x, _ = run_baseline(factors, y, radius, baseline, alone)
        x = (x if epsilon else x + factors.matrix.T @ (y - factors.matrix @ x)).astype(np.float32)
        means = values[blocks] @ dictionary.mean_of_y
        add_blocks(dictionary.synthesis, x, np.ones(len(blocks)), means, np.empty_like(x), corners, canvas)

    return recover
