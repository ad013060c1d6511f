"""From an instrument's files to a picture."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from PIL import Image

import cs_imaging as cs


def imported(cli, *options):
    assert not cli("import", *options, "-o", "m.npz").err
    return cs.load_measurements("m.npz")


@pytest.mark.parametrize(("readout", "shape"), [("signed", (16, 32)), ("pairs", (12, 20)), ("binary", (12, 20))])
def test_a_single_pixel_camera_that_shows_our_patterns(cli, photo, readout, shape):
    scene, size = photo[30 : 30 + shape[0], 40 : 40 + shape[1]], "{}x{}".format(*shape)
    cli("patterns", "--shape", size, "--ratio", 0.4, "--readout", readout, "-o", "shown")
    mirrors = np.array([cs.read_image(path) > 0 for path in sorted(Path("shown").glob("*.png"))])
    np.savetxt(
        "y.csv", np.tensordot((2 * mirrors - 1) / np.sqrt(scene.size) if readout == "signed" else 1.0 * mirrors, scene)
    )
    files = "--values", "y.csv", "--indices", "shown/indices.csv"
    taken = imported(cli, "--sensing", "hadamard", "--shape", size, "--readout", readout, *files)
    np.testing.assert_allclose(taken.values, cs.Hadamard(shape, ratio=0.4).forward(scene), atol=1e-9)
    cli("reconstruct", "m.npz", "-o", "scene.npy", "--effort", 0.2)
    assert cs.psnr(scene, np.load("scene.npy")) > 24
    assert "not an empty folder" in cli("patterns", "--shape", "4x4", "-o", "shown", status=2).err


@pytest.mark.parametrize("centered", [True, False])
def test_k_space_with_zeros_or_a_mask(cli, photo, centered):
    sensing = cs.Fourier((20, 24), centered=centered)
    kspace = np.zeros((20, 24), complex)
    kspace[sensing.mask] = sensing.forward(photo[:20, :24] * 1j)
    scipy.io.savemat("k.mat", {"k": kspace})
    np.savetxt("k.txt", kspace[sensing.mask])
    Image.fromarray(sensing.mask).convert("RGB").save("mask.png")
    for files in (["k.mat"], ["k.txt", "--mask", "mask.png"]):
        taken = imported(cli, "--sensing", "fourier", "--values", *files, *["--no-centered"] * (not centered))
        np.testing.assert_allclose(taken.values, kspace[sensing.mask])
    for name in ("out.npy", "out.tif"):
        cli("reconstruct", "m.npz", "-o", name, "--method", "linear")
    np.testing.assert_allclose(cs.read_image("out.tif"), np.abs(np.load("out.npy")), rtol=1e-6)
    assert (
        "centred"
        in cli("import", "--sensing", "fourier", "--values", "k.mat", "-o", "m.npz", *["--no-centered"] * centered).err
    )


def test_a_scan_with_nan_or_a_filler(cli, photo):
    mask = cs.Pixels(photo.shape).mask
    np.savetxt("nan.csv", np.where(mask, photo, np.nan), delimiter=",")
    np.save("filled.npy", np.where(mask, photo, np.float32(-0.1)))
    for files in (["nan.csv"], ["filled.npy", "--missing", -0.1]):
        np.testing.assert_array_equal(imported(cli, "--sensing", "pixels", "--values", *files).values, photo[mask])
    assert "--missing" in cli("import", "--sensing", "pixels", "--values", "filled.npy", "-o", "m.npz").err


def test_own_patterns_from_matlab(cli, photo):
    scene, shown = photo[:6, :8].astype(float), np.random.default_rng(0).integers(0, 2, (30, 48))
    scipy.io.savemat("a.mat", {"A": scipy.sparse.csc_array(1.0 * shown), "y": shown @ scene.ravel("F")})
    files = "--matrix", "a.mat:A", "--values", "a.mat:y", "--order", "column", "--background", "drift"
    taken = imported(cli, "--sensing", "patterns", "--shape", "6x8", *files)
    np.testing.assert_allclose(taken.sensing.forward(scene), taken.values)
    assert taken.readings.background is not None


def test_positions_from_matlab(cli, photo):
    taken = cs.measure(photo[:16, :24], stride=8)
    np.savez("a.npz", phi=taken.matrix, y=taken.values, at=taken.positions + 1)
    files = "--matrix", "a.npz:phi", "--values", "a.npz:y", "--positions", "a.npz:at", "--shape", "16x24"
    np.testing.assert_array_equal(imported(cli, *files, "--one-based").positions, taken.positions)


@pytest.mark.parametrize("sensing", ["blocks", "hadamard", "fourier", "pixels"])
def test_many_bands_from_file_to_file(cli, colour_photo, sensing):
    cs.write_image("cube.tif", cube := np.dstack([colour_photo, ~colour_photo[..., :2]]))
    options = "--sensing", sensing, "--method", "joint", "--effort", 0.2, "--figure", "figure.png", "--json"
    report = json.loads(cli("run", "cube.tif", "--out", "out.tif", *options).out)
    assert (report["sensing"], report["shape"]) == (sensing, [60, 70, 5])
    assert 25 < cs.psnr(cube, cs.read_image("out.tif")) == pytest.approx(report["psnr"], abs=3)
    assert cs.read_image("figure.png").shape[1] > 1600


def test_own_parts_by_name(cli, photo):
    Path("cli_parts.py").write_text(
        "import numpy, scipy.ndimage\n"
        "def least_norm(A, y, epsilon): return numpy.linalg.pinv(A) @ y\n"
        "def median(image, sigma): return scipy.ndimage.median_filter(image, 3)\n"
    )
    np.save("a.npy", photo[:32, :32])
    for part in (["--solver", "cli_parts:least_norm"], ["--sensing", "hadamard", "--denoiser", "cli_parts:median"]):
        assert json.loads(cli("run", "a.npy", "--json", *part).out)["psnr"] > 22
    assert (
        "cannot import the denoiser cli_parts:mode" in cli("run", "a.npy", "--denoiser", "cli_parts:mode", status=2).err
    )
