"""Snapshot cameras as they really are: grey, shifted and blurred masks, a dark level, saturation and a Bayer sensor."""

import json

import numpy as np
import pytest
import scipy
import skimage

import cs_imaging as cs

PHOTO = skimage.data.astronaut()
COLOUR = np.array([PHOTO[60 + step : 124 + step, 180 + step : 244 + step] for step in range(4)]).astype(float)
VIDEO = COLOUR[..., 1]
MASKS = 1.0 * (np.random.default_rng(3).random(VIDEO.shape) < 0.5)


def decoded(masks, exposure, **options):
    taken = cs.Snapshot((64, 64), masks=masks).measurements(exposure, noise=0, **options)
    result = cs.reconstruct(taken, method="joint", full_output=True)
    return cs.psnr(VIDEO, result.image, data_range=255, frames=True), " ".join(result.notes)


@pytest.mark.parametrize(
    ("shift", "blur", "dark", "note"),
    [
        ((0, 0), 0, 100, "dark level of"),
        ((0.4, 0), 0, 0, "0.4 pixels down and 0.0 to the right"),
        ((1, -2), 0, 0, "1.0 pixels down and -2.0 to the right"),
        ((0, 0), 0.6, 0, "blurred by 0.6"),
        ((0, 0.3), 0.5, 60, "0.3 to the right"),
    ],
)
def test_the_masks_correct_themselves(shift, blur, dark, note):
    true = scipy.ndimage.shift(MASKS, (0, *shift), order=1, mode="nearest")
    true = scipy.ndimage.gaussian_filter(true, blur, axes=(1, 2))
    exposure = np.sum(true * VIDEO, axis=0)
    score, said = decoded(MASKS, exposure + dark)
    assert note in said
    assert score > decoded(true, exposure)[0] - 1.5


@pytest.mark.parametrize("noise", [0, 8])
@pytest.mark.parametrize("masks", [MASKS, 0.3 + 0.7 * MASKS])
def test_right_masks_are_left_alone(masks, noise):
    exposure = np.random.default_rng(0).normal(np.sum(masks * VIDEO, axis=0), noise)
    taken = cs.Snapshot((64, 64), masks=masks).measurements(exposure, noise=noise)
    assert not cs.reconstruct(taken, method="linear", full_output=True).notes


def test_grey_masks_cost_little():
    scores = [decoded(masks, np.sum(masks * VIDEO, axis=0))[0] for masks in (MASKS, 0.3 + 0.7 * MASKS)]
    assert scores[1] > scores[0] - 3


def test_saturated_pixels_are_missing():
    exposure = np.sum(MASKS * VIDEO, axis=0)
    full = np.quantile(exposure, 0.93)
    taken = cs.Snapshot((64, 64), masks=MASKS).measurements(np.minimum(exposure, full), saturation=full)
    np.testing.assert_array_equal(taken.readings.counted[0, 0], (exposure < full) & MASKS.any(axis=0))
    with pytest.raises(ValueError, match="every pixel"):
        cs.Snapshot((64, 64), masks=MASKS).measurements(exposure, saturation=0)


@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_a_raw_exposure_gives_a_colour_video(cli, pattern):
    raw = np.zeros(VIDEO.shape)
    for (down, across), letter in zip(np.ndindex(2, 2), pattern, strict=True):
        raw[:, down::2, across::2] = COLOUR[:, down::2, across::2, "RGB".index(letter)]
    exposure = np.sum(MASKS * raw, axis=0)
    np.testing.assert_allclose(cs.Snapshot((64, 64), masks=MASKS, bayer=pattern).forward(COLOUR), exposure)
    np.savez("camera.npz", masks=MASKS, exposure=np.minimum(exposure + 64, 950))
    files = "--values", "camera.npz:exposure", "--mask", "camera.npz:masks"
    options = "--bayer", pattern, "--saturation", 950, "--background", "constant"
    cli("import", "--sensing", "snapshot", *files, *options, "-o", "m.npz")
    report = json.loads(
        cli("reconstruct", "m.npz", "-o", "x.npy", "--bounds", 0, "none", "--figure", "f.png", "--json").out
    )
    assert "dark level of 6" in report["notes"][0]
    assert cs.psnr(COLOUR, np.load("x.npy"), data_range=255, frames=True) > 29


def test_the_start_does_not_hang_on_the_step_at_which_it_stops(monkeypatch):
    photo = cs.read_image("sample:astronaut")
    video = np.array([photo[100 + step : 228 + step, 150 + 2 * step : 278 + 2 * step] for step in range(8)])
    taken = cs.measure(video, sensing=cs.Snapshot((128, 128), bayer="RGGB"))
    scores = []
    for steps in (88, 90, 92):
        monkeypatch.setattr("cs_imaging.sensing.snapshot_start.STEPS", steps)
        scores.append(cs.psnr(video, cs.reconstruct(taken, method="joint", effort=0.2), frames=True))
    assert np.ptp(scores) < 0.2
