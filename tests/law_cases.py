"""Random cases for the test of the laws: a sensing, a layout, a scene, some options and a method, all from one seed.

A new sensing is a row of SENSINGS, and a new option a row of OPTIONS.
"""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy
from helpers import centred_fft, coil_maps, tomography
from skimage.restoration import denoise_tv_chambolle

import cs_imaging as cs

WHITE = 255.0
# The number of frames, the plane, and the bands.
LAYOUTS = {
    "grey": (None, (40, 48), None),
    "odd": (None, (37, 43), None),
    "tiny": (None, (5, 9), None),
    "one band": (None, (32, 40), 1),
    "colour": (None, (32, 36), 3),
    "five bands": (None, (32, 32), 5),
    "many bands": (None, (24, 24), 36),
    "complex": (None, (40, 40), None),
    "frames": (4, (32, 32), None),
    "frames of one band": (4, (25, 32), 1),
    "frames in colour": (4, (24, 24), 3),
    "complex frames": (4, (32, 32), None),
    "many frames": (20, (24, 24), None),
}
STILL = ("grey", "odd", "tiny", "one band", "colour", "five bands", "many bands")
VIDEO = ("frames", "frames of one band", "frames in colour", "many frames")


class Row(NamedTuple):
    make: Callable  # (shape, frames, ratio, rng) -> a sensing
    layouts: tuple[str, ...]
    takes: tuple[str, ...] = ()  # the options that not every sensing has


def drawn(kind, **options):
    return lambda shape, frames, ratio, rng: kind(shape, ratio=ratio, frames=frames, seed=rng, **options)


def blocks(**options):
    return lambda shape, frames, ratio, rng: cs.Blocks(shape, ratio=ratio, seed=rng, **options)


def patterns(shape, frames, ratio, rng):
    return cs.Patterns(shape, rng.integers(0, 2, (round(min(ratio, 0.4) * shape[0] * shape[1]), *shape[:2])))


def snapshot(**options):
    return lambda shape, frames, ratio, rng: cs.Snapshot(shape, ratio=1 / 4, seed=rng, **options)


def coils(shape, frames, ratio, rng):
    lines = (rng.random(shape[0]) < ratio) | (abs(np.arange(shape[0]) - shape[0] // 2) < 4)
    return cs.Coils(shape, maps=coil_maps(shape[0], 3), mask=lines)


class Instrument(NamedTuple):
    """For readings that `measure` does not simulate."""

    name: str
    plane: tuple[int, int]
    forward: Callable
    measurements: Callable
    gain: float = 1.0


def fringes(shape, frames, ratio, rng):
    height, width = plane = shape[:2]
    cycles = np.argwhere(np.ones((height, (width + 1) // 2))) - (height // 2, 0)
    cycles = cycles[np.argsort(np.hypot(*cycles.T))[: round(ratio * len(cycles))]]
    phases = np.tensordot(cycles / plane, np.indices(plane), 1)[:, None] + np.arange(3)[:, None, None] / 3
    forward = functools.partial(np.tensordot, 0.5 + 0.5 * np.cos(2 * np.pi * phases.reshape(-1, *plane)))
    measurements = functools.partial(cs.Fourier(shape, frequencies=cycles).measurements, readout="3-step")
    return Instrument("fringes", plane, forward, measurements, np.sqrt(height * width) / 2)


def coil_series(first_axis):
    def make(shape, frames, ratio, rng):
        one = coils(shape, frames, ratio, rng)
        is_volume = first_axis == "z"

        def forward(images):
            if is_volume:
                images = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(images, 0), axis=0, norm="ortho"), 0)
            return centred_fft(images[:, None] * one.maps)[..., one.mask]

        def measurements(values, noise=None):
            kspace = np.zeros((*values.shape[:2], *shape), complex)
            kspace[..., one.mask] = values
            mask, maps = one.mask, one.maps
            if is_volume:
                mask, maps = (np.stack([each] * frames, -3) for each in (mask, maps))
            return cs.from_kspace(kspace, axes=f"{first_axis} coil y x", mask=mask, maps=maps, noise=noise)

        return Instrument("coil series", shape, forward, measurements)

    return make


def blur(shape, frames, ratio, rng):
    smooth = functools.partial(scipy.ndimage.gaussian_filter, sigma=1.0)
    return cs.Operator(shape[:2], forward=smooth, adjoint=smooth)


def every_other_row(shape, frames, ratio, rng):
    def adjoint(rows):
        image = np.zeros(shape[:2], rows.dtype)
        image[::2] = rows
        return image

    return cs.Operator(shape[:2], forward=lambda image: image[::2], adjoint=adjoint)


def dispersing(shape, frames, ratio, rng):
    """A spectral camera: each band is masked and shifted by a pixel, and all are summed."""
    height, width, bands = shape
    mask = rng.random((height, width, 1)) < 0.5

    def forward(image):
        return sum(np.pad((image * mask)[..., k], ((0, 0), (k, bands - 1 - k))) for k in range(bands))

    return cs.Operator(
        shape, forward=forward, adjoint=lambda sums: mask * np.dstack([sums[:, k : k + width] for k in range(bands)])
    )


def views(shape, frames, ratio, rng):
    return tomography(shape[0], np.arange(0, 180, 10))


EVERY_LAYOUT = (*STILL, *VIDEO, "complex")
SENSINGS = {
    "blocks": Row(blocks(stride=8), STILL),
    "overlapping blocks": Row(blocks(), STILL),
    "blocks with means": Row(blocks(block=4, stride=4, means=True, edge="zero"), STILL),
    "hadamard": Row(drawn(cs.Hadamard), EVERY_LAYOUT, ("background",)),
    "fourier": Row(drawn(cs.Fourier), EVERY_LAYOUT),
    "fourier lines": Row(drawn(cs.Fourier, selection="lines"), EVERY_LAYOUT),
    "fringes": Row(fringes, STILL),
    "pixels": Row(drawn(cs.Pixels), EVERY_LAYOUT, ("photons", "line offsets")),
    "patterns": Row(patterns, (*STILL, "complex"), ("photons", "background")),
    "snapshot": Row(snapshot(), VIDEO, ("photons", "background", "saturation")),
    "bayer": Row(snapshot(bayer="GRBG"), ("frames in colour",), ("background", "saturation")),
    "coils": Row(coils, ("complex",)),
    "coils in time": Row(coil_series("time"), ("complex frames",)),
    "coils in slices": Row(coil_series("slice"), ("complex frames",)),
    "coils in a volume": Row(coil_series("z"), ("complex frames",)),
    "blur": Row(blur, STILL),
    "every other row": Row(every_other_row, (*STILL, "complex")),
    "dispersing": Row(dispersing, ("colour", "five bands")),
    "tomography": Row(views, ("five bands",), ("background",)),
}


@functools.cache
def photograph(name):
    return cs.read_image(f"sample:{name}")[::3, ::3].astype(float)


def scene(layout, rng):
    """A crop of a photograph, with some contrast. A video pans over it, and a complex image has a smooth phase."""
    frames, (height, width), bands = LAYOUTS[layout]
    picture = photograph(rng.choice(["astronaut", "chelsea", "coffee"]))
    picture = picture @ np.array([np.interp(np.linspace(0, 2, bands or 1), range(3), unit) for unit in np.eye(3)])
    top, left = (rng.integers(side - size - 20) for side, size in zip(picture.shape, (height, width), strict=False))
    video = np.array([picture[top + k // 2 :, left + k :][:height, :width] for k in range(frames or 1)])
    video = (video - video.min()) * (WHITE / (np.ptp(video) or 1))
    image = video[slice(None) if frames else 0, ..., slice(None) if bands else 0]
    if "complex" in layout:
        y, x = np.indices((height, width)) / height - 0.5
        return image * np.exp(1j * (x + 2 * y**2))
    return image


@dataclass(frozen=True)
class Case:
    name: str
    row: Row
    sensing: object
    truth: np.ndarray
    values: np.ndarray
    sigma: float | np.ndarray  # the true noise
    given: dict = field(default_factory=dict)  # to the sensing's `measurements`
    options: dict = field(default_factory=dict)  # of `reconstruct`

    @property
    def plane(self):
        return self.sensing.plane if isinstance(self.sensing, Instrument) else self.sensing.axes.plane

    def giving(self, **given):
        return replace(self, given=self.given | given)

    def asking(self, **options):
        return replace(self, options=self.options | options)

    def taken(self):
        known = {"blocks": {"layout": "blocks-by-m"}, "fourier": {"real": np.isrealobj(self.truth)}}
        with warnings.catch_warnings(action="ignore"):
            return self.sensing.measurements(self.values, **known.get(self.sensing.name, {}), **self.given)

    def result(self, taken=None):
        with warnings.catch_warnings(action="ignore"):
            return cs.reconstruct(taken or self.taken(), full_output=True, **self.options)

    def error(self, image):
        return float(np.sqrt(np.mean(np.abs(image - self.truth) ** 2)))

    def psnr(self, image):
        """Errors under half a grey level count as none."""
        return 20 * np.log10(WHITE / max(self.error(image), 0.5))


def noise_like(values, rng):
    draws = rng.standard_normal((*values.shape, 2))
    return draws @ (1, 1j) / np.sqrt(2) if np.iscomplexobj(values) else draws[..., 0]


def with_uneven_noise(case, rng):
    sigma = case.sensing.gain * np.where(np.arange(case.values.size) < case.values.size / 2, 1.0, 8.0)
    sigma = sigma.reshape(case.values.shape)
    values = case.values + sigma * noise_like(case.values, rng)
    sigma = np.hypot(sigma, case.sigma)
    return replace(case, values=values, sigma=sigma).giving(noise=sigma)


def with_photons(case, rng):
    if np.iscomplexobj(case.truth):
        return case
    light = case.sensing.forward(case.truth)
    return replace(case, values=rng.poisson(light).astype(float), sigma=np.sqrt(light + 1)).giving(noise="poisson")


def with_line_offsets(case, rng):
    """Without a slow part, which nothing tells from the picture."""
    offsets = np.diff(rng.normal(0, 7, case.plane[0] + 1))[:, None, None]
    image = np.broadcast_to(offsets, case.sensing.axes.fixed(case.truth).transpose(0, 2, 3, 1).shape)
    values = case.values + case.sensing.forward(image.reshape(case.truth.shape))
    return replace(case, values=values).giving(background="lines")


def with_gaps(case, rng):
    """The largest readings and the widest fringes stay, since a picture cannot do without them."""
    lost = (rng.random(case.values.shape) < 0.04) & (np.abs(case.values) < np.quantile(np.abs(case.values), 0.9))
    if case.sensing.name == "fringes":
        lost[: len(lost) // 5] = False
    return replace(case, values=np.where(lost, np.nan, case.values))


def with_background(case, rng):
    return replace(case, values=case.values + round(20 * case.sensing.gain)).giving(background="constant")


def with_saturation(case, rng):
    full = np.nanquantile(case.values, 0.97, method="lower")
    return replace(case, values=np.minimum(case.values, full)).giving(saturation=full)


def with_denoiser(case, rng):
    def denoise(image, sigma):
        assert image.shape == case.truth.shape or "coils in" in case.name  # whose images may come one by one
        if np.iscomplexobj(image):
            return denoise(image.real, sigma) + 1j * denoise(image.imag, sigma)
        return denoise_tv_chambolle(image, weight=sigma, max_num_iter=10)

    return case.asking(denoiser=denoise, method="joint")


def with_bounds(case, rng):
    return case.asking(bounds=(0, WHITE)) if np.isrealobj(case.truth) else case


# Each makes a case that is as good as the one that it is given. They are applied in this order.
OPTIONS = {
    "stated noise": lambda case, rng: case.giving(noise=case.sigma),
    "uneven noise": with_uneven_noise,
    "line offsets": with_line_offsets,
    "photons": with_photons,
    "background": with_background,
    "saturation": with_saturation,
    "gaps": with_gaps,
    "bounds": with_bounds,
    "denoiser": with_denoiser,
    "reject": lambda case, rng: case.asking(reject=bool(rng.integers(2))),
}
SPECIAL = {name for row in SENSINGS.values() for name in row.takes}


def draw_case(seed, without=()):
    """The same case for the same seed, less the options that are named."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(list(SENSINGS))
    row = SENSINGS[kind]
    layout = rng.choice(row.layouts)
    truth = scene(layout, rng)
    frames = LAYOUTS[layout][0]
    ratio = rng.choice([0.25, 0.5, 1.0], p=[0.5, 0.35, 0.15])
    sensing = row.make(truth.shape[bool(frames) :], frames, ratio, rng)
    sigma = rng.choice([0, 2, 8]) * sensing.gain
    if isinstance(sensing, Instrument):
        values = sensing.forward(truth)
        values += sigma * noise_like(values, rng)
    else:
        values = cs.measure(truth, sensing=sensing, noise=sigma, seed=rng).values
    method = rng.choice(["linear", "joint", "nonlocal", *["blocks"] * (sensing.name == "blocks")])
    allowed = [name for name in OPTIONS if name in row.takes or name not in SPECIAL]
    chosen = [name for name in allowed if rng.random() < (0.6 if name == "stated noise" else 0.2)]
    without = [*without, *["line offsets"] * ("photons" in chosen), *["uneven noise"] * ("coils in" in kind)]
    chosen = [name for name in chosen if name not in without]
    name = f"{kind} at {ratio}, {layout}, noise {sigma / sensing.gain:g}, {method}, {chosen}"
    case = Case(name, row, sensing, truth, values, sigma, options={"method": str(method), "threads": 1})
    for option in chosen:
        case = OPTIONS[option](case, np.random.default_rng(np.append(seed, list(OPTIONS).index(option))))
    return case
