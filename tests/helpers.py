import importlib.util
import subprocess
import sys
import time
from pathlib import Path

import lazy_loader
import numpy as np
import pytest
import scipy

import cs_imaging as cs

PROGRAM = [sys.executable, "-m", "cs_imaging"]
FIXTURES = Path(__file__).with_name("fixtures")
# Some systems have no wheel of these. There, conftest.py skips the tests that come to need one.
ABSENT = [name for name in ("finufft", "h5py", "ismrmrd") if not importlib.util.find_spec(name)]
h5py, ismrmrd = (
    (lazy_loader.load if name in ABSENT else importlib.import_module)(name) for name in ("h5py", "ismrmrd")
)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs the signals, limits or permissions of POSIX")


def sparse_problem(m, n, nonzeros, signals, seed=0, signs=False):
    """A Gaussian A, and sparse columns X. With `signs`, A has unit columns and the non-zeros are ±1."""
    rng = np.random.default_rng(seed)
    matrix, truth = rng.standard_normal((m, n)), np.zeros((n, signals))
    for column in truth.T:
        values = rng.choice([-1, 1], nonzeros) if signs else rng.standard_normal(nonzeros)
        column[rng.choice(n, nonzeros, replace=False)] = values
    return (matrix / np.linalg.norm(matrix, axis=0) if signs else matrix), truth


def errors(estimate, truth):
    return np.linalg.norm(estimate - truth, axis=0) / np.linalg.norm(truth, axis=0)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def as_matrix(function, shape):
    """The matrix of a linear function of arrays."""
    return np.column_stack([np.ravel(function(unit.reshape(shape))) for unit in np.eye(np.prod(shape))])


def python(code, *arguments, **options):
    """Run code in a process of its own, and give what it printed."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert not done.returncode, done.stderr
    return done.stdout


def centred_fft(array):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(array, (-2, -1)), norm="ortho"), (-2, -1))


def disc(side):
    """A smooth phantom, of about 1 at its brightest."""
    y, x = np.indices((side, side)) / (side / 2) - 1
    return scipy.ndimage.gaussian_filter((np.hypot(x, y) < 0.7) * (1 + 0.5 * x * y + 0.2 * x), 1.5)


def coil_maps(side, count):
    """Of coils on a ring around the field of view, with a root sum of squares of 1."""
    y, x = np.indices((side, side)) / (side / 2) - 1
    maps = 1 / (x + 1j * y - 1.8 * np.exp(2j * np.pi * np.arange(count) / count)[:, None, None])
    return maps / np.linalg.norm(maps, axis=0)


def tomography(side, degrees):
    """Parallel beams, in which each detector sees a pixel by a tent of their distance."""
    y, x = np.indices((side, side)).reshape(2, -1) - side // 2
    views = []
    for angle in np.deg2rad(degrees):
        distances = np.subtract.outer(np.arange(side) - side // 2, x * np.cos(angle) - y * np.sin(angle))
        views.append(scipy.sparse.csr_array(np.maximum(1 - np.abs(distances), 0)))
    matrix = scipy.sparse.vstack(views)
    return cs.Operator(
        (side, side),
        forward=lambda image: (matrix @ image.ravel()).reshape(-1, side),
        adjoint=lambda sinogram: (matrix.T @ sinogram.ravel()).reshape(side, side),
    )
