"""Microscopes' files: values, orientation and the size of a pixel, by each format's description or reader."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from igor2 import binarywave
from microscope_files import write_dm3, write_gsf, write_gwy, write_sxm
from rsciio import digitalmicrograph, renishaw

import cs_imaging as cs
from cs_imaging.io.arrays import read_array
from cs_imaging.io.microscopes import read_channel

# Heights in metres, on 24 rows of 2 nm and 32 columns of 3 nm.
SCAN = (1e-9 * np.add.outer(np.sin(np.arange(24) / 5), np.arange(32) / 20 - 1)).astype("f")
SIZE = pytest.approx((2e-9, 3e-9), rel=1e-6, abs=0)
WRITERS = {
    "gsf": lambda path: write_gsf(path, SCAN, XReal=96e-9, YReal=48e-9, XYUnits="m", Title="Marie's sample, T = 5"),
    "gwy": lambda path: write_gwy(path, [("Marie's sample", SCAN)], 96e-9, 48e-9),
    "sxm": lambda path: write_sxm(path, [("Z", "forward")], [SCAN[::-1]], "up", 96e-9, 48e-9),
    "dm3": lambda path: write_dm3(path, SCAN, [(2.0, "nm"), (3.0, "nm")]),
}
REAL = ["chip.gsf", "film.ibw:0", "molecule.sxm:Z", "atoms.dm4", "spectra.dm3", "raman.wdf"]
every_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


def channel(source):
    return read_channel(source, 10**6)


def size_in_tiff(path):
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        metres = {3: 1e-2, 5: 1e-6}[page.resolutionunit]
        return metres / page.resolution[1], metres / page.resolution[0]


@every_format
def test_a_file_is_an_image_an_array_and_a_frame_whatever_its_suffix(tmp_path, write):
    path = write(tmp_path / "scan.txt")
    for found in (cs.read_image(path), read_array(path), *cs.read_image(path, frames=True)):
        np.testing.assert_array_equal(found, SCAN)
    assert channel(path).pixel_size == SIZE
    with pytest.raises(ValueError, match="over the limit of 700 pixels"):
        cs.read_image(path, max_pixels=700)


@every_format
def test_import_and_reconstruct_keep_the_units_and_the_size_but_no_name(cli, tmp_path, write):
    np.save("mask.npy", np.random.default_rng(0).random(SCAN.shape) < 0.5)
    cli("import", "--sensing", "pixels", "--values", write(tmp_path / "scan"), "--mask", "mask.npy", "-o", "m.npz")
    cli("reconstruct", "m.npz", "-o", "out.tif", "--method", "linear")
    np.testing.assert_allclose(cs.read_image("out.tif"), SCAN, atol=0.1 * np.ptp(SCAN))
    cs.write_image("like.tif", SCAN, like=cs.load_measurements("m.npz"))
    assert size_in_tiff("out.tif") == size_in_tiff("like.tif") == SIZE
    for name in ("m.npz", "out.tif"):
        assert b"Marie" not in Path(name).read_bytes().replace(b"\0", b"")


@pytest.mark.parametrize("command", ["run --sensing pixels --method linear", "approximate --epsilon 0.1"])
def test_other_commands_keep_the_size(cli, tmp_path, command):
    name, *options = command.split()
    cli(name, WRITERS["gsf"](tmp_path / "a.gsf"), *options, "--data-range", 2e-9, "-o", "out.tif")
    assert size_in_tiff("out.tif") == SIZE


def test_a_pixel_too_small_for_tiffs_centimetre(cli, tmp_path):
    path = write_gsf(tmp_path / "a.gsf", SCAN, XReal=32e-12, YReal=24e-12, XYUnits="m")
    cli("import", "--sensing", "pixels", "--values", path, "-o", "m.npz")
    cs.write_image("a.tif", SCAN, like=cs.load_measurements("m.npz"))
    assert size_in_tiff("a.tif") == pytest.approx((1e-12, 1e-12), rel=1e-6, abs=0)


def test_heights_in_metres_are_not_scored_against_1_in_silence(cli, tmp_path):
    path = write_gsf(tmp_path / "a.gsf", SCAN - SCAN.min())
    assert "--data-range" in cli("run", path, "--sensing", "pixels", "--method", "linear").err


def test_gwyddions_channels_and_volumes(tmp_path):
    volume = np.array([SCAN, 2 * SCAN, 3 * SCAN])
    path = write_gwy(
        tmp_path / "a.gwy", [("Z: up", SCAN), ("Z: up", -SCAN), ("", 2 * SCAN), ("I", volume)], 96e-9, 48e-9
    )
    with pytest.raises(ValueError, match=r"channels: Z  up \(24×32\), Z  up/1 \(24×32\), 2 \(24×32\), I \(24×32×3\)"):
        cs.read_image(path)
    for name, values in (("Z  up/1", -SCAN), ("2", 2 * SCAN), ("i", np.moveaxis(volume, 0, -1))):
        np.testing.assert_array_equal(cs.read_image(f"{path}:{name}"), values)
        assert channel(f"{path}:{name}").pixel_size == SIZE
    with pytest.raises(ValueError, match="no channel named 'Phase', only Z"):
        cs.read_image(f"{path}:Phase")


@pytest.mark.parametrize("direction", ["up", "down"])
def test_nanonis_turns_every_pass_upright(tmp_path, direction):
    taken = SCAN[::-1] if direction == "up" else SCAN
    planes = [3 * taken, taken, 2 * taken[:, ::-1]]
    path = write_sxm(tmp_path / "a.sxm", [("Current", "forward"), ("Tip_height", "both")], planes, direction)
    for name, gain in (("Current", 3), ("Tip_height", 1), ("tip height/backward", 2)):
        np.testing.assert_array_equal(cs.read_image(f"{path}:{name}"), gain * SCAN)


def test_a_scan_that_was_stopped_has_gaps(cli, tmp_path):
    path = write_sxm(tmp_path / "a.sxm", [("Z", "forward")], [np.where(np.arange(24)[:, None] < 22, SCAN, np.nan)])
    printed = cli("import", "--sensing", "pixels", "--values", path, "-o", "m.npz", "--json")
    assert json.loads(printed.out)["measurements"] == 22 * 32


def test_digital_micrographs_stacks_spectra_and_calibrations(tmp_path):
    cube, plane = np.array([SCAN, 2 * SCAN]) * 1e9, [(0.002, "µm"), (0.003, "µm")]
    path = write_dm3(tmp_path / "a.dm3", cube, [(1.0, "s"), *plane], brightness=(10.0, 0.5))
    np.testing.assert_allclose(cs.read_image(path, frames=True), (cube - 10) / 2)
    np.testing.assert_allclose(cs.read_image(f"{path}:1"), (cube[1] - 10) / 2)
    with pytest.raises(ValueError, match="several pages"):
        cs.read_image(path)
    spectra = channel(write_dm3(path, cube, [(0.5, "eV"), *plane]))
    np.testing.assert_array_equal(spectra.values, np.moveaxis(cube, 0, -1))
    assert spectra.pixel_size == SIZE
    assert channel(write_dm3(path, SCAN, [(0.1, "1/nm")] * 2)).pixel_size is None


@pytest.mark.parametrize("name", [*WRITERS, *REAL])
def test_a_file_that_is_cut_short(tmp_path, request, name):
    real = name not in WRITERS and request.getfixturevalue("data") / "scan" / name.partition(":")[0]
    whole = (real or WRITERS[name](tmp_path / "whole")).read_bytes()
    for length in (500, len(whole) // 2, len(whole) * 9 // 10):
        (tmp_path / "cut").write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"cannot read .*cut as a microscope's file: .* cut short"):
            cs.read_image(tmp_path / "cut")


@pytest.mark.parametrize("suffix", ["gwy", "gsf", "ibw", "sxm", "dm3", "dm4", "wdf"])
def test_a_foreign_file(tmp_path, suffix):
    (path := tmp_path / f"a.{suffix}").write_bytes(b"\x05\0" + np.random.default_rng(0).bytes(5000))
    for read in (cs.read_image, read_array):
        with pytest.raises(ValueError, match=r"nor a known .*microscope's file"):
            read(path)


def test_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rsciio.digitalmicrograph", None)
    with pytest.raises(ValueError, match=r'pip install "\.\[microscopes\]"'):
        cs.read_image(WRITERS["dm3"](tmp_path / "a.dm3"))


def test_real_gwyddion(data):
    found = channel(data / "scan/chip.gsf")
    np.testing.assert_array_equal(found.values.ravel(), np.fromfile(data / "scan/chip.gsf", "<f4")[-(300**2) :])
    assert found.pixel_size == pytest.approx((80e-6 / 300,) * 2)


def test_real_igor(data):
    path = data / "scan/film.ibw"
    stored = binarywave.load(str(path))["wave"]["wData"]
    for layer, name in enumerate(["HeightRetrace", "AmplitudeRetrace", "DeflectionRetrace", "PhaseRetrace"]):
        found = channel(f"{path}:{name}")
        np.testing.assert_array_equal(found.values[::-1], stored[..., layer].T)  # as Gwyddion shows it
        assert found.pixel_size == pytest.approx((2e-6 / 255,) * 2, rel=1e-6, abs=0)


def test_real_nanonis(data):
    path = data / "scan/molecule.sxm"
    forward, backward = (channel(f"{path}:Frequency_Shift{way}") for way in ("", "/backward"))
    stored = np.frombuffer(path.read_bytes()[-4 * 18 * 80 * 160 :], ">f4").reshape(9, 2, 80, 160)
    np.testing.assert_array_equal(forward.values[::-1], stored[7, 0])
    assert np.corrcoef(forward.values.ravel(), backward.values.ravel())[0, 1] > 0.9
    assert forward.pixel_size == pytest.approx((4.6e-9 / 160,) * 2, rel=1e-6, abs=0)


def test_real_digital_micrograph(data):
    atoms, spectra = (digitalmicrograph.file_reader(str(data / "scan" / name))[0]["data"] for name in REAL[3:5])
    np.testing.assert_array_equal(cs.read_image(data / "scan/atoms.dm4"), atoms)
    np.testing.assert_array_equal(cs.read_image(data / "scan/spectra.dm3"), spectra.transpose(1, 2, 0))
    assert channel(data / "scan/atoms.dm4").pixel_size is None


def test_real_renishaw_and_a_map_that_ran_in_columns(data, tmp_path):
    path = data / "scan/raman.wdf"
    found = channel(path)
    np.testing.assert_array_equal(found.values, renishaw.file_reader(str(path))[0]["data"])
    assert found.pixel_size == pytest.approx((1e-6, 1e-6))
    content = bytearray(path.read_bytes())
    lists = np.frombuffer(content, "<f8", 5 * 403, content.index(b"ORGN") + 20).reshape(5, 403)[:, 3:]
    lists[:] = lists.reshape(5, 20, 20).swapaxes(1, 2).reshape(5, 400).copy()
    (tmp_path / "columns.wdf").write_bytes(content)
    np.testing.assert_array_equal(cs.read_image(tmp_path / "columns.wdf"), found.values.swapaxes(0, 1))


@pytest.mark.parametrize("name", REAL)
def test_real_files_are_imported_with_nothing_but_the_report(cli, data, name):
    source = f"{data}/scan/{name}"
    scan = cs.read_image(source)
    np.save("mask.npy", mask := np.random.default_rng(0).random(scan.shape[:2]) < 0.3)
    printed = cli("import", "--sensing", "pixels", "--values", source, "--mask", "mask.npy", "-o", "m.npz", "--json")
    assert (json.loads(printed.out)["shape"], printed.err) == (list(scan.shape), "")
    np.testing.assert_array_equal(cs.load_measurements("m.npz").values, scan[mask])
