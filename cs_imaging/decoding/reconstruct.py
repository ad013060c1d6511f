"""`reconstruct`: from measurements to an image."""

from typing import Unpack

import numpy as np

from .._checks import number, warn
from .._kernels.threads import Workers
from .._own_parts import Function, OwnPart
from .._pixels import from_channels
from .._types import Array
from ..io.arrays import ArraySource
from ..sensing.kinds import Blocks, Measurements
from ..sensing.protocol import BLIND_TO_THE_MEAN, Readings
from ..sparse.solvers import DEFAULT_SOLVER, Tuning, check_keywords
from .blocks import reconstruct_blocks
from .noise import Estimate, estimate
from .presets import MOST_EFFORT, BlockChoices, block_choices, chosen_method
from .spikes import find_spikes
from .whole import Decoder

FLOAT32_SAFE = 1e18  # pixels within this factor of 1 can be squared in float32
MOST_NOISE = 30  # over the largest reading


def reconstruct(
    measurements: Measurements,
    *,
    method: str | None = None,
    effort: float = 1.0,
    noise: float | None = None,
    denoiser: str | Function | None = None,
    solver: str | Function = DEFAULT_SOLVER,
    preset: str = "tuned",
    dictionary: ArraySource | None = None,
    normalize: bool = True,
    threads: int | None = None,
    progress: bool = False,
    **tuning: Unpack[Tuning],
) -> Array:
    """Recover an image from its measurements.

    Parameters
    ----------
    measurements : Measurements
    method : {"blocks", "linear", "joint", "nonlocal"}, optional
        From the quickest to the most accurate. "blocks" is the default for block measurements, and needs them.
        "nonlocal" is the default for all others.
    effort : float
        Scales the number of steps of "joint" and "nonlocal".
    noise : float, optional
        The noise level to assume, if not the stored one. Where neither is known, all but "blocks" estimate it.
    denoiser : callable or "module:function", optional
        Your own ``denoiser(image, sigma) -> image``, in the image's shape and units. It takes the place of the
        method's own, and the method is then "joint" by default.
    solver : str or callable
        For blocks: a solver of `solve`, or your own ``solver(A, y, epsilon) -> x``.
    preset : {"tuned", "paper"}
        For blocks: "paper" is the published procedure.
    dictionary : (block², atoms) array or file, optional
        For blocks: in place of the DCT.
    normalize : bool
        For blocks: scale the columns of ΦΨ to unit norm.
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
    sensing, effort = measurements.sensing, number("effort", effort, 0, MOST_EFFORT, ends="(]")
    for_blocks = {"solver": solver, "preset": preset, "dictionary": dictionary, "normalize": normalize, **tuning}
    method = chosen_method(sensing.name, method, denoiser, for_blocks)
    choices = block_choices(solver, preset, dictionary, normalize, **tuning)
    own = None if denoiser is None else OwnPart("denoiser", denoiser)
    noise = measurements.noise if noise is None else number("noise", noise)
    unit = measurements.pixel_scale
    if noise and noise > (most := MOST_NOISE * unit * sensing.gain):
        warn(f"the noise level, {noise:g}, is far above every reading: is it in their units?")
        noise = most
    scale = unit if 1 / FLOAT32_SAFE < unit < FLOAT32_SAFE else 1.0
    with Workers(threads, progress) as workers:
        if not sensing.sees_mean(measurements):
            warn(BLIND_TO_THE_MEAN)
        if isinstance(sensing, Blocks) and method == "blocks":
            x = reconstruct_blocks(sensing, measurements.values, choices, noise or 0.0, unit, workers, scale)
        else:
            x = _whole_image(measurements, method, own, choices, noise, unit, effort, workers)
            x *= scale
    return from_channels(x if scale == unit else x * np.float64(unit), measurements.shape)


def _whole_image(
    readings: Readings,
    method: str,
    own: OwnPart | None,
    choices: BlockChoices,
    noise: float | None,
    unit: float,
    effort: float,
    workers: Workers,
) -> Array:
    """Take out spikes, settle the noise level, run the method, and put the spikes back."""
    sensing, decoder = readings.sensing, Decoder(readings, choices, unit, effort, workers)
    x, exact = decoder.start(noise or 0.0), sensing.determines(readings)
    spikes = find_spikes(x, decoder.project) if sensing.smears_spikes() and not (exact and noise == 0) else None
    if spikes is not None:
        rest = readings.values - sensing.forward(from_channels(spikes * np.float64(unit), readings.shape))
        readings = Readings(sensing, rest, readings.shape, readings.is_complex, readings.background)
        decoder = Decoder(readings, choices, unit, effort, workers)
    level, share = estimate(readings, method, unit, workers) if noise is None else Estimate(noise)
    if spikes is not None or (noise is None and level):
        x = decoder.start(level)
    if level or not exact:
        x = decoder.linear(level) if method == "linear" else decoder.refine(x, level, method, own)
        if method != "linear" and not own:
            share = decoder.recipe.linear_share * (method == "nonlocal") if share is None else share
            x = decoder.toward_linear(x, level, share)
        if not level:
            decoder.project(x.copy(), 0.0, x, thorough=True)
    if spikes is not None:
        x += spikes
    if (unseen := sensing.unseen()) is not None:
        x[:, unseen] = 0
    return x
