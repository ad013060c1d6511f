"""Heavy noise and counts of photons, beside the plain picture: `linear` under the blur that scores best."""

import warnings

import numpy as np
import pytest
import scipy
from helpers import coil_maps

import cs_imaging as cs
from cs_imaging.checks.risk import is_heavy
from cs_imaging.sensing.photons import Anscombe, Photons

CAMERA = cs.read_image("sample:camera").reshape(64, 8, 64, 8).mean(axis=(1, 3))
BOWL = 255 * np.sum((np.indices((64, 64)) / 64 - 0.4) ** 2, axis=0) / 0.72
PATTERNS = np.random.default_rng(0).integers(0, 2, (300, 32, 32))


def score(truth, image):
    return -10 * np.log10(np.mean(np.abs(truth - image) ** 2))


def plain_score(truth, taken):
    with warnings.catch_warnings(action="ignore"):
        plain = cs.reconstruct(taken, method="linear", noise=0)
    return max(score(truth, scipy.ndimage.gaussian_filter(plain, blur)) for blur in np.geomspace(0.3, 12, 16))


@pytest.mark.parametrize("is_stated", [True, False])
@pytest.mark.parametrize(
    "sensing",
    [
        cs.Hadamard((64, 64), ratio=0.25),
        cs.Pixels((64, 64)),
        cs.Coils((64, 64), maps=coil_maps(64, 4), mask=np.abs(np.arange(64) - 32) < 10),
    ],
    ids=lambda sensing: sensing.name,
)
def test_heavy_noise_on_a_smooth_scene(sensing, is_stated):
    taken = sensing.measurements(cs.measure(BOWL, sensing=sensing, noise=100).values, noise=100 if is_stated else None)
    result = cs.reconstruct(taken, method="joint", full_output=True)
    assert score(BOWL, result.image) > plain_score(BOWL, taken) - 1
    assert result.noise == pytest.approx(100, rel=0.1)


def test_noise_is_weighed_against_a_small_object_and_not_its_empty_ground():
    planes = np.zeros((8, 1, 64, 64), np.float32)
    assert not is_heavy(1, planes)
    planes += np.random.default_rng(0).normal(0, 0.1, planes.shape)
    planes[-1, 0, 16:48, 16:48] = CAMERA[::2, ::2]
    assert not is_heavy(1, planes)
    assert is_heavy(100, planes)


def test_exact_readings_in_the_cake_cutting_order_are_not_taken_for_noisy():
    image = cs.read_image("sample:camera").reshape(32, 16, 32, 16).mean(axis=(1, 3))
    pieces = 1 + np.count_nonzero(np.diff(scipy.linalg.hadamard(32)), axis=1)
    sensing = cs.Hadamard((32, 32), indices=np.argsort(np.outer(pieces, pieces).ravel(), kind="stable")[:256])
    taken = sensing.measurements(sensing.forward(image))
    assert score(image, cs.reconstruct(taken)) > score(image, cs.reconstruct(taken, noise=0)) - 1


@pytest.mark.parametrize("detector", [0, 1.5])
@pytest.mark.parametrize("mean", [0.2, 1, 5, 100])
def test_the_roots_of_counts_have_the_stated_noise_and_lead_back_to_their_mean(mean, detector):
    rng = np.random.default_rng(0)
    root = Anscombe(Photons(3.0, 3 * detector), 3 * mean, noise=2.0)
    roots = root.forward(3 * (rng.poisson(mean, 200_000) + rng.normal(0, detector, 200_000)))
    assert roots.std() == pytest.approx(2, rel=0.15 if detector else 0.03)
    assert root.inverse(roots.mean()) / 3 == pytest.approx(mean, rel=0.03, abs=0.15 * detector)


@pytest.mark.parametrize("noise", ["poisson", None])
@pytest.mark.parametrize(("count", "lead"), [(0.2, -0.5), (5, 0.8)])
def test_a_scan_of_counts_keeps_its_brightness_and_beats_the_blur(count, lead, noise):
    light = CAMERA * (count / CAMERA.mean())
    counts = np.random.default_rng(0).poisson(light)
    taken = cs.Pixels(light.shape, ratio=1).measurements(counts, noise=noise)
    result = cs.reconstruct(taken, full_output=True)
    assert result.image.mean() == pytest.approx(counts.mean(), rel=0.01)
    assert score(light, result.image) > plain_score(light, taken) + lead
    assert any("counts" in note for note in result.notes) == (noise is None)


def test_a_dark_photograph_is_not_taken_for_counts():
    dark = np.rint(CAMERA / 20)
    assert not any(
        "counts" in note for note in cs.reconstruct(cs.Pixels(dark.shape).measurements(dark), full_output=True).notes
    )


@pytest.mark.parametrize("kind", ["pixels", "hadamard", "odd hadamard", "patterns", "snapshot"])
def test_simulated_counts_have_the_noise_of_their_formula_and_survive_a_file(kind, tmp_path):
    sensing, light = {  # and the light behind a reading, of a scene of ones
        "pixels": (cs.Pixels((64, 64), ratio=1), 1),
        "hadamard": (cs.Hadamard((64, 64), ratio=1), 1),
        "odd hadamard": (cs.Hadamard((48, 80), ratio=1), 1),
        "patterns": (cs.Patterns((32, 32), PATTERNS), 512),
        "snapshot": (cs.Snapshot((64, 64), ratio=1 / 8), 4),
    }[kind]
    image = np.full(sensing.shape, 100, np.uint8)
    taken = cs.measure(image, sensing=sensing, photons=51, noise=10)
    expected = np.sqrt(light * 100 * 255 / 51 + 10**2)
    assert np.std(taken.values - sensing.forward(image)) == pytest.approx(expected, rel=0.1)
    taken.save(tmp_path / "taken.npz")
    loaded = cs.load_measurements(tmp_path / "taken.npz")
    assert loaded.noise == "poisson"
    results = [cs.reconstruct(each, method="linear", full_output=True) for each in (taken, loaded)]
    np.testing.assert_array_equal(results[0].image, results[1].image)
    assert results[0].noise == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("readout", ["pairs", "halves", "binary"])
def test_counts_under_hadamard_patterns(readout):
    sensing = cs.Hadamard((32, 32), ratio=0.5)
    light = CAMERA[::2, ::2] / 50
    sums = np.column_stack([np.tensordot(sign * sensing.patterns() > 0, light) for sign in (1, -1)])
    counts = np.random.default_rng(0).poisson(sums[:, 0] if readout == "binary" else sums)
    result = cs.reconstruct(
        sensing.measurements(counts, readout=readout, noise="poisson"), method="joint", full_output=True
    )
    assert result.noise == pytest.approx(np.sqrt(light.mean() * (2 if readout == "binary" else 1)), rel=0.02)
    assert result.image.mean() == pytest.approx(light.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.Pixels((64, 64)).measurements(np.rint(CAMERA) - 50, noise="poisson"), "as low as -"),
        (lambda: cs.Pixels((64, 64)).measurements(CAMERA, noise="poisson"), "needs counts, but a reading is"),
        (lambda: cs.Hadamard((8, 8), ratio=1).measurements(np.ones(64), noise="poisson"), '"pairs"'),
        (lambda: cs.Fourier((8, 8), ratio=1).measurements(np.ones(64), noise="poisson"), "count no photons"),
        (lambda: cs.measure(CAMERA / 255, photons=5), "count no photons"),
        (
            lambda: cs.measure(CAMERA[:32, :32] / 255, sensing=cs.Patterns((32, 32), PATTERNS - 0.5), photons=5),
            "negative",
        ),
        (lambda: cs.measure(CAMERA, sensing="pixels", photons=5), "data_range"),
        (lambda: cs.measure(CAMERA - 50, sensing="pixels", photons=5, data_range=255), "negative pixels"),
        (lambda: cs.measure(CAMERA / 255, sensing="pixels", photons=0), "photons"),
        (lambda: cs.measure(CAMERA / 255, sensing="pixels", photons=1e30), "photons is too high"),
    ],
)
def test_what_cannot_be_counts_is_refused(make, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=message):
        make()


def test_what_is_probably_no_counts_gets_a_warning():
    scan = cs.Pixels((64, 64), ratio=1)
    counts = np.random.default_rng(0).poisson(CAMERA / 100)
    with pytest.warns(UserWarning, match="multiples of 16"):
        scan.measurements(16 * counts, noise="poisson")
    with pytest.warns(UserWarning, match="differ far less than counts"):
        scan.measurements(np.rint(BOWL), noise="poisson")
    with pytest.warns(UserWarning, match='noise="poisson"'):
        scan.measurements(counts, noise=np.sqrt(counts))


def test_photons_from_the_command_line(cli):
    np.save("counts.npy", np.random.default_rng(0).poisson(CAMERA / 10))
    cli("import", "--sensing", "pixels", "--values", "counts.npy", "--noise", "poisson", "-o", "counts.npz")
    assert cs.load_measurements("counts.npz").noise == "poisson"
    np.save("image.npy", CAMERA / 255)
    case = "--sensings pixels --ratios 1 --trials 1 --no-plots"
    cli("benchmark", "image.npy", "-o", "out", *case.split(), "--sweep", "photons=2,200")
    rows = np.genfromtxt("out/results.csv", delimiter=",", names=True)
    psnr = dict(zip(rows["photons"], rows["psnr"], strict=True))
    assert psnr[200] > psnr[2] + 6
