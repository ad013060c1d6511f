import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import PROGRAM, posix_only
from PIL import Image

import cs_imaging as cs
from cs_imaging.cli.main import build_parser


@pytest.fixture
def files(cli, photo):
    Image.fromarray(photo).save("photo.png")
    Image.fromarray(photo[:5]).save("thin.png")
    np.save("nan.npy", np.full((9, 9), np.nan))
    np.save("floats.npy", photo * 1.5)
    Path("broken.png").write_bytes(Path("photo.png").read_bytes()[:500])


@pytest.mark.parametrize(
    "command", ["run", "measure", "patterns", "import", "reconstruct", "approximate", "benchmark", "experiment"]
)
def test_help(cli, command):
    assert command in cli("--help").out
    text = cli(command, "--help").out
    assert {"--json", "-o", "--out"} <= set(text.replace(",", " ").split())
    program, *example = text.splitlines()[-1].split()
    assert (program, example[0]) == ("cs-imaging", command)
    assert build_parser().parse_args(example).execute


def test_run_reports_what_python_gives(cli, files, photo):
    report = json.loads(cli("run", "photo.png", "--json", "-o", "out.png", "--figure", "figure.png").out)
    restored = cs.reconstruct(cs.measure(photo))
    assert (report["psnr"], report["ssim"]) == (cs.psnr(photo, restored), cs.ssim(photo, restored))
    assert report.keys() >= {"shape", "solver", "method", "blocks", "measurements_per_block", "seconds"}
    assert report["measurements_per_pixel"] == 456 * 19 / 8000
    np.testing.assert_array_equal(cs.read_image("out.png"), restored.clip(0, 255).round())
    assert cs.read_image("figure.png").shape[1] > 1200
    assert "1.08 measurements per pixel" in cli("run", "photo.png").out


def test_infinite_psnr_is_null(cli):
    np.save("black.npy", np.zeros((8, 8), np.uint8))
    assert json.loads(cli("run", "black.npy", "--json").out)["psnr"] is None


def test_measure_then_reconstruct_is_run(cli):
    sensing, solving = ["--ratio", 0.2, "--noise", 2, "--seed", 3, "--edge", "zero"], ["--solver", "sl0", "--stages", 5]
    together = json.loads(cli("run", "sample:chelsea", "-o", "a.npy", "--json", *sensing, *solving).out)
    cli("measure", "sample:chelsea", "-o", "m.npz", *sensing)
    apart = json.loads(
        cli("reconstruct", "m.npz", "-o", "b.npy", "--reference", "sample:chelsea", "--json", *solving).out
    )
    times = {"seconds": 0, "check_seconds": 0}
    assert together | times == apart | times
    assert together["shape"] == [300, 451, 3]
    np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))


def test_import_from_text_with_no_known_range(cli, photo):
    taken = cs.measure(photo * 1e-7, stride=8)
    np.savetxt("phi.csv", taken.matrix, delimiter=";")
    np.savetxt("y.txt", taken.values.T)
    cli("import", "--matrix", "phi.csv", "--values", "y.txt", "--shape", "80x100", "--stride", 8, "-o", "m.npz")
    cli("reconstruct", "m.npz", "-o", "out.tif")
    np.testing.assert_array_equal(cs.read_image("out.tif"), cs.reconstruct(taken))
    assert "scaled to the data" in cli("reconstruct", "m.npz", "-o", "out.png").err
    assert np.ptp(cs.read_image("out.png")) == 65535


def test_twelve_bit_data(cli, photo):
    Image.fromarray(photo * np.uint16(16)).save("deep.png")
    report = json.loads(cli("run", "deep.png", "--data-range", 4080, "-o", "out.png", "--json").out)
    assert report["psnr"] == pytest.approx(cs.psnr(photo, cs.reconstruct(cs.measure(photo))), abs=1e-3)
    assert 4000 < cs.read_image("out.png").max() <= 4080


def test_approximate_takes_pixels_in_0_1_at_any_depth(cli, colour_photo):
    np.save("8.npy", colour_photo)
    np.save("16.npy", colour_photo * np.uint16(257))
    options = ["--epsilon", 0.1, "--stride", 5, "--json", "--codes", "c.npz", "-o", "out.npy", "--figure", "f.png"]
    deep, shallow = (json.loads(cli("approximate", name, *options).out) for name in ("16.npy", "8.npy"))
    assert deep["mean_atoms"] == pytest.approx(shallow["mean_atoms"], rel=0.01)
    assert 0.09 < shallow["max_error"] <= 0.1
    assert shallow["psnr"] > 20 * np.log10(8 / 0.1)
    assert 0.9 < shallow["gini"] < 1
    np.testing.assert_array_equal(cs.load_codes("c.npz").rebuild(), np.load("out.npy"))
    assert "[0, 1]" in cli("approximate", "--help").out


def test_approximate_over_a_dictionary_file(cli, files):
    np.savetxt("d.csv", 3 * cs.dct_dictionary(4, 16)[:, :3], delimiter=",")
    printed = cli("approximate", "photo.png", "--epsilon", 0.01, "--dictionary", "d.csv")
    assert "of 4×4" in printed.out
    assert "warning: the dictionary cannot bring" in printed.err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run missing.png", "missing.png: no such file"),
        ("run broken.png", "cannot read broken.png"),
        ("run sample:nobody", "unknown sample"),
        ("run photo.png --ratio 0", "ratio"),
        ("run photo.png --ratio 1.2", "ratio"),
        ("run photo.png --ratio nan", "ratio"),
        ("run photo.png --stride 9", "stride 9 is above"),
        ("run photo.png --block 65", "block"),
        ("run thin.png", "smaller than a block"),
        ("run nan.npy", "NaN"),
        ("run floats.npy", "--data-range"),
        ("run photo.png --data-range 100", "above the data range"),
        ("run photo.png --solver magic", "unknown solver"),
        ("run photo.png --matrix gausian", "unknown matrix"),
        ("run photo.png --threads 0", "threads"),
        ("run photo.png -o nowhere/out.png", "nowhere does not exist"),
        ("run photo.png -o out.jpg", "suffix"),
        ("run photo.png -o ./photo.png", "never overwritten"),
        ("run photo.png -o a.png --figure a.png", "same file"),
        ("run photo.png --max-pixels 100", "--max-pixels"),
        ("reconstruct photo.png -o out.png", "not an .npz"),
        ("import --matrix nan.npy --values nan.npy --shape 99999x99999 -o m.npz", "over the limit"),
        ("import --matrix nan.npy --values nan.npy --shape 9 -o m.npz", "HxW"),
        ("approximate photo.png --epsilon -1", "epsilon"),
        ("approximate photo.png --epsilon 1 --dictionary floats.npy", "80×100"),
        ("run photo.png --ration 0.2", "did you mean --ratio?"),
        ("run .", "cs-imaging benchmark ."),
        ("run photo.png --sensing pixels --method blocks", "linear, joint or nonlocal"),
        ("run photo.png --sensing fourier --mask thin.png", "mask is 5×100"),
        ("import --sensing hadamard --shape 8x8 --values floats.npy -o m.npz", "give --indices"),
        ("import --sensing pixels --values floats.npy --real -o m.npz", "goes with --sensing fourier"),
        ("import --sensing pixels --values nan.npy -o m.npz", "mask is empty"),
        ("patterns --shape 12x12 -o shown", "--readout pairs"),
        ("experiment phase --out e --m 5", "no option m"),
        ("benchmark photo.png --out b --ratios 2", "ratio"),
    ],
)
def test_bad_input(cli, files, command, cause):
    before = set(Path().iterdir())
    printed = cli(*command.split(), status=2)
    assert printed.err.startswith("error: ")
    assert cause in printed.err
    assert not printed.out
    assert set(Path().iterdir()) == before


@pytest.mark.slow
@posix_only
def test_first_run_says_it_compiles_and_ctrl_c_keeps_the_earlier_output(tmp_path):
    (tmp_path / "out.png").write_text("earlier")
    command, cold = [*PROGRAM, "run", "sample:camera", "-o", "out.png"], {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | cold, stderr=subprocess.PIPE, text=True) as process:
        assert "compiling" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert "Traceback" not in process.stderr.read()
    assert [path.read_text() for path in tmp_path.iterdir() if path.is_file()] == ["earlier"]
