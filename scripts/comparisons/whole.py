"""`joint` and `nonlocal` against total variation, from the same measurements, and their time for many bands."""

from functools import partial

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import cs_imaging as cs
from cs_imaging._kernels.threads import Workers
from cs_imaging.studies.tables import Table

from .common import data_folder, race

IMAGES = ("house", "barbara", "Monarch")
TV_STEPS = 100
TV_SETTINGS = [(first, last, momentum) for first, last in ((10, 0.5), (30, 1), (5, 2)) for momentum in (0.7, 0.9)]


def total_variation(taken: cs.Measurements, first: float, last: float, momentum: float) -> np.ndarray:
    """The same start, loop and projection as `joint`, with scikit-image's denoiser as the shrinkage."""
    x = previous = cs.reconstruct(taken)[None, None]
    problem = taken.sensing.pose(taken.readings, 1.0).problem
    with Workers() as workers:
        project = problem.projection(problem, workers)
        for weight in np.geomspace(first, last, TV_STEPS):
            z = denoise_tv_chambolle((x + momentum * (x - previous))[0, 0], weight, max_num_iter=15)
            previous, x = x, np.empty_like(x)
            project(z[None, None].astype(np.float32), 0.0, x)
    return x[0, 0]


def against_total_variation() -> Table:
    images = [cs.read_image(data_folder() / "set11" / f"{name}.tif") for name in IMAGES]
    standard = {"matrix": data_folder() / "phi33" / "phi_0_10_1089.mat", "stride": 33, "edge": "zero"}
    rows = []
    for label, sensing in (("33×33, no overlap", standard), ("8×8, stride 4", {"ratio": 0.1})):
        taken = [cs.measure(image, **sensing) for image in images]

        def quality(recover: partial, taken: list[cs.Measurements] = taken) -> float:
            return float(np.mean([cs.psnr(image, recover(m)) for image, m in zip(images, taken, strict=True)]))

        # The peer gets the setting that scores best on these very images.
        tried = [partial(total_variation, first=a, last=b, momentum=w) for a, b, w in TV_SETTINGS]
        methods = {"total variation": max(tried, key=quality)}
        methods |= {method: partial(cs.reconstruct, method=method) for method in ("blocks", "joint", "nonlocal")}
        _, seconds = race({name: partial(recover, taken[0]) for name, recover in methods.items()}, rounds=3)
        for name, recover in methods.items():
            time = [f"{seconds[name]:.3f}", f"{seconds[name] / seconds['total variation']:.2f}"]
            rows.append([name, label, f"{taken[0].measurements_per_pixel:.3f}", f"{quality(recover):.2f}", *time])
    header = ["", "blocks", "meas./pixel", "mean PSNR", "seconds", "time over TV"]
    return Table("house, barbara and Monarch (256×256) at ratio 0.1", header, rows)


def five_materials(bands: int) -> np.ndarray:
    """64×64, with 255 at its brightest. Each material has a sample picture for its amounts, and four random peaks."""
    rng = np.random.default_rng(0)
    cube = np.zeros((64, 64, bands))
    for name in ("camera", "astronaut", "coffee", "chelsea", "cell"):
        amounts = np.atleast_3d(cs.read_image(f"sample:{name}"))[:256, 100:356].reshape(64, 4, 64, -1).mean(axis=(1, 3))
        peaks = np.subtract.outer(np.linspace(0, 1, bands), rng.random(4)) / rng.uniform(0.01, 0.1, 4)
        cube += np.multiply.outer(amounts, 0.1 + np.exp(-(peaks**2)).sum(axis=1))
    return cube * (255 / cube.max())


def growth_with_bands() -> Table:
    sensing = cs.Hadamard((64, 64), ratio=0.25)
    counts = 51, 512, 4096
    rows = []
    for noise in (0, 2):
        taken = {str(bands): cs.measure(five_materials(bands), sensing=sensing, noise=noise) for bands in counts}
        _, seconds = race({bands: partial(cs.reconstruct, each) for bands, each in taken.items()}, rounds=3)
        rows.append([str(noise), *(f"{time:.2f}" for time in seconds.values())])
    return Table("Seconds for 64×64 under hadamard at 0.25", ["noise", *(f"{n} bands" for n in counts)], rows)
