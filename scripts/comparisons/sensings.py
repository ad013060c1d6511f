"""The sensings beside each other: time, effort, colour, many bands, and a drifting background."""

from functools import partial

import numpy as np

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .common import data_folder, race

BLOCKS = {"block": 32, "stride": 32, "ratio": 0.1}
HADAMARD = {"sensing": "hadamard", "ratio": 0.1}


def times() -> Table:
    image = cs.read_image(data_folder() / "set11/Monarch.tif")
    taken = {"blocks": cs.measure(image, **BLOCKS)}
    taken |= {name: cs.measure(image, sensing=name, ratio=0.1) for name in ("hadamard", "fourier", "pixels")}
    rows = []
    for method in ("joint", "nonlocal"):
        _, seconds = race({name: partial(cs.reconstruct, m, method=method) for name, m in taken.items()}, 9)
        rows.append(
            [
                method,
                f"{seconds['blocks']:.3f}",
                *(f"{seconds[name] / seconds['blocks']:.2f}" for name in list(taken)[1:]),
            ]
        )
    header = ["method", "seconds, 32×32 blocks", *(f"{name} over that" for name in list(taken)[1:])]
    return Table("256×256 at 0.1 measurements per pixel", header, rows)


def effort() -> Table:
    images = [cs.read_image(path) for path in sorted((data_folder() / "set11").iterdir())]
    taken, efforts = [cs.measure(image, **HADAMARD) for image in images], (0.25, 0.5, 1, 2)
    _, seconds = race({str(e): partial(cs.reconstruct, taken[0], effort=e) for e in efforts}, 7)
    rows = []
    for e in efforts:
        quality = np.mean([cs.psnr(image, cs.reconstruct(m, effort=e)) for image, m in zip(images, taken, strict=True)])
        rows.append([str(e), f"{quality:.2f}", f"{seconds[str(e)]:.2f}", f"{seconds['1'] / seconds[str(e)]:.2f}"])
    return Table(
        "Set11, hadamard at 0.1, nonlocal", ["effort", "PSNR", "seconds for 256×256", "times as fast as 1"], rows
    )


def band_by_band(image: np.ndarray, **options: object) -> np.ndarray:
    bands = np.moveaxis(image, -1, 0)
    return np.dstack([cs.reconstruct(cs.measure(band, **options), method="nonlocal") for band in bands])


def together(image: np.ndarray, **options: object) -> np.ndarray:
    return cs.reconstruct(cs.measure(image, **options), method="nonlocal")


def colour() -> Table:
    rows = []
    for name in ("chelsea", "coffee", "rocket"):
        image = cs.read_image(f"sample:{name}")
        score, shared = partial(cs.psnr, image), cs.Hadamard(image.shape[:2], ratio=0.1)
        scores = [
            score(band_by_band(image, sensing=shared)),
            score(together(image, sensing=shared)),
            score(together(image, **HADAMARD)),
        ]
        scores += [score(band_by_band(image, **BLOCKS)), score(together(image, **BLOCKS))]
        rows.append([name, *(f"{score:.2f}" for score in scores)])
    header = [
        "",
        "hadamard: each alone",
        "together, same samples",
        "together, own samples",
        "blocks: each alone",
        "together",
    ]
    return Table("Colour at ratio 0.1, nonlocal: PSNR", header, rows)


def bands() -> Table:
    sources = [cs.read_image(data_folder() / "set11" / name) for name in ("house.tif", "Parrots.tif", "boats.tif")]
    spectra = np.exp(-(np.subtract.outer([2, 7.5, 13], np.arange(16)) ** 2) / 32)
    cube, shared = np.dstack(sources) @ (spectra / spectra.sum(axis=0)), cs.Hadamard((256, 256), ratio=0.1)
    runners = {
        "band by band": partial(band_by_band, cube, sensing=shared, noise=5),
        "together, same samples": partial(together, cube, sensing=shared, noise=5),
        "together, own samples": partial(together, cube, **HADAMARD, noise=5),
    }
    results, seconds = race(runners, 2)
    rows = [
        [
            name,
            f"{cs.psnr(cube, found, data_range=255):.2f}",
            f"{seconds[name]:.1f}",
            f"{seconds[name] / seconds['band by band']:.2f}",
        ]
        for name, found in results.items()
    ]
    return Table(
        "16 bands that mix three images; hadamard at 0.1, noise 5",
        ["", "PSNR", "seconds", "time over band by band"],
        rows,
    )


def drift() -> Table:
    image, rng = cs.read_image("sample:camera").reshape(64, 8, 64, 8).mean(axis=(1, 3)), np.random.default_rng(0)
    sensing, moment = cs.Patterns((64, 64), rng.integers(0, 2, (1600, 4096))), np.linspace(0, 1, 1600)
    clean = sensing.forward(image) + rng.normal(0, 50, 1600)
    drifting = clean + 500 + 500 * (np.sin(7 * moment) + moment)
    cases = {
        "none": (clean, None),
        "offset and drift, ignored": (drifting, None),
        'the same, background="drift"': (drifting, "drift"),
    }
    rows = []
    for name, (readings, background) in cases.items():
        found = cs.reconstruct(sensing.measurements(readings, background=background))
        rows.append([name, f"{cs.psnr(image, found - found.mean() + image.mean(), data_range=255):.2f}"])
    return Table("64×64, 1,600 patterns of 0/1 (0.39 per pixel), with the mean matched", ["stray light", "PSNR"], rows)
