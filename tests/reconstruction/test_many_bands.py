"""Many bands that share their samples are decoded by their principal components."""

import warnings

import numpy as np
import pytest

import cs_imaging as cs
from cs_imaging.reconstruction import by_components

SIDE = 32
BANDS = 64
HADAMARD = cs.Hadamard((SIDE, SIDE), ratio=0.3)
PIXELS = cs.Pixels((SIDE, SIDE), ratio=0.4)
each_sensing = pytest.mark.parametrize("sensing", [HADAMARD, PIXELS], ids=["hadamard", "pixels"])


def peak_at(place, width, bands=BANDS):
    return np.exp(-(((np.linspace(0, 1, bands) - place) / width) ** 2))


def three_materials(bands=BANDS):
    amounts = cs.read_image("sample:astronaut")[:256, 128:384].reshape(SIDE, 8, SIDE, 8, 3).mean(axis=(1, 3))
    return amounts @ np.array([0.1 + 0.6 * peak_at(place, 0.15, bands) for place in (0.2, 0.5, 0.8)])


CUBE = three_materials()


def readings_of(cube, sensing, noise):
    return cs.measure(cube, sensing=sensing, noise=noise, seed=1).values.copy()


def decoded(taken, **options):
    with warnings.catch_warnings(action="ignore"):
        return cs.reconstruct(taken, **{"method": "joint", "full_output": True} | options)


def rms(errors):
    return np.sqrt(np.mean(np.abs(errors) ** 2))


@pytest.fixture
def band_for_band(monkeypatch):
    def decode(taken, **options):
        with monkeypatch.context() as patch:
            patch.setattr(by_components, "FEWEST_BANDS", np.inf)
            return decoded(taken, **options)

    return decode


@pytest.fixture
def mixes(monkeypatch):
    """The number of mixes in each job that is decoded."""
    counts = []
    decode = by_components.decode_whole

    def counting(job, watch):
        counts.append(len(job.piece.bands))
        return decode(job, watch)

    monkeypatch.setattr(by_components, "decode_whole", counting)
    return counts


@pytest.mark.parametrize("bands", [BANDS, 10 * BANDS])
@pytest.mark.parametrize("noise", [0, 2, None])
def test_only_as_many_pictures_are_decoded_as_there_are_materials(bands, noise, mixes):
    cube = three_materials(bands)
    values = readings_of(cube, HADAMARD, 2 if noise is None else noise)
    result = decoded(HADAMARD.measurements(values, noise=noise))
    assert 3 <= max(mixes) <= 4
    assert rms(result.image - cube) < 0.4 * cube.std()
    assert result.noise == pytest.approx(2 if noise is None else noise, rel=0.2)


@each_sensing
@pytest.mark.parametrize("noise", [2, 10])
def test_the_picture_is_as_good_as_that_of_all_bands(sensing, noise, band_for_band):
    taken = cs.measure(CUBE, sensing=sensing, noise=noise)
    assert rms(decoded(taken).image - CUBE) < 1.02 * rms(band_for_band(taken).image - CUBE)


@each_sensing
def test_exact_readings_are_reproduced_beyond_the_components(sensing, mixes):
    rough = CUBE + np.random.default_rng(0).standard_normal(CUBE.shape)
    taken = cs.measure(rough, sensing=sensing)
    np.testing.assert_allclose(sensing.forward(decoded(taken).image), taken.values, atol=0.01)
    assert mixes[0] < 6


@each_sensing
def test_a_rare_material_survives(sensing, mixes, band_for_band):
    spot = np.s_[10:13, 20:23]
    rare = CUBE.copy()
    rare[spot] += 30 * peak_at(0.35, 0.02)
    taken = cs.measure(rare, sensing=sensing, noise=2)
    sharp = peak_at(0.35, 0.02) - peak_at(0.35, 0.04) / 2  # blind to the broad spectra
    found, expected, true = (
        np.mean(image[spot] @ sharp) for image in (decoded(taken).image, band_for_band(taken).image, rare)
    )
    assert mixes
    assert found > 0.9 * expected > 0.2 * true


@each_sensing
def test_a_faint_band_in_other_units_survives(sensing):
    cube = CUBE.copy()
    cube[..., 9] = 1e-6 * cs.read_image("sample:camera")[::16, ::16]
    image = decoded(sensing.measurements(sensing.forward(cube))).image
    assert rms(image[..., 9] - cube[..., 9]) < 0.5 * cube[..., 9].std()


def test_bounds_hold_for_the_bands_within_the_loop(mixes):
    support = np.where(np.indices((SIDE, SIDE))[1] > 12, np.inf, 0)
    cube = np.minimum(CUBE, support[..., None])
    taken = cs.measure(cube, sensing=HADAMARD, noise=1)
    clipped = np.clip(decoded(taken).image, 0, support[..., None])
    assert rms(decoded(taken, bounds=(0, support)).image - cube) < 0.97 * rms(clipped - cube)
    assert len(mixes) == 2
    assert "bounds" in decoded(taken, bounds=(0, 1)).warnings[0]


@each_sensing
def test_wrong_readings_are_named_and_rejected_by_the_users_numbers(sensing):
    values = readings_of(CUBE, sensing, 2)
    wrong = np.ravel_multi_index(([100, 200], [5, 40]), values.shape)
    values.ravel()[wrong] += 3000
    taken = sensing.measurements(values, noise=2)
    assert f"{wrong[0]}, {wrong[1]}" in decoded(taken).warnings[0]
    assert decoded(taken, reject=True).rejected.tolist() == wrong.tolist()


@pytest.mark.parametrize(
    ("lost", "is_mixed"), [(np.s_[20:30], True), (np.s_[::5, 3:9], True), (np.s_[20:30, 2:], False)]
)
def test_gaps_are_mixed_if_all_bands_share_them_or_the_others_predict_them(lost, is_mixed, mixes):
    values = readings_of(CUBE, PIXELS, 2)
    whole = decoded(PIXELS.measurements(values, noise=2)).image
    values[lost] = np.nan
    assert rms(decoded(PIXELS.measurements(values, noise=2)).image - CUBE) < 1.1 * rms(whole - CUBE)
    assert (mixes[-1] < BANDS) == is_mixed
    assert len(mixes) == 2


def test_noise_that_the_mixes_hide_is_taken_from_the_other_components():
    sensing = cs.Blocks((SIDE, SIDE), ratio=1, block=4, stride=4, means=True)
    taken = sensing.measurements(readings_of(CUBE, sensing, 2), layout="blocks-by-m")
    result = decoded(taken, method="linear", uncertainty=True)
    assert result.error == pytest.approx(rms(result.image - CUBE), rel=0.6)


def test_counts_and_unrelated_bands_are_decoded_as_they_are(mixes):
    decoded(cs.measure(CUBE, sensing=PIXELS, photons=20, data_range=255), method="linear")
    tiles = cs.read_image("sample:camera")[::2, ::2].reshape(8, SIDE, 8, SIDE).transpose(1, 3, 0, 2)
    decoded(cs.measure(tiles.reshape(CUBE.shape), sensing=HADAMARD), method="linear")
    assert not mixes


def test_the_expected_error_follows_the_true_one_from_band_to_band(mixes):
    result = decoded(cs.measure(CUBE, sensing=HADAMARD, noise=2), uncertainty=True)
    expected, true = (np.linalg.norm(errors, axis=(0, 1)) for errors in (result.error_map, result.image - CUBE))
    assert mixes
    np.testing.assert_allclose(expected, true, rtol=0.5)
    assert np.corrcoef(expected, true)[0, 1] > 0.8


def visited_error(result, cube=CUBE, bands=np.s_[:]):
    return rms((result.image - cube)[PIXELS.mask][:, bands])


@pytest.mark.parametrize("noisy", [1, 6, 20])
def test_noisy_bands_do_not_spoil_the_clean_ones(noisy):
    levels = np.where(np.arange(BANDS) < BANDS - noisy, 2, 40)
    values = PIXELS.forward(CUBE + levels * np.random.default_rng(0).standard_normal(CUBE.shape))
    found, stated = (decoded(PIXELS.measurements(values, noise=noise)) for noise in (None, levels))
    assert visited_error(found, bands=levels == 2) < 1.3 * visited_error(stated, bands=levels == 2)


@each_sensing
def test_a_picture_in_one_band_is_not_taken_for_its_noise(sensing):
    cube = CUBE.copy()
    cube[..., 9] = cs.read_image("sample:camera")[::16, ::16]
    values = readings_of(cube, sensing, 2)
    found, stated = (decoded(sensing.measurements(values, noise=noise)).image - cube for noise in (None, 2))
    assert rms(found[..., 9]) < 1.1 * rms(stated[..., 9])


@pytest.mark.parametrize(("share", "noise"), [(0.05, None), (0.15, 2)])
def test_spectra_with_scattered_gaps_are_denoised(share, noise):
    values = readings_of(CUBE, PIXELS, 2)
    values[np.random.default_rng(0).random(values.shape) < share] = np.nan
    assert visited_error(decoded(PIXELS.measurements(values, noise=noise))) < 0.8


@pytest.mark.parametrize(("sensing", "count"), [(PIXELS, 1), (HADAMARD, 8)], ids=["pixels", "hadamard"])
def test_cosmic_rays_leave_the_noise_as_it_is_and_the_rest_is_mixed_once_they_are_rejected(sensing, count, mixes):
    values = readings_of(CUBE, sensing, 2)
    clean = decoded(sensing.measurements(values))
    rays = np.ravel_multi_index((np.arange(count) * 25 + 100, np.arange(count) * 7 + 5), values.shape)
    values.ravel()[rays] += 3000
    taken = sensing.measurements(values)
    result = decoded(taken, reject=True)
    assert result.rejected.tolist() == rays.tolist()
    assert max(mixes) <= 4
    assert rms(result.image - CUBE) < 1.05 * rms(clean.image - CUBE)
    assert decoded(taken).noise == pytest.approx(2, rel=0.1)


def test_an_empty_band_is_not_said_to_be_0_where_the_bounds_forbid_that():
    values = readings_of(CUBE, PIXELS, 2)
    values[:, 40] = np.nan
    result = decoded(PIXELS.measurements(values), method="linear", bounds=(5, None))
    assert (result.image[..., 40] == 5).all()
    assert "band 40, counting from 0, has no readings, and is set as near to 0 as the bounds allow" in result.warnings
