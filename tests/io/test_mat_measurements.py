"""Measurements as MAT files."""

import numpy as np
import pytest
import scipy.io
from helpers import FIXTURES

import cs_imaging as cs

RELEASED = [path for path in sorted(FIXTURES.glob("*.npz")) if "codes" not in path.stem]


def assert_survives(taken, folder):
    taken.save(folder / "taken.mat")
    taken.save(folder / "before.npz")
    cs.load_measurements(folder / "taken.mat").save(folder / "after.npz")
    with np.load(folder / "before.npz") as before, np.load(folder / "after.npz") as after:
        assert before.files == after.files
        for name in before:
            np.testing.assert_array_equal(after[name], before[name], strict=True)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_every_kind_comes_back_whole(tmp_path, path):
    assert_survives(cs.load_measurements(path), tmp_path)


@pytest.mark.parametrize("sensing", ["blocks", "hadamard", "fourier", "pixels"])
@pytest.mark.parametrize("shape", [(8, 8), (8, 8, 1)])
def test_axes_of_length_1_come_back(tmp_path, sensing, shape):
    assert_survives(cs.measure(np.random.default_rng(0).random(shape), sensing=sensing, bits=6), tmp_path)


def test_matlab_sees_the_entries_and_may_save_them_again(tmp_path, photo):
    taken = cs.measure(photo, stride=8)
    taken.save(tmp_path / "taken.mat")
    seen = {name: item for name, item in scipy.io.loadmat(tmp_path / "taken.mat").items() if name[0] != "_"}
    assert (seen["shape"].dtype, seen["shape"].ravel().tolist(), seen["edge"].item()) == (float, [80, 100], "shift")
    np.testing.assert_allclose(seen["values"][1], seen["matrix"] @ photo[:8, 8:16].ravel(), atol=1e-3)

    scipy.io.savemat(tmp_path / "again.mat", seen | {"values": 2 * seen["values"]}, do_compression=True)
    np.testing.assert_array_equal(cs.load_measurements(tmp_path / "again.mat").values, 2 * taken.values)
    for content, cause in (({"y": 1}, "not written by cs-imaging, and holds: y"), (seen | {"stride": 2.5}, "stride")):
        scipy.io.savemat(tmp_path / "bad.mat", content)
        with pytest.raises(ValueError, match=cause):
            cs.load_measurements(tmp_path / "bad.mat")


def test_a_file_that_is_cut_short_is_refused(tmp_path, photo):
    cs.measure(photo[:8, :8], ratio=0.05).save(tmp_path / "taken.mat")
    whole = (tmp_path / "taken.mat").read_bytes()
    for length in range(0, len(whole) - 8, 97):
        (tmp_path / "cut.mat").write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cannot read"):
            cs.load_measurements(tmp_path / "cut.mat")


def test_from_the_command_line(cli, photo):
    cs.write_image("a.png", photo)
    cli("measure", "a.png", "-o", "taken.mat")
    cli("reconstruct", "taken.mat", "-o", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), cs.reconstruct(cs.measure(photo)))
