"""What the app shows of one block or patch is what the library did with it. And the app can stop any work."""

import numpy as np
import pytest
import scipy.fft

import cs_imaging as cs
from cs_imaging._kernels.watching import Watcher, watched_by
from cs_imaging.studies.close_ups import block_close_up, patch_close_up


@pytest.mark.parametrize("noise", [0, 15])
@pytest.mark.parametrize(
    ("solver", "preset"), [("ipp-scad", "tuned"), ("sl0", "tuned"), ("sl0", "paper"), ("omp", "tuned")]
)
@pytest.mark.filterwarnings("ignore:the picture has only")
def test_a_blocks_last_estimate_is_its_part_of_the_picture(colour_photo, solver, preset, noise):
    image = colour_photo[:48, :64]
    taken = cs.measure(image, ratio=0.5, stride=8, noise=noise)
    found = block_close_up(taken, (20, 35), 2, solver, preset, image)
    block = image[16:24, 32:40, 2]
    assert found.corner == (16, 32)
    assert np.allclose(
        found.estimates[-1], cs.reconstruct(taken, solver=solver, preset=preset)[16:24, 32:40, 2], atol=0.05
    )
    assert np.allclose(found.readings, taken.matrix @ block.ravel(), atol=5 * noise + 1e-3)
    assert np.allclose(np.sort(abs(found.true_coefficients)), np.sort(abs(scipy.fft.dctn(block, norm="ortho")).ravel()))
    assert found.thresholds == sorted(found.thresholds, reverse=True)
    assert len(found.thresholds) == (0 if solver == "omp" else len(found.estimates))


def test_a_patch_is_the_sum_of_its_atoms(colour_photo):
    result = cs.approximate(colour_photo, epsilon=0.1, stride=8, solver="greedy")
    found = patch_close_up(result, colour_photo, (20, 35), 1)
    assert np.allclose(np.tensordot(found.weights, found.atoms, 1), result.image[16:24, 32:40, 1])
    assert 0 < found.error <= 0.1
    assert len(found.atoms) > 1


class Impatient(Watcher):
    shares = ()

    def check(self):
        if self.shares:
            raise InterruptedError

    def advanced(self, label, share):
        self.shares += (share,)
        self.check()


@pytest.mark.parametrize(
    "work",
    [
        lambda image: cs.reconstruct(cs.measure(image), threads=3),
        lambda image: cs.reconstruct(cs.measure(image), method="joint"),
        lambda image: cs.approximate(image, epsilon=0.2, solver="greedy"),
        lambda image: cs.benchmark(image),
    ],
)
def test_a_watcher_stops_the_work_before_its_end(work):
    watcher = Impatient()
    with watched_by(watcher), pytest.raises(InterruptedError):
        work(cs.read_image("sample:camera"))
    assert 0 < max(watcher.shares) < 1
