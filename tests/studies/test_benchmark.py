import csv
import json
import re
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import cs_imaging as cs
from cs_imaging._kernels.timing import as_if_alone, timed
from cs_imaging.studies import runner
from cs_imaging.studies.folder import open_ledger

SMALL = ["--ratios", 0.2, 0.4, "--solvers", "sl0", "ipp-scad", "--trials", 2, "--no-plots"]


@pytest.fixture
def images(cli, photo):
    Path("set").mkdir()
    Image.fromarray(photo).save("set/a.png")
    Image.fromarray(photo.T).save("set/b.png")


def results(folder="out"):
    return list(csv.DictReader(Path(folder, "results.csv").read_text(encoding="utf-8").splitlines()))


def scores(folder):
    return sorted(tuple((row | {"seconds": ""}).values()) for row in results(folder))


@pytest.mark.slow
def test_outputs_and_run_reproduces_a_row(cli, images):
    printed = cli(
        "benchmark", "set", "--out", "out", "--seed", 7, "--noise", 1, "--methods", "blocks", "joint", *SMALL[:-1]
    )
    assert len(results()) == 2 * 2 * 2 * 2 * 2
    row = results()[-1]
    options = [f"--{name}={row[name]}" for name in ("ratio", "solver", "method")]
    alone = json.loads(
        cli("run", f"set/{row['image']}", *options, "--noise", 1, "--seed", 7 + int(row["trial"]), "--json").out
    )
    assert all(float(row[name]) == alone[name] for name in ("psnr", "ssim", "measurements_per_pixel"))
    assert "±" in printed.out
    assert "±" in Path("out/summary.md").read_text(encoding="utf-8")
    assert r"$\pm$" in Path("out/table.tex").read_text(encoding="utf-8")
    assert cs.read_image("out/psnr_vs_ratio.png").std() > 10
    assert Path("out/psnr_vs_time.pdf").read_bytes().startswith(b"%PDF")
    assert "numba" in json.loads(Path("out/settings.json").read_text())["environments"][0]["versions"]


def test_resumes_from_any_cut(cli, images):
    cli("benchmark", "set", "--out", "whole", *SMALL)
    text = Path("whole/results.csv").read_bytes()
    for length in (0, 20, text.index(b"\n") + 1, len(text) // 2, len(text) - 1, len(text)):
        shutil.copytree("whole", "out", dirs_exist_ok=True)
        Path("out/results.csv").write_bytes(text[:length])
        cli("benchmark", "set", "--out", "out", *SMALL)
        assert scores("out") == scores("whole")
        assert Path("out/results.csv").read_bytes().startswith(text[:length].rpartition(b"\n")[0])


def test_more_ratios_and_trials_extend_a_folder(cli, images):
    cli("benchmark", "set/a.png", "--out", "out", *SMALL)
    before = results()
    cli("benchmark", "set", "--out", "out", *SMALL, "--ratios", 0.1, 0.2, 0.4, "--trials", 3, "--stride", 4)
    assert results()[:8] == before
    assert len(results()) == 2 * 3 * 2 * 3


@pytest.mark.parametrize("change", [["--seed", 1], ["--preset", "paper"], ["--stride", 8], ["--momentum", 0.1], []])
def test_conflicts_are_refused(cli, images, photo, change):
    cli("benchmark", "set", "--out", "out", *SMALL)
    before = {path: path.read_bytes() for path in Path("out").rglob("[!.]*.*")}
    if not change:
        Image.fromarray(~photo).save("set/a.png")
    assert "conflicts" in cli("benchmark", "set", "--out", "out", *SMALL, *change, status=2).err
    assert {path: path.read_bytes() for path in Path("out").rglob("[!.]*.*")} == before


def test_one_run_at_a_time(cli, images):
    with open_ledger("out", "benchmark", {}, {}, {}):
        assert "another run" in cli("benchmark", "set", "--out", "out", *SMALL, status=2).err


def test_stray_and_broken_files(cli, images):
    Path("set/Thumbs.db").write_bytes(b"\0\1")
    Path("set/broken.png").write_text("not a picture")
    printed = cli("benchmark", "set", "--out", "out", *SMALL, status=2)
    assert "Thumbs.db" in printed.err
    assert "broken.png" in printed.err.splitlines()[-1]
    assert {row["image"] for row in results()} == {"a.png", "b.png"}


def test_names_stay_apart_and_stay_text(cli, images):
    Path("other").mkdir()
    shutil.copy("set/b.png", "other/a.png")
    shutil.copy("set/b.png", "other/=1+1,_|\n.png")
    for _ in range(2):
        cli("benchmark", "set", "other", "--out", "out", *SMALL)
    cli("benchmark", "other/a.png", "--out", "out", *SMALL)
    assert {row["image"] for row in results()} == {"set/a.png", "other/a.png", "b.png", r"'=1+1,_|\n.png"}
    assert len(results()) == 4 * 8
    assert r"=1+1,\_\|" in Path("out/summary.md").read_text(encoding="utf-8")


def test_published_figures_appear_only_where_the_protocol_matches(tmp_path, data, three_images):
    options = {"solvers": ["ipp-scad"], "trials": 1, "plots": False}
    assert "35.01" in cs.benchmark(three_images, out=tmp_path / "a", **options).summary
    assert "published" not in cs.benchmark(three_images, out=tmp_path / "b", stride=8, **options).summary
    options |= {"matrix": data / "phi33/phi_0_10_1089.mat", "stride": 33, "edge": "zero"}
    assert "published" not in cs.benchmark(three_images, out=tmp_path / "c", **options).summary
    summary = cs.benchmark(data / "set11", out=tmp_path / "c", **options).summary
    assert "26.64" in summary
    assert "CASNet" in summary


def test_sensings_are_compared_at_their_true_rates(tmp_path, photo):
    options = {
        "out": tmp_path,
        "sensings": ["blocks", "hadamard", "pixels"],
        "ratios": [0.2],
        "trials": 1,
        "effort": 0.2,
    }
    study = cs.benchmark({"face": photo}, save_images=True, **options)
    rows = {row["sensing"]: row for row in study.rows}
    assert rows["blocks"]["measurements_per_pixel"] == 12 * 205 / 8000
    expected = cs.reconstruct(cs.measure(photo, sensing="hadamard", ratio=0.2), method="joint", effort=0.2)
    assert rows["hadamard"]["psnr"] == cs.psnr(photo, expected)
    saved = cs.read_image(tmp_path / "images/face_hadamard_0.2_joint_0.png")
    np.testing.assert_array_equal(saved, expected.clip(0, 255).round())
    assert all(text in " ".join(study.summary.split()) for text in ("at 0.200", "at 0.307", "Preset: tuned", "32×32"))
    assert cs.benchmark({"face": photo}, plots=False, **options).rows == study.rows


def test_a_failing_function_fails_only_its_own_rows(tmp_path, photo):
    def broken(A, y, epsilon):
        raise KeyError("oops")

    def least_norm(A, y, epsilon):
        return np.linalg.pinv(A) @ y

    with pytest.warns(UserWarning, match="solver broken raised KeyError"):
        study = cs.benchmark([photo[:16]], out=tmp_path, solvers=[broken, "sl0", least_norm], trials=1, plots=False)
    assert sorted(row["solver"] for row in study.rows) == ["least_norm"] * 4 + ["sl0"] * 4
    assert list(study.failed) == ["broken"]


def test_an_image_named_mean(tmp_path, photo):
    study = cs.benchmark(
        {"mean": photo, "b": photo.T}, out=tmp_path, ratios=[0.2], solvers=["sl0"], trials=1, plots=False
    )
    scores = {row["image"]: row["psnr"] for row in study.rows}
    for name, score in (("mean", scores["mean"]), ("mean of all", np.mean(list(scores.values())))):
        assert re.search(rf"^{name}  .* {score:.2f}$", study.summary, re.MULTILINE)


@pytest.mark.parametrize(
    ("encoding", "delimiter", "digits"),
    [("cp1252", ",", 15), ("utf-8-sig", ";", 9), ("utf-16", "\t", 15), ("mac_roman", ";", 15)],
)
def test_results_that_a_spreadsheet_saved_again(tmp_path, photo, encoding, delimiter, digits):
    def run(trials):
        return cs.benchmark(
            {"café": photo}, out=tmp_path, ratios=[109 / 1089], solvers=["sl0"], trials=trials, plots=False
        ).rows

    def respelt(number):
        return f"{float(number[0]):.{digits}g}".replace(".", "," if delimiter == ";" else ".")

    before, path = run(2), tmp_path / "results.csv"
    text = path.read_text(encoding="utf-8").replace(",", delimiter).replace("\n", "\r\n")
    path.write_bytes(re.sub(r"\d+\.\d+", respelt, text).encode(encoding))
    after = run(3)
    assert len(after) == len(results(tmp_path)) == 3
    assert [row["seconds"] for row in after[:2]] == pytest.approx([row["seconds"] for row in before])


def test_a_generator_as_the_seed(tmp_path, photo):
    for _ in range(2):
        rows = cs.benchmark(
            [photo], out=tmp_path, ratios=[0.2], trials=1, seed=np.random.default_rng(0), plots=False
        ).rows
    assert [row["seed"] for row in rows] == [np.random.default_rng(0).integers(2**31)] * 3


@pytest.mark.filterwarnings("ignore:.*new rows have warnings")
def test_rows_side_by_side_have_the_scores_and_warnings_of_rows_in_turn(photo, monkeypatch):
    def rows(cores):
        monkeypatch.setattr(runner, "usable_cores", lambda: cores)
        study = cs.benchmark([photo, photo.T], preset="paper", solvers=["sl0", "isp-hard"], ratios=[0.1, 0.5], trials=4)
        return [row | {"seconds": 0} for row in study.rows]

    in_turn = rows(1)
    assert rows(6) == in_turn
    assert {bool(row["warnings"]) for row in in_turn} == {False, True}


@pytest.mark.skipif(sys.platform == "win32", reason="it has only the clock")
def test_a_rows_time_leaves_out_waiting():
    with as_if_alone():
        assert timed(lambda: time.sleep(0.2))[1] < 0.1
    assert timed(lambda: time.sleep(0.02))[1] >= 0.015
