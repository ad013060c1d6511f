"""Bounds on the pixels."""

import numpy as np
import pytest
import skimage

import cs_imaging as cs

PHANTOM = 255 * skimage.transform.resize(skimage.data.shepp_logan_phantom(), (64, 64))
SUPPORT = np.where(PHANTOM > 0, np.inf, 0)


@pytest.mark.parametrize(
    ("sensing", "method"),
    [("blocks", "blocks"), ("blocks", "joint"), ("hadamard", "linear"), ("fourier", "nonlocal"), ("pixels", "joint")],
)
def test_true_bounds_beat_clipping_afterwards(sensing, method):
    taken = cs.measure(PHANTOM, sensing=sensing, ratio=0.15)
    clipped = np.clip(cs.reconstruct(taken, method=method), 0, SUPPORT)
    bounded = cs.reconstruct(taken, method=method, bounds=(0, SUPPORT))
    assert ((bounded >= 0) & (bounded <= SUPPORT)).all()
    assert np.linalg.norm(bounded - PHANTOM) < np.linalg.norm(clipped - PHANTOM)


def test_each_run_and_band_gets_its_own_bounds():
    video = np.random.default_rng(0).random((20, 1, 1, 2)) * PHANTOM[::4, ::4, None] * (1, 1000)
    taken = cs.measure(video, frames=True, sensing="pixels", ratio=0.3)
    np.testing.assert_allclose(cs.reconstruct(taken, method="linear", bounds=(video, video)), video, rtol=1e-6)


def test_the_command_takes_numbers_files_and_none(cli):
    np.save("in.npy", PHANTOM)
    np.save("high.npy", np.minimum(SUPPORT, 100))
    cli("run", "in.npy", "--data-range", 255, "--bounds", "none", "high.npy", "-o", "x.npy")
    assert np.load("x.npy").max() == 100
    assert np.load("x.npy").min() < 0
    assert "--bounds" in cli("run", "in.npy", "--data-range", 255, "--bounds", "low", 1, status=2).err


@pytest.mark.parametrize(
    ("bounds", "message"), [((1, 0), "above"), (0, "a pair"), ((np.nan, 1), "NaN"), ((np.zeros((3, 3)), 1), "3×3")]
)
def test_bad_bounds(bounds, message):
    with pytest.raises(ValueError, match=message):
        cs.reconstruct(cs.measure(PHANTOM), bounds=bounds)


def test_a_complex_image_has_none():
    with pytest.raises(ValueError, match="real images"):
        cs.reconstruct(cs.measure(PHANTOM + 1j, sensing="fourier"), bounds=(0, None))


def test_bounds_hold_for_patterns_whose_bands_have_gaps_of_their_own():
    rng = np.random.default_rng(0)
    image = cs.read_image("sample:astronaut")[40:200:5, 150:330:5].astype(float)
    sensing = cs.Patterns(image.shape, rng.integers(0, 2, (288, *image.shape[:2])))
    values = cs.measure(image, sensing=sensing, noise=30).values
    with pytest.warns(UserWarning, match="NaN"):
        taken = sensing.measurements(np.where(rng.random(values.shape) < 0.04, np.nan, values), noise=30)
    free, bounded = (cs.reconstruct(taken, method="linear", bounds=bounds) for bounds in (None, (0, 255)))
    assert cs.psnr(image, bounded, data_range=255) > cs.psnr(image, free, data_range=255) - 0.1
