"""`measure`: simulate an instrument."""

import inspect

from numpy.typing import ArrayLike

from .._checks import choice, generator, number, suggestion
from .._kernels.blas import serial_blas
from .._limits import MAX_PIXELS
from .._pixels import check_within_range, checked_image, depth_of, known_range
from .._types import Options, Seed
from .axes import Axes
from .kinds import Measurements, Sensing
from .matrices import MatrixSource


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
    seed: Seed = 0,
    data_range: float | None = None,
    max_pixels: int = MAX_PIXELS,
    **more: object,
) -> Measurements:
    """Simulate an instrument: y = Ax + noise.

    Parameters
    ----------
    image : (H, W) or (H, W, bands) array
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

    Examples
    --------
    >>> cs.measure(cs.read_image("sample:camera"), sensing="hadamard", ratio=0.1)
    <Measurements of a 512×512 image: 26,214 Hadamard patterns, 0.1 per pixel>
    """
    frames = bool(sensing.axes.frames or frames) if isinstance(sensing, Sensing) else bool(frames)
    pixels = checked_image("image", image, frames)
    shape = pixels.shape[frames:]
    Axes.checked(shape, max_pixels, len(pixels) if frames else None)
    noise, white, rng = number("noise", noise), known_range(pixels, data_range), generator(seed)
    check_within_range(pixels, data_range)
    options: Options = {"ratio": ratio, "selection": selection, "mask": mask, "block": block, "stride": stride}
    options |= {"edge": edge, "matrix": matrix, "means": means, **more}
    with serial_blas():
        made = make_sensing(sensing, shape, options, rng, max_pixels, len(pixels) if frames else None)
        return Measurements.of(made.simulate(pixels, noise, rng), noise, white, depth_of(pixels))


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
        for option in given:
            raise ValueError(f"{option} cannot be given beside a sensing object, which has fixed it already")
        if frames and not sensing.axes.frames:
            raise ValueError(f"the sensing is for one still image: make it with frames={frames}")
        return sensing
    takes = options_of(sensing)
    given = {"masks" if name == "mask" and "masks" in takes else name: value for name, value in given.items()}
    for option in (option for option in given if option not in takes):
        if owners := [name for name in Sensing.kinds if option in options_of(name)]:
            raise ValueError(f"{option} is not an option of {sensing} sensing, but of {' and '.join(owners)}")
        known = {*takes, *inspect.signature(measure).parameters} - {"more", "image"}
        raise ValueError(
            f"unknown option {option!r}: {suggestion(option, known)}choose from {', '.join(sorted(known))}"
        )
    needed = [p.name for p in inspect.signature(Sensing.kinds[sensing]).parameters.values() if p.default is p.empty]
    if missing := [name for name in needed[1:] if name not in given] or ["operator"] * (
        sensing == "operator" and not given
    ):
        raise ValueError(
            f"{sensing} sensing needs your own data, and {missing[0]} is missing: pass cs.{sensing.title()}(shape, "
            "...) as sensing"
        )
    if "masks" in takes and not frames:
        raise ValueError(f"{sensing} sensing takes a video: give frames=True (--frames)")
    if frames and sensing not in (
        owners := [name for name in Sensing.kinds if {"frames", "masks"} & set(options_of(name))]
    ):
        raise ValueError(f"{sensing} sensing takes no frames: give sensing (--sensing) as one of {', '.join(owners)}")
    common = {"seed": seed, "max_pixels": max_pixels, "frames": frames}
    return Sensing.kinds[sensing](shape, **given, **{name: value for name, value in common.items() if name in takes})


def options_of(name: str) -> list[str]:
    """The keywords of the named sensing's class."""
    return list(inspect.signature(Sensing.kinds[choice("sensing", name, Sensing.kinds)]).parameters)[1:]


def given_options(options: Options) -> Options:
    """Those options that are not at the defaults of `measure`."""
    defaults = measure.__kwdefaults__ or {}
    return {
        name: value
        for name, value in options.items()
        if value is not None and not (isinstance(value, str | bool) and value == defaults.get(name))
    }
