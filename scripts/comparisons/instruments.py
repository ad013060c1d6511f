"""Real instruments' data, against SigPy's and PyLops's total variation and wavelets, each at its best weight."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pylops
import sigpy
from skimage.restoration import inpaint_biharmonic

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .common import data_folder

ITERATIONS = 300
FIRST_WEIGHT = 3e-3  # for an image with a peak of 1
UNVISITED = 0.011915687471628189  # in the spiral scan


class Case(NamedTuple):
    name: str
    taken: list[cs.Measurements]  # scores are means over these
    score: Callable[[np.ndarray], float]


def psnr(reference: np.ndarray, span: float, where: object = ...) -> Callable[[np.ndarray], float]:
    def score(image: np.ndarray) -> float:
        image = np.abs(image) if np.iscomplexobj(image) else image
        return float(10 * np.log10(span**2 / np.mean((image - reference)[where] ** 2)))

    return score


def cases() -> Iterator[Case]:
    data = data_folder()
    lines = cs.Fourier((256, 256), mask=np.load(data / "mri/lines-64.npy"))
    for name in ("structure", "stripes", "tubes"):
        kspace = np.load(data / f"mri/{name}.npy")
        reference = np.abs(np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace), norm="ortho")))
        yield Case(f"MRI, {name}", [lines.measurements(kspace)], psnr(reference, reference.max()))
    readings = np.loadtxt(data / "single-pixel/car.csv")
    car = cs.Hadamard((32, 32), indices=np.arange(1024)).adjoint(readings)
    picks = [cs.Hadamard((32, 32), ratio=0.25, seed=seed) for seed in range(5)]
    yield Case(
        "single pixel, car", [pick.measurements(readings[pick.indices]) for pick in picks], psnr(car, np.ptp(car))
    )
    afm = np.load(data / "scan/afm.npy").astype(float)
    yield Case("scan, afm", [cs.Pixels(afm.shape, ratio=0.2).measurements(afm)], psnr(afm, np.ptp(afm)))
    spiral = np.load(data / "scan/spiral.npy")
    visited = spiral != UNVISITED
    hidden = visited & (np.random.default_rng(0).random(spiral.shape) < 0.1)
    taken = cs.Pixels(spiral.shape, mask=visited & ~hidden).measurements(spiral)
    yield Case("scan, spiral", [taken], psnr(spiral, np.ptp(spiral[visited]), hidden))


class Problem:
    """What a peer is given: the image without its mean, at a peak of 1, and a start from our `linear`."""

    def __init__(self, taken: cs.Measurements) -> None:
        smooth, self.sensing = cs.reconstruct(taken, method="linear").astype(taken.values.dtype), taken.sensing
        self.mean = 0 if taken.is_complex else smooth.mean()
        self.scale = np.abs(smooth - self.mean).max()
        self.start = (smooth - self.mean) / self.scale
        self.y = (taken.values - self.sensing.forward(np.full(taken.shape, self.mean))) / self.scale

    def image(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(self.start.shape) * self.scale + self.mean


class SigpySensing(sigpy.linop.Linop):
    def __init__(self, problem: Problem, adjoint: bool = False) -> None:
        self.problem, self.adjoint = problem, adjoint
        super().__init__(*[problem.y.shape, problem.start.shape][:: -1 if adjoint else 1])

    def _apply(self, array: np.ndarray) -> np.ndarray:
        return (self.problem.sensing.adjoint if self.adjoint else self.problem.sensing.forward)(array)

    def _adjoint_linop(self) -> "SigpySensing":
        return SigpySensing(self.problem, not self.adjoint)


def with_sigpy(problem: Problem, **penalty: object) -> np.ndarray:
    settings = {"x": problem.start.copy(), "max_iter": ITERATIONS, "show_pbar": False}
    return sigpy.app.LinearLeastSquares(SigpySensing(problem), problem.y, **settings, **penalty).run()


def sigpy_tv(problem: Problem, weight: float) -> np.ndarray:
    gradient = sigpy.linop.FiniteDifference(problem.start.shape)
    return with_sigpy(problem, G=gradient, proxg=sigpy.prox.L1Reg(gradient.oshape, weight), sigma=3 * weight**0.5)


def sigpy_wavelet(problem: Problem, weight: float) -> np.ndarray:
    wavelet = sigpy.linop.Wavelet(problem.start.shape)
    return with_sigpy(
        problem, alpha=1.0, proxg=sigpy.prox.UnitaryTransform(sigpy.prox.L1Reg(wavelet.oshape, weight), wavelet)
    )


def pylops_sensing(problem: Problem) -> pylops.LinearOperator:
    sensing, shape = problem.sensing, problem.start.shape
    pair = (lambda x: sensing.forward(x.reshape(shape))), (lambda y: sensing.adjoint(y).ravel())
    return pylops.FunctionOperator(*pair, problem.y.size, problem.start.size, dtype=problem.y.dtype)


def pylops_tv(problem: Problem, weight: float) -> np.ndarray:
    shape, dtype = problem.start.shape, problem.y.dtype
    slopes = [pylops.FirstDerivative(shape, axis, kind="backward", dtype=dtype) for axis in (0, 1)]
    settings = {
        "niter_outer": ITERATIONS // 10,
        "niter_inner": 2,
        "iter_lim": 5,
        "tol": 1e-8,
        "x0": problem.start.ravel(),
    }
    # Its threshold is epsRL1s, and mu weighs the data against the square of that.
    return pylops.optimization.sparsity.splitbregman(
        pylops_sensing(problem), problem.y, slopes, mu=0.01 / weight, epsRL1s=[0.1, 0.1], **settings
    )[0]


def pylops_wavelet(problem: Problem, weight: float) -> np.ndarray:
    wavelet = pylops.signalprocessing.DWT2D(problem.start.shape, wavelet="db4", level=3, dtype=problem.y.dtype)
    settings = {"x0": wavelet @ problem.start.ravel(), "niter": ITERATIONS, "eps": 2 * weight, "alpha": 1.0}
    return wavelet.H @ pylops.optimization.sparsity.fista(pylops_sensing(problem) @ wavelet.H, problem.y, **settings)[0]


PEERS = {"SigPy TV": sigpy_tv, "SigPy wavelet": sigpy_wavelet, "PyLops TV": pylops_tv, "PyLops wavelet": pylops_wavelet}


def scored(case: Case, inputs: list, recover: Callable) -> tuple[float, float]:
    begin = time.perf_counter()
    return float(np.mean([case.score(recover(item)) for item in inputs])), (time.perf_counter() - begin) / len(inputs)


def at_best_weight(case: Case, peer: Callable[[Problem, float], np.ndarray]) -> tuple[float, float]:
    """Climb in factors of 3, scoring against the reference, which no user has."""
    problems = list(map(Problem, case.taken))

    def at(power: int) -> tuple[float, float]:
        return scored(case, problems, lambda problem: problem.image(peer(problem, FIRST_WEIGHT * 3.0**power)))

    best = at(0)
    for direction in (-1, 1):
        power = direction
        while abs(power) < 8 and (found := at(power))[0] > best[0] + 0.005:
            best, power = found, power + direction
        if abs(power) > 1:
            break
    return best


def biharmonic(taken: cs.Measurements) -> np.ndarray:
    return inpaint_biharmonic(taken.sensing.adjoint(taken.values), ~taken.sensing.mask)


def against_peers() -> Table:
    rows = []
    sigpy.soft_thresh(1.0, np.ones(1))  # if it first meets complex numbers, it makes real ones complex ever after
    for case in cases():
        cs.reconstruct(case.taken[0], effort=0.1)  # compile
        results = {"ours": scored(case, case.taken, cs.reconstruct)}
        with warnings.catch_warnings(action="ignore"):
            results |= {name: at_best_weight(case, peer) for name, peer in PEERS.items()}
        if case.taken[0].sensing.name == "pixels":
            results["biharmonic"] = scored(case, case.taken, biharmonic)
        cells = [f"{quality:.2f} ({seconds:.2g} s)" for quality, seconds in results.values()]
        rate, best = case.taken[0].measurements_per_pixel, max(results, key=results.get)
        rows.append([case.name, f"{rate:.2f}", *cells, *[""] * (6 - len(cells)), best])
    return Table("PSNR in dB (and seconds)", ["data", "meas./pixel", "ours", *PEERS, "biharmonic", "best"], rows)
