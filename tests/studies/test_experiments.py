import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from scipy.special import expit

import cs_imaging as cs
from cs_imaging.studies.experiments import transitions
from cs_imaging.studies.experiments.problems import Problem, draw
from cs_imaging.studies.experiments.transitions import half_success, l1_limit
from cs_imaging.studies.experiments.trials import Trial
from cs_imaging.studies.protocol import EXPERIMENTS


def test_l1_limit_has_donoho_and_tanners_values():
    assert [l1_limit(delta) for delta in (0.1, 0.5, 0.9)] == pytest.approx([0.189, 0.385, 0.678], abs=1e-3)


def test_logistic_regression_finds_the_midpoint():
    rng = np.random.default_rng(0)
    rho = rng.uniform(0.2, 0.5, 2000)
    assert half_success(rho, rng.random(2000) < expit((0.41 - rho) * 40)) == pytest.approx(0.41, abs=0.006)
    assert np.isnan(half_success([0.1, 0.2], [True, True]))


def test_problems_are_as_the_isp_paper_defines_them():
    assert np.linalg.cond(draw(Problem(50, 99, "conditioned", 100), 0, 0)[0]) == pytest.approx(100 ** (49 / 50))
    assert np.linalg.matrix_rank(draw(Problem(50, 99, "rank", 0.8), 0, 0)[0]) == 40
    assert np.mean(draw(Problem(50, 99, "sparse", 0.9), 0, 0)[0] == 0) == pytest.approx(0.9, abs=0.02)
    x = draw(Problem(1, 5000, signal="pareto", q=0.5), 0, 0)[1]
    assert scipy.stats.kstest(abs(x), lambda t: 1 - (1 + t) ** -0.5).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in EXPERIMENTS if name != "patches"])
def test_each_writes_its_files_and_resumes(cli, name):
    command = ["experiment", name, "--out", "out", "--n", 40, "--trials", 3, "--solvers", "imp-isp", "isp-hard"]
    printed = cli(*command, "--no-plots").out
    assert "isp-hard" in printed
    assert max(map(len, printed.splitlines())) <= 80
    latex = Path("out/table.tex").read_text(encoding="ascii")
    for columns, body in re.findall(r"\\begin\{tabular\}\{(\w+)\}(.*?)\\end\{tabular\}", latex, re.DOTALL) or [()]:
        assert {row.count("&") + 1 for row in body.split(r"\\")[:-1]} == {len(columns)}
    whole = Path("out/results.csv").read_text()
    Path("out/results.csv").write_text(whole[: len(whole) // 2])
    cli(*command)
    before, after = (
        sorted(line.rpartition(",")[0] for line in text.split())
        for text in (whole, Path("out/results.csv").read_text())
    )
    assert before == after
    assert cs.read_image(f"out/{name}.png").std() > 10
    assert "conflicts" in cli(*command, "--seed", 1, status=2).err


@pytest.mark.slow
def test_the_search_stays_near_the_transition_that_a_grid_finds(tmp_path):
    options = {"n": 120, "deltas": [0.5], "signals": ["sign"], "solvers": ["isp-hard"], "plots": False}
    searched = cs.experiment("phase", out=tmp_path / "search", trials=40, **options).rows
    gridded = cs.experiment("phase", out=tmp_path / "grid", trials=5, grid=True, **options).rows
    found = [
        half_success([r["nonzeros"] / 60 for r in rows], [r["error"] < 0.01 for r in rows])
        for rows in (searched, gridded)
    ]
    assert found[0] == pytest.approx(found[1], abs=0.04)
    assert np.mean([abs(row["nonzeros"] / 60 - found[1]) < 0.1 for row in searched]) > 0.85


def test_published_figures_stand_alongside(tmp_path):
    study = cs.experiment(
        "recovery", out=tmp_path, nonzeros=[150], noise=[0], solvers=["isp-soft"], trials=1, plots=False
    )
    assert "0.2312" in study.summary


def test_a_researchers_own_solver(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("def zeros(A, y, epsilon):\n    return 0 * A[0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    rows = cs.experiment("compressible", out=tmp_path / "out", n=30, solvers=["mine:zeros"], trials=1, plots=False).rows
    assert {row["error"] for row in rows} == {1.0}


def test_with_noise_success_is_judged_against_the_noise(tmp_path):
    options = {"n": 200, "nonzeros": [5, 70], "noise": [0.05], "solvers": ["ipp-scad"], "trials": 3, "plots": False}
    assert re.search(r"ipp-scad +100% +0%", cs.experiment("recovery", out=tmp_path, **options).summary)


def test_patches_sweeps_epsilon_and_gives_table_2(cli):
    command = [
        "experiment",
        "patches",
        "-o",
        "out",
        "--trials",
        20,
        "--images",
        "sample:text",
        "--solvers",
        "omp",
        "gomp",
    ]
    assert "0.0044 / 0.712" in cli(*command, "--epsilons", 0.1, "--no-plots").out
    report = json.loads(cli(*command, "--epsilons", 0.1, 0.02, "--json").out)
    fine, coarse = (row for row in report["rows"] if row["solver"] == "omp")
    assert report["reused"] == 2 + 4
    assert fine["nonzeros"] > coarse["nonzeros"]
    assert all(row["psnr"] >= 20 * np.log10(8 / row["epsilon"]) for row in report["rows"])
    assert cs.read_image("out/patches.png").std() > 10
    assert "conflicts" in cli(*command, "--images", "sample:coins", status=2).err


def garrote(x, tau):
    return x - tau**2 * x / np.maximum(np.abs(x), tau) ** 2


def test_a_variant_runs_as_solve_does_and_a_changed_one_is_refused(tmp_path):
    def run(**options):
        sizes = {"m": 20, "n": 50, "nonzeros": [9], "noise": [0], "trials": 1}
        return cs.experiment("recovery", out=tmp_path, variants={"mine": options}, plots=False, **sizes)

    options = {"solver": "isp-hard", "shrinkage": garrote, "stages": 9}
    (row,) = run(**options).rows
    A, x, y = draw(Problem(20, 50, nonzeros=9, noise=0.0), 0, 0)
    with warnings.catch_warnings(action="ignore"):
        error = np.linalg.norm(cs.solve(A, y, **options) - x) / np.linalg.norm(x)
    assert (row["solver"], row["error"]) == ("mine", pytest.approx(error))
    assert run(**options).reused == 1
    for changes, cause in (
        ({"stages": 8}, "has changed"),
        ({"solver": "omp"}, "variant mine"),
        ({"noise": 1}, "unknown"),
    ):
        with pytest.raises(ValueError, match=cause):
            run(**options | changes)


@pytest.mark.parametrize(
    ("name", "variant", "settings"),
    [
        ("convergence", "momentum=0.5 shrinkage=numpy:fmax", {""}),
        ("matrices", "solver=isp-hard", {"projection=exact", "projection=admm", "projection=eftekhari"}),
        ("patches", "solver=isp-hard stages=5", {""}),
    ],
)
def test_an_experiment_varies_only_what_a_variant_leaves_open(cli, name, variant, settings):
    sizes = ["--epsilons", 0.2] if name == "patches" else ["--n", 20]
    report = cli(
        "experiment", name, "-o", "out", *sizes, "--trials", 1, "--variant", f"v: {variant}", "--no-plots", "--json"
    )
    assert {(row["solver"], row["setting"]) for row in json.loads(report.out)["rows"]} == {
        ("v", one) for one in settings
    }


def test_a_shrinkage_enters_a_phase_transition_with_an_interval():
    options = {"n": 40, "deltas": [0.5], "signals": ["normal"], "trials": 12, "solvers": ["sl0"]}
    study = cs.experiment("phase", variants={"garrote": {"shrinkage": garrote, "stages": 60}}, **options)
    point, low, high = re.search(
        r"garrote +([\d.]+) .*garrote +([\d.]+) to ([\d.]+)", study.summary, re.DOTALL
    ).groups()
    assert 0 < float(low) < float(point) < float(high) <= 1
    assert len(study.plot().axes[0].containers) == 2  # the error bars


@pytest.mark.parametrize("slope", [15, 60])
def test_the_interval_of_a_staircase_holds_the_truth_19_times_in_20(monkeypatch, slope):
    rng = np.random.default_rng(0)

    def simulated(trial):
        rho = trial.problem.nonzeros / trial.problem.m
        return [{"rho": rho, "error": float(rng.random() > expit((0.45 - rho) * slope))}]

    monkeypatch.setattr(transitions, "run_trial", simulated)
    held = 0
    for _ in range(200):
        rows = transitions.run_search(transitions.Search(Trial(Problem(200, 400), (), 0, 0), 30, {}))
        low, high = transitions.half_success_interval([row["rho"] for row in rows], [not row["error"] for row in rows])
        held += low <= 0.45 <= high
    assert 0.9 <= held / 200 < 1
