"""Readings that are missing, wrong or misunderstood, and what the decoder says of them."""

import json
import warnings

import numpy as np
import pytest
import scipy.linalg
import skimage
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import fft2, fftshift, ifft2, ifftshift

import cs_imaging as cs

CAMERA = skimage.data.camera().reshape(128, 4, 128, 4).mean(axis=(1, 3))
SMALL = CAMERA.reshape(64, 2, 64, 2).mean(axis=(1, 3))
SENSINGS = {
    "hadamard": lambda: cs.Hadamard((64, 64), ratio=0.4),
    "fourier": lambda: cs.Fourier((64, 64), ratio=0.4),
    "pixels": lambda: cs.Pixels((64, 64), ratio=0.4),
    "blocks": lambda: cs.Blocks((64, 64), block=16, stride=16, ratio=0.4),
    "patterns": lambda: cs.Patterns((64, 64), np.random.default_rng(0).integers(0, 2, (800, 4096))),
    "operator": lambda: cs.Operator(
        (64, 64), forward=(h := cs.Hadamard((64, 64), ratio=0.4)).forward, adjoint=h.adjoint
    ),
}
every_sensing = pytest.mark.parametrize("make", SENSINGS.values(), ids=SENSINGS)


def quality(truth, image, span=255):
    return 10 * np.log10(span**2 / np.mean(np.abs(truth - image) ** 2))


def decoded(taken, method="joint", **options):
    """The result, whose warnings must be those that were raised."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        result = cs.reconstruct(taken, method=method, full_output=True, **options)
    assert [str(warning.message) for warning in raised] == result.warnings[len(taken.doubts) :]
    return result


def centred(transform, array):
    return fftshift(transform(ifftshift(array), norm="ortho"))


def mirror_sums(sensing, image):
    return np.column_stack([np.tensordot(sign * sensing.patterns() > 0, image) for sign in (1, -1)])


@pytest.fixture(scope="module")
def tubes(data):
    kspace = np.load(data / "mri/tubes.npy")
    reference = np.abs(centred(ifft2, kspace))
    return kspace, np.load(data / "mri/lines-64.npy"), lambda image: quality(reference, np.abs(image), reference.max())


@every_sensing
def test_the_facts_of_a_result(make):
    taken = cs.measure(SMALL, sensing=(sensing := make()), noise=5 * sensing.gain)
    result = decoded(taken, effort=0.3)
    np.testing.assert_array_equal(result.image, cs.reconstruct(taken, method="joint", effort=0.3))
    left = np.linalg.norm(sensing.forward(result.image) - taken.values) / np.linalg.norm(taken.values)
    assert (result.noise, result.misfit) == (taken.noise, pytest.approx(left))
    assert (result.rejected.tolist(), result.warnings) == ([], [])


@pytest.mark.slow
@every_sensing
def test_gross_errors_are_named_and_can_be_set_aside(make):
    values = cs.measure(SMALL, sensing=(sensing := make()), noise=sensing.gain).values.copy()
    clean = quality(SMALL, decoded(sensing.measurements(values, noise=sensing.gain)).image)
    wrong = [107, 333, 520, 701]
    values.flat[wrong] = 3 * np.abs(values).max() * np.array([1, -1, 1, 1])
    taken = sensing.measurements(values, noise=sensing.gain)
    assert "(107, 333, 520, 701" in decoded(taken).warnings[0]
    assert not len(decoded(taken, reject=False).rejected)
    result = decoded(taken, reject=True)
    assert set(wrong) <= set(result.rejected)
    assert len(result.rejected) < 8
    assert quality(SMALL, result.image) > clean - 0.5


@pytest.mark.parametrize("sensing", ["hadamard", "fourier", "pixels"])
@pytest.mark.parametrize("chart", ["bars", "checks", "star"])
def test_charts_and_stars_survive(sensing, chart):
    y, x = np.indices((64, 64))
    image = 20 + 200.0 * {"bars": x // 8 % 2, "checks": (x // 8 + y // 8) % 2, "star": (x == 20) & (y == 31)}[chart]
    taken = cs.measure(image, sensing=sensing, ratio=0.5, noise=1)
    found = decoded(taken, "nonlocal").image
    np.testing.assert_array_equal(found, decoded(taken, "nonlocal", reject=False).image)
    if sensing == "fourier" and chart != "star":  # half of k-space lacks some harmonics, so edges come out soft
        np.testing.assert_array_equal(found > 120, image > 120)
    else:
        assert quality(image, found) > 38
    if chart == "star":
        assert found[31, 20] > 180


@every_sensing
@pytest.mark.parametrize("masked", [False, True])
def test_missing_readings(make, masked, tmp_path):
    values = (sensing := make()).forward(SMALL)
    clean, gaps = cs.reconstruct(sensing.measurements(values, noise=0), effort=0.3), np.zeros(values.shape, bool)
    gaps.flat[40::97] = True
    with warnings.catch_warnings(record=True, action="always") as raised:
        taken = sensing.measurements(
            np.ma.array(values + 1e6 * gaps, mask=gaps) if masked else np.where(gaps, np.nan, values), noise=0
        )
    said = [str(warning.message) for warning in raised]
    assert not said if sensing.name == "pixels" else f"{gaps.sum()} of" in said[0] and "reading 40" in said[0]
    if sensing.name != "operator":
        taken.save(tmp_path / "m.npz")
        taken = cs.load_measurements(tmp_path / "m.npz")
    assert quality(SMALL, cs.reconstruct(taken, effort=0.3)) > quality(SMALL, clean) - 0.6


@every_sensing
def test_a_noise_level_for_each_reading(make, tmp_path):
    values, rng = (sensing := make()).forward(SMALL), np.random.default_rng(0)
    sigmas = sensing.gain * np.where(rng.random(values.shape) < 0.2, 60, 2)
    values = values + sigmas * rng.standard_normal(values.shape)
    each, one = (sensing.measurements(values, noise=noise) for noise in (sigmas, np.sqrt(np.mean(sigmas**2))))
    if sensing.name != "operator":
        each.save(tmp_path / "m.npz")
        each = cs.load_measurements(tmp_path / "m.npz")
    np.testing.assert_array_equal((result := decoded(each, effort=0.5)).noise, sigmas)
    assert not result.warnings
    assert quality(SMALL, result.image) > quality(SMALL, decoded(one, effort=0.5).image) + 1


@pytest.mark.parametrize(("noise", "message"), [(np.ones(3), "one for each"), (-np.ones(8), "at least 0")])
def test_noise_levels_that_do_not_fit(noise, message):
    with pytest.raises(ValueError, match=message):
        cs.Hadamard((4, 4), ratio=0.5).measurements(np.ones(8), noise=noise)


def test_readings_are_frozen_and_their_own():
    values = np.ones(8)
    taken = cs.Hadamard((4, 4), ratio=0.5).measurements(values)
    values[:] = 5
    assert (taken.values == 1).all()
    for name in ("values", "noise", "data_range", "sensing"):
        with pytest.raises(AttributeError, match="frozen"):
            setattr(taken, name, None)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.64, 0])
def test_a_radial_operator_does_not_diverge(noise):
    image = 255 * skimage.transform.resize(skimage.data.shepp_logan_phantom(), (64, 64), anti_aliasing=True)
    angles, steps, rng = np.pi * np.arange(24) / 24, np.arange(64) - 32, np.random.default_rng(0)
    down, across = (
        np.exp(-2j * np.pi * np.outer(np.outer(f(angles), steps), steps) / 64) / 8 for f in (np.sin, np.cos)
    )
    sensing = cs.Operator(
        (64, 64), forward=lambda x: np.sum(down @ x * across, 1), adjoint=lambda y: down.conj().T * y @ across.conj()
    )
    values = sensing.forward(image) + 0.64 / np.sqrt(2) * (rng.normal(size=1536) + 1j * rng.normal(size=1536))
    assert quality(image, np.abs(cs.reconstruct(sensing.measurements(values, noise=noise)))) > 41


def test_readings_that_no_picture_explains():
    sensing = cs.Blocks((64, 64), ratio=0.4)
    values = sensing.forward(SMALL) + np.random.default_rng(0).normal(0, 10, (225, 26))
    result = decoded(sensing.measurements(values, noise=0.01))
    assert "no picture explains" in result.warnings[0]
    assert 3 < result.noise < 30
    assert quality(SMALL, result.image) > 30


@pytest.mark.slow
@pytest.mark.parametrize("shift", [(32, 0), (0, 32), (16, 0)])
def test_an_echo_off_centre(tubes, shift):
    kspace, mask, score = tubes
    sensing = cs.Fourier((256, 256), mask=np.roll(mask, shift, (0, 1)))
    image = cs.reconstruct(taken := sensing.measurements(np.roll(kspace, shift, (0, 1))))
    assert score(image) > 43.1
    assert np.linalg.norm(sensing.forward(image) - taken.values) < 0.02 * np.linalg.norm(taken.values)


@pytest.mark.slow
def test_a_spike_in_k_space(tubes):
    kspace, mask, score = tubes
    values = kspace[mask]
    values[3000] = np.abs(values).max() / 2
    result = decoded(cs.Fourier((256, 256), mask=mask).measurements(values), "nonlocal")
    assert (result.rejected.tolist(), score(result.image) > 43.1) == ([3000], True)
    assert "reading 3000" in result.warnings[0]


@pytest.mark.parametrize("side", [16, 32])
def test_a_hole_does_not_sag(side):
    image, hole = skimage.data.cell()[300:396, 360:456].astype(float), np.zeros((96, 96), bool)
    hole[48 - side // 2 : 48 + side // 2, 48 - side // 2 : 48 + side // 2] = True
    ours, theirs = (
        cs.reconstruct(cs.Pixels((96, 96), mask=~hole).measurements(image)),
        skimage.restoration.inpaint_biharmonic(image, hole),
    )
    assert quality(image[hole], ours[hole]) > quality(image[hole], theirs[hole])


@pytest.mark.slow
def test_photon_counts_at_every_rate():
    mean = CAMERA / CAMERA.mean()
    counts, scores = np.random.default_rng(0).poisson(mean), []
    for ratio in (0.2, 0.5, 0.6, 1):
        result = decoded(taken := cs.Pixels((128, 128), ratio=ratio).measurements(counts), "nonlocal")
        scores.append(quality(mean, result.image))
        assert result.noise == pytest.approx(1, abs=0.15)
        assert scores[-1] > quality(mean, cs.reconstruct(taken, noise=1)) - 1
    assert scores == sorted(scores)


def test_padded_k_space():
    noise = np.random.default_rng(0).normal(0, 40 / np.sqrt(2), (128, 128, 2)) @ (1, 1j)
    kspace, mask = np.pad(centred(fft2, CAMERA) + noise, ((0, 0), (32, 32))), np.zeros((128, 192), bool)
    mask[::2] = mask[52:76] = True
    padded, plain = (decoded(cs.Fourier(mask.shape, mask=m).measurements(kspace)) for m in (mask, mask & (kspace != 0)))
    assert padded.noise == pytest.approx(40, rel=0.1)
    np.testing.assert_allclose(padded.image, plain.image, atol=0.01)


@pytest.mark.parametrize("shape", [(64, 64), (64, 64, 2)], ids=["same samples", "own samples"])
def test_bands_in_different_units(shape):
    image, sensing = np.dstack([1e-9 * SMALL.T, SMALL / 3]), cs.Pixels(shape)
    mask = np.atleast_3d(sensing.mask)[..., 0]
    spoiled = image.copy()
    spoiled[..., 1].flat[np.flatnonzero(np.atleast_3d(sensing.mask)[..., -1])[700]] = 9000
    result = decoded(sensing.measurements(spoiled), reject=True)
    alone = decoded(cs.Pixels((64, 64), mask=mask).measurements(image[..., 0]), reject=True)
    np.testing.assert_array_equal(result.image[..., 0], alone.image)
    assert 2 * 700 + 1 in result.rejected


@pytest.mark.parametrize("place", [0, 1001, 2600])
def test_a_dropped_reading_among_pairs(place, tmp_path):
    sensing = cs.Hadamard((64, 64), ratio=0.5)
    sums = mirror_sums(sensing, SMALL).ravel() + np.random.default_rng(0).normal(0, 20, 4096)
    clean = quality(SMALL, decoded(sensing.measurements(sums, readout="pairs")).image)
    sums[place] = 0
    with warnings.catch_warnings(action="ignore" if place == 0 else "error"):
        sensing.measurements(sums, readout="pairs").save(tmp_path / "m.npz")
    result = decoded(cs.load_measurements(tmp_path / "m.npz"))
    assert quality(SMALL, result.image) > clean - 0.5
    assert result.rejected.tolist() == [place // 2] * bool(place)


def test_layouts_of_pairs():
    sensing = cs.Hadamard((24, 32), ratio=0.5)
    sums, signed = mirror_sums(sensing, SMALL[:24, :32]), sensing.forward(SMALL[:24, :32])
    for values, readout in ((sums, "pairs"), (sums.T, "pairs"), (sums.T.ravel(), "halves"), (sums, "halves")):
        np.testing.assert_allclose(sensing.measurements(values, readout=readout).values, signed, atol=1e-9)
    for values, readout, cause in (
        (sums.T.ravel(), "pairs", "halves"),
        (sums.ravel(), "halves", "pairs"),
        (sums[:, ::-1], "pairs", "negative"),
    ):
        with pytest.warns(UserWarning, match=cause):
            taken = sensing.measurements(values, readout=readout)
        assert cause in decoded(taken, "linear").warnings[0]


@given(st.integers(0, 3), st.integers(0, 3))
def test_orderings_count_changes_of_sign(down, across):
    height, width = 2**down, 2**across
    numbers, signs = np.arange(height * width), scipy.linalg.hadamard(height * width)
    sequency, dyadic, walsh = (
        np.sign(cs.Hadamard((height, width), indices=numbers, ordering=name).patterns())
        for name in ("sequency", "dyadic", "walsh-2d")
    )
    np.testing.assert_array_equal(np.count_nonzero(np.diff(sequency.reshape(len(numbers), -1)), axis=1), numbers)
    changes = np.count_nonzero(np.diff(walsh[:, :, 0]), axis=1) * width + np.count_nonzero(np.diff(walsh[:, 0]), axis=1)
    np.testing.assert_array_equal(changes, numbers)
    bits = down + across
    np.testing.assert_array_equal(dyadic.reshape(signs.shape), signs[[int(f"{k:0{bits}b}"[::-1], 2) for k in numbers]])


@pytest.mark.parametrize("ordering", ["sequency", "dyadic", "walsh-2d"])
@pytest.mark.parametrize("ratio", [0.2, 1])
def test_another_ordering_is_named(ordering, ratio):
    true = cs.Hadamard((64, 64), ratio=ratio, ordering=ordering)
    wrong, right = (cs.Hadamard((64, 64), indices=true.indices, ordering=name) for name in ("natural", ordering))
    assert f'ordering="{ordering}"' in decoded(wrong.measurements(true.forward(SMALL)), "linear").warnings[0]
    assert not decoded(right.measurements(true.forward(SMALL)), "linear").warnings


@every_sensing
def test_readings_in_another_order_are_no_image(make):
    values = (sensing := make()).forward(SMALL)
    shuffled = np.random.default_rng(1).permutation(values.ravel()).reshape(values.shape)
    with warnings.catch_warnings(action="ignore"):
        taken = sensing.measurements(shuffled, noise=0)
    assert any("do not look like an image's" in text for text in decoded(taken, "linear", reject=False).warnings)


@pytest.mark.parametrize("image", [CAMERA, skimage.data.shepp_logan_phantom()[::4, ::4]], ids=["photo", "phantom"])
def test_k_space_without_the_inner_shift(image):
    sensing = cs.Fourier(image.shape)
    assert "ifftshift" in decoded(sensing.measurements(fftshift(fft2(image))), "linear").warnings[0]
    assert not decoded(sensing.measurements(centred(fft2, image)), "linear").warnings


def test_a_denoiser_that_drops_the_phase():
    with pytest.raises(ValueError, match="real numbers for a complex image"):
        cs.reconstruct(cs.measure(SMALL * 1j, sensing="fourier"), denoiser=lambda image, sigma: np.abs(image))


def test_a_denoiser_that_does_harm_gets_a_warning_and_keeps_its_result():
    taken = cs.measure(SMALL, sensing="pixels")
    result = decoded(taken, denoiser=lambda image, sigma: image.T)
    assert "worse than the smooth start" in result.warnings[0]
    assert quality(SMALL, result.image) < quality(SMALL, cs.reconstruct(taken, method="linear")) - 3


def test_the_commands_report_the_same_facts(cli):
    sensing = cs.Hadamard((64, 64), ratio=0.5, ordering="sequency")
    sums = mirror_sums(sensing, SMALL)
    sums[500, 0], sums[7, 1] = 0, np.nan
    np.savetxt("y.csv", sums, delimiter=",")
    np.savetxt("i.csv", sensing.indices, "%d")
    files = "--values", "y.csv", "--indices", "i.csv", "--ordering", "sequency", "--readout", "pairs", "-o", "m.npz"
    assert "reading 7" in cli("import", "--sensing", "hadamard", "--shape", "64x64", *files).err
    for flags, count in (([], 1), (["--no-reject"], 0)):
        printed = cli("reconstruct", "m.npz", "-o", "x.npy", "--method", "joint", "--json", *flags)
        report = json.loads(printed.out)
        assert (report["rejected"], len(report["warnings"]), report["misfit"] < 0.1) == (count, count, True)
        assert all(text in printed.err for text in report["warnings"])
        assert (quality(SMALL, np.load("x.npy")) > 35) == bool(count)


def test_rejecting_keeps_the_strong_frequencies_of_a_slanted_chart():
    chart = 30 + 190.0 * (np.add(*np.indices((128, 128))) // 5 % 2)
    taken = cs.measure(chart, sensing="hadamard", ratio=0.25, noise=2, seed=2)
    assert len(cs.reconstruct(taken, method="joint", reject=True, full_output=True).rejected) == 0


def test_a_black_border_is_no_row_of_stuck_pixels(data):
    taken = cs.measure(cs.read_image(data / "set11/peppers256.png"), sensing="pixels", ratio=0.3)
    assert cs.reconstruct(taken, method="linear", full_output=True).warnings == []
