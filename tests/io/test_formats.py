"""What users store. The files in `fixtures` were written by the first release of each format, and must always open."""

import errno
import os
import shutil

import numpy as np
import pytest
from helpers import FIXTURES, posix_only

import cs_imaging as cs
from cs_imaging.io.files import writing

RAMP = (np.add.outer(7 * np.arange(12), 9 * np.arange(14)) + 20).astype(np.uint8)  # the picture in the fixtures


def test_version_1_measurements():
    taken = cs.load_measurements(FIXTURES / "measurements_v1.npz")
    assert (taken.shape, taken.stride, taken.edge, taken.noise, taken.depth) == ((12, 14), 2, "shift", 0, "uint8")
    np.testing.assert_allclose(taken.values[0], taken.matrix @ RAMP[:4, :4].ravel())
    assert cs.psnr(RAMP, cs.reconstruct(taken), data_range=taken.data_range) > 40


def test_version_1_listed_positions():
    taken = cs.load_measurements(FIXTURES / "positions_v1.npz")
    assert (taken.positions.tolist(), taken.noise, taken.data_range) == ([[4, 6], [0, 0]], None, None)
    np.testing.assert_allclose(cs.reconstruct(taken)[4:8, 6:10], RAMP[4:8, 6:10], atol=1e-3)


def test_version_1_codes():
    assert cs.psnr(RAMP, cs.load_codes(FIXTURES / "codes_v1.npz").rebuild()) > 50


def test_version_1_benchmark_folder(tmp_path):
    out = shutil.copytree(FIXTURES / "benchmark_v1", tmp_path / "out")
    before = (out / "results.csv").read_bytes()
    study = cs.benchmark("sample:text", out=out, ratios=[0.2], solvers=["sl0"], trials=2, plots=False)
    assert [row["trial"] for row in study.rows] == [0, 1]
    assert (out / "results.csv").read_bytes().startswith(before)


def test_version_1_experiment_folder(tmp_path):
    out = shutil.copytree(FIXTURES / "experiment_v1", tmp_path / "out")
    before = (out / "results.csv").read_bytes()
    study = cs.experiment("recovery", out=out, n=50, nonzeros=[3], noise=[0], solvers=["sl0"], trials=2, plots=False)
    assert [row["trial"] for row in study.rows] == [0, 1]
    assert (out / "results.csv").read_bytes().startswith(before)


def test_round_trip(tmp_path, colour_photo):
    taken = cs.measure(colour_photo, noise=3, edge="zero", stride=5)
    taken.save(tmp_path / "m.npz")
    np.testing.assert_array_equal(cs.reconstruct(cs.load_measurements(tmp_path / "m.npz")), cs.reconstruct(taken))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "format version 99"),
        ({"content": None}, "no cs-imaging measurements"),
        ({"matrix": None}, "lacks the entry matrix"),
        ({"stride": 3}, "expected"),
        ({"shape": (10**7, 10**7)}, "over the limit"),
        ({"values": np.full((30, 8), np.nan)}, "NaN"),
        ({"values": np.array([{}])}, "pickled"),
    ],
)
def test_inconsistent_or_foreign_files(tmp_path, changes, message):
    with np.load(FIXTURES / "measurements_v1.npz", allow_pickle=False) as good:
        np.savez(tmp_path / "m.npz", **{k: v for k, v in (dict(good) | changes).items() if v is not None})
    with pytest.raises(ValueError, match=message):
        cs.load_measurements(tmp_path / "m.npz")


def test_truncated_files(tmp_path):
    whole = (FIXTURES / "measurements_v1.npz").read_bytes()
    for length in range(0, len(whole), 397):
        (tmp_path / "m.npz").write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"cannot read .*m\.npz"):
            cs.load_measurements(tmp_path / "m.npz")


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    (tmp_path / "m.npz").write_text("earlier")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(type(failure)):
        cs.measure(RAMP).save(tmp_path / "m.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_short_write_names_the_disk(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("168 requested and 0 written")

    monkeypatch.setattr("numpy.save", fail)
    with pytest.raises(OSError, match="disk is probably full"):
        cs.write_image(tmp_path / "a.npy", RAMP)


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_new_content_is_never_more_open_than_the_old(tmp_path, mode):
    (path := tmp_path / "private").touch()
    path.chmod(mode)
    with writing(path) as file:
        assert not os.fstat(file.fileno()).st_mode & 0o777 & ~mode
    assert path.stat().st_mode & 0o777 == mode


@pytest.mark.parametrize(("options", "version"), [({}, 1), ({"means": True}, 2), ({"sensing": "pixels"}, 2)])
def test_version_1_is_written_where_it_will_do(tmp_path, options, version):
    cs.measure(RAMP, **options).save(tmp_path / "m.npz")
    with np.load(tmp_path / "m.npz") as stored:
        assert stored["format_version"] == version


@pytest.mark.parametrize("sensing", ["blocks", "hadamard", "fourier", "pixels", "patterns"])
def test_version_2_measurements(sensing):
    taken = cs.load_measurements(FIXTURES / f"{sensing}_v2.npz")
    np.testing.assert_allclose(taken.values, taken.sensing.forward(RAMP), atol=1e-9)
    assert cs.psnr(RAMP, cs.reconstruct(taken, method="linear")) > 30


def test_version_3_gaps_and_a_noise_for_each_reading():
    taken = cs.load_measurements(FIXTURES / "gaps_v3.npz")
    assert np.flatnonzero(taken.readings.weights == 0).tolist() == [5]
    np.testing.assert_allclose(np.delete(taken.values, 5), np.delete(taken.sensing.forward(RAMP), 5), atol=1e-9)
    np.testing.assert_allclose(np.delete(taken.noise, 5), np.delete(np.linspace(0.1, 0.2, 84), 5))


@pytest.mark.parametrize("sensing", ["hadamard", "snapshot"])
def test_version_3_video(sensing):
    taken, clip = cs.load_measurements(FIXTURES / f"{sensing}_video_v3.npz"), np.array([RAMP, RAMP + 9])
    np.testing.assert_allclose(taken.values, taken.sensing.forward(clip), atol=1e-9)
    assert cs.psnr(clip, cs.reconstruct(taken, method="linear"), frames=True) > 25


def test_version_3_volume():
    volume = cs.reconstruct(cs.load_measurements(FIXTURES / "volume_v3.npz"), method="linear")
    np.testing.assert_allclose(abs(volume), [RAMP, RAMP + 9], rtol=0.02)


def test_version_2_benchmark_folder(tmp_path):
    out = shutil.copytree(FIXTURES / "benchmark_v2", tmp_path / "out")
    before = (out / "results.csv").read_bytes()
    study = cs.benchmark({"ramp": RAMP}, out=out, sensings=["pixels"], ratios=[0.5], trials=2, plots=False)
    assert [row["trial"] for row in study.rows] == [0, 1]
    assert (out / "results.csv").read_bytes().startswith(before)


def test_quantised_measurements_of_version_4():
    taken = cs.load_measurements(FIXTURES / "quantised_v4.npz")
    assert taken.bits_per_pixel == 8 * taken.measurements_per_pixel
    assert cs.psnr(RAMP, cs.reconstruct(taken)) > 38


def test_version_4_echoes_keep_their_phase():
    taken = cs.load_measurements(FIXTURES / "echoes_v4.npz")
    first, second = cs.reconstruct(taken, method="linear")
    assert taken.layout == {"echo": 2}
    np.testing.assert_allclose(abs(first), RAMP, rtol=0.02)
    np.testing.assert_allclose(second / first, 1j, atol=0.02)


def test_version_5_counts_and_fringes():
    counts = cs.load_measurements(FIXTURES / "counts_v5.npz")
    assert counts.noise == "poisson"
    assert counts.sensing.has_line_offsets
    assert cs.psnr(RAMP, cs.reconstruct(counts)) > 30
    fringes = cs.load_measurements(FIXTURES / "fringes_v5.npz")
    np.testing.assert_allclose(fringes.values, np.fft.fft2(RAMP, norm="ortho")[[0, 1, 0, -1], [0, 0, 1, 2]], atol=1e-9)


def test_version_4_covariance():
    taken = cs.load_measurements(FIXTURES / "covariance_v4.npz")
    np.testing.assert_allclose(taken.sensing.covariance, [[1.5, 0.2j], [-0.2j, 0.5]])
    np.testing.assert_allclose(abs(cs.reconstruct(taken, method="linear")), RAMP, rtol=0.02)


def test_version_4_bayer():
    taken = cs.load_measurements(FIXTURES / "bayer_v4.npz")
    clip = np.array([RAMP, RAMP + 9])[..., None] * [1, 0.8, 0.6]
    assert taken.sensing.bayer == "RGGB"
    np.testing.assert_allclose(taken.values, taken.sensing.forward(clip), atol=1e-9)
