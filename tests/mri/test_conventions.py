"""What scanners and other tools mean by their directions, counters, noise scans and orders of axes."""

import files
import numpy as np
import pytest
import scipy
from helpers import centred_fft, coil_maps, disc
from scans import encoding, ismrmrd_line, twix_line, twix_measurement, write_ismrmrd, write_pulseq, write_twix

import cs_imaging as cs
from cs_imaging.io.cfl import read_cfl
from cs_imaging.io.scanners.twix_measurements import read_measurement

N = 32
MAPS = coil_maps(N, 4)
IMAGE = disc(N) * (1 + 0.5 * (np.indices((N, N)).sum(axis=0) < 26))
VOLUME = IMAGE * np.array([0.2, 0.5, 1, 1.2, 1, 0.8, 0.6, 0.1])[:, None, None]
PLACES = list(np.ndindex(8, N))


def noise(shape, level, seed=0):
    return np.random.default_rng(seed).normal(0, level / np.sqrt(2), (*shape, 2)) @ (1, 1j)


KSPACE = centred_fft(MAPS * IMAGE)
CUBE = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(centred_fft(MAPS[:, None] * VOLUME), 1), axis=1, norm="ortho"), 1)
CUBE += noise(CUBE.shape, 1e-3)


def converted(twix, path, *encodings, vendor="SIEMENS"):
    """As siemens_to_ismrmrd does it: the samples and the quaternion's axes as they are, and the middle in `user`."""
    lines = []
    for block in read_measurement(twix).blocks:
        flags = ["PARALLEL_CALIBRATION"] * block.is_flag_set("PATREFSCAN")
        line = ismrmrd_line(block.data, flags, row=block.cLin, partition=block.cPar)
        line.idx.user[5:7] = block.mdh.CenterLin, block.mdh.CenterPar
        place = block.mdh.SliceData
        if any(place.Quaternion):
            turn = scipy.spatial.transform.Rotation.from_quat(np.roll(place.Quaternion, -1))
            line.phase_dir[:], line.read_dir[:], line.slice_dir[:] = turn.as_matrix().T
            line.position[:] = place.SlicePos.Sag, place.SlicePos.Cor, place.SlicePos.Tra
        lines.append(line)
    return write_ismrmrd(path, lines, *encodings, vendor=vendor)


def test_a_real_siemens_scan_lies_alike_from_twix_and_from_ismrmrd(data, tmp_path):
    twix = cs.from_kspace(data / "mri/cartesian.dat")
    space = encoding((256, 256, 1), np.multiply(twix.sensing.voxel, (256, 256, 1)).tolist())
    siemens, other = (
        cs.from_kspace(converted(data / "mri/cartesian.dat", tmp_path / vendor, space, vendor=vendor))
        for vendor in ("Siemens Healthineers", "Philips")
    )
    np.testing.assert_allclose(siemens.values, twix.values)
    np.testing.assert_allclose(siemens.affine, twix.affine, atol=1e-4)
    np.testing.assert_allclose(other.affine[:3, :3], twix.affine[:3, :3] * (-1, -1, 1), atol=1e-4)


def test_partitions_run_one_way_however_they_are_sorted(tmp_path):
    lines = [twix_line(CUBE[:, z, y], position=(5, -7, 3), centre=(4, 16, 16), Lin=y, Par=z) for z, y in PLACES]
    sizes = {"dPhaseFOV": 200, "dReadoutFOV": 200, "dThickness": 40}
    view = {f"sSliceArray__asSlice_0__{name}": mm for name, mm in sizes.items()}
    twix = write_twix(tmp_path / "k.dat", lines, sKSpace__lBaseResolution=N, **view)
    shots = [(0, (-16, y - 16, z - 4), (15, y - 16, z - 4)) for z, y in PLACES]
    points = np.array([[(y - 16, x - 16, z - 4) for x in range(N)] for z, y in PLACES])
    uncounted = [twix_line(CUBE[:, z, y], position=(5, -7, 3)) for z, y in PLACES]
    for taken in (
        cs.from_kspace(twix),
        cs.from_kspace(twix, trajectory=write_pulseq(tmp_path / "k.seq", shots, N, (0.2, 0.2, 0.04))),
        cs.from_kspace(converted(twix, tmp_path / "k.h5", encoding((N, N, 8), (200, 200, 40)))),
        cs.from_kspace(write_twix(tmp_path / "u.dat", uncounted, **view), trajectory=points, shape=(N, N)),
    ):
        np.testing.assert_allclose(taken.affine @ (16, 16, 6, 1), (-5, 7, 3 - 10, 1), atol=1e-4)


@pytest.mark.parametrize("kind", ["twix", "ismrmrd"])
def test_reference_lines_that_count_from_0_are_placed_by_their_own_middle(tmp_path, kind):
    reference = [
        twix_line(CUBE[:, z + 1, y + 8], ["PATREFSCAN"], centre=(3, 8, 16), Lin=y, Par=z) for z, y in np.ndindex(6, 16)
    ]
    imaging = [twix_line(CUBE[:, z, y], centre=(4, 16, 16), Lin=y, Par=z) for z, y in PLACES if y % 2 == 0]
    path = write_twix(tmp_path / "k.dat", reference + imaging, sPat__ucRefScanMode=4)
    if kind == "ismrmrd":
        path = converted(path, tmp_path / "k.h5", encoding((N, N, 8), separate=True))
    found = cs.reconstruct(cs.from_kspace(path), method="joint", effort=0.3)
    assert np.sqrt(np.mean((np.abs(found) - VOLUME) ** 2)) < 0.03 * VOLUME.max()


NOISE = 0.03  # of the image's samples, which are 20 µs apart
NOISY = [twix_line(line, Lin=row) for row, line in enumerate((KSPACE + noise(KSPACE.shape, NOISE)).swapaxes(0, 1))]


def noise_scan(dwell, samples, coils=4):
    """A tenth too loud, which tells it from the level at the edge of k-space."""
    readouts = noise((1024 // samples, coils, samples), 1.1 * NOISE * np.sqrt(20 / dwell), seed=1)
    return [twix_line(readout, ["NOISEADJSCAN"]) for readout in readouts]


@pytest.mark.parametrize(
    ("dwell", "samples", "software"), [(120, 64, "N4_VE11C_LATEST"), (15, 512, "N4_VE11C_LATEST"), (5, 64, "NXVA30A")]
)
def test_a_noise_scan_is_scaled_to_the_images_dwell_time(tmp_path, dwell, samples, software):
    protocol = {"sRXSPEC__alDwellTime_0": 20_000, "sProtConsistencyInfo__tBaselineString": f'"{software}"'}
    path = write_twix(tmp_path / "k.dat", noise_scan(dwell, samples) + NOISY, **protocol)
    assert cs.from_kspace(path).noise == pytest.approx(1.1 * NOISE, rel=0.03)


def test_the_noise_scan_of_an_adjustment_is_used(tmp_path):
    adjustment = twix_measurement(noise_scan(500, 64, coils=2) + noise_scan(5, 64), tProtocolName='"AdjCoilSens"')
    path = write_twix(tmp_path / "k.dat", NOISY, [adjustment], sRXSPEC__alDwellTime_0=20_000)
    assert cs.from_kspace(path).noise == pytest.approx(1.1 * NOISE, rel=0.03)


def test_a_sequence_gives_the_dwell_times(tmp_path):
    shots = [(0, (-16, y - 16, 0), (15, y - 16, 0)) for y in range(N)]
    sequence = write_pulseq(tmp_path / "k.seq", shots, N, noise_first=True)
    path = write_twix(tmp_path / "k.dat", noise_scan(80, N) + NOISY, sRXSPEC__alDwellTime_0=1000)
    assert cs.from_kspace(path, trajectory=sequence).noise == pytest.approx(1.1 * NOISE, rel=0.03)


@pytest.mark.parametrize("spokes", [20, N], ids=["oblong", "square"])
@pytest.mark.parametrize("turned", [True, False], ids=["like the k-space", "spokes first"])
def test_axes_serves_the_trajectory(spokes, turned):
    angles = np.arange(2 * spokes).reshape(2, spokes, 1) * 1.94
    points = np.stack([np.sin(angles), np.cos(angles)], -1) * (np.arange(N)[:, None] - N / 2)
    readings = noise((N, spokes, 4, 2), 1)
    given = points.transpose(2, 1, 0, 3) if turned else points
    taken = cs.from_kspace(readings, axes="sample spoke coil time", trajectory=given, maps=MAPS)
    expected = cs.from_kspace(readings.T, axes="time coil spoke sample", trajectory=points, maps=MAPS)
    for part, other in zip(taken.parts(), expected.parts(), strict=True):
        np.testing.assert_array_equal(part.sensing.trajectory, other.sensing.trajectory)
        np.testing.assert_array_equal(part.values, other.values)


def test_axes_serves_the_mask_and_the_maps():
    maps = MAPS[..., 2:-2]
    kspace = centred_fft(maps * IMAGE[:, 2:-2])
    mask = np.random.default_rng(0).random(kspace.shape[1:]) < 0.7
    taken = cs.from_kspace(kspace.T, axes="x y coil", mask=mask.T, maps=maps.T)
    expected = cs.from_kspace(kspace, mask=mask, maps=maps)
    np.testing.assert_array_equal(taken.values, expected.values)
    np.testing.assert_array_equal(taken.sensing.maps, expected.sensing.maps)


@pytest.mark.parametrize(
    ("kspace", "axes", "sizes"),
    [
        (np.broadcast_to(KSPACE, (2, 3, 4, *KSPACE.shape)), "time echo slice coil y x", {10: 2, 5: 3, 13: 4}),
        (np.broadcast_to(CUBE, (2, *CUBE.shape)), "time coil z y x", {10: 2, 2: 8}),
    ],
    ids=["slices", "partitions"],
)
def test_a_series_goes_on_barts_axes(tmp_path, kspace, axes, sizes):
    taken = cs.from_kspace(kspace, axes=axes)
    image = noise(taken.shape, 1).astype("F")
    cs.write_image(tmp_path / "x.cfl", image, like=taken)
    assert {axis: n for axis, n in enumerate(read_cfl(tmp_path / "x.cfl").shape) if n > 1} == {0: N, 1: N} | sizes
    np.testing.assert_array_equal(cs.read_image(tmp_path / "x.cfl", frames=True), image)
    last = [word for axis, size in sizes.items() for word in (axis, size - 2)]
    files.bart("slice", *last, tmp_path / "x", tmp_path / "one")
    expected = image.reshape(*sizes.values(), N, N)[(-2,) * len(sizes)]
    np.testing.assert_allclose(files.read_cfl(tmp_path / "one"), expected, atol=1e-5)
