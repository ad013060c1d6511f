"""`measure`: simulate an instrument."""

import inspect

from numpy.typing import ArrayLike

from .._checks import choice, generator, number, suggestion
from .._kernels.blas import serial_blas
from .._limits import MAX_PIXELS
from .._pixels import check_within_range, checked_image, checked_shape, depth_of, known_range
from .._types import Options, Seed
from .kinds import Measurements, Sensing
from .matrices import MatrixSource


def measure(
    image: ArrayLike,
    *,
    sensing: str | Sensing = "blocks",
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
    sensing : {"blocks", "hadamard", "fourier", "pixels"} or a sensing
        By name, it is made for this image from the options below, and the last three draw samples for each band.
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
    pixels = checked_image("image", image)
    checked_shape(pixels.shape, max_pixels)
    noise, white, rng = number("noise", noise), known_range(pixels, data_range), generator(seed)
    check_within_range(pixels, data_range)
    options: Options = {"ratio": ratio, "selection": selection, "mask": mask, "block": block, "stride": stride}
    options |= {"edge": edge, "matrix": matrix, "means": means, **more}
    with serial_blas():
        made = make_sensing(sensing, pixels.shape, options, rng, max_pixels)
        return Measurements.of(made.simulate(pixels, noise, rng), noise, white, depth_of(pixels))


def make_sensing(
    sensing: str | Sensing, shape: tuple[int, ...], options: Options, seed: Seed, max_pixels: int
) -> Sensing:
    """The sensing of this name. Options that are left at the defaults of `measure` are passed over."""
    given = given_options(options)
    if isinstance(sensing, Sensing):
        for option in given:
            raise ValueError(f"{option} cannot be given beside a sensing object, which has fixed it already")
        return sensing
    takes = options_of(sensing)
    for option in (option for option in given if option not in takes):
        if owners := [name for name in Sensing.kinds if option in options_of(name)]:
            raise ValueError(f"{option} is not an option of {sensing} sensing, but of {' and '.join(owners)}")
        known = {*takes, *inspect.signature(measure).parameters} - {"more", "image"}
        raise ValueError(
            f"unknown option {option!r}: {suggestion(option, known)}choose from {', '.join(sorted(known))}"
        )
    if sensing in ("patterns", "operator") and not given:
        raise ValueError(f"{sensing} sensing needs your own data: pass cs.{sensing.title()}(shape, ...) as sensing")
    common = {name: value for name, value in {"seed": seed, "max_pixels": max_pixels}.items() if name in takes}
    return Sensing.kinds[sensing](shape, **given, **common)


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
