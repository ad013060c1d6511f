"""An output is written whole or not at all, and never over an input."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import files
import nibabel
import numpy as np
import pytest
from helpers import python, wait_until
from PIL import Image

import cs_imaging as cs
from cs_imaging.io.image_output import SUFFIXES


@pytest.mark.parametrize(
    "command",
    [
        "import --sensing pixels --values a.npy --noise n.npz -o n.npz",
        "import --sensing pixels --values a.npy --noise n.npz:n -o n.npz",
        "run frames --frames --sensing pixels -o frames/0.tif",
        "run frames --frames --sensing pixels --figure frames/1.png",
        "run a.npy --frames --sensing pixels --mask frames -o frames/0.tif",
        "run a.npy --dictionary b.npy -o ./b.npy",
        "run a.npy -o link.npy",
        "run a.npy --bounds b.npy none -o b.npy",
        "run a.npy --bounds 0 b.npy --uncertainty b.npy",
        "reconstruct n.npz --bounds none k -o k.cfl",
        "reconstruct k.cfl -o k.cfl",
        "reconstruct k.hdr -o k.cfl",
        "reconstruct k -o k.cfl",
        "reconstruct k.cfl -o k.CFL",
        "approximate a.npy --epsilon 1 --dictionary n.npz --codes n.npz",
        "benchmark out/psnr_vs_ratio.png -o out --trials 1",
    ],
)
def test_no_input_is_overwritten(cli, tmp_path, photo, command):
    np.save("a.npy", photo)
    np.save("b.npy", np.eye(64))
    np.savez("n.npz", n=np.ones(photo.shape))
    link = Path("link.npy")
    (link.symlink_to if os.name == "posix" else link.hardlink_to)("a.npy")  # Windows reserves symbolic links
    for name in ("frames/0.tif", "frames/1.png", "out/psnr_vs_ratio.png"):
        Path(name).parent.mkdir(exist_ok=True)
        Image.fromarray(photo).save(name)
    Path("k.hdr").write_text("# Dimensions\n8 8\n")
    np.ones(64, "F").tofile("k.cfl")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    error = cli(*command.split(), status=2).err
    assert "it is an input" in error or "choose another folder" in error
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize(("suffix", "width"), [("gif", 70_000), ("mp4", 70_000), ("png", 1_000_001)])
def test_a_side_too_long_for_the_format(tmp_path, suffix, width):
    with pytest.raises(ValueError, match=f"{suffix.upper()} holds sides of up to"):
        cs.write_image(tmp_path / f"a.{suffix}", np.zeros((2, width), np.uint8))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("suffix", "width"), [("gif", 65_535), ("mp4", 16_384), ("png", 1_000_000)])
def test_the_longest_side_that_a_format_holds(tmp_path, suffix, width):
    cs.write_image(tmp_path / f"a.{suffix}", np.zeros((2, width), np.uint8))
    assert cs.read_image(tmp_path / f"a.{suffix}", frames=True).shape == (1, 2, width)


@pytest.mark.parametrize("unit", [1, 1e-60, 1e60])
def test_nifti_takes_long_sides_any_unit_and_an_array_for_the_voxel(tmp_path, unit):
    image = np.random.default_rng(0).random((8, 70_000)) * unit
    cs.write_image(tmp_path / "a.nii", image, voxel=np.array([0.5, 2, 3]))
    stored = nibabel.load(tmp_path / "a.nii")
    np.testing.assert_allclose(stored.get_fdata(), image, rtol=1e-6)
    assert stored.header["pixdim"][1:4].tolist() == [0.5, 2, 3]


@pytest.mark.parametrize("voxel", [(1, 2), (1, -1, 1), (1, np.nan, 1), 1.0, "111"], ids=str)
def test_a_bad_voxel(tmp_path, voxel):
    with pytest.raises(ValueError, match="voxel"):
        cs.write_image(tmp_path / "a.nii", np.eye(4), voxel=voxel)


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_leaves_the_old_file(tmp_path):
    code = f"""
import json, resource, numpy as np, cs_imaging as cs
noise, errors = np.random.default_rng(0).integers(0, 256, (200, 200), "B"), []
cs.write_image
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
for suffix in {SUFFIXES}:
    open("a" + suffix, "w").write("old")
    try:
        cs.write_image("a" + suffix, noise)
    except OSError as error:
        errors.append(error.strerror)
print(json.dumps(errors))
"""
    errors = json.loads(python(code, cwd=tmp_path))
    assert [error.partition(":")[0] for error in errors] == [f"cannot write a{suffix}" for suffix in SUFFIXES]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {f"a{suffix}": "old" for suffix in SUFFIXES}


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_leaves_no_partial_file(tmp_path, name):
    start = f"import signal; signal.signal(signal.{name}, signal.SIG_DFL); "
    start += "from cs_imaging.cli.main import console; console()"
    command = [sys.executable, "-c", start, "patterns", "--shape", "512x512", "-o", "shown"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: any(tmp_path.glob("*/*.png")))
        process.send_signal(getattr(signal, name))
    assert process.returncode == 128 + getattr(signal, name)
    assert not list(tmp_path.iterdir())


def test_cfl_goes_out_and_comes_back(tmp_path, colour_photo):
    video = np.array([colour_photo, ~colour_photo])[:, :6, :8]
    for array, frames in ((video, True), (video[..., 0], True), (video[0], False)):
        cs.write_image(tmp_path / "a.cfl", array, frames=frames)
        np.testing.assert_array_equal(cs.read_image(tmp_path / "a.cfl", frames=frames), array)
        np.testing.assert_array_equal(files.read_cfl(tmp_path / "a"), np.moveaxis(array, 0, -1) if frames else array)


def test_an_interrupt_removes_a_partial_file_where_open_files_cannot_be_removed(tmp_path):
    code = """
import os, pathlib
from cs_imaging.io.files import abandon_writes, writing
def unlink_as_on_windows(path):
    if not file.closed:
        raise PermissionError(32, "in use by another process")
    os.unlink(path)
pathlib.Path.unlink = unlink_as_on_windows
with writing("a.npy") as file:
    print(len(os.listdir()), flush=True)
    abandon_writes()
    os._exit(0)
"""
    assert python(code, cwd=tmp_path).split() == ["1"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("bands", [(), (3,)])
def test_a_cfl_with_its_frames_on_the_third_axis_still_reads(tmp_path, bands):
    video = np.random.default_rng(0).random((5, 6, 8, *bands), np.float32)
    files.write_cfl(tmp_path / "a.cfl", np.moveaxis(video, 0, 2))
    np.testing.assert_array_equal(cs.read_image(tmp_path / "a.cfl", frames=True), video)
