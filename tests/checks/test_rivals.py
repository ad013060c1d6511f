"""Held-out readings decide: against a wrong model, and for good readings that only look odd."""

import warnings

import numpy as np
import pytest
import scipy
import skimage
from helpers import coil_maps, disc, tomography

import cs_imaging as cs

CAMERA = skimage.data.camera()[::4, ::4].astype(float)
PAN = np.array([CAMERA[k : k + 64, 2 * k + 30 : 2 * k + 94] for k in range(4)])


def decoded(taken, method="joint", **options):
    with warnings.catch_warnings(action="ignore"):
        return cs.reconstruct(taken, method=method, full_output=True, **options)


def score(truth, result):
    return cs.psnr(truth, result.image, data_range=255)


def test_exact_tomography_has_no_outliers():
    phantom = 255 * skimage.transform.resize(skimage.data.shepp_logan_phantom(), (64, 64))
    sensing = tomography(64, np.arange(0, 180, 9))
    taken = sensing.measurements(sensing.forward(phantom))
    result = decoded(taken)
    assert not result.warnings
    assert score(phantom, result) > 32
    assert score(phantom, decoded(taken, reject=True)) > score(phantom, result) - 0.3


def test_errors_in_a_sinogram_are_found():
    image = 200 * disc(64)
    sensing = tomography(64, np.arange(0, 180, 6))
    sinogram = cs.measure(image, sensing=sensing, noise=5).values.copy()
    clean = score(image, decoded(sensing.measurements(sinogram)))
    wrong = [200, 731, 1100, 1500]
    sinogram.flat[wrong] += 0.5 * sinogram.max()
    result = decoded(sensing.measurements(sinogram), reject=True)
    assert result.rejected.tolist() == wrong
    assert score(image, result) > clean - 1


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda masks: np.roll(masks, 5, 1), "far off"),
        (lambda masks: masks.swapaxes(1, 2), "transposed"),
        (lambda masks: 1 - masks, "inverted"),
        (lambda masks: masks[:, ::-1], "upside down"),
        (lambda masks: cs.Snapshot((64, 64), ratio=1 / 4, seed=9).masks, "another camera's"),
    ],
)
def test_wrong_masks_are_named(mistake, cause):
    camera = cs.Snapshot((64, 64), ratio=1 / 4)
    exposure = camera.forward(PAN)
    assert not decoded(camera.measurements(exposure)).warnings
    wrong = cs.Snapshot((64, 64), masks=mistake(camera.masks))
    assert cause in " ".join(decoded(wrong.measurements(exposure)).warnings)


def test_a_scan_that_slipped_or_has_another_mask_is_named():
    sensing = cs.Pixels(CAMERA.shape, ratio=0.25)
    values = sensing.forward(CAMERA)
    assert "previous pixel" in decoded(sensing.measurements(np.roll(values, 1))).warnings[0]
    assert "another scan's" in decoded(cs.Pixels(CAMERA.shape, ratio=0.25, seed=1).measurements(values)).warnings[0]


@pytest.mark.parametrize("stride", [4, 8])
@pytest.mark.parametrize("axis", [0, 1, None])
def test_shuffled_blocks_get_a_warning_with_the_defaults(stride, axis):
    sensing = cs.Blocks(CAMERA.shape, stride=stride)
    values = sensing.forward(CAMERA)
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(values.ravel()).reshape(values.shape) if axis is None else rng.permutation(values, axis)
    with pytest.warns(UserWarning, match="do not look like an image's"):
        cs.reconstruct(sensing.measurements(shuffled))


def test_transposed_blocks_are_named():
    sensing = cs.Blocks(CAMERA.shape, stride=8, ratio=0.4)
    other = cs.Blocks(CAMERA.shape, stride=8, matrix=sensing.matrix, order="column")
    with pytest.warns(UserWarning, match="--order"):
        cs.reconstruct(other.measurements(sensing.forward(CAMERA)))


@pytest.mark.parametrize("sensing", [cs.Hadamard, cs.Fourier, cs.Pixels])
@pytest.mark.parametrize("chart", ["checks", "stars"])
def test_charts_and_stars_get_no_warning_and_lose_nothing(sensing, chart):
    y, x = np.indices((64, 64))
    image = 20 + 200.0 * ((x // 8 + y // 8) % 2 if chart == "checks" else (x * 7 + y * 13) % 401 == 0)
    taken = cs.measure(image, sensing=sensing(image.shape, ratio=0.5), noise=2)
    result = decoded(taken)
    assert not result.warnings
    assert score(image, decoded(taken, reject=True)) > score(image, result) - 0.3


def test_an_estimated_noise_is_owned_up_to():
    image = CAMERA[::4, ::4]
    sensing = cs.Hadamard(image.shape, ratio=1)
    taken = sensing.measurements(sensing.forward(image))
    assert "--noise 0" in decoded(taken).notes[0]
    assert not decoded(taken, noise=0).notes


def test_more_photon_counts_never_score_lower():
    light = skimage.data.camera()[100:228, 200:328] ** 3.0
    light /= light.mean()
    counts = np.random.default_rng(0).poisson(light)
    scans = [cs.Pixels(light.shape, ratio=ratio).measurements(counts) for ratio in (0.3, 0.7, 1)]
    scores = [score(light, decoded(scan, "nonlocal")) for scan in scans]
    assert scores == sorted(scores)
    assert scores[1] > score(light, decoded(scans[1], "nonlocal", noise=1)) - 1


@pytest.mark.parametrize("loud", [30, 1000, np.inf])
def test_noisy_readings_are_never_worse_than_none(loud):
    sensing = cs.Hadamard(CAMERA.shape, ratio=0.2)
    rng = np.random.default_rng(0)
    levels = np.where(rng.random(sensing.count) < 0.6, loud, 1)
    levels[0] = 1
    values = sensing.forward(CAMERA) + np.minimum(levels, 1e6) * rng.standard_normal(sensing.count)
    with pytest.warns(UserWarning, match="NaN"):
        without = sensing.measurements(np.where(levels > 1, np.nan, values), noise=1)
    assert score(CAMERA, decoded(sensing.measurements(values, noise=levels))) > score(CAMERA, decoded(without)) - 0.05


@pytest.mark.parametrize("sensing", [cs.Hadamard, cs.Pixels, cs.Blocks])
@pytest.mark.parametrize("size", [1e9, 1e15, 9.9e37])
def test_an_overload_is_set_aside(sensing, size):
    camera = sensing(CAMERA.shape, ratio=0.3)
    values = camera.forward(CAMERA).copy()
    values.flat[700] = np.nan
    with warnings.catch_warnings(action="ignore"):
        clean = score(CAMERA, decoded(camera.measurements(values, noise=0)))
    values.flat[700] = size
    result = decoded(camera.measurements(values, noise=0), reject=True)
    assert 700 in result.rejected
    assert score(CAMERA, result) > clean - 0.3


def test_unrelated_frames_are_decoded_alone():
    frames = np.array([CAMERA[:64, :64], skimage.data.coins()[:256:4, :256:4], skimage.data.text()[:64, :64]])
    sensing = cs.Pixels((64, 64), ratio=0.3, frames=3)
    scans = [cs.Pixels((64, 64), mask=mask) for mask in sensing.mask]
    alone = [cs.reconstruct(cs.measure(frame, sensing=scan)) for frame, scan in zip(frames, scans, strict=True)]
    together = cs.reconstruct(cs.measure(frames, sensing=sensing))
    assert np.mean((together - frames) ** 2) < 1.07 * np.mean((alone - frames) ** 2)


def test_a_smooth_noisy_video_does_not_fall_back(data):
    video = np.load(data / "video/cockatoo.npy")[:8, 64:160, 64:160]
    assert not decoded(cs.measure(video, sensing=cs.Pixels((96, 96), ratio=0.1, frames=8), noise=5)).warnings


def test_odd_lines_are_as_good_as_even_ones():
    image = 200 * disc(64)
    scores = []
    for first in (0, 1):
        sensing = cs.Coils((64, 64), maps=coil_maps(64, 4), mask=np.arange(64) % 2 == first)
        result = decoded(sensing.measurements(cs.measure(image, sensing=sensing, noise=0.3).values), "nonlocal")
        assert not result.warnings
        scores.append(cs.psnr(image, np.abs(result.image), data_range=200))
    assert scores[1] > scores[0] - 1


def test_a_highlight_behind_a_diffuser_is_no_hot_pixel():
    scene = 10 * disc(48) + scipy.ndimage.gaussian_filter(np.pad([[4000.0]], (20, 27)), 1.5)
    psf = scipy.ndimage.gaussian_filter(1.0 * (np.random.default_rng(0).random((47, 47)) < 0.02), 0.7)
    camera = cs.Operator(
        (48, 48),
        forward=lambda image: scipy.signal.fftconvolve(image, psf, "same"),
        adjoint=lambda exposure: scipy.signal.fftconvolve(exposure, psf[::-1, ::-1], "same"),
    )
    result = decoded(camera.measurements(cs.measure(scene, sensing=camera, noise=0.5).values))
    assert np.abs(result.image - scene).max() < 0.1 * scene.max()


def test_twins_in_k_space_show_noise_that_texture_hides():
    gravel = cs.read_image("sample:gravel")[::5, ::5]
    sensing = cs.Fourier(gravel.shape, ratio=0.9)
    result = decoded(sensing.measurements(cs.measure(gravel, sensing=sensing, noise=10).values, real=True))
    assert result.noise > 9
    assert not result.warnings
