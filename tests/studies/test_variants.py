"""Variants, and how a folder keeps the rows of one definition apart from those of another."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import FIXTURES, python

import cs_imaging as cs
from cs_imaging.studies.fingerprints import fingerprint

QUICK = {"ratios": [0.3], "trials": 1, "plots": False}


def function(text):
    exec(text, names := {"np": np})
    return names["mine"]


def test_each_variant_scores_as_measure_and_reconstruct_do(photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variants = {
        "w = 0": ({}, {"preset": "paper", "momentum": 0}),
        "coarse": ({"bits": 5, "noise": 3, "stride": 8}, {"solver": "sl0"}),
        "scan": ({"sensing": "pixels"}, {"method": "linear"}),
    }
    study = cs.benchmark([photo], variants={name: a | b for name, (a, b) in variants.items()}, ratios=[0.3], trials=1)
    assert len(study.rows) == 3
    for row in study.rows:
        measuring, solving = variants[row["variant"]]
        taken = cs.measure(photo, **measuring)
        assert (row["psnr"], row["bits_per_pixel"]) == (
            cs.psnr(photo, cs.reconstruct(taken, **solving)),
            taken.bits_per_pixel,
        )
    assert "Preset: paper, for w = 0. Preset: tuned, for coarse." in " ".join(study.summary.split())
    assert study._repr_html_().count("<img") == 3
    assert not list(tmp_path.iterdir())


def test_from_the_command_line_they_resume_and_a_changed_one_is_refused(cli, photo):
    cs.write_image("a.png", photo)
    command = ["benchmark", "a.png", "-o", "out", "--ratios", 0.3, "--trials", 1, "--variant", "exact"]
    cli(*command, "--variant", "few bits: bits=4 normalize=false")
    assert all(Path("out", f"{name}.pdf").exists() for name in ("psnr_vs_bits", "side_by_side"))
    assert (
        "Reused 2 rows from the folder, and ran 0"
        in cli(*command, "--variant", "few bits: normalize=no bits=4", "--no-plots").out
    )
    changed = [*command, "--variant", "few bits: bits=6", "--no-plots"]
    assert "few bits" in cli(*changed, status=2).err
    report = json.loads(cli(*changed, "--redo", "--json").out)
    assert report["reused"] == 0
    assert [row["bits_per_pixel"] for row in report["rows"]] == [None, 6 * report["rows"][0]["measurements_per_pixel"]]
    for text, cause in (("a: presett=paper", "did you mean preset"), ("a: paper", "must be like"), ("exact", "two")):
        assert cause in cli(*command, "--variant", text, status=2).err
    assert "take the place" in cli(*command, "--solvers", "sl0", status=2).err


@pytest.mark.parametrize("study", ["benchmark", "experiment"])
def test_an_edited_solver_never_shares_a_mean_with_its_old_self(tmp_path, photo, study):
    def run(factor, **options):
        solver = function(f"def mine(A, y, epsilon): return {factor} * np.linalg.pinv(A) @ y")
        options = {"out": tmp_path, "solvers": [solver, "sl0"], "plots": False, "trials": 1} | options
        if study == "experiment":
            return cs.experiment("recovery", n=30, nonzeros=[2], noise=[0], **options)
        return cs.benchmark([photo[:16, :16]], ratios=[0.3], **options)

    first = run(1)
    assert (first.reused, run(1).reused, run(1, trials=2).reused) == (0, 2, 2)
    with pytest.raises(ValueError, match=r"mine.*has changed.*--redo"):
        run(0.5, trials=3)
    with pytest.warns(UserWarning, match="kept 1 row of .*mine"):
        assert len(run(1, redo=True).rows) == 4
    with pytest.warns(UserWarning, match="lost 1 row of .*mine"):
        again = run(0.5, redo=True)
    assert (again.reused, len(again.rows), run(0.5).reused) == (1, 3, 3)
    score = "psnr" if study == "benchmark" else "error"
    assert again.rows[0][score] != first.rows[0][score]


def test_a_fingerprint_follows_what_decides_the_result():
    original = (
        "K = 1\nlog = []\ndef helper(): return 2\ndef mine(a=3):\n    log.append(a)\n    return K + helper() + abs(4)"
    )
    mine = function(original)
    before = fingerprint(mine)
    mine()
    assert fingerprint(mine) == before == fingerprint(function(f"# a comment\n\n{original}"))
    for old, new in (("1", "9"), ("2", "9"), ("3", "9"), ("4", "9"), ("abs", "int")):
        assert fingerprint(function(original.replace(old, new))) != before
    assert fingerprint(functools.partial(mine, a=np.ones(2))) != fingerprint(functools.partial(mine, a=np.zeros(2)))


def test_rows_of_a_comparison_solver_from_an_earlier_release_get_a_warning(tmp_path, photo):
    options = {"out": tmp_path, "solvers": ["omp"], **QUICK}
    cs.benchmark([photo[:16]], **options)
    record = json.loads((tmp_path / "settings.json").read_text())
    del record["definitions"]
    (tmp_path / "settings.json").write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="earlier release"):
        assert cs.benchmark([photo[:16]], **options).reused == 1


def test_a_12_bit_file_is_named_counted_and_noted(cli, photo):
    Path("set").mkdir()
    cs.write_image("set/plain.png", photo)
    cs.write_image("set/deep.png", photo.astype(np.uint16) * 16)
    printed = cli("benchmark", "set", "-o", "out", "--ratios", 0.3, "--trials", 1, "--no-plots")
    assert "deep.png: the image has 16 bits" in printed.err
    assert "1 of the 2 images got a warning" in printed.out
    assert "deep.png: the image has 16 bits" in Path("out/summary.md").read_text(encoding="utf-8")
    assert "1 warning" in cli("run", "set/deep.png").out


def test_a_folder_of_version_3_resumes(tmp_path):
    ramp = (np.add.outer(7 * np.arange(12), 9 * np.arange(14)) + 20).astype(np.uint8)
    out = shutil.copytree(FIXTURES / "benchmark_v3", tmp_path / "out")
    variants = {"exact": {}, "6 bits": {"bits": 6}}
    study = cs.benchmark({"ramp": ramp}, out=out, variants=variants, ratios=[0.5], trials=2, plots=False)
    assert (study.reused, len(study.rows)) == (2, 4)


def test_a_fingerprint_does_not_change_when_a_library_loads_a_member():
    code = """
import scipy, cs_imaging as cs
from cs_imaging.studies.fingerprints import fingerprint
def mine(): return cs.dct_dictionary, scipy.constants
before = fingerprint(mine)
mine()
print(fingerprint(mine) == before)
"""
    assert python(code) == "True\n"


def test_a_shared_option_serves_the_variants_that_can_take_it(photo):
    mask = np.indices(photo.shape).sum(axis=0) % 2 == 0
    variants = {"b": {"solver": "sl0"}, "p": {"sensing": "pixels", "method": "linear"}}
    study = cs.benchmark([photo], variants=variants, stride=8, mask=mask, **QUICK)
    assert [row["psnr"] for row in study.rows] == [
        cs.psnr(photo, cs.reconstruct(cs.measure(photo, stride=8), solver="sl0")),
        cs.psnr(photo, cs.reconstruct(cs.measure(photo, sensing="pixels", mask=mask), method="linear")),
    ]
    for options in (
        {"variants": {"p": variants["p"]}, "stride": 8},
        {"variants": {"p": variants["p"] | {"stride": 8}}},
    ):
        with pytest.raises(ValueError, match="stride is not an option of pixels"):
            cs.benchmark([photo], **options, **QUICK)


def test_redo_keeps_the_trials_and_swept_values_that_it_does_not_run(photo, tmp_path):
    options = {"out": tmp_path, "solvers": ["sl0"], **QUICK}
    cs.benchmark([photo[:16]], sweep={"noise": [0, 5]}, **options | {"trials": 2})
    study = cs.benchmark([photo[:16]], redo=True, **options)
    assert (study.reused, len(study.rows)) == (3, 4)
