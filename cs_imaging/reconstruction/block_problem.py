"""`block_problem`: what the method `blocks` gives to its solver."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._kernels.blas import serial_blas
from ..blocks.presets import block_choices
from ..blocks.problem import BlockProblem
from ..io.arrays import ArraySource
from ..sensing.kinds import Blocks
from ..sensing.measurements import Measurements
from ..sensing.noise import with_one_level


def block_problem(
    measurements: Measurements,
    *,
    preset: str = "tuned",
    dictionary: ArraySource | None = None,
    normalize: bool = True,
    noise: ArrayLike | None = None,
) -> BlockProblem:
    """The sparse problem of every block: exactly the A, y and ε that any solver of `reconstruct` is given.

    Parameters
    ----------
    measurements : Measurements
        Of blocks.
    preset, dictionary, normalize, noise
        As in `reconstruct`.

    Returns
    -------
    BlockProblem
        It has `A`, `Y` and `epsilon`. For a solution X with a column for each block, `coefficients(X)` gives the
        blocks' coefficients in the dictionary, and `image(X)` the picture.

    Notes
    -----
    Under "paper", A is ΦΨ with unit columns, and Y holds the readings. Under "tuned", the columns are weighted toward
    low frequencies, each block's mean is taken out of y, and without noise the rows are made orthonormal. Give
    ``normalize=False`` to `solve`, or it would undo those weights.

    See Also
    --------
    reconstruct : Solves it, with any solver.

    Examples
    --------
    >>> image = cs.read_image("sample:camera")[64:128, 192:256]
    >>> problem = cs.block_problem(cs.measure(image, ratio=0.4), preset="paper")
    >>> problem.A.shape, problem.Y.shape
    ((26, 64), (26, 225))
    >>> problem.image(np.linalg.pinv(problem.A) @ problem.Y).shape
    (64, 64)
    """
    if not isinstance(measurements, Measurements):
        raise ValueError(f"measurements must be a Measurements, as from measure(), not {type(measurements).__name__}")
    sensing = measurements.sensing
    if not isinstance(sensing, Blocks):
        raise ValueError(f"block_problem needs block measurements, but these are of {sensing.name} sensing")
    choices = block_choices(preset=preset, dictionary=dictionary, normalize=normalize)
    readings, level = with_one_level((measurements if noise is None else measurements.with_noise(noise)).readings)
    with serial_blas():
        return BlockProblem(sensing.block_readings(readings), choices, level or 0.0)
