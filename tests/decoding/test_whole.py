import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from skimage.feature import match_template

import cs_imaging as cs
from cs_imaging._kernels.threads import Workers
from cs_imaging.decoding.presets import METHODS
from cs_imaging.priors import groups, matching, windows
from cs_imaging.sensing.block_projection import Consistency


def scores(image, taken, methods=METHODS):
    return [cs.psnr(image, cs.reconstruct(taken, method=method)) for method in methods]


@pytest.mark.parametrize("size", [8, 16])
def test_window_shrinkage_follows_its_formula(size):
    image = np.random.default_rng(0).standard_normal((1, 20, 140)).astype("f")
    found = np.zeros_like(image)
    with Workers() as workers:
        windows.WindowShrinkage((20, 140), size, workers)(image, np.array([1.5]), 1, found)
    padded = np.pad(image[0], size - 1, "symmetric")
    sums, weights = np.zeros((2, *padded.shape))
    for y in range(1, 19 + size, size // 2):
        for x in range(139 + size):
            window = np.s_[y : y + size, x : x + size]
            c = scipy.fft.dctn(padded[window], norm="ortho")
            gain = 1 - 1.5**4 / (c**2 * (c**2 + windows.KNEE * 1.5**2) + 1.5**4)
            gain[0, 0] = 1
            sums[window] += np.sum(gain**2) ** -0.75 * scipy.fft.idctn(c * gain, norm="ortho")
            weights[window] += np.sum(gain**2) ** -0.75
    inner = np.s_[size - 1 : 1 - size, size - 1 : 1 - size]
    np.testing.assert_allclose(found[0], sums[inner] / weights[inner], atol=1e-4)


def test_groups_agree_with_a_sort_and_an_svd():
    image = np.random.default_rng(0).standard_normal((37, 45)).astype("f")
    region, scratch, sums = groups._region(np.array([9]), np.array([20])), groups._new_scratch(), np.zeros_like(image)
    matching.match(image, region.references, matching.HANDICAP, scratch.distances, region.members)
    patches, (y, x) = sliding_window_view(image[:, :37], (6, 6)), np.indices((32, 32))
    distances = np.sum((patches - patches[9, 20]) ** 2, axis=(2, 3)) * (1 + 0.3 * np.hypot(y - 9, x - 20) / 16)
    tops, lefts = np.unravel_index(np.sort(np.argsort(distances.ravel())[:48]), (32, 32))
    np.testing.assert_array_equal(region.members[0], tops * 45 + lefts)

    groups._filter(image, region, 0.8, groups.IN_PATCH, scratch, sums)
    group, expected = patches[tops, lefts].reshape(48, 36), np.zeros_like(image)
    u, s, vt = np.linalg.svd(group - group.mean(axis=0), full_matrices=False)
    for top, left, patch in zip(tops, lefts, u * (s**3 / (s**2 + 48 * 0.8**2)) @ vt + group.mean(axis=0), strict=True):
        expected[top : top + 6, left : left + 6] += patch.reshape(6, 6)
    np.testing.assert_allclose(sums, expected, atol=1e-3)


@pytest.mark.parametrize(("stride", "noise", "tolerance"), [(4, 0.0, 1e-4), (4, 0.7, 1e-4), (2, 2.0, 0.01)])
def test_projection_agrees_with_a_dense_solve(stride, noise, tolerance):
    rng, sensing = np.random.default_rng(0), {"block": 4, "stride": stride, "edge": "zero"}
    taken, z = cs.measure(rng.random((7, 11)), **sensing), rng.random((1, 8, 12), np.float32)
    operator = np.array([cs.measure(pixel.reshape(7, 11), **sensing).values.ravel() for pixel in np.eye(77)]).T
    inverse = np.linalg.pinv(operator @ operator.T + noise**2 * np.eye(len(operator)))
    expected = z[0, :7, :11].ravel() + operator.T @ inverse @ (taken.values.ravel() - operator @ z[0, :7, :11].ravel())
    x = np.zeros_like(z)
    with Workers() as workers:
        Consistency(taken, np.eye(1), workers).project(z, np.array([noise]), x)
    np.testing.assert_allclose(x[0, :7, :11].ravel(), expected, atol=tolerance)


@settings(max_examples=25)
@given(
    st.integers(2, 12),
    st.integers(1, 12),
    st.integers(0, 40),
    st.sampled_from(["shift", "zero"]),
    st.floats(0.01, 1),
    st.booleans(),
)
def test_any_grid_gives_a_sane_image(photo, block, stride, more, edge, ratio, stated):
    image = photo[: block + more, : block + more // 3]
    m = cs.measure(image, block=block, stride=min(stride, block), edge=edge, ratio=ratio, matrix="binary")
    taken = (
        m if stated else cs.Measurements(m.matrix, m.values, m.shape, stride=m.stride, edge=edge, layout="blocks-by-m")
    )
    blocks, joint, nonlocal_ = scores(image, taken)
    assert min(joint, nonlocal_) > min(blocks, 45) - 3


@pytest.mark.parametrize(
    "sensing", [{"ratio": 0.1}, {"stride": 8}, {"noise": 10}, {"block": 16, "stride": 16, "edge": "zero"}]
)
def test_each_method_improves_on_the_last(colour_photo, sensing):
    blocks, joint, nonlocal_ = scores(colour_photo, cs.measure(colour_photo, **sensing))
    assert blocks + 1 < joint < nonlocal_


def test_colour_channels_help_each_other(colour_photo):
    apart = np.dstack([cs.reconstruct(cs.measure(colour_photo[..., c], noise=10), method="joint") for c in range(3)])
    assert scores(colour_photo, cs.measure(colour_photo, noise=10), ["joint"])[0] > cs.psnr(colour_photo, apart) + 0.5


@pytest.mark.parametrize("sensing", [{"noise": 10}, {"noise": 10, "stride": 8}, {"ratio": 0.1}])
def test_unstated_noise_is_estimated(photo, sensing):
    stated = cs.measure(photo, **sensing)
    unstated = cs.Measurements(stated.matrix, stated.values, photo.shape, stride=stated.stride)
    assert scores(photo, unstated, ["joint"])[0] > scores(photo, stated, ["joint"])[0] - 0.7


@pytest.mark.parametrize(("sensing", "target"), [({"ratio": 0.1}, 33.5), ({"ratio": 0.2}, 43), ({"noise": 10}, 33)])
def test_targets_with_overlap(three_images, sensing, target):
    images = map(cs.read_image, three_images)
    _, joint, nonlocal_ = np.mean([scores(image, cs.measure(image, **sensing)) for image in images], axis=0)
    assert target < joint < nonlocal_


def test_set11_at_10_percent(data):
    sensing = {"matrix": data / "phi33/phi_0_10_1089.mat", "stride": 33, "edge": "zero"}
    images = map(cs.read_image, (data / "set11").iterdir())
    found = np.array([scores(image, cs.measure(image, **sensing)) for image in images])
    assert (np.diff(found) > 0).all()
    assert (found.mean(axis=0) > [23.0, 25.3, 28.69]).all()


@pytest.mark.parametrize(("scene", "linear"), [("house", 0.827), ("barbara", 0.847), ("Parrots", 0.894)])
def test_real_camera(cli, data, scene, linear):
    files = ["--matrix", data / "phi33/phi_0_10_1089.mat", "--values", data / f"camera/{scene}_cs_meas_0_10.mat"]
    layout = ["--positions", data / "camera/positions.csv", "--shape", "792x1188", "--order", "column"]
    assert "500,940 pixels" in cli("import", *files, *layout, "-o", "scene.npz").out
    template = cs.read_image(data / f"set11/{scene}.tif")[8:-8, 8:-8].astype(float)
    for method, allowance in (("blocks", 0.02), ("joint", 0)):
        cli("reconstruct", "scene.npz", "-o", "scene.npy", "--method", method)
        assert match_template(np.rot90(np.load("scene.npy").astype(float)), template).max() > linear - allowance
