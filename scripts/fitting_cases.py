"""For each recipe, measurements that are decoded by it. The images are crops of scikit-image's samples."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from comparisons.cases import coil_maps, scene_for, sensing_of, shrunk
from PIL import Image

import cs_imaging as cs
from cs_imaging.io.images import sample_folder

SIDE = 128
CROPS = [  # the file, how much it is shrunk and turned, and the top-left corner.
    ("astronaut.png", 2, 0, 0, 50),
    ("astronaut.png", 2, 0, 128, 40),
    ("astronaut.png", 1.3, 30, 200, 170),
    ("camera.png", 2, 0, 24, 60),
    ("camera.png", 2, 0, 128, 100),
    ("coins.png", 1.5, 0, 40, 60),
    ("brick.png", 2, 20, 60, 60),
    ("brick.png", 6, 35, 0, 0),
    ("motorcycle_left.png", 2, 0, 60, 120),
    ("motorcycle_left.png", 1.5, 0, 20, 330),
    ("ihc.png", 2, 0, 0, 0),
    ("text.png", 1.2, 0, 5, 100),
    ("astronaut.png", 1, 0, 50, 160),
    ("gravel.png", 1, 0, 100, 100),
]
STRIPED = 2  # the crop that gets stripes
FRAMES = 8

Taken = tuple[np.ndarray, cs.Measurements]  # the truth first


@functools.cache
def crop(index: int) -> np.ndarray:
    name, shrink, degrees, top, left = CROPS[index]
    pixels = cs.read_image(sample_folder() / name, gray=True)
    margin = round(SIDE * shrink)
    image = Image.fromarray(np.pad(pixels, margin, "symmetric")).rotate(degrees, Image.Resampling.BICUBIC)
    box = margin + shrink * np.array([left, top, left + SIDE, top + SIDE])
    pixels = np.asarray(image.resize((SIDE, SIDE), Image.Resampling.BICUBIC, tuple(box)))
    return striped(pixels) if index == STRIPED else pixels


def striped(pixels: np.ndarray) -> np.ndarray:
    """The samples have no fine stripes, as cloth or a test chart has, so these are drawn on."""
    y, x = np.indices(pixels.shape)
    stripes = np.cos(2 * np.pi * (x + 0.6 * y + 4 * np.sin(y / 25)) / 4.5) * (y > SIDE // 2)
    return np.rint(0.8 * pixels * (1 + 0.25 * stripes)).astype(np.uint8)


def pan(index: int) -> np.ndarray:
    return np.array([crop(index)[step : 64 + step, 2 * step : 64 + 2 * step] for step in range(FRAMES)])


def in_colour(index: int) -> np.ndarray:
    """Another crop tints it."""
    return pan(index)[..., None] * (0.6 + pan(index - 1)[..., None] * np.array([0.4, 0.1, -0.3]) / 255)


def by(sensing: Any, scene: Callable[[int], np.ndarray] = crop, **fixed: Any) -> Callable[..., Taken]:
    return lambda index, **options: (
        scene(index),
        cs.measure(scene(index), sensing=sensing, seed=index, **fixed | options),
    )


def by_instrument(kind: str) -> Callable[..., Taken]:
    def take(index: int, ratio: float, noise: float = 0) -> Taken:
        if kind == "spokes":
            angles = np.arange(round(SIDE * ratio)) * np.pi * (np.sqrt(5) - 1) / 2
            points = np.einsum("as,r->sra", [np.sin(angles), np.cos(angles)], np.arange(SIDE) - SIDE / 2)
            sensing = cs.Coils((SIDE, SIDE), maps=coil_maps(SIDE), trajectory=points)
        else:
            sensing = sensing_of(kind, SIDE, ratio, index)
        truth = scene_for("coils" if kind == "spokes" else kind, sensing, crop(index))
        return truth, cs.measure(truth, sensing=sensing, noise=noise * sensing.gain, seed=index)

    return take


def by_coils(first_axis: str) -> Callable[..., Taken]:
    """Frames in time, or the planes of a volume. Each has lines of its own."""

    def take(index: int, ratio: float, noise: float = 0) -> Taken:
        rng = np.random.default_rng(index)
        truth = np.array([shrunk(frame, 64) for frame in pan(index)])
        axes = (0, 2, 3) if first_axis == "z" else (2, 3)
        coils = np.fft.ifftshift(truth[:, None] * coil_maps(64), axes)
        kspace = np.fft.fftshift(np.fft.fftn(coils, axes=axes, norm="ortho"), axes)
        kspace += rng.normal(0, noise / np.sqrt(2), (*kspace.shape, 2)) @ (1, 1j)
        lines = (rng.random((FRAMES, 1, 64, 1)) < ratio) | (abs(np.arange(64) - 32) < 6)[:, None]
        return truth, cs.from_kspace(kspace * lines, axes=f"{first_axis} coil y x", noise=noise)

    return take


class Case(NamedTuple):
    take: Callable[..., Taken]
    conditions: dict[str, list[dict[str, Any]]]  # its options: at the usual rate, at others, and with noise


def at(usual: float, high: float, noisy: tuple[float, float] | None = None) -> dict[str, list[dict[str, Any]]]:
    low_noise, high_noise = noisy or (usual, high)
    return {
        "usual": [{"ratio": usual}],
        "others": [{"ratio": usual}, {"ratio": high}],
        "noisy": [{"ratio": low_noise, "noise": 5}, {"ratio": high_noise, "noise": 15}],
    }


APART = {"block": 32, "stride": 32}
CASES = {
    "general": Case(
        by("blocks"),
        {
            "usual": [APART | {"ratio": 0.1}, {"ratio": 0.1, "stride": 8}],
            "others": [APART | {"ratio": 0.03}, APART | {"ratio": 0.25}, {"ratio": 0.2}],
            "noisy": [{"noise": 10}, APART | {"noise": 10}],
        },
    ),
    "overlapping": Case(by("blocks"), at(0.1, 0.05)),
    "blurring": Case(by_instrument("tomography"), at(0.25, 0.5)),
    "fourier": Case(by("fourier"), at(0.1, 0.44, (0.15, 0.4))),
    "hadamard": Case(by("hadamard"), at(0.1, 0.44, (0.15, 0.4))),
    "slow hadamard": Case(by("hadamard"), at(0.5, 0.8)),
    "pixels": Case(by("pixels"), at(0.2, 0.44, (0.15, 0.4))),
    "coils": Case(by_instrument("coils"), at(0.2, 0.4)),
    "trajectory": Case(by_instrument("spokes"), at(0.2, 0.4)),
    "coil series": Case(by_coils("time"), at(0.1, 0.25)),
    "coil volume": Case(by_coils("z"), at(0.1, 0.25)),
    "frames": Case(by("hadamard", pan, frames=True), at(0.05, 0.2)),
    "snapshot": Case(by("snapshot", pan, frames=True), at(1 / 8, 1 / 4)),
    "bayer": Case(
        by(cs.Snapshot((64, 64), bayer="RGGB"), in_colour), {"usual": [{}], "others": [{}], "noisy": [{"noise": 5}]}
    ),
}
