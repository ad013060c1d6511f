"""One block on its way through the solver, and one patch with its atoms: the papers' methods, to be looked at."""

from typing import NamedTuple

import numpy as np

from .._pixels import planes
from .._types import Array
from ..blocks.fused import idle_atoms
from ..blocks.grid import Grid
from ..blocks.presets import block_choices
from ..blocks.problem import BlockProblem
from ..blocks.stepwise import solutions_by_step
from ..coding.approximate import Approximation
from ..coding.dictionaries import dct_dictionary
from ..reconstruction.block_problem import block_problem
from ..sensing.measurements import Measurements
from ..sparse.array_loop import built_in
from ..sparse.factorization import Factorization
from ..sparse.solve import solve
from ..sparse.solvers import Solver
from .heard import heard


class BlockCloseUp(NamedTuple):
    """Coefficients are those of the DCT, from the lowest frequency to the highest."""

    corner: tuple[int, int]
    readings: Array
    thresholds: list[float]  # of each step, as shares of the largest coefficient at the start. A baseline has none.
    estimates: Array  # (steps, side, side)
    coefficients: Array  # (steps, side²)
    truth: Array | None
    true_coefficients: Array | None


class PatchCloseUp(NamedTuple):
    """In the image's units. Atoms come largest first."""

    corner: tuple[int, int]
    truth: Array
    approximation: Array
    error: float  # with pixels in [0, 1], as ε is
    atoms: Array  # (atoms, side, side)
    weights: Array


def block_close_up(
    taken: Measurements, pixel: tuple[int, int], band: int, solver: str, preset: str, original: Array | None
) -> BlockCloseUp:
    """Of the block whose middle is nearest to the pixel, solved as the method `blocks` does it."""
    side = taken.block
    index, corner = _nearest(taken.positions, side, pixel)
    problem = block_problem(taken, preset=preset)
    values = problem.values[band, index : index + 1]
    thresholds, solutions = _steps(problem, problem.signals(values), solver, preset)
    estimates = np.vstack([problem.patches(x, values) for x in solutions])
    frequencies = np.hypot(*np.indices((side, side))).ravel()
    psi = dct_dictionary(side, side**2)[:, np.argsort(frequencies, kind="stable")]
    truth = None if original is None else _square(original, band, corner, side)
    true_coefficients = None if truth is None else truth.ravel() @ psi
    pictures = estimates.reshape(-1, side, side)
    return BlockCloseUp(corner, values[0], thresholds, pictures, estimates @ psi, truth, true_coefficients)


def patch_close_up(result: Approximation, original: Array, pixel: tuple[int, int], band: int) -> PatchCloseUp:
    side = result.block
    positions = Grid(result.shape, side, result.stride, "shift").positions
    index, corner = _nearest(positions, side, pixel)
    code = result.codes[:, [band * len(positions) + index]].toarray()[:, 0] * result.data_range
    used = np.argsort(-np.abs(code), kind="stable")[: np.count_nonzero(code)]
    truth = _square(original, band, corner, side)
    approximation = (result.dictionary @ code).reshape(side, side)
    error = float(np.linalg.norm(truth - approximation)) / result.data_range
    atoms = result.dictionary.T[used].reshape(-1, side, side)
    return PatchCloseUp(corner, truth, approximation, error, atoms, code[used])


def _steps(problem: BlockProblem, y: Array, name: str, preset: str) -> tuple[list[float], list[Array]]:
    solver = block_choices(name, preset).solver
    if not isinstance(solver, Solver):
        with heard():  # that a block is not sparse is no news
            return [], [solve(problem.A, y, solver=name, epsilon=problem.epsilon, normalize=False)]
    thresholds = []
    shrink = built_in(solver.shrinkage)

    def noting(x: Array, tau: float, shape: float) -> Array:
        thresholds.append(float(tau))
        return shrink(x, tau, shape)

    plan = solver.plan(problem.ratio, problem.epsilon > 0, np.float32)
    factors = Factorization(problem.A, np.ones(problem.A.shape[1]))
    idle = idle_atoms(problem, solver) if solver.is_plain else np.zeros(0, int)
    return thresholds, list(solutions_by_step(factors, y, problem.epsilon, plan, noting, idle))


def _nearest(positions: Array, side: int, pixel: tuple[int, int]) -> tuple[int, tuple[int, int]]:
    index = int(np.square(positions + (side - 1) / 2 - pixel).sum(axis=1).argmin())
    return index, (int(positions[index, 0]), int(positions[index, 1]))


def _square(image: Array, band: int, corner: tuple[int, int], side: int) -> Array:
    top, left = corner
    return planes(image)[band, top : top + side, left : left + side].astype(float)
