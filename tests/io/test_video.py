"""A video is read whole and in order, as a player shows it, or it is refused."""

import json
from fractions import Fraction
from pathlib import Path

import files
import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import cs_imaging as cs

RNG = np.random.default_rng(0)
VIDEO = RNG.integers(0, 256, (12, 16, 20), np.uint8)
DEEP = RNG.integers(0, 4096, (5, 16, 20), np.uint16)


def read(path):
    return cs.read_image(path, frames=True)


def animate(path, video, **options):
    first, *others = map(Image.fromarray, video)
    first.save(path, save_all=True, append_images=others, **options)


def name_frames(folder, names):
    for number, name in enumerate(names):
        Image.new("L", (2, 2), number).save(folder / f"{name}.png")


@pytest.mark.parametrize(
    ("video", "pixel_format"),
    [(DEEP, "gray16le"), (DEEP, "gray12le"), (np.stack([DEEP, ~DEEP, DEEP // 2], -1), "gbrp16le")],
    ids=["16 bits", "12 bits", "colour"],
)
def test_a_deep_movie_keeps_its_bits(tmp_path, video, pixel_format):
    files.write_movie(tmp_path / "a.mkv", video, pixel_format=pixel_format)
    np.testing.assert_array_equal(read(tmp_path / "a.mkv"), video, strict=True)


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("writer", ["imagecodecs", "ffmpeg"])
def test_a_deep_animated_png_keeps_its_bits(tmp_path, colour, writer):
    video = np.stack([DEEP, ~DEEP, DEEP // 2], -1) if colour else DEEP.copy()
    video[2, :9] = video[1, :9]  # FFmpeg then stores only a part of the frame
    if writer == "ffmpeg":
        files.write_movie(tmp_path / "a.apng", video, "apng", "rgb48be" if colour else "gray16be")
    else:
        (tmp_path / "a.apng").write_bytes(imagecodecs.apng_encode(video))
    np.testing.assert_array_equal(read(tmp_path / "a.apng"), video, strict=True)
    np.testing.assert_array_equal(cs.read_image(f"{tmp_path}/a.apng:2"), video[2])


@pytest.mark.parametrize("count", [3, 4, 12])
@pytest.mark.parametrize("options", [None, {"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}])
def test_a_stack_that_tifffile_wrote_with_no_axes(tmp_path, count, options):
    if options:
        tifffile.imwrite(tmp_path / "a.tif", VIDEO[:count], **options)
    else:
        files.write_plain_tiff(tmp_path / "a.tif", VIDEO[:count])
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), VIDEO[:count])


def test_channels_are_bands(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", cube := VIDEO.reshape(6, 2, 16, 20), imagej=True, metadata={"axes": "TCYX"})
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), np.moveaxis(cube, 1, -1))


@pytest.mark.parametrize(
    ("marks", "shape"),
    [({}, (12, 16, 20)), ({"ImageJ": "1.54f"}, (1, 16, 20, 12)), ({"Ranges": (0.0, 255.0) * 12}, (1, 16, 20, 12))],
    ids=["as newer tifffile marks any stack", "by ImageJ", "with display ranges"],
)
def test_a_composite_is_one_frame_only_if_someone_chose_it(tmp_path, marks, shape):
    tifffile.imwrite(tmp_path / "a.tif", VIDEO, imagej=True, metadata={"mode": "composite"} | marks)
    assert read(tmp_path / "a.tif").shape == shape


def test_time_and_depth_need_a_choice(tmp_path):
    path, cube = tmp_path / "a.tif", VIDEO.reshape(4, 3, 16, 20)
    tifffile.imwrite(path, cube, imagej=True, metadata={"axes": "TZYX"})
    with pytest.raises(ValueError, match=r"t of 4, z of 3.*FILE:z=0"):
        read(path)
    with pytest.raises(ValueError, match="it has no z=3"):
        read(f"{path}:z=3")
    np.testing.assert_array_equal(read(f"{path}:z=2"), cube[:, 2])
    np.testing.assert_array_equal(read(f"{path}:t=1"), cube[1])


def test_positions_need_a_choice(tmp_path):
    path, positions = tmp_path / "a.ome.tif", VIDEO.reshape(2, 3, 2, 16, 20)
    with tifffile.TiffWriter(path) as tiff:
        for position in positions:
            tiff.write(position, metadata={"axes": "TCYX"})
    with pytest.raises(ValueError, match="FILE:position=0"):
        read(path)
    np.testing.assert_array_equal(read(f"{path}:position=1"), np.moveaxis(positions[1], 1, -1))


def page_by_page(path):
    with tifffile.TiffWriter(path) as tiff:
        for frame in VIDEO:
            tiff.write(frame, metadata=None)


WRITERS = {
    "imagej.tif": lambda path: tifffile.imwrite(path, VIDEO, imagej=True, metadata={"axes": "TYX"}),
    "one directory.tif": lambda path: tifffile.imwrite(path, VIDEO, imagej=True, truncate=True),
    "shaped.tif": lambda path: tifffile.imwrite(path, VIDEO),
    "shaped, one directory.tif": lambda path: tifffile.imwrite(path, VIDEO, truncate=True),
    "pages.tif": page_by_page,
    "a.ome.tif": lambda path: tifffile.imwrite(path, VIDEO, metadata={"axes": "TYX"}),
    "a.mkv": lambda path: files.write_movie(path, VIDEO),
    "a.avi": lambda path: files.write_movie(path, VIDEO),
    "a.mp4": lambda path: files.write_movie(path, VIDEO, "png", options={"movflags": "faststart"}),
    "a.gif": lambda path: animate(path, VIDEO),
    "a.png": lambda path: animate(path, VIDEO),
    "deep.png": lambda path: path.write_bytes(imagecodecs.apng_encode(VIDEO * np.uint16(257))),
    "a.webp": lambda path: animate(path, VIDEO, lossless=True),
}


@pytest.mark.filterwarnings("ignore::UserWarning:PIL")
@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_never_a_shorter_video(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    whole, video = path.read_bytes(), read(path)
    assert len(video) == len(VIDEO)
    refused = 0
    for length in np.linspace(20, len(whole) - 1, 60).astype(int):
        path.write_bytes(whole[:length])
        try:
            found = read(path)
        except ValueError:
            refused += 1
        else:
            np.testing.assert_array_equal(found, video, err_msg=f"cut to {length} bytes")
    assert refused > 50


@pytest.mark.parametrize("content", [b"", bytes(100)], ids=["empty", "zeros"])
def test_a_folder_with_a_lost_frame(tmp_path, content):
    name_frames(tmp_path, range(4))
    (tmp_path / "2.png").write_bytes(content)
    with pytest.raises(ValueError, match=r"2\.png"):
        read(tmp_path)
    (tmp_path / "2.png").unlink()
    name_frames(tmp_path, [4, 5])
    with pytest.warns(UserWarning, match="skip from 1 to 3"):
        read(tmp_path)


@pytest.mark.parametrize(
    "names",
    [
        "t0.0 t0.25 t0.5",
        "t0 t0.5 t1 t1.25",
        "t0,0 t0,25 t0,5",
        "t0p0 t0p25 t0p5",
        "t5e-05 t0.0001 t0.002",
        "z-2 z-1 z0",
        "z_-30 z_-20 z_-10",
        "frame-8 frame-9 frame-10",
        "clip1.8 clip1.9 clip1.10 clip1.11",
        "2024-1-9 2024-1-10 2024-2-1",
        "at1700000000000000001 at1700000000000000002",
    ],
)
def test_frames_follow_their_numbers(tmp_path, names):
    name_frames(tmp_path, names.split())
    assert read(tmp_path)[:, 0, 0].tolist() == list(range(len(names.split())))


@given(st.lists(st.integers(-400, 400), min_size=2, max_size=6, unique=True).filter(lambda steps: max(steps) >= 0))
def test_any_decimals_that_python_prints_are_in_order(tmp_path_factory, steps):
    name_frames(folder := tmp_path_factory.mktemp("frames"), [f"z{step * 3 / 8}" for step in steps])
    assert read(folder)[:, 0, 0].tolist() == np.argsort(steps).tolist()


def test_two_counters_in_a_folder(tmp_path):
    name_frames(tmp_path, ["t0_z0", "t0_z1", "t1_z0", "t1_z1"])
    with pytest.raises(ValueError, match="count along 2 axes"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("corner", "shown"),
    [
        ((-1, 0, 0, 1), np.fliplr),
        ((1, 0, 0, -1), np.flipud),
        ((0, 1, 1, 0), np.transpose),
        ((0, -1, 1, 0), np.rot90),
        ((0, 1, -1, 0), lambda frame: np.rot90(frame, -1)),
        ((0, -1, -1, 0), lambda frame: frame[::-1, ::-1].T),
    ],
)
def test_the_display_matrix_is_followed(tmp_path, corner, shown):
    a, b, c, d = (65536 * entry for entry in corner)
    files.write_movie(tmp_path / "a.mp4", VIDEO, "png", matrix=[a, b, 0, c, d, 0, 0, 0, 2**30])
    np.testing.assert_array_equal(read(tmp_path / "a.mp4"), list(map(shown, VIDEO)))


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_a_held_frame_is_repeated(tmp_path, suffix):
    video = VIDEO[[0, 1, 1, 1, 2, 3, 3]]
    animate(tmp_path / f"a.{suffix}", video, duration=50, lossless=True)  # Pillow merges equal frames
    np.testing.assert_array_equal(read(tmp_path / f"a.{suffix}"), video)


def test_the_rounded_delays_of_a_gif_are_one_tick(tmp_path):
    animate(tmp_path / "a.gif", VIDEO, duration=[20, 10, 20] * 4)
    np.testing.assert_array_equal(read(tmp_path / "a.gif"), VIDEO)


def test_a_movie_that_skips_frames(tmp_path):
    files.write_movie(tmp_path / "a.mkv", VIDEO[:5], times=[0, 1, 4, 5, 6])
    with pytest.warns(UserWarning, match="holds frame 1, counting from 0, for 3 ticks"):
        np.testing.assert_array_equal(read(tmp_path / "a.mkv"), VIDEO[[0, 1, 1, 1, 2, 3, 4]])


@pytest.mark.parametrize("rate", [60, 7, Fraction(30000, 1001)], ids=str)
def test_the_rate_goes_from_file_to_file(cli, rate):
    files.write_movie("a.mkv", VIDEO // 8 + np.arange(20, dtype="B") * 9, rate=rate)
    sensing = "a.mkv", "--frames", "--sensing", "pixels"
    cli("run", *sensing, "--method", "linear", "-o", "run.mp4")
    cli("measure", *sensing, "-o", "m.npz")
    cli("reconstruct", "m.npz", "--method", "linear", "-o", "later.mp4")
    assert files.read_movie("run.mp4")[1] == files.read_movie("later.mp4")[1] == rate
    printed = cli("reconstruct", "m.npz", "--method", "linear", "-o", "a.gif", "--json")
    assert ("at most 50 frames a second" in printed.err) == (rate > 50)
    assert len(read("a.gif")) == json.loads(printed.out)["shape"][0]
    with Image.open(Path("a.gif")) as gif:
        assert gif.info["duration"] == pytest.approx(1000 / min(rate, 50), abs=5)
