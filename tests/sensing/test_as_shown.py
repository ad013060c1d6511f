"""Single-pixel cameras as labs run them: patterns in any order, fringes, lossy mirrors and grids of readings."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy
from PIL import Image

import cs_imaging as cs

SCENE = cs.read_image("sample:camera").reshape(32, 16, 32, 16).mean(axis=(1, 3))
SMALL = SCENE[::2, ::2]
ALL = scipy.linalg.hadamard(256).reshape(-1, 16, 16)


def psnr(image, truth=SCENE):
    return 10 * np.log10(255**2 / np.mean((image - truth) ** 2))


def edges(patterns):
    return sum(np.count_nonzero(np.diff(patterns, axis=axis), axis=(1, 2)) for axis in (1, 2))


def ordered(order):
    rng = np.random.default_rng(0)
    pieces = [scipy.ndimage.label(each > 0)[1] + scipy.ndimage.label(each < 0)[1] for each in ALL]
    return {
        "shuffled": rng.permutation(ALL),
        "cake-cutting": ALL[np.argsort(pieces, kind="stable")],
        "inverted": -ALL,
        "some inverted": rng.permutation(ALL * rng.choice([-1, 1], (256, 1, 1))),
    }[order]


def as_shown(patterns, readout):
    return {
        "signed": patterns,
        "binary": patterns > 0,
        "pairs": np.stack([patterns > 0, patterns < 0], 1).reshape(-1, 16, 16),
        "halves": np.concatenate([patterns > 0, patterns < 0]),
    }[readout]


def on_mirrors(images):
    return np.pad(images.repeat(3, axis=1).repeat(3, axis=2), ((0, 0), (5, 8), (20, 1)))


@pytest.mark.parametrize("readout", ["signed", "binary", "pairs", "halves"])
@pytest.mark.parametrize("order", ["shuffled", "cake-cutting", "inverted", "some inverted"])
def test_the_images_give_the_camera(order, readout):
    images = as_shown(ordered(order), readout)
    camera, found = cs.Hadamard.from_patterns(on_mirrors(images))
    assert (camera.shape, found) == ((16, 16), readout)
    readings = np.tensordot(images, SMALL) / (16 if readout == "signed" else 1)
    image = cs.reconstruct(camera.measurements(readings, readout=found, noise=0))
    # With no image all white, the corner is never lit, and must be told from its neighbours.
    assert psnr(image, SMALL) > (50 if readout == "binary" else 90)


@pytest.mark.parametrize("readout", ["pairs", "binary"])
def test_a_folder_that_we_wrote_is_read_back(readout, cli):
    cli("patterns", "--shape", "24x20", "--ratio", 0.6, "--readout", readout, "-o", "shown")
    scene = SCENE[:24, :20]
    np.savetxt("read.csv", [np.sum(scene * (cs.read_image(path) > 0)) for path in sorted(Path("shown").glob("*.png"))])
    cli("import", "--sensing", "hadamard", "--shown", "shown", "--values", "read.csv", "-o", "taken.npz")
    taken = cs.load_measurements("taken.npz")
    np.testing.assert_array_equal(taken.sensing.indices, np.loadtxt("shown/indices.csv"))
    np.testing.assert_allclose(taken.values, taken.sensing.forward(scene), atol=1e-9)


def test_coarse_patterns_take_a_shape():
    assert cs.Hadamard.from_patterns(on_mirrors(ALL > 0), shape=(32, 32))[0].shape == (32, 32)
    with pytest.raises(ValueError, match="show patterns of 16×16"):
        cs.Hadamard.from_patterns(ALL > 0, shape=(8, 8))


def test_other_images_are_pointed_to_their_sensing(cli):
    Path("shown").mkdir()
    for number, image in enumerate([*(ALL[:3] > 0), np.random.default_rng(0).random((16, 16)) < 0.5]):
        Image.fromarray(image).save(f"shown/{number}.png")
    np.savetxt("read.csv", [5, 2, 3, 1])
    said = cli("import", "--sensing", "hadamard", "--shown", "shown", "--values", "read.csv", "-o", "a.npz", status=2)
    assert "image 4 is no Hadamard pattern" in said.err
    assert "--sensing patterns" in said.err


@pytest.mark.parametrize("reach", [50, 200, 1000])
@pytest.mark.parametrize("white", [4, 4000])
def test_light_that_is_lost_at_edges_proves_no_pair_wrong(white, reach):
    patterns = scipy.linalg.hadamard(1024).reshape(-1, 32, 32)
    light = np.column_stack([np.tensordot(sign * patterns > 0, SCENE * white / 255) for sign in (1, -1)])
    counts = np.random.default_rng(0).poisson(light * (0.6 + 0.4 * np.exp(-edges(patterns) / reach))[:, None])
    camera = cs.Hadamard((32, 32), indices=np.arange(1024))
    by_pairs = cs.reconstruct(camera.measurements(counts, readout="pairs"), method="linear")
    np.testing.assert_allclose(
        by_pairs, cs.reconstruct(camera.measurements(counts @ (1, -1) / 32), method="linear"), atol=1e-4 * white
    )
    counts[700, 1] *= 3
    with pytest.warns(UserWarning, match="reading 700 is proven wrong"):
        cs.reconstruct(camera.measurements(counts, readout="pairs"), method="linear")


@pytest.mark.parametrize("shape", [(32, 32), (1024, 1)])
def test_zeros_in_a_grid_are_named_and_can_be_left_out(shape, cli):
    camera = cs.Hadamard((32, 32), ratio=0.3)
    grid = np.zeros(1024)
    grid[camera.indices] = camera.forward(SCENE)
    np.savetxt("grid.csv", grid.reshape(shape), delimiter=",")
    command = "import", "--sensing", "hadamard", "--shape", "32x32", "--values", "grid.csv", "-o", "taken.npz"
    assert "717 readings are exactly 0" in cli(*command).err
    assert not cli(*command, "--missing", 0).err
    taken = cs.load_measurements("taken.npz")
    np.testing.assert_array_equal(taken.sensing.indices, np.sort(camera.indices))
    np.testing.assert_allclose(taken.values, taken.sensing.forward(SCENE))


def under_fringes(scene, frequencies, steps):
    y, x = np.indices(scene.shape[:2])
    phases = np.array([2 * np.pi * (u * y / scene.shape[0] + v * x / scene.shape[1]) for u, v in frequencies])
    return np.stack([np.tensordot(0.5 + 0.5 * np.cos(phases + 2 * np.pi * k / steps), scene) for k in range(steps)], 1)


FREQUENCIES = np.random.default_rng(0).permutation([(u, v) for u in range(-7, 8) for v in range(9)])


@pytest.mark.parametrize("layout", [np.asarray, np.ravel, np.transpose])
@pytest.mark.parametrize("steps", [3, 4])
def test_fringes_give_the_fourier_transform_whatever_the_stray_light(steps, layout, tmp_path):
    scene = SCENE[:25]
    camera = cs.Fourier(scene.shape, frequencies=FREQUENCIES)
    taken = camera.measurements(layout(under_fringes(scene, FREQUENCIES, steps) + 5e4), readout=f"{steps}-step")
    np.testing.assert_allclose(taken.values, np.fft.fft2(scene, norm="ortho")[tuple(FREQUENCIES.T)], atol=1e-8)
    taken.save(tmp_path / "taken.npz")
    image = cs.reconstruct(cs.load_measurements(tmp_path / "taken.npz"), method="joint")
    assert image.dtype == np.float32
    assert psnr(image, scene) > 25


@pytest.mark.parametrize("steps", [3, 4])
def test_the_noise_of_fringes_is_that_of_their_formula(steps):
    camera = cs.Fourier((32, 32), frequencies=np.argwhere(np.ones((16, 32))))
    noise = np.random.default_rng(0).normal(0, 5, (512, steps))
    taken = camera.measurements(noise, readout=f"{steps}-step", noise=5)
    assert np.sqrt(np.mean(np.abs(taken.values) ** 2)) == pytest.approx(taken.noise, rel=0.05)
    each = camera.measurements(noise, readout=f"{steps}-step", noise=np.full(noise.shape, 5))
    np.testing.assert_allclose(each.noise, taken.noise)


def test_steps_that_run_slowest_are_named():
    with pytest.warns(UserWarning, match="first step of all frequencies"):
        cs.Fourier((32, 32), frequencies=FREQUENCIES).measurements(
            under_fringes(SCENE, FREQUENCIES, 4).T.ravel(), readout="4-step"
        )


@pytest.mark.parametrize("readout", ["3-step", "4-step"])
def test_from_writing_fringes_to_the_picture(readout, cli):
    cli("patterns", "--sensing", "fourier", "--shape", "32x32", "--ratio", 0.4, "--readout", readout, "-o", "shown")
    readings = [np.sum(SCENE * cs.read_image(path)) / 255 + 900 for path in sorted(Path("shown").glob("*.png"))]
    np.savetxt("read.csv", readings)
    importing = f"import --sensing fourier --shape 32x32 --indices shown/indices.csv --readout {readout}"
    assert not cli(*importing.split(), "--values", "read.csv", "--noise", 0, "-o", "taken.npz").err
    cli("reconstruct", "taken.npz", "-o", "image.npy")
    with warnings.catch_warnings(action="ignore"):
        ideal = cs.reconstruct(cs.measure(SCENE, sensing="fourier", ratio=0.4))
    assert psnr(np.load("image.npy")) > psnr(ideal) - 0.5


@pytest.mark.parametrize("steps", [3, 4])
def test_the_totals_of_fringes_show_a_wrong_reading_and_the_noise(steps):
    cycles = np.argwhere(np.ones((15, 8))) - (7, 0)
    phases = np.tensordot(cycles / 32, np.indices((32, 32)), 1)[:, None] + np.arange(steps)[:, None, None] / steps
    sums = np.tensordot(0.5 + 0.5 * np.cos(2 * np.pi * phases), SCENE) + np.random.default_rng(0).normal(
        0, 50, (120, steps)
    )
    camera = cs.Fourier((32, 32), frequencies=cycles)
    good = camera.measurements(sums, readout=f"{steps}-step")
    assert good.noise == pytest.approx(camera.measurements(sums, readout=f"{steps}-step", noise=50).noise, rel=0.25)
    sums[100, 1] *= 1.5
    with pytest.warns(UserWarning, match="reading 100 is proven wrong"):
        image = cs.reconstruct(camera.measurements(sums, readout=f"{steps}-step"), method="joint")
    assert psnr(image) > psnr(cs.reconstruct(good, method="joint")) - 0.3
