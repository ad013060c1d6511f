"""One missing, one spiked and one zero reading in every kind of sensing; and frames, bands and slices that are lost."""

import warnings

import numpy as np
import pytest
import scipy.sparse.linalg
from helpers import centred_fft, coil_maps, disc

import cs_imaging as cs

RNG = np.random.default_rng(0)
IMAGE = cs.read_image("sample:camera")[80:176:2, 180:276:2].astype(float)
VIDEO = np.array([cs.read_image("sample:camera")[80:176:2, 180 + t : 276 + t : 2] for t in range(48)], float)
ROWS = RNG.standard_normal((500, 32 * 32)) / 32
MAPS, DISC = coil_maps(48, 4), 255 * disc(48)
LINES = (np.arange(48) % 2 == 0) | (abs(np.arange(48) - 23.5) < 8)
ANGLES = np.pi * np.arange(40) / 40
SPOKES = np.column_stack([np.sin(ANGLES), np.cos(ANGLES)])[:, None] * (np.arange(48)[:, None] - 24)


def own_measurements(sensing, values):
    return sensing.measurements(values)


def raw_kspace(sensing, values):
    kspace = np.zeros((len(values), *sensing.shape), complex)
    kspace[:, sensing.mask] = values
    return cs.from_kspace(kspace)


def raw_spokes(sensing, values):
    return cs.from_kspace(values.reshape(4, 40, 48), trajectory=SPOKES)


# The scene, its sensing, and the way in for the readings.
KINDS = {
    "blocks": (IMAGE, cs.Blocks(IMAGE.shape, ratio=0.4, stride=8), own_measurements),
    "overlapping blocks": (IMAGE, cs.Blocks(IMAGE.shape, ratio=0.2), own_measurements),
    "hadamard": (IMAGE, cs.Hadamard(IMAGE.shape), own_measurements),
    "fourier": (IMAGE, cs.Fourier(IMAGE.shape), own_measurements),
    "pixels": (IMAGE, cs.Pixels(IMAGE.shape, ratio=0.5), own_measurements),
    "patterns": (IMAGE[:32, :32], cs.Patterns((32, 32), ROWS), own_measurements),
    "operator": (IMAGE[:32, :32], cs.Operator((32, 32), scipy.sparse.linalg.aslinearoperator(ROWS)), own_measurements),
    "snapshot": (VIDEO[:4], cs.Snapshot(IMAGE.shape, ratio=1 / 4), own_measurements),
    "frames": (VIDEO[:3], cs.Hadamard(IMAGE.shape, frames=3), own_measurements),
    "coils": (DISC, cs.Coils((48, 48), maps=MAPS, mask=LINES), own_measurements),
    "coils off the grid": (DISC, cs.Coils((48, 48), maps=MAPS, trajectory=SPOKES), own_measurements),
    "raw k-space": (DISC, cs.Coils((48, 48), maps=MAPS, mask=LINES), raw_kspace),
    "raw spokes": (DISC, cs.Coils((48, 48), maps=MAPS, trajectory=SPOKES), raw_spokes),
}
CLEAN_SCORES = {}


def decoded(kind, reject, spoil=None):
    """The score, the result with every warning, and the number of the spoiled reading."""
    scene, sensing, way_in = KINDS[kind]
    values = np.array(cs.measure(scene, sensing=sensing, noise=1).values)
    place = int(np.flatnonzero(values)[np.count_nonzero(values) * 5 // 13])
    if spoil:
        values.flat[place] = spoil(values)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = cs.reconstruct(way_in(sensing, values), method="joint", effort=0.5, reject=reject, full_output=True)
    assert sorted(str(warning.message) for warning in caught) == sorted(result.warnings)
    with warnings.catch_warnings(action="ignore"):  # a spike that is kept puts the picture on another scale
        return cs.psnr(scene, result.image, data_range=255, frames=scene.ndim == 3), result, place


def clean_score(kind):
    if kind not in CLEAN_SCORES:
        CLEAN_SCORES[kind] = decoded(kind, False)[0]
    assert CLEAN_SCORES[kind] > 22
    return CLEAN_SCORES[kind]


every_case = pytest.mark.parametrize(("kind", "reject"), [(k, r) for k in KINDS for r in (None, True, False)])


@every_case
def test_a_missing_reading_is_named_and_costs_nothing(kind, reject):
    score, result, place = decoded(kind, reject, lambda values: np.nan)
    assert any(f"The first is reading {place}" in text for text in result.warnings) == (kind != "pixels")
    assert score > clean_score(kind) - 0.5


@every_case
def test_a_spike_is_set_aside_or_named_unless_all_are_kept(kind, reject):
    score, result, place = decoded(kind, reject, lambda values: 5 * np.abs(values).max())
    if reject is False:
        assert not len(result.rejected)
        assert np.isfinite(result.image).all()
    elif reject or place in result.rejected:
        assert place in result.rejected
        assert score > clean_score(kind) - 0.5
    else:
        assert any(str(place) in text and "reject=True" in text for text in result.warnings)


@every_case
def test_a_zero_reading_costs_no_more_than_its_own_error(kind, reject):
    score, result, place = decoded(kind, reject, lambda values: 0)
    scene, sensing, _ = KINDS[kind]
    # One reading that is off by e adds at most about (e / gain)² to the squared error of the picture.
    added = abs(sensing.forward(scene).flat[place] / sensing.gain) ** 2 / scene.size / 255**2
    allowed = -10 * np.log10(10 ** (-clean_score(kind) / 10) + 4 * added * (place not in result.rejected))
    assert score > allowed - 0.5


@pytest.mark.parametrize("place", [(1, 32, 32), (1, 33, 30), (slice(None), 32, 32)], ids=str)
@pytest.mark.parametrize("value", [np.nan, 0])
def test_a_gap_in_the_middle_of_k_space(place, value):
    kspace = centred_fft(coil_maps(64, 4) * disc(64)) + RNG.normal(0, 2e-3, (4, 64, 64, 2)) @ (1, 1j)
    lines = (np.arange(64) % 2 == 0) | (abs(np.arange(64) - 31.5) < 8)
    clean = cs.psnr(disc(64) + 0j, cs.reconstruct(cs.from_kspace(kspace, mask=lines), method="joint"))
    kspace[place] = value
    with warnings.catch_warnings(action="ignore"):
        found = cs.reconstruct(cs.from_kspace(kspace, mask=lines), method="joint")
    assert cs.psnr(disc(64) + 0j, found) > clean - 1 > 45


def test_a_spike_at_the_echo_of_one_coil():
    kspace = centred_fft(coil_maps(64, 4) * disc(64)) + RNG.normal(0, 2e-3, (4, 64, 64, 2)) @ (1, 1j)
    beside, on = kspace.copy(), kspace.copy()
    beside[1, 33, 30] = on[1, 32, 32] = 5 * np.abs(kspace).max()
    with pytest.warns(UserWarning, match="proven wrong"):
        assert cs.psnr(disc(64) + 0j, cs.reconstruct(cs.from_kspace(beside), method="joint")) > 45
    with pytest.warns(UserWarning, match="middle sample of coil 1"):
        cs.from_kspace(on)


@pytest.mark.parametrize("lost", [slice(14, 34), slice(0, 20), slice(5, 6)], ids=str)
@pytest.mark.parametrize("name", ["hadamard", "fourier", "pixels"])
def test_lost_frames_are_named_and_the_rest_is_decoded(name, lost):
    video = VIDEO[:, :24, :24] / 255
    clean = cs.measure(video, frames=True, sensing=name)
    values, kept = np.array(clean.values), np.delete(np.arange(48), lost)
    values[lost] = np.nan
    with warnings.catch_warnings(action="ignore"):
        result = cs.reconstruct(clean.sensing.measurements(values, noise=0), method="linear", full_output=True)
    named = f"frames {lost.start} to {lost.stop - 1}," if lost.stop - lost.start > 1 else "frame 5,"
    assert [text.startswith(named) for text in result.warnings if "NaN" not in text] == [True]
    expected = cs.psnr(video[kept], cs.reconstruct(clean, method="linear")[kept], frames=True)
    assert cs.psnr(video[kept], result.image[kept], frames=True) > expected - 0.5
    assert cs.psnr(video[lost], result.image[lost], frames=True) > 12


def test_lost_exposures():
    camera, video = cs.Snapshot((48, 48), ratio=1 / 8), VIDEO[:32] / 255
    exposures = camera.forward(video)
    exposures[2:] = np.nan
    with pytest.warns(UserWarning, match="NaN"):
        taken = camera.measurements(exposures, noise=0)
    with pytest.warns(UserWarning, match="frames 16 to 31,"):
        found = cs.reconstruct(taken, method="joint")
    assert cs.psnr(video[:16], found[:16], frames=True) > 24


@pytest.mark.parametrize("name", ["pixels", "fourier"])
def test_a_lost_frame_from_the_command_line(cli, name):
    video = VIDEO[:5]
    np.save("video.npy", video)
    values = np.where(cs.Pixels((48, 48), frames=5, ratio=0.6).mask, video, np.nan)
    values = values if name == "pixels" else centred_fft(video)
    values[0] = np.nan
    np.save("values.npy", values)
    assert not cli("import", "--sensing", name, "--frames", "--values", "values.npy", "-o", "m.npz").err
    printed = cli("reconstruct", "m.npz", "-o", "x.npy", "--method", "joint", "--figure", "f.png")
    assert "frame 0, counting from 0, has no readings" in printed.err
    assert cs.psnr(video[1:], np.load("x.npy")[1:], data_range=255, frames=True) > 26


@pytest.mark.parametrize("name", ["blocks", "hadamard", "fourier", "pixels"])
def test_a_lost_band(colour_photo, name):
    clean = cs.measure(colour_photo, sensing=name)
    values = np.array(clean.values)
    values[1 if name == "blocks" else np.s_[:, 1]] = np.nan
    with warnings.catch_warnings(action="ignore"):
        result = cs.reconstruct(clean.sensing.measurements(values, noise=0), method="linear", full_output=True)
    assert "band 1, counting from 0, has no readings, and is left at 0" in result.warnings
    assert cs.psnr(colour_photo[..., ::2], result.image[..., ::2]) > 22


@pytest.mark.parametrize("filler", [0, np.nan])
def test_empty_slices_in_a_volume(tmp_path, filler):
    kspace = np.array([centred_fft(MAPS * DISC)] * 4) + RNG.normal(0, 0.5, (4, 4, 48, 48, 2)) @ (1, 1j)
    kspace[[0, 2]] = filler
    cs.from_kspace(kspace).save(tmp_path / "m.npz")
    for taken in (cs.from_kspace(kspace), cs.load_measurements(tmp_path / "m.npz")):
        with pytest.warns(UserWarning, match="slices 0, 2, counting from 0, have no readings"):
            found = cs.reconstruct(taken, method="linear")
        assert not found[::2].any()
        assert cs.psnr(DISC + 0j, found[1]) > 40
