"""Real scans beside linear interpolation, and the faults of a scan's lines.

The checks were fitted on cell, camera, coins and afm, and mended on other crops and draws of the scenes here.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

import cs_imaging as cs
from cs_imaging.reconstruction.result import Result
from cs_imaging.studies.tables import Table

from .common import data_folder

SIDE = 128
FILES = ("afm.npy", "chip.gsf", "film.ibw:0", "atoms.dm4", "molecule.sxm:Frequency_Shift", "spectra.dm3", "raman.wdf")
SLOW = 6  # lines: the deviation of the Gaussian that leaves the offsets' slow part


def psnr(truth: np.ndarray, image: np.ndarray, span: float = 255) -> float:
    return float(10 * np.log10(span**2 / np.mean((truth - image) ** 2)))


def masks(plane: tuple[int, ...], seed: int = 0) -> dict[str, np.ndarray]:
    return {
        "25 %": np.random.default_rng(seed).random(plane) < 0.25,
        "every third line": np.indices(plane)[0] % 3 == 0,
    }


def decoded(scan: np.ndarray, mask: np.ndarray, given: dict[str, Any] | None = None, **options: Any) -> Result:
    with warnings.catch_warnings(action="ignore"):
        taken = cs.Pixels(mask.shape, mask=mask).measurements(scan, **given or {})
        return cs.reconstruct(taken, full_output=True, **options)


def interpolated(scan: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Down each column between whole lines, and otherwise within triangles."""
    rows = np.flatnonzero(mask.all(axis=1))
    if mask[rows].sum() == mask.sum():
        return np.apply_along_axis(lambda column: np.interp(np.arange(len(mask)), rows, column), 0, scan[rows])
    linear, nearest = (
        scipy.interpolate.griddata(np.argwhere(mask), scan[mask], tuple(np.indices(mask.shape)), method)
        for method in ("linear", "nearest")
    )
    return np.where(np.isnan(linear), nearest, linear)


def real_scans() -> Table:
    rows = []
    for name in FILES:
        scan = cs.read_image(f"{data_folder()}/scan/{name}").astype(float)
        rows.append([name])
        for mask in masks(scan.shape[:2]).values():
            ours, plain = (
                psnr(scan[~mask], image[~mask], np.ptp(scan))
                for image in (decoded(scan, mask).image, interpolated(scan, mask))
            )
            rows[-1] += [f"{ours:.1f}", f"{ours - plain:+.2f}"]
    header = ["scan", "25 % of the pixels", "lead", "every third line", "lead"]
    return Table("Real scans, scored on the pixels left out, and the lead over linear interpolation", header, rows)


def on_255(image: np.ndarray) -> np.ndarray:
    return 255 * (image.astype(float) - image.min()) / np.ptp(image)


def faults() -> Table:
    """From 30 % of the pixels, with a noise of 1. Each score is the mean of four draws."""
    scenes = {
        "cell": cs.read_image("sample:cell")[300:, 360:],
        "afm": cs.read_image(data_folder() / "scan/afm.npy")[64:, 64:],
        "boats": cs.read_image(data_folder() / "set11/boats.tif")[64:, 64:],
        "house": cs.read_image(data_folder() / "set11/house.tif")[64:, 64:],
        "atoms": cs.read_image(data_folder() / "scan/atoms.dm4"),
    }
    draws = [[_with_faults(on_255(scene[:SIDE, :SIDE]), seed) for seed in range(1, 5)] for scene in scenes.values()]
    rows = [[name, *(f"{np.mean([draw[name] for draw in each]):.1f}" for each in draws)] for name in draws[0][0]]
    return Table("Faults of a scan's lines, in dB", ["", *scenes], rows)


def _with_faults(truth: np.ndarray, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    mask = rng.random(truth.shape) < 0.3
    clean = truth + rng.standard_normal(truth.shape)
    lagging = clean.copy()
    lagging[1::2] = scipy.ndimage.shift(clean[1::2], (0, 4), order=0, mode="nearest")
    snake = clean.copy()
    snake[1::2] = clean[1::2, ::-1]
    offsets = rng.normal(0, 10, (len(truth), 1))
    scarred = np.zeros(truth.shape, bool)
    for row in rng.choice(len(truth), 8, replace=False):
        scarred[row, rng.integers(SIDE - 35) :][:35] = True
    results = {
        "clean": decoded(clean, mask),
        "a lag of 4": decoded(lagging, mask),
        "snake order": decoded(snake, mask),
        "offsets of deviation 10": decoded(clean + offsets, mask),
        'with background="lines"': decoded(clean + offsets, mask, {"background": "lines"}),
        "only their slow part": decoded(clean + scipy.ndimage.gaussian_filter1d(offsets, SLOW, axis=0), mask),
        "8 scars": decoded(clean + 80 * scarred, mask),
        "with reject": decoded(clean + 80 * scarred, mask, reject=True),
        "given as NaN": decoded(clean, mask & ~scarred),
    }
    return {name: psnr(truth, result.image) for name, result in results.items()}


def good_scenes() -> Iterator[tuple[str, np.ndarray]]:
    for path in sorted((data_folder() / "set11").iterdir()):
        yield "photographs", cs.read_image(path)[-SIDE:, :SIDE]
    for name in ("brick", "grass", "gravel", "page", "text"):
        yield "textures and print", cs.read_image(f"sample:{name}")[-SIDE:, -SIDE:]
    rng = np.random.default_rng(1)
    y, x = np.indices((SIDE, SIDE))

    def wave(angle: float, period: float) -> np.ndarray:
        return np.cos(2 * np.pi * (y * np.cos(angle) + x * np.sin(angle)) / period)

    for angle in np.deg2rad([0, 0, 2, 20, 45, 60, 88, 90]):
        period = rng.uniform(4, 14)
        yield "stripes", wave(angle, period) if angle % 0.5 < 0.25 else np.tanh(3 * wave(angle, period))
        yield "lattices of atoms", np.exp(sum(wave(angle + k * np.pi / 3, period) for k in range(3)) / 2)


def false_alarms() -> Table:
    """Each scene goes through three masks, with noise and without."""
    alarms: dict[str, list[bool]] = {}
    for seed, (kind, scene) in enumerate(good_scenes(), 100):
        for mask, noise in itertools.product([*masks(scene.shape, seed).values(), np.ones(scene.shape, bool)], (0, 4)):
            scan = on_255(scene) + np.random.default_rng(seed).normal(0, noise, scene.shape)
            result = decoded(scan, mask, method="linear")
            is_corrected = any("corrected" in note for note in result.notes)
            alarms.setdefault(kind, []).append(bool(result.warnings) or is_corrected)
    rows = [[kind, str(len(each)), str(sum(each))] for kind, each in alarms.items()]
    return Table("Good scans that are corrected or get a warning", ["scenes", "scans", "alarms"], rows)
