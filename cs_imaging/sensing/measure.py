"""`measure`: simulate an instrument."""

from __future__ import annotations

import inspect
from functools import cache

from numpy.typing import ArrayLike

from .._checks import choice, generator, integer, number, suggestion
from .._kernels.blas import serial_blas
from .._limits import MAX_PIXELS
from .._pixels import check_within_range, checked_image, depth_of, known_range
from .._types import Array, Options, Seed
from ..blocks.matrices import MatrixSource
from .axes import Axes
from .kinds import Measurements, Sensing
from .photons import Photons
from .quantiser import MOST_BITS, Quantiser


def measure(
    image: ArrayLike,
    *,
    sensing: str | Sensing = "blocks",
    frames: bool = False,
    ratio: float | None = None,
    selection: str | None = None,
    mask: ArrayLike | None = None,
    block: int | None = None,
    stride: int | None = None,
    edge: str = "shift",
    matrix: MatrixSource = "gaussian",
    means: bool = False,
    noise: float = 0.0,
    photons: float | None = None,
    bits: int | None = None,
    seed: Seed = 0,
    data_range: float | None = None,
    max_pixels: int = MAX_PIXELS,
    **more: object,
) -> Measurements:
    """Simulate an instrument: y = Ax + noise.

    Parameters
    ----------
    image : (H, W) or (H, W, bands) array
        Real, or complex for any sensing but blocks and snapshots.
    sensing : {"blocks", "hadamard", "fourier", "pixels", "snapshot"} or a sensing
        By name, it is made for this image from the options below, and all but blocks draw samples for each band.
    frames : bool
        The image is a video, with an axis of frames in front. Each frame gets its own samples.
    ratio : float, optional
        Readings over pixels; 0.3 by default. For blocks it counts within a block, so overlap raises the true rate.
    selection, mask
        What to sample: see `Hadamard`, `Fourier` and `Pixels`.
    block, stride, edge, matrix, means
        For blocks only: see `Blocks`.
    noise : float
        The standard deviation of Gaussian noise on each reading.
    photons : float, optional
        The readings count light, and a white pixel gives this many photons on average, in one reading. They are scaled
        back to the image's units, and `noise` is then the detector's own.
    bits : int, optional
        Round the readings to 2**bits even levels, from the least to the greatest. The rounding counts in the
        measurements' `noise`.
    seed : int or numpy.random.Generator
        Fixes what is sampled, and the noise.
    data_range : float, optional
        The value of white, where the dtype does not tell it.
    max_pixels : int
        A larger image is refused.
    **more
        Any other keyword of the sensing's class, such as `indices` or `centered`.

    Returns
    -------
    Measurements

    See Also
    --------
    reconstruct : Recovers the image.
    load_measurements : Reads saved measurements.

    Notes
    -----
    The readings are y = A·x + n, where A is the sensing and n is Gaussian noise of the stated standard deviation.

    Examples
    --------
    >>> cs.measure(cs.read_image("sample:camera"), sensing="hadamard", ratio=0.1)
    <Measurements of a 512×512 image: 26,214 Hadamard patterns, 0.1 per pixel>
    """
    frames = bool(sensing.axes.frames or frames) if isinstance(sensing, Sensing) else bool(frames)
    pixels = checked_image("image", image, frames)
    shape = pixels.shape[frames:]
    Axes.checked(shape, max_pixels, len(pixels) if frames else None)
    noise = number("noise", noise)
    white = known_range(pixels, data_range)
    rng = generator(seed)
    if bits is not None:
        bits = integer("bits", bits, 1, MOST_BITS)
    check_within_range(pixels, data_range)
    options: Options = {"ratio": ratio, "selection": selection, "mask": mask, "block": block, "stride": stride}
    options |= {"edge": edge, "matrix": matrix, "means": means, **more}
    with serial_blas():
        made = make_sensing(sensing, shape, options, rng, max_pixels, len(pixels) if frames else None)
        if photons is None:
            readings = made.simulate(pixels, noise, rng)
        else:
            readings = made.simulate_counts(pixels, Photons(_photon_value(pixels, white, photons), noise), rng)
    quantiser = None if bits is None else Quantiser.spanning(readings, bits)
    if quantiser is not None:
        readings = quantiser.rounded(readings)
    return Measurements.of(made, readings, white, depth_of(pixels), quantiser=quantiser)


def _photon_value(pixels: Array, white: float | None, photons: float) -> float:
    photons = number("photons", photons, 1e-9)
    if pixels.dtype.kind == "c" or pixels.min() < 0:
        raise ValueError("photons needs an image of light, but this one is complex or has negative pixels")
    if white is None:
        raise ValueError("photons counts at a white pixel: give the value of white as data_range (--data-range)")
    return white / photons


def make_sensing(
    sensing: str | Sensing,
    shape: tuple[int, ...],
    options: Options,
    seed: Seed,
    max_pixels: int,
    frames: int | None = None,
) -> Sensing:
    """The sensing of this name. Options that are left at the defaults of `measure` are passed over."""
    given = given_options(options)
    if isinstance(sensing, Sensing):
        if given:
            raise ValueError(f"{next(iter(given))} cannot be given beside a sensing object, which has fixed it already")
        if frames and not sensing.axes.frames:
            raise ValueError(f"the sensing is for one still image: make it with frames={frames}")
        return sensing
    keywords = options_of(sensing)
    if "masks" in keywords and "mask" in given:
        given["masks"] = given.pop("mask")
    _check_known(sensing, given)
    _check_complete(sensing, given)
    _check_frames(sensing, frames)
    common = {"seed": seed, "max_pixels": max_pixels, "frames": frames}
    common = {name: value for name, value in common.items() if name in keywords}
    return Sensing.kinds[sensing](shape, **given, **common)


def _check_known(sensing: str, given: Options) -> None:
    unknown = [option for option in given if option not in options_of(sensing)]
    if not unknown:
        return
    option = unknown[0]
    owners = [name for name in Sensing.kinds if option in options_of(name)]
    if owners:
        raise ValueError(f"{option} is not an option of {sensing} sensing, but of {' and '.join(owners)}")
    known = {*options_of(sensing), *inspect.signature(measure).parameters} - {"more", "image"}
    raise ValueError(f"unknown option {option!r}: {suggestion(option, known)}choose from {', '.join(sorted(known))}")


def _check_complete(sensing: str, given: Options) -> None:
    _, *parameters = inspect.signature(Sensing.kinds[sensing]).parameters.values()
    missing = [one.name for one in parameters if one.default is one.empty and one.name not in given]
    if sensing == "operator" and not given:
        missing = ["operator"]
    if missing:
        raise ValueError(
            f"{sensing} sensing needs your own data, and {missing[0]} is missing: pass cs.{sensing.title()}(shape, "
            "...) as sensing"
        )


def _check_frames(sensing: str, frames: int | None) -> None:
    if "masks" in options_of(sensing) and not frames:
        raise ValueError(f"{sensing} sensing takes a video: give frames=True (--frames)")
    if frames:
        owners = [name for name in Sensing.kinds if {"frames", "masks"} & set(options_of(name))]
        if sensing not in owners:
            listed = ", ".join(owners)
            raise ValueError(f"{sensing} sensing takes no frames: give sensing (--sensing) as one of {listed}")


def options_of(name: str) -> list[str]:
    """The keywords of the named sensing's class."""
    return list(_signature(Sensing.kinds[choice("sensing", name, Sensing.kinds)]).parameters)[1:]


_signature = cache(inspect.signature)


def given_options(options: Options) -> Options:
    """Those options that are not at the defaults of `measure`."""
    defaults = measure.__kwdefaults__ or {}

    def is_default(name: str, value: object) -> bool:
        return value is None or (isinstance(value, str | bool) and value == defaults.get(name))

    return {name: value for name, value in options.items() if not is_default(name, value)}
