"""`reconstruct`: from measurements to an image."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from .._checks import Array, choice, number
from .._kernels.threads import Workers
from ..sensing.measurements import Measurements
from ..sparse.solvers import DEFAULT_SOLVER, Tuning
from .blocks import reconstruct_blocks
from .loop import JOINT, refine
from .noise import estimate_noise
from .presets import METHODS, PRESETS, block_solver

FLOAT32_SAFE = 1e18  # pixels within this factor of 1 can be squared in float32


def reconstruct(
    measurements: Measurements,
    *,
    solver: str = DEFAULT_SOLVER,
    method: str = "blocks",
    preset: str = "tuned",
    noise: float | None = None,
    threads: int | None = None,
    progress: bool = False,
    **tuning: Unpack[Tuning],
) -> Array:
    """Recover the image, in its own shape and units, as float32 (float64 if the units are too extreme for that).

    method: "blocks" solves each block alone and averages. "joint" and "nonlocal" go on from there to solve for the
        whole image, which is slower and much more accurate.
    solver, preset, tuning: how blocks are solved. "paper" is the published procedure. See `solve` for tuning.
    noise: the noise level to assume, if not the stored one.
    threads: all usable cores by default. The result does not depend on it.
    progress: show a bar on standard error during long work.
    """
    if not isinstance(measurements, Measurements):
        raise ValueError(f"measurements must be a Measurements, as from measure(), not {type(measurements).__name__}")
    chosen = block_solver(solver, preset, tuning)
    choice("method", method, METHODS)
    noise = measurements.noise if noise is None else number("noise", noise)
    unit = measurements.pixel_scale  # the work is done in this unit, so the data's own cannot matter
    with Workers(threads, progress) as workers:
        canvases = reconstruct_blocks(measurements, chosen, PRESETS[preset], noise or 0.0, unit, workers)
        if method != "blocks":
            canvases = _solve_whole_image(measurements, canvases, noise, unit, workers, method == "nonlocal")
    if not 1 / FLOAT32_SAFE < unit < FLOAT32_SAFE:
        canvases = canvases.astype(np.float64)
    canvases *= unit
    height, width = measurements.shape[:2]
    return np.ascontiguousarray(np.moveaxis(canvases[:, :height, :width], 0, -1)).reshape(measurements.shape)


def _solve_whole_image(
    taken: Measurements, start: Array, noise: float | None, unit: float, workers: Workers, nonlocal_too: bool
) -> Array:
    def quick_joint(part: Measurements, level: float) -> Array:
        tuned = PRESETS["tuned"]
        blocks = reconstruct_blocks(part, tuned.solvers[DEFAULT_SOLVER], tuned, level, unit, workers)
        return refine(part, blocks, unit, level, workers, joint=replace(JOINT, steps=JOINT.steps // 2))

    if noise is None:
        noise = estimate_noise(taken, unit, quick_joint)
    if not noise and taken.ratio == 1 and np.linalg.matrix_rank(taken.matrix) == len(taken.matrix):
        return start  # each block is determined already
    return refine(taken, start, unit, noise, workers, nonlocal_too)
