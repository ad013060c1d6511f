"""Set11 under each sensing, and raw data from real instruments. No noise level is given for those."""

import numpy as np
import pytest
from skimage.restoration import inpaint_biharmonic

import cs_imaging as cs

pytestmark = pytest.mark.slow


def decibels(reference, estimate, span):
    return 10 * np.log10(span**2 / np.mean((reference - estimate) ** 2))


def set11(data, method, **options):
    images = map(cs.read_image, (data / "set11").iterdir())
    return np.mean([cs.psnr(image, cs.reconstruct(cs.measure(image, **options), method=method)) for image in images])


@pytest.mark.parametrize(
    ("sensing", "ratio", "method", "target"),
    [
        ("hadamard", 0.1, "nonlocal", 31.8),
        ("hadamard", 0.1, "joint", 28.8),
        ("fourier", 0.1, "nonlocal", 31.3),
        ("pixels", 0.2, "nonlocal", 29.8),
    ],
)
def test_set11(data, sensing, ratio, method, target):
    assert set11(data, method, sensing=sensing, ratio=ratio) > target


def test_shaped_blocks_beat_gaussian_ones(data):
    blocks = {"block": 32, "stride": 32, "ratio": 0.1}
    assert set11(data, "joint", matrix="shaped", **blocks) > set11(data, "joint", **blocks) + 1


@pytest.mark.parametrize(("name", "target"), [("structure", 28.5), ("stripes", 22.7), ("tubes", 43)])
def test_mri(cli, data, name, target):
    files = ["--values", data / f"mri/{name}.npy", "--mask", data / "mri/lines-64.npy"]
    assert not cli("import", "--sensing", "fourier", *files, "-o", "m.npz").err
    assert not cli("reconstruct", "m.npz", "-o", "image.npy").err
    reference = np.abs(np.fft.fftshift(np.fft.ifft2(np.load(files[1]), norm="ortho")))
    assert np.load("image.npy").dtype == np.complex64
    assert decibels(reference, np.abs(np.load("image.npy")), reference.max()) > target


def test_single_pixel_camera(data):
    readings = np.loadtxt(data / "single-pixel/car.csv")
    car = cs.Hadamard((32, 32), indices=np.arange(1024)).adjoint(readings)
    picks = [cs.Hadamard((32, 32), ratio=0.25, seed=seed) for seed in range(5)]
    found = [cs.reconstruct(pick.measurements(readings[pick.indices])) for pick in picks]
    assert np.mean([decibels(car, image, np.ptp(car)) for image in found]) > 30


@pytest.mark.parametrize("name", ["afm", "spiral"])
def test_scans_are_predicted_as_well_as_by_biharmonic_inpainting(data, name):
    scan = np.load(data / f"scan/{name}.npy").astype(float)
    visited = scan != 0.011915687471628189
    known = visited & (np.random.default_rng(0).random(scan.shape) > (0.8 if name == "afm" else 0.1))
    ours, theirs = (
        cs.reconstruct(cs.Pixels(scan.shape, mask=known).measurements(scan)),
        inpaint_biharmonic(scan, ~known),
    )
    scored = visited if name == "afm" else visited & ~known
    assert np.linalg.norm((ours - scan)[scored]) < np.linalg.norm((theirs - scan)[scored])
