"""Combinations that each need two features to agree. `test_laws.py` draws others at random."""

import functools
import warnings

import numpy as np
import pytest
import scipy
import skimage
from law_cases import dispersing, every_other_row, noise_like
from skimage.restoration import denoise_tv_chambolle

import cs_imaging as cs

CAMERA = cs.read_image("sample:camera")[::4, ::4].astype(float)
ASTRONAUT = cs.read_image("sample:astronaut")[::3, ::3].astype(float)


def pan(picture, side, frames=8):
    return np.array([picture[30 + k // 2 :, 40 + k :][:side, :side] for k in range(frames)])


def score(truth, image):
    return 20 * np.log10(255 / np.sqrt(np.mean((truth - image) ** 2)))


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def test_a_denoiser_sees_only_the_shape_of_the_image():
    image = cs.read_image("sample:gravel")[:160, :160]
    shapes = set()

    def total_variation(x, sigma):
        shapes.add(x.shape)
        return denoise_tv_chambolle(x, weight=sigma, max_num_iter=20)

    found = quietly(cs.reconstruct, cs.measure(image, ratio=0.1, stride=8), denoiser=total_variation)
    assert shapes == {image.shape}
    assert cs.psnr(image, found) > 17


@pytest.mark.parametrize("method", ["joint", "nonlocal"])
def test_true_bounds_are_no_worse_than_clipping(method):
    phantom = 255 * skimage.data.shepp_logan_phantom()[::4, ::4]
    taken = cs.measure(phantom, sensing="pixels", ratio=1.0, noise=15)
    clipped = cs.reconstruct(taken, method=method).clip(0, 255)
    assert score(phantom, cs.reconstruct(taken, method=method, bounds=(0, 255))) > score(phantom, clipped) - 0.05


@pytest.mark.parametrize("sensing", ["blocks", "hadamard", "fourier", "pixels"])
def test_wrong_bounds_are_named(sensing):
    support = np.zeros((64, 64), bool)
    support[4:60, 4:24] = True
    taken = cs.measure(CAMERA[:64, 32:96] * support, sensing=sensing)
    for bounds in ((0, 1), (0, np.where(support.T, np.inf, 0))):
        result = quietly(cs.reconstruct, taken, bounds=bounds, uncertainty=True, effort=0.5)
        assert any("Check that bounds" in warning for warning in result.warnings)
        assert any("expected error cannot be trusted" in warning for warning in result.warnings)


@pytest.mark.parametrize("spoiled", ["gaps", "small", "dark exposures", "colour"])
def test_a_stated_dark_level_is_fitted(spoiled):
    video = pan(ASTRONAUT if spoiled == "colour" else CAMERA, 39 if spoiled == "small" else 64)
    if spoiled == "dark exposures":
        video = np.concatenate([0 * video, 0 * video, video])
    camera = cs.Snapshot(video.shape[1:], ratio=1 / 8)
    exposure = camera.forward(video)
    if spoiled == "gaps":
        exposure[np.random.default_rng(0).random(exposure.shape) < 0.3] = np.nan

    def found(readings, **known):
        taken = quietly(camera.measurements, readings, noise=0, **known)
        return score(video, cs.reconstruct(taken, method="linear"))

    dark = np.array([40, 64, 90]) if spoiled == "colour" else 100
    assert found(exposure + dark, background="constant") > found(exposure) - 0.5


def test_a_saturated_lamp_is_as_bright_as_saturation_implies(tmp_path):
    video = pan(CAMERA, 64) / 2
    video[:, 24:40, 24:40] = 1000
    camera = cs.Snapshot((64, 64), ratio=1 / 8)
    camera.measurements(np.minimum(camera.forward(video), 900), saturation=900, noise=0).save(tmp_path / "lamp.npz")
    result = quietly(cs.reconstruct, cs.load_measurements(tmp_path / "lamp.npz"), method="joint", uncertainty=True)
    assert camera.forward(result.image)[camera.forward(video) >= 900].min() > 899
    assert result.image[:, 26:38, 26:38].mean() > 900 / 4
    assert any("saturation" in note for note in result.notes)
    assert any("expected error" in warning for warning in result.warnings)


def test_a_wrong_bayer_pattern_is_named():
    exposure = cs.Snapshot((64, 64), ratio=1 / 4, bayer="RGGB").forward(pan(ASTRONAUT, 64, 4))
    with pytest.warns(UserWarning, match="fits the Bayer pattern RGGB"):
        cs.reconstruct(cs.Snapshot((64, 64), ratio=1 / 4, bayer="GRBG").measurements(exposure), method="linear")


@pytest.mark.parametrize("method", ["linear", "joint"])
def test_uneven_noise_under_a_blur_is_no_worse_than_one_level(method):
    blur = functools.partial(scipy.ndimage.gaussian_filter, sigma=1.5)
    sensing = cs.Operator(CAMERA.shape, forward=blur, adjoint=blur)
    levels = np.where(np.indices(CAMERA.shape)[1] < 64, 1.0, 20.0)
    readings = blur(CAMERA) + levels * noise_like(CAMERA, np.random.default_rng(0))
    each, one = (cs.reconstruct(sensing.measurements(readings, noise=noise), method=method) for noise in (levels, 20))
    assert score(CAMERA, each) > score(CAMERA, one)


def test_a_lost_band_keeps_the_bounds_and_has_a_large_error():
    image = ASTRONAUT[:48, 50:98]
    sensing = cs.Pixels((48, 48), ratio=0.5)
    readings = sensing.forward(image)
    readings[:, 1] = np.nan
    result = quietly(cs.reconstruct, sensing.measurements(readings), method="joint", bounds=(5, 255), uncertainty=True)
    assert result.image.min() >= 5
    true, expected = (np.sqrt(np.mean(band[..., 1] ** 2)) for band in (result.image - image, result.error_map))
    assert 1 / 3 < expected / true < 3


def test_the_expected_error_where_every_other_row_is_kept():
    sensing = every_other_row(CAMERA.shape, None, None, None)
    result = cs.reconstruct(sensing.measurements(CAMERA[::2]), method="joint", uncertainty=True)
    assert 1 / 3 < result.error / np.sqrt(np.mean((result.image - CAMERA) ** 2)) < 3


def test_excerpts_keep_a_single_band_and_the_means():
    video = pan(CAMERA, 48, 3)[..., None]
    sensing = cs.Pixels(video.shape[1:], frames=3)
    assert cs.reconstruct(sensing.measurements(sensing.forward(video)), method="joint").shape == video.shape
    assert score(CAMERA, cs.reconstruct(cs.measure(CAMERA, ratio=1.0, means=True), method="joint")) > 60


def test_exact_and_rounded_readings_have_no_outliers():
    rng = np.random.default_rng(0)
    cube = ASTRONAUT[:64, 40:104] @ rng.dirichlet(np.ones(3), 8).T
    spectral = dispersing(cube.shape, None, None, rng)
    for taken in (spectral.measurements(spectral.forward(cube)), cs.measure(CAMERA, sensing="fourier", bits=6)):
        assert not cs.reconstruct(taken, method="linear", full_output=True).warnings
