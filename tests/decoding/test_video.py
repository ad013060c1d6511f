"""Frames decoded together, snapshot cameras, and video files."""

import json
import tracemalloc

import numpy as np
import pytest
import scipy.io

import cs_imaging as cs

ASTRONAUT = cs.read_image("sample:astronaut")


def pan(frames, side=64, colour=False):
    video = np.array([ASTRONAUT[60 + t % 40 :, 170 + 2 * (t % 40) :][:side, :side] for t in range(frames)])
    return video if colour else video[..., 1]


def quality(video, **options):
    method = options.pop("method", None)
    return cs.psnr(
        video, cs.reconstruct(cs.measure(video, frames=True, **options), method=method, effort=0.5), frames=True
    )


def alone(video, **options):
    return np.mean([cs.psnr(frame, cs.reconstruct(cs.measure(frame, **options), effort=0.5)) for frame in video])


@pytest.mark.parametrize("sensing", ["hadamard", "fourier", "pixels"])
@pytest.mark.parametrize("colour", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_frames_are_better_together(sensing, colour):
    video, options = pan(6, colour=colour), {"sensing": sensing, "ratio": 0.15}
    linear, joint, best = (quality(video, method=method, **options) for method in ("linear", "joint", "nonlocal"))
    assert linear < joint < best > alone(video, **options) + 1.5


def test_an_exposure_is_the_masked_sum_and_threads_do_not_matter():
    video, masks = pan(8, 130), np.random.default_rng(0).uniform(0, 1, (4, 130, 130)) ** 2
    masks[:, 5, 7] = 0
    exposures = (video.reshape(2, 4, 130, 130) * masks).sum(axis=1)
    np.testing.assert_allclose((camera := cs.Snapshot((130, 130), masks=masks)).forward(video), exposures)
    one, three = (cs.reconstruct(camera.measurements(exposures, noise=0), effort=0.3, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one, three)
    np.testing.assert_allclose(camera.forward(one), exposures, atol=0.01)
    assert cs.psnr(video, one, frames=True) > 26  # 27.2 to 29.6 by rounding: under such masks the start is unconverged


@pytest.mark.parametrize(
    "options", [{"sensing": "snapshot"}, {"sensing": "hadamard", "ratio": 0.2}], ids=["snapshot", "hadamard"]
)
def test_a_cut_between_scenes(options):
    first, second = pan(8), cs.read_image("sample:camera")[100:164, 200:264][None].repeat(8, axis=0)
    assert quality(np.concatenate([first[:4], second[4:]]), **options) > (
        22 if len(options) == 1 else alone([first[0], second[0]], **options)
    )


def test_one_frame_is_a_still():
    video = pan(1)
    found = cs.reconstruct(cs.measure(video, frames=True, sensing="hadamard"))
    np.testing.assert_array_equal(found[0], cs.reconstruct(cs.measure(video[0], sensing="hadamard")))
    assert quality(video, sensing="snapshot", ratio=1) > 28


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensing": "snapshot", "ratio": 1 / 4}, "leave out the last 2"),
        ({"sensing": "snapshot", "ratio": 0.3}, "1 over its frames"),
        ({"sensing": "blocks"}, "takes no frames"),
        ({"sensing": cs.Hadamard((64, 64))}, "frames=6"),
        ({"sensing": cs.Hadamard((64, 64), frames=5)}, "sensing is for 5×64×64"),
    ],
)
def test_videos_that_do_not_fit(options, message):
    with pytest.raises(ValueError, match=message):
        cs.measure(pan(6), frames=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("sensing", ["hadamard", "fourier", "pixels", "snapshot"])
def test_noise_and_outliers_as_in_stills(sensing):
    video = pan(24, 48)
    stated = cs.measure(video, frames=True, sensing=sensing, noise=8)
    values, real = stated.values.copy(), {"real": True} if sensing == "fourier" else {}
    values.flat[wrong := values.size - 300] = 4 * np.abs(values).max()
    with pytest.warns(UserWarning, match=rf"\b{wrong}\b"):
        cs.reconstruct(taken := stated.sensing.measurements(values, **real), method="linear")
    result = cs.reconstruct(taken, reject=True, full_output=True, method="joint")
    assert wrong in result.rejected
    assert (
        cs.psnr(video, result.image, frames=True)
        > cs.psnr(video, cs.reconstruct(stated, method="joint"), frames=True) - 1
    )


@pytest.mark.slow
@pytest.mark.parametrize("sensing", ["hadamard", "snapshot"])
def test_working_memory_does_not_grow_with_the_length(sensing):
    peaks = []
    for frames in (16, 16, 160):  # the first run imports and compiles
        taken = cs.measure(pan(frames), frames=True, sensing=sensing)
        tracemalloc.start()
        size = cs.reconstruct(taken, effort=0.05, threads=1).nbytes
        peaks.append(tracemalloc.get_traced_memory()[1] - size)
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_scores_are_means_over_frames():
    video = np.zeros((2, 8, 8))
    estimate = video + np.array([0.1, 0.01])[:, None, None]
    assert cs.psnr(video, estimate, frames=True) == pytest.approx(30)
    assert cs.ssim(video, estimate, frames=True) == pytest.approx(np.mean(list(map(cs.ssim, video, estimate))))


@pytest.mark.parametrize("suffix", ["tif", "gif", "npy", "mp4"])
@pytest.mark.parametrize("shape", [(3, 33), (4, 32, True), (1, 32)], ids=["three odd frames", "colour", "one frame"])
def test_video_files(tmp_path, suffix, shape):
    video = pan(*shape)
    video[-1] = video[0] = video[len(video) // 2]  # equal frames are not merged
    cs.write_image(path := tmp_path / f"v.{suffix}", video, frames=True)
    found, lossy = cs.read_image(path, frames=True), suffix == "mp4" or (suffix == "gif" and video.ndim == 4)
    assert (found.shape, found.dtype) == (video.shape, np.uint8)
    assert cs.psnr(video, found, frames=True) > (32 if lossy else 200)


def test_a_folder_of_numbered_images(tmp_path):
    for number, frame in enumerate(video := pan(11, 8), 1):
        cs.write_image(tmp_path / f"shot2_{number}.png", frame)
    np.testing.assert_array_equal(cs.read_image(tmp_path, frames=True), video)
    cs.write_image(tmp_path / "shot2_12.png", np.eye(5, dtype="B"))
    with pytest.raises(ValueError, match="number 12 is 5×5"):
        cs.read_image(tmp_path, frames=True)
    cs.write_image(tmp_path / "dark.png", video[0])
    with pytest.raises(ValueError, match=r"dark\.png has no number"):
        cs.read_image(tmp_path, frames=True)


def test_from_the_command_line(cli):
    cs.write_image("v.tif", video := pan(4), frames=True)
    report = cli(
        "run",
        "v.tif",
        "--frames",
        "--sensing",
        "snapshot",
        "--ratio",
        "1/4",
        "-o",
        "v.gif",
        "--figure",
        "f.png",
        "--effort",
        0.3,
        "--json",
    )
    assert cs.psnr(video, cs.read_image("v.gif", frames=True), frames=True) == pytest.approx(
        json.loads(report.out)["psnr"], abs=0.2
    )
    assert "--frames" in cli("run", "v.tif", status=2).err
    camera, mirror = cs.Snapshot((64, 64), ratio=1 / 2), cs.Hadamard((64, 64), frames=4)
    scipy.io.savemat(
        "scene.mat",
        {"meas": camera.forward(video).transpose(1, 2, 0), "mask": camera.masks.transpose(1, 2, 0), "orig": video},
    )
    np.savez(
        "a.npz",
        y=mirror.forward(video),
        i=mirror.indices,
        scan=np.where(cs.Pixels((64, 64), frames=4).mask, video, np.nan),
    )
    for options in (
        "snapshot --values scene.mat --mask scene.mat",
        "hadamard --frames --shape 64x64 --values a.npz:y --indices a.npz:i",
        "pixels --frames --values a.npz:scan",
    ):
        assert not cli("import", "--sensing", *options.split(), "-o", "m.npz").err
        report = cli("reconstruct", "m.npz", "-o", "v.npy", "--method", "joint", "--reference", "v.tif", "--json")
        assert json.loads(report.out)["psnr"] > 28


@pytest.mark.slow
def test_a_real_clip(data):
    video = np.load(data / "video/plant.npy")[:8, 60:188, 100:228]
    taken = cs.measure(video, frames=True, sensing="snapshot")
    assert cs.psnr(video, cs.reconstruct(taken.sensing.measurements(taken.values)), frames=True) > 30
