"""Each kernel beside a plain NumPy twin that says what it computes."""

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from cs_imaging._kernels.lanes import LANES
from cs_imaging._kernels.threads import Workers
from cs_imaging.priors import group_filter, groups, matching, smoothing, windows


@pytest.mark.parametrize("size", [8, 16])
def test_window_shrinkage_follows_its_formula(size):
    image = np.random.default_rng(0).standard_normal((1, 20, 140)).astype("f")
    found = np.zeros_like(image)
    with Workers() as workers:
        windows.WindowShrinkage((20, 140), size, workers)(image, 1.5, 1, found)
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


def matched(image, size, count):
    references = np.array([(9 + k % 3, 20 - k) for k in range(LANES)], np.int32)
    members, search, pitch = np.zeros((1, count, LANES), np.int32), groups.STILL, image.shape[1]
    where = image.ravel(), pitch, len(image), size, np.argwhere(matching.lattice(size, 2)) @ (pitch, 1), search
    matching.match(
        *where, search.handicap(0.3), np.pad(references, ((0, 0), (1, 0))), matching.new_scratch(search), members
    )
    return references, members


@pytest.mark.parametrize("size", [4, 5, 8])
def test_matching_agrees_with_a_sort_of_the_piles(size):
    image = np.random.default_rng(0).standard_normal((31 + size, 31 + size + LANES)).astype("f")
    references, members = matched(image, size, 24)
    patches, (y, x) = sliding_window_view(image[:, :-LANES], (size, size)), np.indices((32, 32))
    for (row, column), group in zip(references, members[0].T, strict=True):
        handicap = 1 + 0.3 * np.hypot(y - row, x - column) / 16
        gaps = (patches - patches[row, column])[..., matching.lattice(size, 2)]
        order = np.argsort(distances := np.sum(gaps**2, axis=2) * handicap, axis=None)
        piles = 13 * (y // 8 * 2 + x // 16) + y % 8 * 16 + x % 16
        nearest = order[np.sort(np.unique(piles.ravel()[order], return_index=True)[1])[:24]]
        found = np.sort(distances[divmod(group, image.shape[1])])
        np.testing.assert_allclose(found, distances.ravel()[nearest], rtol=2**-12)  # a key keeps so many bits
        assert len(set(group)) == 24
        assert found[-1] <= distances.ravel()[order[36]]


def test_a_reference_is_in_its_own_group_where_all_patches_are_equal():
    references, members = matched(image := np.ones((35, 35 + LANES), "f"), 4, 16)
    for place, group in zip(references @ (image.shape[1], 1), members[0].T, strict=True):
        assert place in group
        assert len(set(group)) == 16


@pytest.mark.parametrize("coupling", [0.0, 0.3])
@pytest.mark.parametrize("size", [4, 5, 7, 8])
def test_group_filter_is_the_wiener_filter(size, coupling):
    image = np.random.default_rng(0).standard_normal((2, 31 + size, 31 + size + LANES)).astype("f")
    members = matched(image[0], size, 24)[1]
    taper = groups.Groups(groups.Grouping(size, 24, size), 1, [40, 40]).taper
    sums, counts, energies = np.zeros_like(image), np.zeros_like(image[0]), np.zeros((2, LANES), "f")
    group_filter.filter_groups(
        image, members, taper, 0.8, coupling, True, group_filter.new_scratch(), sums, counts, energies
    )

    expected, cover = np.zeros(image.shape), np.zeros(counts.shape)
    for lane, group in enumerate(members[0].T):
        places = [np.s_[y : y + size, x : x + size] for y, x in zip(*divmod(group, image.shape[2]), strict=True)]
        patches = np.array([[plane[place].ravel() for place in places] for plane in image], float)
        first, second = (np.cov(channel.T, bias=True) for channel in patches)
        np.testing.assert_allclose(
            energies[:, lane], [first.trace(), patches[0].mean(axis=0).var() * size**2], rtol=1e-3
        )
        for channel, covariance in enumerate((first, second + coupling * first)):
            centred = patches[channel] - patches[channel].mean(axis=0)
            removed = centred @ np.linalg.inv(np.eye(size**2) + covariance / 0.8**2)
            for place, patch in zip(places, removed, strict=True):
                expected[channel][place] += taper[:, :size] * patch.reshape(size, size)
                cover[place] += taper[:, :size] / 2
    np.testing.assert_allclose(sums, expected, atol=5e-3)
    np.testing.assert_allclose(counts, cover, atol=1e-4)


def test_smoothing_solves_its_normal_equations():
    image = np.random.default_rng(0).standard_normal((1, 9, 14)).astype("f")
    smoothing.Smoothing((9, 14))(image, 2.0, 0, x := np.zeros_like(image))
    curvature = -4 * scipy.ndimage.laplace(x[0].astype(float))
    np.testing.assert_allclose(
        x[0] - 4 * scipy.ndimage.laplace(curvature) + smoothing.TENSION * curvature, image[0], atol=1e-3
    )
