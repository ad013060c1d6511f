"""Frames decoded together, beside each frame alone at the last release, and beside GAP-TV."""

import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .common import data_folder
from .release import trees

RELEASE = "f13e99b"  # the last that decoded each frame alone
CLIPS, RATIO = ("bunny", "cockatoo", "plant"), 0.05
TV_WEIGHTS, TV_STEPS = (0.05, 0.15, 0.5), 60  # for a video in [0, 1]
_ALONE = f"""
import sys, time, numpy as np, cs_imaging as cs
taken = [cs.measure(frame, sensing="hadamard", ratio={RATIO}) for frame in np.load(sys.argv[1])[:8]]
cs.reconstruct(taken[0], effort=0.1)
begin, found = time.perf_counter(), list(map(cs.reconstruct, taken))
print(time.perf_counter() - begin, np.mean(list(map(cs.psnr, np.load(sys.argv[1]), found))))
"""


def gap_tv(taken: cs.Measurements, weight: float) -> np.ndarray:
    """Accelerated generalised alternating projection (Yuan, 2016), with total variation in each frame."""
    masks, exposure = taken.sensing.masks.astype(np.float32), taken.values.astype(np.float32) / 255
    light, target = np.maximum(np.sum(masks**2, axis=0), 1), exposure.copy()
    x = masks * exposure / light
    for _ in range(TV_STEPS):
        seen = np.sum(masks * x, axis=0)
        target += exposure - seen
        x = denoise_tv_chambolle(x + masks * (target - seen) / light, weight, max_num_iter=5, channel_axis=0)
    return 255 * x


def timed(video: np.ndarray, recover: partial) -> tuple[float, float]:
    begin, found = time.perf_counter(), recover()
    return time.perf_counter() - begin, cs.psnr(video, found, frames=True)


def clips() -> Table:
    rows = []
    with trees(RELEASE) as both:
        for name in CLIPS:
            video = np.load(path := (data_folder() / f"video/{name}.npy").resolve())[:8]
            said = subprocess.run(
                [sys.executable, "-c", _ALONE, path], cwd=both[RELEASE], check=True, capture_output=True
            )
            frames, snapshot = (
                cs.measure(video, frames=True, sensing=s, ratio=r)
                for s, r in (("hadamard", RATIO), ("snapshot", 1 / 8))
            )
            cs.reconstruct(frames, effort=0.05)
            runs = [tuple(map(float, said.stdout.split()))]
            runs += [timed(video, partial(cs.reconstruct, taken)) for taken in (frames, snapshot)]
            runs.append(timed(video, partial(cs.reconstruct, snapshot, method="joint")))
            runs.append(max((timed(video, partial(gap_tv, snapshot, w)) for w in TV_WEIGHTS), key=lambda run: run[1]))
            rows.append(runs)
    cells = [[f"{db:.2f} ({seconds:.1f} s)" for seconds, db in row] for row in (*rows, np.mean(rows, axis=0))]
    header = ["clip", f"Hadamard, each alone at {RELEASE}", "together", "snapshot", "by joint", "by GAP-TV"]
    return Table(
        "The first 8 frames: mean PSNR in dB (and seconds)",
        header,
        [[n, *row] for n, row in zip((*CLIPS, "mean"), cells, strict=True)],
    )


def length() -> Table:
    clip, rows = np.load(data_folder() / "video/plant.npy")[:, :128, :128], []
    for sensing, ratio in (("hadamard", RATIO), ("snapshot", 1 / 8)):
        for frames in (16, 160):
            video = np.pad(clip, ((0, frames - len(clip)), (0, 0), (0, 0)), "symmetric")
            taken = cs.measure(video, frames=True, sensing=sensing, ratio=ratio)
            cs.reconstruct(cs.measure(clip[:8, :32, :32], frames=True, sensing=sensing), effort=0.05)
            tracemalloc.start()
            begin, found = time.perf_counter(), cs.reconstruct(taken, method="joint")
            seconds, peak = time.perf_counter() - begin, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append([sensing, str(frames), f"{seconds:.1f}", f"{(peak - found.nbytes) / 1e6:.0f}"])
    return Table("128×128 by joint", ["sensing", "frames", "seconds", "MB beyond the input and the result"], rows)
