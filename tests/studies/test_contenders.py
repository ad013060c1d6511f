"""Who may enter a benchmark, and that each row has the score of what it names."""

import json
import shutil
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import FIXTURES

import cs_imaging as cs

QUICK = {"ratios": [0.3], "trials": 1, "plots": False}
MINE = """
import numpy as np
import cs_imaging as cs

def quick(taken):
    return cs.reconstruct(taken, solver="sl0")

def rows(shape, ratio, seed):
    return cs.Pixels(shape, mask=np.indices(shape)[0] % round(1 / ratio) == seed)

def worst(reference, estimate):
    return np.abs(reference - estimate).max()

def garrote(x, tau):
    return x - tau**2 * x / np.maximum(np.abs(x), tau) ** 2
"""


@pytest.fixture
def mine(cli, photo, request):
    """The name of a module of the user's, beside an image."""
    cs.write_image("a.png", photo)
    Path(f"{request.node.originalname}.py").write_text(MINE)
    return request.node.originalname


def flat(text):
    return " ".join(text.split())


def test_each_gets_the_same_measurements_and_none_can_spoil_them(photo):
    seen = []

    def vandal(taken):
        seen.append(taken.values.copy())
        vars(taken)["values"] = 0 * taken.values
        return np.full(taken.shape, 100.0)

    study = cs.benchmark([photo], methods={"first": vandal, "second": vandal, "blocks": "blocks"}, noise=2, **QUICK)
    taken = cs.measure(photo, noise=2)
    np.testing.assert_array_equal(seen, [taken.values] * 2)
    grey = cs.psnr(photo, np.full(photo.shape, 100))
    expected = {"first": grey, "second": grey, "blocks": cs.psnr(photo, cs.reconstruct(taken))}
    assert {row["method"]: row["psnr"] for row in study.rows} == expected


def test_a_method_that_fails_or_answers_in_other_units(photo):
    methods = {"short": lambda taken: np.ones((2, 2)), "unit": lambda taken: cs.reconstruct(taken) / 255}
    with pytest.warns(UserWarning, match="returned the shape|different scales"):
        study = cs.benchmark([photo], methods=methods, **QUICK)
    assert "(80, 100) is expected" in str(study.failed)
    assert [(row["method"], "different scales" in row["warnings"]) for row in study.rows] == [("unit", True)]
    with pytest.raises(ValueError, match="keeps its name"):
        cs.benchmark([photo], methods={"joint": methods["unit"]}, **QUICK)


def test_your_own_sensings(photo):
    def design(shape, ratio, seed):
        return cs.Pixels(shape, mask=np.random.default_rng(seed).random(shape) < ratio)

    ready = cs.Hadamard(photo.shape, ratio=0.25, seed=5)
    sensings = {"ours": design, "ready": ready, "Walsh": "hadamard"}
    study = cs.benchmark([photo], sensings=sensings, methods=["linear"], seed=3, **QUICK)
    taken = {
        "ours": cs.measure(photo, sensing=design(photo.shape, 0.3, 3)),
        "ready": cs.measure(photo, sensing=ready),
        "Walsh": cs.measure(photo, sensing="hadamard", seed=3),
    }
    assert {row["sensing"]: (row["psnr"], row["measurements_per_pixel"]) for row in study.rows} == {
        name: (cs.psnr(photo, cs.reconstruct(one, method="linear")), one.measurements_per_pixel)
        for name, one in taken.items()
    }


@pytest.mark.slow
def test_all_at_once_on_workers_and_resumed(cli, mine):
    command = ["benchmark", "a.png", "--sensings", "blocks", "--block", 8, "--methods", "blocks", f"Ours={mine}:quick"]
    command += ["--sweep", "noise=0,4", "--metrics", f"worst={mine}:worst", "--baseline", "Ours", "--target", 20]
    command += ["--ratios", 0.25, 0.5, "--trials", 2, "--no-plots", "--json"]
    here, there = (json.loads(cli(*command, *more).out) for more in (["-o", "a"], ["-o", "b", "--workers", 2]))
    assert [row | {"seconds": 0} for row in here["rows"]] == [row | {"seconds": 0} for row in there["rows"]]
    assert len(here["rows"]) == 16
    assert here["differences"] == there["differences"] != []
    assert json.loads(cli(*command, "-o", "b").out) == there | {"reused": 16}


def test_a_sensing_from_the_command_line(cli, mine):
    command = ["benchmark", "a.png", "-o", "out", "--sensings", f"lines={mine}:rows", "--methods", "linear"]
    (row,) = json.loads(cli(*command, "--ratios", 0.25, "--trials", 1, "--no-plots", "--json").out)["rows"]
    assert (row["sensing"], row["measurements_per_pixel"]) == ("lines", 0.25)


def test_the_pictures_of_another_program(cli, photo):
    cs.write_image("a.png", photo[:, :80])
    command = ["benchmark", "a.png", "-o", "out", "--ratios", 0.5, "--solvers", "sl0", "--trials", 8, "--no-plots"]
    cli(*command, "--save-measurements")
    stems = [path.stem for path in sorted(Path("out/measurements").glob("*.mat"))]
    assert stems == [f"a-png_blocks_0p5_t{trial}" for trial in range(8)]
    made = [cs.reconstruct(cs.load_measurements(f"out/measurements/{stem}.mat"), solver="sl0") for stem in stems]
    Path("theirs").mkdir()
    np.save(f"theirs/{stems[0]}.npy", made[0])
    scipy.io.savemat(f"theirs/{stems[1]}.mat", {"picture": made[1]})
    cs.write_image(f"theirs/{stems[2]}.png", made[2].clip(0, 255).round().astype(np.uint8))
    np.save(f"theirs/{stems[3]}.npy", made[3].T)
    np.save(f"theirs/{stems[4]}.npy", made[4] / 255)
    np.save(f"theirs/{stems[5]}.npy", made[5][1:])
    np.save(f"theirs/{stems[6]}.npy", made[6] * np.nan)

    report = json.loads(cli(*command, "--external", "Net=theirs", "--json", status=2).out)
    ours, theirs = ([row for row in report["rows"] if row["method"] == name] for name in ("blocks", "Net"))
    assert [row["psnr"] for row in theirs[:2]] == [row["psnr"] for row in ours[:2]]
    assert theirs[2]["psnr"] == pytest.approx(ours[2]["psnr"], abs=0.05)
    assert [(row["seconds"], "transposed" in row["warnings"]) for row in theirs] == [(None, k == 3) for k in range(4)]
    for stem, cause in zip(stems[4:], ("another scale", "79×80", "NaN", "missing"), strict=True):
        assert cause in report["failed"][f"Net: {stem}"]

    np.save(f"theirs/{stems[0]}.npy", photo[:, :80] + 1.0)
    rows = json.loads(cli(*command, "--external", "Net=theirs", "--json", status=2).out)["rows"]
    assert max(row["psnr"] for row in rows) > 48


def test_a_row_carries_the_warnings_of_its_run(photo, tmp_path):
    options = {"preset": "paper", "out": tmp_path} | QUICK | {"ratios": [0.1]}
    with pytest.warns(UserWarning):
        expected = cs.reconstruct(cs.measure(photo, ratio=0.1), preset="paper", solver="sl0", full_output=True).warnings
    with pytest.warns(UserWarning, match="1 new row has a warning"):
        cs.benchmark([photo], solvers=["sl0"], **options)
    study = cs.benchmark([photo], solvers=["sl0"], **options)
    assert study.rows[0]["warnings"] == " | ".join(expected)
    assert f"{study.rows[0]['psnr']:.2f}†" in study.summary
    assert f"sl0, in 1 of 1 rows: {expected[0]}" in flat(study.summary)
    assert r"\dagger" in study.latex("psnr")


def test_rows_and_curves_are_named_for_the_shrinkage_that_ran(cli, mine):
    command = ["benchmark", "a.png", "-o", "out", "--shrinkage", f"{mine}:garrote", "--solvers", "sl0", "--curves"]
    (row,) = json.loads(cli(*command, "--ratios", 0.3, "--trials", 1, "--json").out)["rows"]
    assert row["solver"] == f"sl0+{mine}:garrote"
    (path,) = Path("out/curves").iterdir()
    curve = json.loads(path.read_text())
    assert [point["step"] for point in curve] == [0, 1, 2, 3]
    assert (curve[-1]["psnr"], curve[-1]["seconds"]) == pytest.approx((row["psnr"], row["seconds"]))
    assert cs.read_image("out/curves.png").std() > 10


class Network:
    def __init__(self, weights):
        self.weights = weights

    def __call__(self, taken):
        return np.full(taken.shape, 100.0)


@pytest.mark.parametrize("hold", [lambda w: [w], lambda w: (w,), lambda w: {"a": [w]}, lambda w: [Network(w)]])
def test_changed_weights_are_refused(photo, tmp_path, hold):
    def run(weight):
        return cs.benchmark([photo], out=tmp_path, methods=[Network(hold(np.full(3, weight)))], **QUICK)

    assert (run(1.0).reused, run(1.0).reused) == (0, 1)
    with pytest.raises(ValueError, match="has changed"):
        run(2.0)


def test_what_cannot_be_compared_is_not_reused(photo, tmp_path):
    options = {"out": tmp_path, "methods": [Network(k for k in range(3))], **QUICK}
    cs.benchmark([photo], **options)
    with pytest.raises(ValueError, match="cannot be compared"):
        cs.benchmark([photo], **options)
    assert cs.benchmark([photo], redo=True, **options).reused == 0


def test_the_summary_says_that_fourier_has_less_noise(photo):
    def summary(noise):
        return flat(
            cs.benchmark([photo[:32, :32]], sensings=["fourier"], methods=["linear"], noise=noise, **QUICK).summary
        )

    assert "3 dB less noise" in summary(5)
    assert "3 dB less noise" not in summary(0)


RAMP = (np.add.outer(7 * np.arange(12), 9 * np.arange(14)) + 20).astype(np.uint8)
RELEASED = {
    "benchmark_v1": ("sample:text", {"ratios": [0.2], "solvers": ["sl0"]}),
    "benchmark_v2": ({"ramp": RAMP}, {"ratios": [0.5], "sensings": ["pixels"]}),
    "benchmark_v3": ({"ramp": RAMP}, {"ratios": [0.5], "variants": {"exact": {}, "6 bits": {"bits": 6}}}),
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_folder_takes_a_sweep_and_a_metric_and_keeps_its_rows(tmp_path, name):
    images, options = RELEASED[name]
    out = shutil.copytree(FIXTURES / name, tmp_path / "out")
    options = options | {"out": out, "trials": 1, "plots": False}
    old = cs.benchmark(images, **options).rows
    assert json.loads((out / "settings.json").read_text())["format_version"] == int(name[-1])
    options |= {"sweep": {"noise": [0, 3]}, "metrics": {"mean": lambda reference, estimate: estimate.mean()}}
    new = cs.benchmark(images, **options)
    assert (new.reused, len(new.rows)) == (len(old), 2 * len(old))
    assert [{key: row[key] for key in old[0]} for row in new.rows if row["noise"] == 0] == old
    assert all(100 < row["mean"] < 140 for row in new.rows)
    assert "earlier release" in new.summary
    assert cs.benchmark(images, **options).rows == new.rows


def test_a_released_folder_with_a_shrinkage_gets_the_right_names(tmp_path):
    out = shutil.copytree(FIXTURES / "benchmark_v3_shrinkage", tmp_path / "out")
    options = {"ratios": [0.5], "solvers": ["sl0"], "shrinkage": "numpy:fmax", "trials": 2, "plots": False}
    for reused in (1, 2):
        study = cs.benchmark({"ramp": RAMP}, out=out, **options)
        assert (study.reused, [row["solver"] for row in study.rows]) == (reused, ["sl0+numpy:fmax"] * 2)


@pytest.mark.parametrize(("sensing", "method"), [("hadamard", "joint"), ("pixels", "nonlocal"), ("blocks", "joint")])
def test_a_denoiser_that_does_worse_than_linear_keeps_its_own_score(photo, sensing, method):
    def stripes(image, sigma):
        return image * (np.arange(image.shape[1]) % 2)

    with warnings.catch_warnings(action="ignore"):
        study = cs.benchmark([photo], sensings=[sensing], methods=["linear", method], denoiser=stripes, **QUICK)
    rows = {row["method"]: row for row in study.rows}
    assert rows[f"{method}+stripes"]["psnr"] < rows["linear"]["psnr"] - 3
    assert "the denoiser stripes" in rows[f"{method}+stripes"]["warnings"]


def test_your_code_runs_in_the_callers_thread_and_is_timed_by_the_clock(photo):
    threads = set()

    def waits(taken):
        threads.add(threading.current_thread())
        time.sleep(0.05)
        return np.full(taken.shape, 100.0)

    rows = cs.benchmark([photo, photo.T], methods=["blocks", waits], **QUICK | {"trials": 2}).rows
    assert threads == {threading.current_thread()}
    assert [row["seconds"] >= 0.04 for row in rows if row["method"] == "waits"] == [True] * 4
