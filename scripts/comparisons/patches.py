"""`sparse_code` against OMP, and as a denoiser."""

from functools import partial

import numpy as np
import scipy.sparse
import spams
from sklearn.linear_model import orthogonal_mp_gram

import cs_imaging as cs
from cs_imaging._kernels.timing import timed
from cs_imaging.studies.tables import Table

from .common import THREADS, data_folder, race

COUNT = 1000


def random_patches() -> np.ndarray:
    images = [cs.read_image(path) / 255 for path in sorted((data_folder() / "set11").iterdir())]
    rng, patches = np.random.default_rng(0), []
    for index in rng.integers(len(images), size=COUNT):
        top, left = rng.integers(np.subtract(images[index].shape, 7))
        patches.append(images[index][top : top + 8, left : left + 8].ravel())
    return np.array(patches).T


def against_omp() -> Table:
    patches, dictionary, rows = random_patches(), np.asfortranarray(cs.dct_dictionary(8, 256)), []
    single = [array.astype(np.float32) for array in (patches, dictionary)]
    gram, correlations, energies = dictionary.T @ dictionary, dictionary.T @ patches, np.sum(patches**2, axis=0)
    for epsilon in (0.005, 0.1):
        ours = partial(cs.sparse_code, dictionary, patches, epsilon=epsilon)
        omp = partial(spams.omp, L=64, eps=epsilon**2, lambda1=0.0, numThreads=THREADS)
        fast = {
            "SPAMS omp": partial(omp, patches, dictionary),
            "SPAMS omp, float32": partial(omp, *single),
            "greedy": partial(ours, solver="greedy"),
        }
        slow = {name: partial(ours, solver=name) for name in ("ipp-scad", "imp-isp", "isp-hard", "sl0")}
        slow["scikit-learn OMP"] = partial(
            orthogonal_mp_gram, gram, correlations, tol=epsilon**2, norms_squared=energies
        )
        (results, seconds), (slow_results, slow_seconds) = race(fast, rounds=11, burst=3), race(slow, rounds=3)
        results, seconds = results | slow_results, seconds | slow_seconds
        atoms = {name: scipy.sparse.csc_array(codes).nnz / COUNT for name, codes in results.items()}
        for name, codes in results.items():
            outside = np.sum(np.linalg.norm(patches - dictionary @ codes, axis=0) > epsilon)
            sparsity = [f"{atoms[name]:.2f}", f"{100 * (atoms[name] / atoms['SPAMS omp'] - 1):+.1f}"]
            time = [f"{1000 * seconds[name]:.0f}", f"{seconds[name] / seconds['SPAMS omp']:.2f}"]
            rows.append([name, str(epsilon), *sparsity, *time, str(outside)])
    header = ["", "ε", "mean atoms", "% over SPAMS", "ms", "time over SPAMS", "patches outside ε"]
    return Table(f"{COUNT} patches of Set11 over the 64×256 DCT", header, rows)


def denoising() -> Table:
    """Elad and Aharon's scheme over the DCT, beside `nonlocal` on the same noisy pixels."""
    images = [cs.read_image(path) for path in sorted((data_folder() / "set11").iterdir())]
    rows = []
    for sigma in (10, 25):
        scores, seconds = [], []
        for image in images:
            noisy = image + np.random.default_rng(0).normal(0, sigma, image.shape)
            within = {"epsilon": 1.15 * 8 * sigma / 255, "stride": 1, "solver": "greedy", "data_range": 255}
            coded, coding = timed(partial(cs.approximate, noisy, **within))
            taken = cs.Pixels(image.shape, mask=np.ones(image.shape, bool)).measurements(noisy, noise=sigma)
            found, finding = timed(partial(cs.reconstruct, taken, method="nonlocal"))
            scores.append([cs.psnr(image, one) for one in (noisy, coded.image, found)])
            seconds.append([coding, finding])
        rows.append([str(sigma), *(f"{value:.2f}" for value in (*np.mean(scores, 0), *np.median(seconds, 0)))])
    header = ["noise", "noisy", "patches", "nonlocal", "seconds of patches", "seconds of nonlocal"]
    return Table("Denoising Set11: mean PSNR", header, rows)
