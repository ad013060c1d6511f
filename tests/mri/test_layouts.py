"""Echoes, times, slices and partitions: each in its true place, from every format."""

import itertools
import json

import files
import nibabel
import numpy as np
import pytest
import scipy
from helpers import centred_fft, coil_maps, disc
from scans import encoding, ismrmrd_line, twix_line, write_ismrmrd, write_pulseq, write_twix

import cs_imaging as cs

N = 32
MAPS = coil_maps(N, 4)
IMAGE = disc(N) * (1 + 0.5 * (np.indices((N, N)).sum(axis=0) < 26))  # no mirror leaves it alike
ROWS = range(N)


def noisy(values, level=1e-3, seed=0):
    return values + np.random.default_rng(seed).normal(0, level / np.sqrt(2), (*np.shape(values), 2)) @ (1, 1j)


KSPACE = noisy(centred_fft(MAPS * IMAGE))
VOLUME = np.array([IMAGE * weight for weight in (0.2, 0.5, 1, 1.2, 1, 0.8, 0.6, 0.1)])
CUBE = noisy(
    np.fft.fftshift(scipy.fft.fft(np.fft.ifftshift(centred_fft(MAPS[:, None] * VOLUME), 1), axis=1, norm="ortho"), 1)
)


def image_of(source, method="linear", **options):
    return cs.reconstruct(cs.from_kspace(source, **options), method=method)


def assert_shows(image, truth=IMAGE, within=0.02):
    assert image.shape == truth.shape
    assert np.sqrt(np.mean((np.abs(image) - truth) ** 2)) < within * truth.max()


def spokes(count, first=0):
    """(spokes, samples, 2), rows first."""
    angles = (first + np.arange(count)) * np.pi * (np.sqrt(5) - 1) / 2
    return np.column_stack([np.sin(angles), np.cos(angles)])[:, None] * (np.arange(N)[:, None] - N / 2)


def read_along(points, image=IMAGE):
    down, across = (np.exp(-2j * np.pi * np.outer(side, np.arange(N) - N // 2) / N) for side in points.reshape(-1, 2).T)
    return noisy(np.sum(down @ (MAPS * image) * across, axis=-1).reshape(-1, *points.shape[:2]) / N)


def phase_between(images):
    return np.angle(images[1:] * images[0].conj())


@pytest.mark.parametrize("axes", [None, "echo coil y x"])
def test_the_phase_between_echoes_is_kept(axes):
    ramp = np.indices((N, N))[1] / N
    echoes = np.array([IMAGE * np.exp(1j * echo * (1 + 5 * ramp)) for echo in range(3)])
    found = image_of(noisy(centred_fft(MAPS * echoes[:, None])), axes=axes)
    errors = np.exp(1j * (phase_between(found) - phase_between(echoes)))[:, IMAGE > 0.3]
    assert np.abs(np.angle(errors)).max() < np.deg2rad(2)


def test_real_echoes_are_sorted_by_their_sequence(data):
    taken = cs.from_kspace(data / "mri/echoes.dat", trajectory=data / "mri/echoes.seq")
    assert (taken.shape, taken.layout) == ((3, 256, 256), {"echo": 3})
    kspace = taken.values.reshape(3, 1, 256, 256)
    plain = centred_fft(kspace[:, 0].conj()).conj()
    for source in (taken, cs.from_kspace(kspace)):
        errors = np.exp(1j * (phase_between(cs.reconstruct(source, method="linear")) - phase_between(plain)))
        assert np.abs(np.angle(errors[:, np.abs(plain[0]) > 0.2 * np.abs(plain).max()])).max() < np.deg2rad(2)


@pytest.mark.parametrize(
    ("name", "sequence", "message"),
    [
        ("echoes", False, "give its Pulseq sequence"),
        ("segmented", False, "give its Pulseq sequence"),
        ("epi", False, "EPI"),
        ("epi", True, "EPI"),
        ("spectrum", False, "Spectroscopy"),
    ],
)
def test_real_files_that_are_refused_by_name(data, name, sequence, message):
    with pytest.raises(ValueError, match=message):
        cs.from_kspace(data / f"mri/{name}.dat", trajectory=data / f"mri/{name}.seq" if sequence else None)


def test_the_real_phantom_lies_where_the_scanner_put_it(data, cli):
    cli("reconstruct", data / "mri/cartesian.dat", "-o", "x.nii", "--method", "linear")
    centres = []
    for path in ("x.nii", data / "mri/cartesian.nii"):
        volume = nibabel.load(path)
        voxels = volume.get_fdata()
        centres.append(nibabel.affines.apply_affine(volume.affine, np.argwhere(voxels > 0.3 * voxels.max())))
    for statistic in (np.mean, np.min, np.max):
        np.testing.assert_allclose(*(statistic(places, axis=0) for places in centres), atol=1.01)


def test_frames_together_beat_frames_alone():
    frames = np.array([np.roll(IMAGE, step // 3, 1) for step in range(8)])
    lines = (np.random.default_rng(0).random((8, N)) < 0.1) | (np.abs(np.arange(N) - 15.5) < 2)
    kspace = noisy(centred_fft(MAPS * frames[:, None]))
    together = image_of(kspace, "nonlocal", axes="time coil y x", mask=lines, maps=MAPS)
    alone = image_of(kspace * lines[:, None, :, None], "nonlocal", maps=MAPS)
    assert np.linalg.norm(np.abs(together) - frames) < 0.8 * np.linalg.norm(np.abs(alone) - frames)


def test_frames_that_take_turns_at_the_lines_calibrate_together():
    turns = np.arange(N) % 2 == np.arange(4)[:, None] % 2
    assert_shows(image_of(np.array([KSPACE] * 4), axes="time coil y x", mask=turns), np.array([IMAGE] * 4))


def test_a_long_series_with_a_lost_frame_keeps_its_order(tmp_path):
    levels = np.linspace(1, 2, 20)
    kspace = np.moveaxis(levels[:, None, None, None] * KSPACE, 0, -1)
    kspace[..., 7] = 0
    cs.from_kspace(kspace, axes="coil,y,x,time").save(tmp_path / "m.npz")
    taken = cs.load_measurements(tmp_path / "m.npz")
    assert taken.layout == {"time": 20}
    with pytest.warns(UserWarning, match="time 7"):
        assert_shows(cs.reconstruct(taken, method="joint", effort=0.3), levels[:, None, None] * IMAGE)


def test_a_spike_in_a_series_is_named_by_its_place_among_all():
    kspace = np.array([[KSPACE, 2 * KSPACE]] * 3)
    kspace[2, 0, 1, 5, 9] = 50
    with pytest.warns(UserWarning, match="proven wrong"):
        result = cs.reconstruct(cs.from_kspace(kspace, axes="time slice coil y x"), method="linear", full_output=True)
    assert result.rejected.tolist() == [np.ravel_multi_index((2, 0, 1, 5, 9), kspace.shape)]


HEIGHTS = (6, 18, 0, 12)  # of interleaved slices, in mm


def interleaved_twix(path):
    lines = [
        twix_line(
            (1 + height / 6) * (1 + echo) * KSPACE[:, row], position=(5, -7, height), Lin=row, Sli=number, Eco=echo
        )
        for row, (number, height), echo in itertools.product(ROWS, enumerate(HEIGHTS), range(2))
    ]
    view = {
        f"sSliceArray__asSlice_0__{name}": mm
        for name, mm in (("dPhaseFOV", 64), ("dReadoutFOV", 64), ("dThickness", 4))
    }
    return write_twix(path, lines, sKSpace__lBaseResolution=N, sKSpace__lPhaseEncodingLines=N, **view)


def interleaved_ismrmrd(path):
    lines = [
        ismrmrd_line(
            (1 + height / 6) * (1 + echo) * KSPACE[:, row],
            position=(5, -7, height),
            row=row,
            slice=number,
            contrast=echo,
        )
        for row, (number, height), echo in itertools.product(ROWS, enumerate(HEIGHTS), range(2))
    ]
    return write_ismrmrd(path, lines, encoding((N, N, 1), (64, 64, 4)))


@pytest.mark.parametrize("write", [interleaved_twix, interleaved_ismrmrd])
def test_interleaved_slices_and_echoes_to_nifti(cli, tmp_path, write):
    cli("import", "--sensing", "coils", "--values", write(tmp_path / "scan"), "-o", "m.npz")
    printed = cli("reconstruct", "m.npz", "-o", "x.nii.gz", "--phase", "p.nii", "--method", "linear", "--json")
    assert json.loads(printed.out)["layout"] == {"echo": 2, "slice": 4}
    volume = nibabel.load("x.nii.gz")
    assert_shows(volume.get_fdata(), IMAGE[..., None, None] * np.outer([1, 2, 3, 4], [1, 2]))
    assert volume.header.get_zooms()[:3] == pytest.approx((2, 2, 6))
    np.testing.assert_allclose(volume.affine @ (N // 2, N // 2, 3, 1), (-5, 7, 18, 1), atol=1e-4)
    assert nibabel.load("p.nii").shape == volume.shape
    taken = cs.from_kspace(tmp_path / "scan")
    cs.write_image("y.nii", cs.reconstruct(taken, method="linear").reshape(2, 4, N, N), like=taken)
    np.testing.assert_allclose(nibabel.load("y.nii").affine, volume.affine)
    np.testing.assert_allclose(nibabel.load("y.nii").get_fdata(), volume.get_fdata(), atol=1e-4)


def test_ismrmrd_rows_run_along_its_phase_direction(cli, tmp_path):
    cli("reconstruct", interleaved_ismrmrd(tmp_path / "scan"), "-o", "x.nii", "--method", "linear")
    assert nibabel.aff2axcodes(nibabel.load("x.nii").affine) == ("P", "L", "S")


MASK = (np.add.outer(np.arange(8), np.arange(N)) % 2 == 0) | (np.abs(np.arange(N) - 15.5) < 6)


def cube_as(kind, path):
    places = np.argwhere(MASK).tolist()
    if kind == "twix":
        return write_twix(path, [twix_line(CUBE[:, z, y], centre=(4, 16, 16), Lin=y, Par=z) for z, y in places]), {}
    if kind == "ismrmrd":
        lines = [ismrmrd_line(CUBE[:, z, y], row=y, partition=z) for z, y in places]
        return write_ismrmrd(path, lines, encoding((N, N, 8))), {}
    if kind == "cfl":
        files.write_cfl(path.with_suffix(".cfl"), (CUBE * MASK[..., None]).transpose(2, 3, 1, 0))
        return path.with_suffix(".cfl"), {}
    if kind == "pulseq":
        shots = [(0, (-16, y - 16, z - 4), (15, y - 16, z - 4)) for z, y in places]
        sequence = write_pulseq(path.with_suffix(".seq"), shots, N, (0.2, 0.2, 0.04))
        return write_twix(path, [twix_line(CUBE[:, z, y]) for z, y in places]), {"trajectory": sequence}
    maps = {"maps": np.repeat(MAPS[:, None], 8, 1)} if kind == "array with maps" else {}
    return CUBE, {"axes": "coil z y x", "mask": MASK, **maps}


@pytest.mark.parametrize("kind", ["twix", "ismrmrd", "cfl", "pulseq", "array", "array with maps"])
def test_a_cartesian_volume(tmp_path, kind):
    source, options = cube_as(kind, tmp_path / "scan")
    cs.from_kspace(source, **options).save(tmp_path / "m.npz")
    taken = cs.load_measurements(tmp_path / "m.npz")
    assert (taken.shape, taken.layout) == (VOLUME.shape, {"slice": 8})
    assert_shows(cs.reconstruct(taken, method="joint", effort=0.5), VOLUME, 0.03)


@pytest.mark.parametrize("kind", ["array", "cfl", "ismrmrd", "twix"])
def test_a_stack_of_stars(tmp_path, kind):
    points = spokes(40)
    planes = np.array([read_along(points, plane) for plane in VOLUME])
    stack = np.fft.fftshift(scipy.fft.fft(np.fft.ifftshift(planes, 0), axis=0, norm="ortho"), 0)
    order = list(np.ndindex(40, 8))
    source, options = stack, {"axes": "z coil spoke sample", "trajectory": points}
    if kind == "cfl":
        files.write_cfl(
            source := tmp_path / "k.cfl", np.array([stack[z, :, k] for k, z in order]).transpose(2, 0, 1)[None]
        )
        files.write_cfl(
            tmp_path / "t.cfl", np.array([np.c_[points[k], np.full(N, z - 4)] for k, z in order]).transpose(2, 1, 0)
        )
        options = {"trajectory": tmp_path / "t.cfl"}
    elif kind == "ismrmrd":
        lines = [ismrmrd_line(stack[z, :, k], points=points[k, :, ::-1] / N, row=k, partition=z) for k, z in order]
        source, options = write_ismrmrd(tmp_path / "k.h5", lines, encoding((N, N, 8), kind="radial")), {}
    elif kind == "twix":
        source = write_twix(tmp_path / "k.dat", [twix_line(stack[z, :, k], Lin=k, Par=z) for k, z in order])
        options = {"trajectory": points}
    assert_shows(image_of(source, **options), VOLUME, 0.03)


def test_other_3d_scans_are_refused_by_name():
    with pytest.raises(ValueError, match="3-D, and no even stack"):
        cs.from_kspace(np.ones((4, 20, N), complex), trajectory=np.random.default_rng(0).normal(0, 5, (20, N, 3)))
    with pytest.raises(ValueError, match="complete along none"):
        cs.from_kspace(CUBE * (np.random.default_rng(0).random(CUBE.shape[1:]) < 0.5), axes="coil z y x")


@pytest.mark.parametrize(
    ("axes", "message"),
    [("coil y x q", "'q'"), ("coil y", "y and x"), ("time coil y x", "names 4"), ("z slice y x", "both z and slice")],
)
def test_wrong_axes(axes, message):
    with pytest.raises(ValueError, match=message):
        cs.from_kspace(KSPACE, axes=axes)


def test_a_spiral_that_starts_at_the_centre():
    turn = np.linspace(0, 1, 60) ** 2
    points = 16 * turn * np.exp(2j * np.pi * (turn + np.arange(60)[:, None] / 60))
    points = np.stack([points.imag, points.real], -1)
    assert_shows(image_of(read_along(points), trajectory=points))


@pytest.mark.parametrize("kind", ["twix", "ismrmrd"])
def test_a_file_with_a_trajectory_is_not_padded(tmp_path, kind):
    points = spokes(50)
    readings = read_along(points)
    readings[:, 0] *= 1.02
    if kind == "twix":
        path = write_twix(tmp_path / "k", [twix_line(readings[:, k], centre=(0, 0, 15), Lin=k) for k in range(50)])
    else:
        path = write_ismrmrd(
            tmp_path / "k", [ismrmrd_line(readings[:, k], row=k) for k in range(50)], encoding((N, N, 1))
        )
    assert_shows(image_of(path, trajectory=points))


def plain_twix(kspace=KSPACE, **options):
    return [twix_line(kspace[:, row], Lin=row, **options) for row in ROWS]


def plain_ismrmrd(kspace=KSPACE, **options):
    return [ismrmrd_line(kspace[:, row], row=row, **options) for row in ROWS]


@pytest.mark.parametrize("flag", ["PHASESTABSCAN", "RTFEEDBACK"])
def test_twix_lines_that_are_no_image_are_left_out(tmp_path, flag):
    assert_shows(image_of(write_twix(tmp_path / "k", plain_twix() + plain_twix(-KSPACE, flags=["PATREFSCAN", flag]))))


def test_multiband_is_refused(tmp_path):
    with pytest.raises(ValueError, match="multiband"):
        cs.from_kspace(write_twix(tmp_path / "k", plain_twix() + plain_twix(flags=["SLICE_ACCEL_REFSCAN"])))


def test_any_other_counter_is_another_image(tmp_path):
    twix = write_twix(tmp_path / "a", plain_twix() + plain_twix(2 * KSPACE, Ida=1))
    other = write_ismrmrd(tmp_path / "b", plain_ismrmrd() + plain_ismrmrd(2 * KSPACE, user=1), encoding((N, N, 1)))
    for path, name in ((twix, "ida"), (other, "user0")):
        assert cs.from_kspace(path).layout == {name: 2}
        assert_shows(image_of(path), np.array([IMAGE, 2 * IMAGE]))


def test_a_name_picks_a_group_or_an_encoding_space(tmp_path):
    path = tmp_path / "k.h5"
    write_ismrmrd(path, plain_ismrmrd() + plain_ismrmrd(2 * KSPACE, space=1), *[encoding((N, N, 1))] * 2)
    write_ismrmrd(path, plain_ismrmrd(3 * KSPACE), encoding((N, N, 1)), group="more")
    with pytest.raises(ValueError, match="dataset/0, dataset/1, more"):
        cs.from_kspace(path)
    for name, level in (("dataset/1", 2), ("more", 3)):
        assert_shows(image_of(f"{path}:{name}"), level * IMAGE)


def test_reversed_lines_are_turned_round(tmp_path):
    backwards = plain_ismrmrd(KSPACE[..., ::-1], flags=["REVERSE"], contrast=1)
    assert_shows(image_of(write_ismrmrd(tmp_path / "a", backwards, encoding((N, N, 1)))))
    both = write_ismrmrd(tmp_path / "b", plain_ismrmrd() + backwards, encoding((N, N, 1)))
    assert_shows(image_of(both), np.array([IMAGE] * 2))


@pytest.mark.parametrize(
    ("scale", "header", "side"),
    [
        (1 / N, {"matrix": (N, N, 1), "recon": (2 * N, 2 * N, 1)}, 2 * N),
        (2, {"matrix": (2 * N, 2 * N, 1), "recon": (N, N, 1), "recon_view": (N, N, 1)}, N),
    ],
)
def test_an_ismrmrd_trajectory_is_in_terms_of_the_encoded_space(tmp_path, scale, header, side):
    points = spokes(60)
    readings = read_along(points)
    lines = [ismrmrd_line(readings[:, k], points=scale * points[k, :, ::-1], row=k) for k in range(60)]
    image = image_of(write_ismrmrd(tmp_path / "k", lines, encoding(**header, kind="radial")))
    assert_shows(image[:: side // N, :: side // N] * side / N, within=0.03)


def test_calibration_lines_in_a_second_encoding_space(tmp_path):
    middle = [ismrmrd_line(KSPACE[:, 8 + row], ["PARALLEL_CALIBRATION"], space=1, row=row) for row in range(16)]
    path = write_ismrmrd(tmp_path / "k", middle + plain_ismrmrd()[::2], encoding((N, N, 1)), encoding((N, 16, 1)))
    assert_shows(image_of(path))


def test_a_noisy_coil_is_whitened(tmp_path):
    levels = 0.01 * np.array([6, 1, 1, 1])[:, None, None]
    kspace = centred_fft(MAPS * IMAGE) + levels * noisy(0 * KSPACE, 1)
    scan = levels * noisy(np.zeros((4, 8, 64)), 1, seed=1)
    body_coil = [twix_line(scan[:2, 0], ["NOISEADJSCAN"])]
    noise = [twix_line(scan[:, k], ["NOISEADJSCAN"]) for k in range(8)]
    cs.from_kspace(write_twix(tmp_path / "a", body_coil + noise + plain_twix(kspace))).save(tmp_path / "m.npz")
    whitened = cs.reconstruct(cs.load_measurements(tmp_path / "m.npz"), method="linear")
    errors = [np.mean((np.abs(image) - IMAGE)[IMAGE > 0.3] ** 2) for image in (whitened, image_of(kspace))]
    assert errors[0] < errors[1] / 2


def test_an_asymmetric_echo_with_whole_reference_lines(tmp_path):
    short = [twix_line(KSPACE[:, row, 5:], centre=(0, 16, 11), Lin=row) for row in ROWS[::2]]
    whole = [twix_line(KSPACE[:, row], ["PATREFSCAN"], Lin=row) for row in range(8, 24)]
    assert_shows(image_of(write_twix(tmp_path / "k", whole + short)))


def test_cut_off_samples_are_dropped(tmp_path):
    padded = np.pad(KSPACE, ((0, 0), (0, 0), (3, 5)), constant_values=9)
    assert_shows(image_of(write_twix(tmp_path / "k", plain_twix(padded, centre=(0, 16, 19), cut=(3, 5)))))


@pytest.mark.parametrize("axes", [[0, 1], [0, 2]], ids=["x–y", "x–z"])
@pytest.mark.parametrize("noise_first", [False, True])
def test_radial_slices_that_take_turns_in_a_sequence(tmp_path, axes, noise_first):
    points = spokes(40)
    readings = read_along(points)
    shots, lines = [], [twix_line(noisy(0 * readings[:, 0]))] * noise_first
    for spoke, (frequency, level) in itertools.product(range(40), ((500, 2), (-500, 1))):
        ends = np.zeros((2, 3))
        ends[:, axes] = points[spoke, [0, -1], ::-1]
        shots.append((frequency, *ends))
        lines.append(twix_line(level * readings[:, spoke]))
    sequence = write_pulseq(tmp_path / "k.seq", shots, N, (0.2, 0.2, 0.2), noise_first)
    assert_shows(image_of(write_twix(tmp_path / "k", lines), trajectory=sequence), np.array([IMAGE, 2 * IMAGE]))


def test_cfl_frames_with_spokes_of_their_own(tmp_path):
    points = np.array([spokes(20, 20 * frame) for frame in range(3)])
    readings = np.array([read_along(own) for own in points])
    files.write_cfl(tmp_path / "k.cfl", readings.transpose(3, 2, 1, 0).reshape(1, N, 20, 4, *[1] * 6, 3))
    files.write_cfl(tmp_path / "t.cfl", np.pad(points, [(0, 0)] * 3 + [(0, 1)]).T.reshape(3, N, 20, *[1] * 7, 3))
    taken = cs.from_kspace(tmp_path / "k.cfl", trajectory=tmp_path / "t.cfl")
    assert taken.layout == {"time": 3}
    assert_shows(cs.reconstruct(taken, method="joint"), np.array([IMAGE] * 3), 0.03)


def test_two_sets_of_bart_maps_with_two_frames(tmp_path):
    files.write_cfl(tmp_path / "one.cfl", KSPACE.transpose(1, 2, 0)[:, :, None])
    files.bart("repmat", 10, 2, tmp_path / "one", tmp_path / "k")
    files.bart("ecalib", "-r12", tmp_path / "one", tmp_path / "maps")
    assert_shows(image_of(tmp_path / "k.cfl", maps=tmp_path / "maps.cfl"), np.array([IMAGE] * 2))


def test_maps_that_are_not_normalised_give_the_image_itself():
    sensing = cs.Coils((N, N), maps=3 * MAPS * np.linspace(0.5, 1, N))
    assert_shows(cs.reconstruct(sensing.measurements(sensing.forward(IMAGE), noise=0), method="linear"), within=1e-3)


def test_a_volume_measures_each_slice_with_its_own_maps():
    maps = np.array([MAPS, MAPS[::-1]])
    kspace = centred_fft(maps * IMAGE)
    taken = cs.from_kspace(kspace, maps=maps)
    np.testing.assert_allclose(taken.sensing.forward([IMAGE, IMAGE]), kspace.reshape(2, 4, -1), atol=1e-5)
    assert_shows(taken.sensing.adjoint(taken.values), np.array([IMAGE] * 2), 1e-4)


def test_planes_beside_the_object_raise_no_warning():
    volume = np.pad(VOLUME[..., ::2], ((0, 0), (0, 0), (32, 16)))
    maps = np.repeat(MAPS[:, None], 2, -1)
    kspace = noisy(
        np.fft.fftshift(scipy.fft.fft(np.fft.ifftshift(centred_fft(maps * volume), 1), axis=1, norm="ortho"), 1)
    )
    assert_shows(image_of(kspace, "joint", axes="coil z y x", mask=MASK), volume)


def test_two_real_coils_on_the_last_axis_are_refused():
    with pytest.raises(ValueError, match="kspace is real"):
        cs.from_kspace(np.ones((16, 16, 2)), axes="y x coil")


def decibels(image, truth):
    return 20 * np.log10(truth.max() / np.sqrt(np.mean((np.abs(image) - truth) ** 2)))


def test_nan_in_the_middle_of_a_volume_is_a_gap():
    holed = CUBE.copy()
    holed[1, 4, N // 2, N // 2] = np.nan
    with pytest.warns(UserWarning, match="taken as missing"):
        found = image_of(holed, "joint", axes="coil z y x")
    assert decibels(found, VOLUME) > 40


def series_of(count=4):
    images = np.array([IMAGE * (1 + 0.1 * time) for time in range(count)])
    return images, noisy(centred_fft(MAPS * images[:, None]))


def test_a_coil_that_is_lost_at_one_time_is_a_gap():
    images, kspace = series_of()
    kspace[2, 1] = np.nan
    with pytest.warns(UserWarning, match="taken as missing"):
        found = image_of(kspace, "joint", axes="time coil y x")
    assert decibels(found, images) > 45


def test_a_lost_time_is_called_a_time_and_has_an_error():
    images, kspace = series_of()
    kspace[2] = np.nan
    with pytest.warns(UserWarning, match="time 2, counting from 0|expected error"):
        result = cs.reconstruct(cs.from_kspace(kspace, axes="time coil y x"), method="linear", uncertainty=True)
    assert result.error_map[2].mean() > result.error_map[1].mean()
    assert_shows(result.image, images)


def test_the_rate_and_the_noise_are_those_of_the_whole_series():
    _, kspace = series_of()
    kspace[1:, :, 1::2] = 0
    taken = cs.from_kspace(kspace, axes="time coil y x", noise=2)
    assert (taken.measurements_per_pixel, taken.noise) == (5 / 8, 2)


@pytest.mark.parametrize("unit", [1e160, 1e-160])
@pytest.mark.parametrize("axes", ["coil y x", "coil z y x", "time coil y x"])
def test_k_space_in_extreme_units(unit, axes):
    truth, kspace = {"coil y x": (IMAGE, KSPACE), "coil z y x": (VOLUME, CUBE), "time coil y x": series_of()}[axes]
    assert_shows(image_of(kspace * unit, axes=axes) / unit, truth)


@pytest.mark.parametrize("shape", [(30_000, 30_000), (4, 30_000, 30_000)])
def test_k_space_beyond_the_limit_is_refused_before_it_is_copied(shape):
    with pytest.raises(ValueError, match="limit"):
        cs.from_kspace(np.broadcast_to(np.complex64(1), shape))
