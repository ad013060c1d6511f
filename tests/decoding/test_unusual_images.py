"""Images that are ordinary in a laboratory, and unlike the photographs that the defaults were fitted on."""

import numpy as np
import pytest

import cs_imaging as cs

SENSINGS = {
    "blocks": {"stride": 8},
    "overlapping": {"ratio": 0.1},
    **{name: {"sensing": name} for name in ("hadamard", "fourier", "pixels")},
}
every_sensing = pytest.mark.parametrize("options", SENSINGS.values(), ids=SENSINGS)
both_methods = pytest.mark.parametrize("method", ["joint", pytest.param("nonlocal", marks=pytest.mark.slow)])
CROP = cs.read_image("sample:camera")[100:228, 200:328].astype(float)
FAR = np.s_[64:, 64:]


def restored(image, options, method):
    return cs.reconstruct(cs.measure(image, **options), method=method)


def quality(truth, estimate):
    return cs.psnr(truth, estimate, data_range=255)


@pytest.mark.slow
@every_sensing
@both_methods
def test_a_hot_pixel_or_a_glint_leaves_the_rest_alone(options, method):
    clean = quality(CROP[FAR], restored(CROP, options, method)[FAR])
    for size, height in ((1, 65535), (1, 2500), (3, 20000)):
        image = CROP.copy()
        image[10 : 10 + size, 10 : 10 + size] = height
        assert quality(CROP[FAR], restored(image, options, method)[FAR]) > clean - 2


@every_sensing
@both_methods
def test_contrast_that_is_a_thousandth_of_the_mean(options, method):
    offset = 1000 * CROP.std()
    found = restored(CROP + offset, options, method) - offset
    assert quality(CROP, found) > quality(CROP, restored(CROP, options, method)) - 0.5


@every_sensing
def test_an_image_that_is_mostly_black(options):
    image = np.pad(CROP[:48, :48], ((64, 80), (64, 80)))
    linear, joint = (quality(image, restored(image, options, method)) for method in ("linear", "joint"))
    assert joint > linear + 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("sensing", "ratio"), [("hadamard", 0.1), ("fourier", 0.1), ("pixels", 0.1), ("pixels", 0.2)])
@pytest.mark.parametrize("name", ["grass", "gravel"])
def test_slower_methods_are_no_worse_on_irregular_texture(sensing, ratio, name):
    image = cs.read_image(f"sample:{name}")[256:, 256:]
    taken = cs.measure(image, sensing=sensing, ratio=ratio)
    linear, joint, nonlocal_ = (
        cs.psnr(image, cs.reconstruct(taken, method=m)) for m in ("linear", "joint", "nonlocal")
    )
    assert linear < joint < nonlocal_


@pytest.mark.slow
def test_the_slower_method_is_not_the_worse_one_at_the_default_sampling():
    image = cs.read_image("sample:camera")
    assert quality(image, restored(image, {}, "nonlocal")) > quality(image, restored(image, {}, "joint")) > 63.1


@pytest.mark.parametrize("sensing", ["hadamard", "fourier", "pixels"])
@pytest.mark.parametrize("noise", [0, 10])
def test_unstated_noise_is_estimated(sensing, noise):
    stated = cs.measure(CROP, sensing=sensing, noise=noise, ratio=0.4)
    unstated = stated.sensing.measurements(stated.values, **({"real": True} if sensing == "fourier" else {}))
    told, guessed = (quality(CROP, cs.reconstruct(taken, method="joint")) for taken in (stated, unstated))
    assert guessed > told - 1


def test_bands_are_better_together(photo):
    sources = np.dstack([photo, photo[::-1], photo[:, ::-1]])
    cube = sources @ np.random.default_rng(0).dirichlet(np.ones(3), 8).T
    options = {"sensing": cs.Hadamard(photo.shape, ratio=0.2), "noise": 8}
    apart = np.dstack([restored(band, options, "joint") for band in np.moveaxis(cube, -1, 0)])
    shared, own = (
        restored(cube, options, "joint"),
        restored(cube, {"sensing": "hadamard", "ratio": 0.2, "noise": 8}, "joint"),
    )
    assert quality(cube, apart) < quality(cube, shared) < quality(cube, own)


def test_a_complex_image_keeps_its_phase(photo):
    image = photo * np.exp(1j * np.add.outer(np.linspace(0, 2, 80), np.linspace(0, 1, 100) ** 2))
    taken = cs.measure(image, sensing="fourier")
    linear, joint = (np.linalg.norm(cs.reconstruct(taken, method=method) - image) for method in ("linear", "joint"))
    assert joint < 0.9 * linear < 0.1 * np.linalg.norm(image)


def test_a_noise_level_in_other_units(photo):
    with pytest.warns(UserWarning, match="far above every reading"):
        assert np.isfinite(cs.reconstruct(cs.measure(photo * 1e-12), noise=5, method="joint")).all()


@pytest.mark.parametrize("method", ["joint", "nonlocal"])
def test_skipped_lines_of_a_smooth_surface_leave_no_streaks(method):
    y, x = np.mgrid[-1:1:128j, -1:1:128j]
    taken = cs.Pixels(x.shape, mask=np.arange(128)[:, None] % 3 == 0).measurements(x**2 + y**2)
    errors = {name: cs.reconstruct(taken, method=name) - x**2 - y**2 for name in ("linear", method)}
    assert np.std(errors[method]) < 1.05 * np.std(errors["linear"]) < 0.003
