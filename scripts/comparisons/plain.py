"""The default beside the plain picture: `linear` with noise=0, under the Gaussian blur that scores best.

The choice between them was fitted on `fitting_scenes`, and the manual reports on `reporting_scenes`.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .cases import Pictures, scene_for, sensing_of, shrunk, taken_by
from .common import data_folder

SIDE = 64
NOISES = (0, 5, 25, 100)  # on a scale of 255, on which the scenes deviate by 35 to 70
BLURS = (0, *np.geomspace(0.35, 16, 23))
COUNTS = (0.2, 1, 5, 30)


class Case(NamedTuple):
    scene: str
    kind: str
    noise: float
    is_stated: bool
    taken: cs.Measurements
    truth: np.ndarray


def drawn_scenes(seed: int) -> Pictures:
    rng = np.random.default_rng(seed)
    y, x = np.indices((SIDE + 8, SIDE + 8)) / (SIDE + 8) - rng.uniform(0.3, 0.7, (2, 1, 1))
    frequencies = np.hypot(*np.meshgrid(*[np.fft.fftfreq(len(x))] * 2))
    return {
        "surface": x**2 + rng.uniform(0.5, 1.5) * y**2 + rng.uniform(0, 0.5) * x,
        "spots": scipy.ndimage.gaussian_filter(rng.random(x.shape) * (rng.random(x.shape) < 0.008), 2),
        "cloud": np.fft.ifft2(np.fft.fft2(rng.standard_normal(x.shape)) / (frequencies + 0.02) ** 1.5).real,
    }


def fitting_scenes() -> Pictures:
    photographs = {name: cs.read_image(f"sample:{name}", gray=True) for name in ("camera", "astronaut")}
    return photographs | {"grass": cs.read_image("sample:grass")[:144, :144]} | drawn_scenes(0)


def reporting_scenes() -> Pictures:
    photographs = {name: cs.read_image(data_folder() / f"set11/{name}.tif") for name in ("house", "Parrots")}
    return photographs | {"gravel": cs.read_image("sample:gravel")[:144, :144]} | drawn_scenes(1)


def sensings(seed: int) -> dict[str, Any]:
    shape = SIDE, SIDE
    return {
        "hadamard": cs.Hadamard(shape, ratio=0.25, seed=seed),
        "complete hadamard": cs.Hadamard(shape, ratio=1, seed=seed),
        "fourier": cs.Fourier(shape, ratio=0.25, seed=seed),
        "pixels": cs.Pixels(shape, ratio=0.3, seed=seed),
        "every third line": cs.Pixels(shape, mask=np.arange(SIDE)[:, None] % 3 == 0),
        "blocks": cs.Blocks(shape, seed=seed),
        "patterns": cs.Patterns((32, 32), np.random.default_rng(seed).integers(0, 2, (300, 32, 32))),
        **{kind: sensing_of(kind, SIDE, 0.25, seed) for kind in ("tomography", "lensless", "coils", "snapshot")},
    }


def cases(scenes: Pictures) -> Iterator[Case]:
    """Complete readings always state their noise, since nothing could tell it from texture."""
    for seed, (name, picture) in enumerate(scenes.items()):
        picture = shrunk(picture, SIDE + 8)
        picture = 255 * (picture - picture.min()) / np.ptp(picture)
        for (kind, sensing), noise in itertools.product(sensings(seed).items(), NOISES):
            truth = scene_for(kind, sensing, picture)
            level = noise * sensing.gain * (0.1 if kind in ("tomography", "lensless") else 1)
            values = cs.measure(truth, sensing=sensing, noise=level, seed=seed).values
            for is_stated in (True,) if kind.startswith("complete") else (True, False):
                yield Case(name, kind, noise, is_stated, taken_by(sensing, values, level if is_stated else None), truth)


def quality(truth: np.ndarray, image: np.ndarray) -> float:
    """Errors under a thousandth of a grey level are rounding."""
    return float(10 * np.log10(255**2 / max(np.mean(np.abs(truth - image) ** 2), 1e-6)))


def best_blur(truth: np.ndarray, image: np.ndarray) -> float:
    return max(quality(truth, scipy.ndimage.gaussian_filter(image, blur, axes=(-2, -1))) for blur in BLURS)


def plain_quality(truth: np.ndarray, taken: cs.Measurements) -> float:
    return best_blur(truth, cs.reconstruct(taken, method="linear", noise=0, reject=False))


def leads() -> Table:
    found = []
    with warnings.catch_warnings(action="ignore"):
        for case in cases(reporting_scenes()):
            lead = quality(case.truth, cs.reconstruct(case.taken, method="nonlocal")) - plain_quality(
                case.truth, case.taken
            )
            found.append((case, lead))

    def row(name: str, some: list[tuple[Case, float]]) -> list[str]:
        each = np.array([lead for _, lead in some])
        return [name, str(len(each)), f"{each.mean():+.2f}", str(np.sum(each < -1)), f"{each.min():+.1f}"]

    groups: dict[str, list[tuple[Case, float]]] = {}
    for key in (lambda case: f"noise {case.noise}, {'' if case.is_stated else 'not '}stated", lambda case: case.kind):
        for case, lead in found:
            groups.setdefault(key(case), []).append((case, lead))
    groups["all"] = found
    header = ["", "cases", "mean lead in dB", "cases that lose over 1 dB", "the worst"]
    return Table("The default beside the plain picture", header, [row(*group) for group in groups.items()])


def counted_scans(pictures: Pictures | None = None) -> Table:
    """Three pictures of 128×128, with noise="poisson"."""
    names = ("house", "boats", "Monarch")
    pictures = pictures or {name: cs.read_image(data_folder() / f"set11/{name}.tif") for name in names}
    rows = []
    for ratio, count in itertools.product((0.3, 1), COUNTS):
        found = []
        for seed, picture in enumerate(pictures.values()):
            truth = shrunk(picture, 128)
            photon = truth.mean() / count
            scan = cs.Pixels(truth.shape, ratio=ratio, seed=seed)
            counts = np.random.default_rng(seed).poisson(scan.forward(truth) / photon)
            image = cs.reconstruct(scan.measurements(counts, noise="poisson"))
            plain = plain_quality(truth, scan.measurements(photon * counts))
            found.append((plain, quality(truth, photon * image) - plain, image.mean() / counts.mean() - 1))
        plain, lead, brightness = np.transpose(found)
        worst = max(brightness, key=abs)
        rows.append([f"{ratio:.0%}", f"{count:g}", f"{plain.mean():.1f}", f"{lead.mean():+.2f}", f"{worst:+.1%}"])
    header = ["pixels", "mean count", "the best blur", "our lead", "the worst error of the mean"]
    return Table("Scans as counts of photons", header, rows)


def other_counts() -> Table:
    """Beside one Gaussian level for all readings: the true one, and the best of five around it."""
    picture = cs.read_image(data_folder() / "set11/house.tif")
    rows = []
    for kind, photons in itertools.product(("hadamard", "patterns", "snapshot"), (1, 10, 100)):
        sensing = sensing_of(kind, SIDE, 0.25, 0)
        truth = scene_for(kind, sensing, picture)
        taken = cs.measure(truth, sensing=sensing, photons=photons, data_range=255)
        level = np.sqrt(np.mean((taken.values - sensing.forward(truth)) ** 2))
        with warnings.catch_warnings(action="ignore"):
            scores = [quality(truth, cs.reconstruct(taken, noise=level * 1.4**k)) for k in range(-2, 3)]
        rows.append(
            [kind, str(photons), *(f"{x:.2f}" for x in (quality(truth, cs.reconstruct(taken)), scores[2], max(scores)))]
        )
    return Table(
        "Other sensings as counts", ["sensing", "photons", "poisson", "the true level", "the best level"], rows
    )
