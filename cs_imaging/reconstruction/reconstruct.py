"""`reconstruct`: from measurements to an image."""

from __future__ import annotations

from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._checks import number
from .._kernels.threads import Workers
from .._kernels.timing import Stopwatch
from .._own_parts import Function, OwnPart
from .._types import Array, Options
from ..blocks.presets import block_choices
from ..io.arrays import ArraySource
from ..sensing.measurements import Measurements
from ..sparse.solvers import DEFAULT_SOLVER, Tuning, check_keywords
from .assembly import Assembly, Callback
from .bounds import checked_bounds
from .job import Request
from .methods import MOST_EFFORT, chosen_method
from .own_denoiser import OwnDenoiser
from .result import Result


@overload
def reconstruct(
    measurements: Measurements,
    *,
    full_output: Literal[False] = False,
    uncertainty: Literal[False] = False,
    **options: Any,
) -> Array: ...
@overload
def reconstruct(measurements: Measurements, *, uncertainty: Literal[True], **options: Any) -> Result: ...
@overload
def reconstruct(measurements: Measurements, *, full_output: Literal[True], **options: Any) -> Result: ...
def reconstruct(  # type: ignore[misc]
    measurements: Measurements,
    *,
    method: str | None = None,
    effort: float = 1.0,
    noise: ArrayLike | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    reject: bool | None = None,
    full_output: bool = False,
    uncertainty: bool = False,
    denoiser: str | Function | None = None,
    solver: str | Function = DEFAULT_SOLVER,
    preset: str = "tuned",
    dictionary: ArraySource | None = None,
    normalize: bool = True,
    shrinkage: str | Function | None = None,
    callback: Callback | None = None,
    threads: int | None = None,
    progress: bool = False,
    **tuning: Unpack[Tuning],
) -> Array | Result:
    """Recover an image from its measurements.

    Parameters
    ----------
    measurements : Measurements
        From `measure`, `load_measurements`, `from_kspace` or a sensing's `measurements`.
    method : {"blocks", "linear", "joint", "nonlocal"}, optional
        From the quickest to the most accurate. "blocks" is the default for block measurements, and needs them.
        "nonlocal" is the default for all others.
    effort : float
        Scales the number of steps of "joint" and "nonlocal".
    noise : float, array or "poisson", optional
        The noise level to assume, or one for each of `measurements.values`, if not the stored one. Where neither is
        known, all but "blocks" estimate it. "poisson" says that the readings are counts.
    bounds : (low, high), optional
        For a real image: each is a number, an array like the image, or None. They hold within the loop, and for the
        result. Bounds of 0 outside the object are a support.
    reject : bool, optional
        True sets aside every suspect reading, and False none. By default those that are proven wrong go, and other
        suspects get a warning.
    full_output : bool
        Return the facts by which to judge the image, too.
    uncertainty : bool
        Also estimate the size of the error, as `error` and `error_map`. It implies `full_output`, and takes about
        three times as long.
    denoiser : callable or "module:function", optional
        Your own ``denoiser(image, sigma) -> image``, in the image's shape and units. It replaces the denoiser
        of the method, which is then "joint" by default.
    solver : str or callable
        For blocks: a solver of `solve`, or your own ``solver(A, y, epsilon) -> x``.
    preset : {"tuned", "paper"}
        For blocks: "paper" is the published procedure.
    dictionary : (block², atoms) array or file, optional
        For blocks: in place of the DCT.
    normalize : bool
        For blocks: scale the columns of ΦΨ to unit norm.
    shrinkage : callable or "module:function", optional
        For blocks: your own ``shrinkage(x, tau) -> x`` in the solver's loop, as in `solve`.
    callback : callable, optional
        ``callback(step, image)`` is called after each step, counted from 0, with the image in its own shape and
        units. The last call has the result. For blocks it takes a slower path.
    threads : int, optional
        All usable cores by default. The result does not depend on it.
    progress : bool
        Show a bar on standard error during long work.
    **tuning
        For blocks: the solver's settings, as in `solve`.

    Returns
    -------
    array
        The image, in its own shape and units: float32 or complex64, unless the units are too extreme for that.
        With `full_output` it is the `image` of a `Result`, which also has `noise`, `misfit`, `rejected`, `warnings`
        and `seconds`.

    See Also
    --------
    measure : Simulates measurements.
    block_problem : Shows what the solver of each block is given.

    Notes
    -----
    The method "blocks" solves y = ΦΨx for each block alone, and averages the blocks. The others repeat x = project(T(x
    + w·(x − previous), τ)) on the whole image, where T is a denoiser and τ its falling threshold.

    References
    ----------
    F. Ghayem and others, Sparse Signal Recovery Using Iterative Proximal Projection.

    M. Lebrun, A. Buades and J.-M. Morel, Implementation of the "Non-Local Bayes" (NL-Bayes) Image Denoising Algorithm,
    Image Processing On Line 3, 2013.

    Examples
    --------
    >>> image = cs.read_image("sample:text")
    >>> restored = cs.reconstruct(cs.measure(image, sensing="hadamard", ratio=0.25), method="joint")
    >>> cs.psnr(image, restored) > 35
    True
    """
    if not isinstance(measurements, Measurements):
        raise ValueError(f"measurements must be a Measurements, as from measure(), not {type(measurements).__name__}")
    check_keywords(reconstruct, tuning)
    effort = number("effort", effort, 0, MOST_EFFORT, ends="(]")
    for_blocks: Options = {"solver": solver, "preset": preset, "dictionary": dictionary, "normalize": normalize}
    for_blocks |= {"shrinkage": shrinkage, **tuning}
    method = chosen_method(measurements.sensing.name, method, denoiser, for_blocks)
    choices = block_choices(solver, preset, dictionary, normalize, shrinkage, **tuning)
    own = None if denoiser is None else OwnDenoiser(OwnPart("denoiser", denoiser), next(measurements.parts()).axes)
    if noise is not None:
        measurements = measurements.with_noise(noise)
    if reject is not None:
        if not isinstance(reject, bool | np.bool_):
            raise ValueError(f"reject must be True, False or None, got {reject!r}")
        reject = bool(reject)
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of (step, image), not {callback!r}")
    limits = checked_bounds(bounds, measurements.axes)
    full_output = full_output or uncertainty
    with Workers(threads, progress) as workers:
        request = Request(method, effort, own, choices, limits, reject, full_output, uncertainty, workers, Stopwatch())
        assembly = Assembly(measurements, request, callback)
        return assembly.result() if full_output else assembly.image()
