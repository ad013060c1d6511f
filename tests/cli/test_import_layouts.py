"""Data as instruments and spreadsheets save them: read as the clean file is, or refused with the cause."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import h5py

import cs_imaging as cs
from cs_imaging.io.arrays import read_array

SCAN = cs.read_image("sample:camera")[100:124, 200:232].astype(float)
MASK = cs.Pixels(SCAN.shape, ratio=0.6).mask
KSPACE = cs.Fourier(SCAN.shape, ratio=1).forward(SCAN).reshape(SCAN.shape)


@pytest.fixture
def imported(cli):
    def run(sensing, values, *options, status=0):
        name = "v.csv" if isinstance(values, str) else "v.npy"
        Path(name).write_text(values) if isinstance(values, str) else np.save(name, values)
        said = cli("import", "--sensing", sensing, "--values", name, *options, "-o", "m.npz", status=status).err
        return (None if status else cs.load_measurements("m.npz")), said

    return run


def text(table, end=""):
    return "".join(",".join("" if np.isnan(value) else f"{value:g}" for value in row) + end + "\n" for row in table)


@pytest.mark.parametrize("sensing", ["fourier", "pixels"])
def test_a_stack_is_not_a_thin_image(imported, sensing):
    said = imported(sensing, np.array([KSPACE] * 3), status=2)[1]
    assert "coils" in said
    assert "--frames" in said


@pytest.mark.parametrize("values", [KSPACE[None], KSPACE[..., None, None], np.dstack([KSPACE.real, KSPACE.imag])])
def test_k_space_with_spare_axes_or_in_two_parts(imported, values):
    for taken in (imported("fourier", values)[0], cs.Fourier(SCAN.shape, ratio=1).measurements(values)):
        assert taken.shape == SCAN.shape
        np.testing.assert_array_equal(taken.values, KSPACE.ravel())


@pytest.mark.parametrize("shape", [(24, 1), (1, 32), (24,), (1, 24, 1)])
def test_a_mask_of_lines(imported, shape):
    np.save("lines.npy", lines := (np.arange(np.prod(shape)) % 4 != 1).reshape(shape))
    expected = np.broadcast_to(lines if lines.size == 32 else lines.reshape(24, 1), SCAN.shape)
    np.testing.assert_array_equal(imported("fourier", KSPACE, "--mask", "lines.npy")[0].sensing.mask, expected)


def test_lines_that_could_be_rows_or_columns():
    with pytest.raises(ValueError, match="8×1 for rows"):
        cs.Fourier((8, 8), mask=np.ones(8))


def test_a_pixel_is_missing_only_if_every_band_is(imported):
    scan = np.dstack([SCAN, SCAN, SCAN * (SCAN > 50)]) * MASK[..., None]
    np.testing.assert_array_equal(imported("pixels", scan, "--missing", 0)[0].values, scan[MASK])


@pytest.mark.parametrize("filler", [0, np.nan])
def test_an_inverted_mask(imported, filler):
    np.save("mask.npy", ~MASK)
    assert "inverted" in imported("pixels", np.where(MASK, SCAN, filler), "--mask", "mask.npy", status=2)[1]


@pytest.mark.parametrize(("filler", "share"), [(-9999, 0.2), (65535, 0.02), (0, 0.2)])
def test_a_filler_that_was_not_named(imported, filler, share):
    scan = np.where(np.random.default_rng(0).random(SCAN.shape) < share, filler, SCAN + 40)
    assert f"{filler}.0 seems to stand for" in imported("pixels", scan)[1]
    assert not imported("pixels", scan, "--missing", filler)[1]


@pytest.mark.parametrize(("typed", "stored"), [("-3.4e38", np.finfo("f").min), ("-inf", -np.inf), ("-1e3", -1000)])
def test_fillers_as_people_type_them(imported, typed, stored):
    taken, said = imported("pixels", np.where(MASK, SCAN, stored).astype("f"), "--missing", typed)
    assert (taken.values.tolist(), said) == (SCAN[MASK].tolist(), "")


@pytest.mark.parametrize(
    ("header", "step", "start"), [("", 1, 0), ("x (µm),y (µm),z\n", 0.25, -3), ("row,column,z\n", 1, 0)]
)
def test_a_list_of_points(imported, header, step, start):
    places = np.argwhere(MASK)[:, :: 1 if "row" in header else -1] * step + start
    taken, said = imported("pixels", header + text(np.column_stack([places, SCAN[MASK]])[::-1]))
    assert (taken.sensing.mask.tolist(), taken.values.tolist(), said) == (MASK.tolist(), SCAN[MASK].tolist(), "")


def test_points_on_no_grid(imported):
    table = np.random.default_rng(0).random((300, 3))
    assert "--shape" in imported("pixels", table, status=2)[1]
    assert imported("pixels", table, "--shape", "20x20")[0].shape == (20, 20)
    assert imported("pixels", table, "--shape", "300x3")[0].shape == (300, 3)


@pytest.mark.parametrize("scan", [np.where(MASK, SCAN, np.nan), SCAN], ids=["gaps", "complete"])
@pytest.mark.parametrize(("above", "end", "below"), [(1, "", 0), (0, ",", 0), (0, "", 3), (1, ",", 2)])
def test_a_spreadsheets_margins(imported, scan, above, end, below):
    bare = "," * 31 + end + "\n"
    taken, said = imported("pixels", ("Scan 7" + bare + bare) * above + text(scan, end) + bare * below)
    assert (taken.shape, taken.values.tolist(), said) == (SCAN.shape, scan[~np.isnan(scan)].tolist(), "")


def test_skipped_lines_at_the_edge_are_part_of_the_scan(imported):
    for first in (0, 1):
        scan = SCAN.copy()
        scan[first::2], scan[:, 5] = np.nan, np.nan
        assert imported("pixels", text(scan))[0].shape == SCAN.shape


def test_pairs_of_whole_numbers_in_two_columns(imported):
    sensing, image = cs.Hadamard((8, 8), indices=np.arange(64)), SCAN[:8, :8]
    sums = np.column_stack([np.tensordot(sign * sensing.patterns() > 0, image) for sign in (1, -1)])
    taken = imported("hadamard", text(sums), "--shape", "8x8", "--readout", "pairs")[0]
    np.testing.assert_allclose(taken.values, sensing.forward(image))


def test_hdf5_with_items_that_are_no_arrays(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scan"], file["nothing"], file["kind"] = SCAN, h5py.Empty("f"), np.dtype("f")
    for name in ("a.h5", "a.h5:scan"):
        np.testing.assert_array_equal(read_array(f"{tmp_path}/{name}"), SCAN)


def import_scan(cli, text, status=0):
    Path("scan.csv").write_text(text)
    return cli("import", "--sensing", "pixels", "--values", "scan.csv", "-o", "scan.npz", status=status)


@pytest.mark.parametrize("header", ["height,x,y", "y;height (nm);x", "value row column"])
def test_a_list_follows_its_header_in_any_order(cli, header):
    separator, (y, x) = re.search("[,;]|(?<=e) ", header)[0], np.nonzero(MASK)
    columns = [{"x": x, "column": x, "y": y, "row": y}.get(name, SCAN[MASK]) for name in header.split(separator)]
    import_scan(
        cli, "\n".join([header, *(separator.join(f"{n:g}" for n in row) for row in zip(*columns, strict=True))])
    )
    taken = cs.load_measurements("scan.npz")
    assert np.array_equal(taken.sensing.mask, MASK)
    assert np.array_equal(taken.values, SCAN[MASK])


def test_a_list_without_its_values_is_refused(cli):
    assert "two columns" in import_scan(cli, "x,y\n" + "".join(f"{x},{y}\n" for y, x in np.argwhere(MASK)), 2).err


def test_a_typo_in_the_first_cell_of_a_scan_with_gaps_loses_no_row(cli):
    text = "\n".join(",".join(f"{n:g}" * bool(n) for n in row) for row in SCAN * MASK)
    assert "about" in import_scan(cli, re.sub(r"\d", r"about \g<0>", text, count=1), 2).err


@pytest.mark.parametrize("bands", [1, 2])
@pytest.mark.parametrize(("name", "first", "spelling"), [("Measurement Number", 0, "%d"), ("shot", 1, "%.3e")])
def test_a_column_that_counts_the_readings_is_left_out(cli, photo, bands, name, first, spelling):
    readings = cs.Hadamard((8, 8), indices=np.arange(64)).forward(np.dstack([photo[:8, :8]] * bands))
    table = np.column_stack([first + np.arange(64), readings])
    header = ",".join([name, "volts", "more volts"][: 1 + bands])
    np.savetxt("y.csv", table, [spelling] + ["%.9g"] * bands, ",", header=header, comments="")
    printed = cli("import", "--sensing", "hadamard", "--shape", "8x8", "--values", "y.csv", "-o", "m.npz")
    assert f"the column '{name}' only counts the rows" in printed.err
    np.testing.assert_allclose(cs.load_measurements("m.npz").values.squeeze(), readings.squeeze(), atol=1e-5)


@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize("times", [0.1 * np.arange(64), np.arange(64) // 5], ids=["fine", "coarse"])
def test_a_column_of_times_is_no_band(cli, column, times):
    np.savetxt("y.csv", np.insert(np.random.default_rng(0).normal(size=(64, 2)), column, times, 1), delimiter=",")
    command = "import", "--sensing", "hadamard", "--shape", "8x8", "--values", "y.csv", "-o", "m.npz"
    assert "only rises, like a time" in cli(*command, status=2).err


@pytest.mark.parametrize(("header", "line"), [("n,V", "{0},{1}"), ("V,n", "{1}.0,{0}"), ('"n","V"', '"{0}","{1}"')])
def test_whole_readings_beside_their_numbers_are_no_decimals(cli, header, line):
    readings = np.random.default_rng(0).integers(-900, 900, 64)
    Path("y.csv").write_text("\n".join([header, *(line.format(*pair) for pair in enumerate(np.abs(readings)))]))
    cli("import", "--sensing", "hadamard", "--shape", "8x8", "--values", "y.csv", "-o", "m.npz")
    np.testing.assert_array_equal(cs.load_measurements("m.npz").values, np.abs(readings))
