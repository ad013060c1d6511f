"""MRI from arrays and from scanners' files: against formulas, true maps, and complete scans."""

import json
import shutil
import tracemalloc
from contextlib import closing

import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.ndimage
import skimage
from helpers import h5py, ismrmrd
from scipy.fft import fft2, fftshift, ifft2, ifftshift

import cs_imaging as cs

N = 64
Y, X = np.indices((N, N)) / (N / 2) - 1
IMAGE = skimage.transform.resize(skimage.data.shepp_logan_phantom(), (N, N), anti_aliasing=True) * np.exp(1j * X * Y)
MAPS = 1 / (X + 1j * Y - 1.8 * np.exp(2j * np.pi * np.arange(6) / 6)[:, None, None])
MAPS /= np.linalg.norm(MAPS, axis=0)
LINES = (np.arange(N) % 3 == 0) | (np.abs(np.arange(N) - 31.5) < 8)


def centred(transform, array):
    return fftshift(transform(ifftshift(array, (-2, -1)), norm="ortho"), (-2, -1))


def noisy(values, level=2e-3):
    return values + np.random.default_rng(0).normal(0, level / np.sqrt(2), (*values.shape, 2)) @ (1, 1j)


KSPACE = noisy(centred(fft2, MAPS * IMAGE))


def quality(image, truth=IMAGE):
    """With no scale fitted."""
    return 10 * np.log10(np.abs(truth).max() ** 2 / np.mean((np.abs(image) - np.abs(truth)) ** 2))


def scored(image, kspace):
    reference = np.linalg.norm(centred(ifft2, kspace), axis=0)
    inside = scipy.ndimage.binary_fill_holes(
        scipy.ndimage.gaussian_filter(reference, 2) > 0.1 * np.percentile(reference, 99)
    )
    found, truth = np.abs(image)[inside].astype(float), reference[inside]
    return 10 * np.log10(reference.max() ** 2 / np.mean((found * (found @ truth) / (found @ found) - truth) ** 2))


def quick(taken):
    return cs.reconstruct(taken, method="joint")


def spokes(count, delays=(0, 0)):
    angles = np.arange(count) * np.pi * (np.sqrt(5) - 1) / 2
    ways = np.column_stack([np.sin(angles), np.cos(angles)])[:, None]
    return ways * (np.arange(N)[:, None] - N / 2 + delays)


def read_along(points):
    """The Fourier sum, written out."""
    down, across = (np.exp(-2j * np.pi * np.outer(side, np.arange(N) - N // 2) / N) for side in points.reshape(-1, 2).T)
    return np.sum(down @ (MAPS * IMAGE) * across, axis=-1).reshape(-1, *points.shape[:2]) / N


def test_forward_is_the_formula():
    np.testing.assert_allclose(
        cs.Coils((N, N), maps=MAPS, mask=LINES).forward(IMAGE),
        centred(fft2, MAPS * IMAGE)[:, LINES].reshape(6, -1),
        atol=1e-6,
    )
    np.testing.assert_allclose(
        cs.Coils((N, N), maps=MAPS, trajectory=spokes(5)).forward(IMAGE),
        read_along(spokes(5)).reshape(6, -1),
        atol=1e-5,
    )


def test_maps_noise_and_scale_come_from_the_data():
    smooth = scipy.ndimage.gaussian_filter(IMAGE, 1)
    taken = cs.from_kspace(noisy(centred(fft2, MAPS * smooth)), mask=LINES)
    assert np.abs(np.sum(taken.sensing.maps.conj() * MAPS, axis=0))[np.abs(IMAGE) > 0.1].min() > 0.99
    assert taken.noise == pytest.approx(2e-3, rel=0.15)
    assert quality(cs.reconstruct(taken), smooth) > 45


def test_every_layout_of_an_array(tmp_path):
    kspace, last = KSPACE * LINES[:, None], np.moveaxis(KSPACE, 0, -1)
    expected = cs.from_kspace(kspace)
    scipy.io.savemat(tmp_path / "k.mat", {"k": last})
    np.save(tmp_path / "k.npy", kspace)
    (tmp_path / "k.hdr").write_text("# Dimensions\n1 64 64 6\n")
    last.astype("F").ravel("F").tofile(tmp_path / "k.cfl")
    for taken in (
        cs.from_kspace(KSPACE, mask=LINES),
        cs.from_kspace(last, mask=np.tile(LINES[:, None], N), coil_axis=-1),
        cs.from_kspace(np.stack([kspace.real, kspace.imag], -1)),
        cs.from_kspace(np.where(LINES[:, None], KSPACE, np.nan)),
        cs.from_kspace(tmp_path / "k.mat", mask=LINES, coil_axis=2),
        cs.from_kspace(tmp_path / "k.npy"),
        cs.from_kspace(tmp_path / "k", mask=LINES),
    ):
        np.testing.assert_allclose(taken.values, expected.values, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_threads_and_the_echo_do_not_matter(unit):
    plain = quick(taken := cs.from_kspace(KSPACE, mask=LINES))
    np.testing.assert_array_equal(plain, cs.reconstruct(taken, method="joint", threads=1))
    moved = cs.from_kspace(np.roll(KSPACE * LINES[:, None], (9, -7), (1, 2)) * unit)
    assert quality(quick(moved) / unit) > quality(plain) - 1 > 30


@pytest.mark.parametrize("dead", [0, 1], ids=["silent", "loud"])
def test_a_dead_coil(dead):
    kspace = np.concatenate([KSPACE, dead * noisy(0 * KSPACE[:1], 1)])
    with pytest.warns(UserWarning, match="coil 6.*dead"):
        taken = cs.from_kspace(kspace, mask=LINES)
    assert quality(quick(taken)) > 30


def test_a_spike_in_every_coil():
    kspace = KSPACE.copy()
    kspace[:, 9, 50] = 3
    with pytest.warns(UserWarning, match="6 readings .* proven wrong"):
        assert quality(quick(cs.from_kspace(kspace, mask=LINES))) > 30


def test_a_folded_field_of_view():
    coils = MAPS * scipy.ndimage.gaussian_filter(IMAGE, 0.7)
    folded = (
        coils[:, 8:56]
        + np.pad(coils[:, 56:], ((0, 0), (0, 40), (0, 0)))
        + np.pad(coils[:, :8], ((0, 0), (40, 0), (0, 0)))
    )
    taken = cs.from_kspace(
        noisy(centred(fft2, folded)), mask=(np.arange(48) % 2 == 0) | (abs(np.arange(48) - 23.5) < 10)
    )
    assert taken.sensing.maps.shape == (6, 48, N)
    assert quality(quick(taken), np.linalg.norm(folded, axis=0)) > 35


def test_no_calibration_region():
    with pytest.raises(ValueError, match="maps="):
        cs.from_kspace(KSPACE, mask=np.arange(N) % 2 == 0)
    assert quality(quick(cs.from_kspace(KSPACE, mask=np.arange(N) % 2 == 0, maps=MAPS))) > 35


@pytest.mark.parametrize("scale", [1, 1 / N, 2 * np.pi / N])
def test_delays_are_found_in_any_unit(scale):
    true = spokes(40, (0.6, -0.9))
    given = (spokes(40) * scale).reshape(-1, 2) if scale != 1 else spokes(40)
    taken = cs.from_kspace(noisy(read_along(true)), trajectory=given, shape=(N, N))
    np.testing.assert_allclose(taken.sensing.trajectory, true.reshape(-1, 2), atol=0.03)
    assert quality(quick(taken)) > 27


def test_a_spiral():
    turn = np.linspace(0, 1, 400) ** 1.3
    points = 32 * turn * np.exp(2j * np.pi * (4 * turn + np.arange(8)[:, None] / 8))
    points = np.stack([points.imag, points.real], -1)
    assert quality(quick(cs.from_kspace(noisy(read_along(points)), trajectory=points))) > 27


def test_a_trajectory_that_does_not_fit():
    readings = read_along(spokes(40))
    with pytest.raises(ValueError, match="39×64 points, but each coil has 40×64"):
        cs.from_kspace(readings, trajectory=spokes(39))
    with pytest.raises(ValueError, match="too far"):
        cs.from_kspace(readings, trajectory=4 * spokes(40), shape=(N, N))
    with pytest.warns(UserWarning, match="does not fit the readings"):
        cs.from_kspace(readings, trajectory=np.random.default_rng(0).permutation(spokes(40)))
    with pytest.raises(ValueError, match="give trajectory"):
        cs.from_kspace(readings)


@pytest.mark.parametrize(
    ("kspace", "options", "message"),
    [
        (np.moveaxis(KSPACE, 0, -1), {}, "coil_axis=-1"),
        (KSPACE.real, {}, "is real"),
        (0 * KSPACE, {}, "all zeros"),
        (KSPACE, {"maps": MAPS[:4]}, "4 coils"),
        (KSPACE, {"mask": np.ones(17)}, "mask is 17"),
        (KSPACE, {"coil_axis": 5}, "coil_axis"),
        (KSPACE[None, None], {}, "is expected"),
    ],
)
def test_bad_input(kspace, options, message):
    with pytest.raises(ValueError, match=message):
        cs.from_kspace(kspace, **options)


def write_fastmri(path, slices):
    """With an oversampled readout, columns of padding, and a name that must go no further."""
    kspace = noisy(centred(fft2, np.pad(MAPS * IMAGE, ((0, 0), (32, 32), (4, 4)))))
    mask = np.pad((np.arange(64) % 2 == 0) | (abs(np.arange(64) - 31.5) < 8), 4)
    space = "<matrixSize><x>64</x><y>64</y><z>1</z></matrixSize>"
    space += "<fieldOfView_mm><x>128</x><y>192</y><z>5</z></fieldOfView_mm>"
    with h5py.File(path, "w") as file:
        file["kspace"], file["mask"] = (np.arange(1, slices + 1)[:, None, None, None] * kspace * mask).astype("F"), mask
        file["ismrmrd_header"] = (
            '<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><subjectInformation><patientName>PRIVATE</patientName>'
            f"</subjectInformation><encoding><reconSpace>{space}</reconSpace></encoding></ismrmrdHeader>"
        )


def test_fastmri_to_nifti(cli, tmp_path):
    write_fastmri("scan.h5", 2)
    cli("import", "--sensing", "coils", "--values", "scan.h5", "-o", "m.npz")
    for source, out in (("scan.h5", "a.nii"), ("m.npz", "b.nii.gz")):
        report = json.loads(
            cli("reconstruct", source, "-o", out, "--method", "joint", "--figure", "f.png", "--json").out
        )
        assert (report["shape"], report["warnings"]) == ([2, N, N], [])
    volume = nibabel.load("b.nii.gz")
    assert volume.header.get_zooms() == (2, 3, 5)
    assert quality(volume.get_fdata()[..., 1] / 2) > 30
    np.testing.assert_allclose(volume.get_fdata(), nibabel.load("a.nii").get_fdata(), atol=1e-4)
    assert not any(b"PRIVATE" in (tmp_path / name).read_bytes() for name in ("m.npz", "a.nii", "f.png"))
    assert "PNG holds one picture" in cli("reconstruct", "m.npz", "-o", "a.png", status=2).err


@pytest.mark.slow
def test_a_volume_needs_the_memory_of_a_few_slices(tmp_path):
    peaks = []
    for slices in (2, 2, 12):  # the first run imports and compiles
        write_fastmri(tmp_path / "scan.h5", slices)
        tracemalloc.start()
        cs.reconstruct(cs.from_kspace(tmp_path / "scan.h5"), method="linear")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_ismrmrd(data, tmp_path):
    taken = cs.from_kspace(source := data / "mri/shepp-logan.h5")
    with h5py.File(source) as file:
        phantom, maps = (file[f"dataset/{name}"][0].view("F") for name in ("phantom", "csm"))
    assert (taken.shape, taken.sensing.voxel, taken.sensing.maps.shape) == (
        (2, 96, 96),
        (3.125, 3.125, 6),
        (2, 4, 96, 96),
    )
    assert min(quality(image, np.linalg.norm(maps * phantom, axis=0)) for image in quick(taken)) > 33
    with closing(ismrmrd.Dataset(shutil.copyfile(source, tmp_path / "copy.h5"), create_if_needed=False)) as copy:
        line = copy.read_acquisition(5)
        line.set_flag(ismrmrd.ACQ_IS_REVERSE)
        copy.write_acquisition(line, 5)
    with pytest.raises(ValueError, match="EPI"):
        cs.from_kspace(tmp_path / "copy.h5")


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # twixtools leaves a file open when it fails
@pytest.mark.parametrize("name", ["cartesian.dat", "shepp-logan.h5", "brain.npy"])
def test_truncated_files(data, cli, tmp_path, name):
    whole = (data / "mri" / name).read_bytes()
    for length in (5, 3000, 50_000, len(whole) // 2, len(whole) - 9000):
        (tmp_path / name).write_bytes(whole[:length])
        printed = cli("reconstruct", name, "-o", "x.npy", status=2)
        assert (printed.out, f"cannot read {name}" in printed.err) == ("", True)


@pytest.mark.slow
def test_the_real_brain(data):
    kspace, rows = np.load(data / "mri/brain.npy"), np.arange(128)
    lines = (rows % 4 == 0) | (abs(rows - 63.5) < 8)
    assert scored(cs.reconstruct(cs.from_kspace(kspace, mask=lines)), kspace) > 29.74 + 3.5  # BART's best


@pytest.mark.slow
def test_plausible_maps_in_an_operator_beat_zero_filling(data):
    kspace, rows = np.load(data / "mri/brain.npy"), np.arange(128)
    lines = (np.random.default_rng(0).random(128) < 0.4 * (1 - abs(rows - 64) / 65) ** 2) | (abs(rows - 63.5) < 8)
    maps = centred(ifft2, kspace * np.pad(np.outer(np.hanning(16), np.hanning(16)), 56))
    own = cs.Coils((128, 128), maps=maps / np.linalg.norm(maps, axis=0), mask=lines)
    taken = cs.Operator((128, 128), forward=own.forward, adjoint=own.adjoint).measurements(
        own.measurements(kspace).values, noise=1e-8
    )
    with pytest.warns(UserWarning, match="no picture explains"):
        image = cs.reconstruct(taken, effort=0.2, reject=False)
    assert scored(image, kspace) > scored(np.linalg.norm(centred(ifft2, kspace * lines[:, None]), axis=0), kspace)


@pytest.mark.slow
def test_siemens_files(data, cli):
    complete = cs.from_kspace(data / "mri/cartesian.dat")
    assert complete.sensing.voxel == (1, 1, 3)
    np.save("spokes.npy", np.arange(256) % 8 == 0)
    files = data / "mri/radial.dat", "--trajectory", data / "mri/radial.seq", "--mask", "spokes.npy"
    assert "warning" not in cli("reconstruct", *files, "-o", "x.cfl").err
    assert scored(np.fromfile("x.cfl", "F").reshape(256, 256).T, complete.values.reshape(4, 256, 256)) > 28.5


def test_a_true_noise_of_zero_does_not_magnify_the_error_of_the_maps():
    coils = np.array([cs.read_image("sample:camera")[::8, ::8] / (X + 1j * Y - 2 * 1j**coil) for coil in range(4)])
    lines = (np.arange(N) % 4 == 0) | (np.abs(np.arange(N) - N // 2) < 8)
    kspace = centred(fft2, coils)
    stated, estimated = (
        scored(cs.reconstruct(cs.from_kspace(kspace, mask=lines, noise=noise), method="joint"), kspace)
        for noise in (0, None)
    )
    assert stated > estimated - 0.5
