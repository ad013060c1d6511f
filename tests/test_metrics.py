import numpy as np
import pytest
import skimage.metrics

import cs_imaging as cs


def test_metrics_agree_with_scikit_image():
    image = cs.read_image("sample:astronaut")[:300, :400]
    noisy = image + np.random.default_rng(0).normal(0, 20, image.shape)
    pair = image.astype(float), noisy.clip(0, 255)
    assert cs.psnr(image, noisy) == pytest.approx(skimage.metrics.peak_signal_noise_ratio(*pair, data_range=255))
    similarity = skimage.metrics.structural_similarity(*pair, data_range=255, channel_axis=2)
    assert cs.ssim(image, noisy) == pytest.approx(similarity, abs=1e-10)


def test_psnr_never_guesses_the_range():
    assert cs.psnr(np.zeros((2, 2), np.uint16), np.full((2, 2), 655.35)) == pytest.approx(40)
    assert cs.psnr(np.zeros((2, 2)), np.full((2, 2), 0.1)) == pytest.approx(20)
    assert cs.psnr(np.ones((2, 2)), np.full((2, 2), 1.5)) == np.inf
    with pytest.raises(ValueError, match="data_range"):
        cs.psnr(np.full((2, 2), 2.0), np.ones((2, 2)))


@pytest.mark.parametrize("offset", [0, -5, 1000])
def test_signed_or_offset_data_is_not_clipped(offset):
    reference, estimate = np.linspace(-0.02, 0.02, 64).reshape(8, 8) + offset, np.full((8, 8), offset - 1.0)
    assert cs.psnr(reference, estimate, data_range=2) == pytest.approx(6.02, abs=0.005)
    similarity = skimage.metrics.structural_similarity(reference, estimate, data_range=2)
    assert cs.ssim(reference, estimate, data_range=2) == pytest.approx(similarity, abs=1e-6)


@pytest.mark.parametrize("bits", [8, 10, 12, 14])
def test_fewer_bits_in_a_16_bit_image(photo, bits):
    deep = photo * np.uint16(2 ** (bits - 8))
    with pytest.warns(UserWarning, match=f"--data-range {2**bits - 1}"):
        cs.psnr(deep, deep + 1)


def test_complex_images_are_scored_by_magnitude():
    assert cs.psnr(np.full((2, 2), 10j), np.full((2, 2), -9.0 + 0j)) == pytest.approx(20)


@pytest.mark.parametrize("rounding", [0, 1e-9])
def test_an_exact_frame_is_left_out_of_the_mean(rounding):
    video = np.zeros((3, 4, 4))
    errors = np.array([rounding, 0.1, 0.01])[:, None, None]
    assert cs.psnr(video, video + errors, frames=True) == pytest.approx(30)
    assert cs.psnr(video, video, frames=True) == np.inf


@pytest.mark.parametrize("score", [cs.psnr, cs.ssim])
@pytest.mark.parametrize(("factor", "top"), [(1 / 255, "1"), (257, "65535")])
def test_an_estimate_on_another_scale_gets_a_warning(photo, score, factor, top):
    reference = np.maximum(photo, 255 * np.eye(*photo.shape, dtype=np.uint8))
    with pytest.warns(UserWarning, match=f"is uint8 and reaches 255, but the estimate reaches {top}\\."):
        score(reference, reference * float(factor))


def test_a_poor_estimate_is_not_taken_for_another_scale(photo):
    rng = np.random.default_rng(0)
    for estimate in (0 * photo, photo * (rng.random(photo.shape) < 0.02), photo + rng.normal(0, 900, photo.shape)):
        assert cs.psnr(photo, estimate) < 10  # a warning would fail the test


@pytest.mark.parametrize(("shape", "window"), [((3, 9), 3), ((40, 6), 5), ((7, 7), 7), ((30, 5000), 7), ((700, 99), 7)])
def test_ssim_at_any_size(shape, window):
    reference, noise = np.random.default_rng(0).random((2, *shape))
    estimate = np.asfortranarray(0.7 * reference + 0.3 * noise)
    similarity = skimage.metrics.structural_similarity(reference, estimate, data_range=1, win_size=window)
    assert cs.ssim(reference, estimate) == pytest.approx(similarity, abs=1e-10)
    assert cs.ssim(reference, reference) == 1
