"""Hadamard, Fourier and pixel sensing, against SciPy and NumPy."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import cs_imaging as cs
from cs_imaging.sensing.maps.walsh import Walsh, sequencies
from cs_imaging.sensing.recipes import RECIPES
from cs_imaging.sensing.selections import SELECTIONS

RNG = np.random.default_rng(0)
SIDES = st.integers(1, 40)


def test_patterns_are_rows_of_scipys_hadamard_matrix():
    indices, image = [0, 77, 3, 511, 3], RNG.random((8, 64))
    sensing, rows = cs.Hadamard((8, 64), indices=indices), scipy.linalg.hadamard(512)[indices] / np.sqrt(512)
    np.testing.assert_allclose(sensing.patterns().reshape(5, -1), rows, atol=1e-12)
    np.testing.assert_array_equal(sensing.patterns(1, 3), sensing.patterns()[1:3])
    np.testing.assert_allclose(sensing.forward(image), rows @ image.ravel(), atol=1e-12)


@given(SIDES, st.integers(1, 140))
def test_the_single_precision_transform_is_the_same(height, width):
    plane = RNG.standard_normal((height, width))
    found = Walsh().forward(plane.astype("f"))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, Walsh().forward(plane), atol=1e-5)


@pytest.mark.parametrize("shape", [(64, 64), (50, 77, 3)])
@pytest.mark.parametrize(
    ("ratio", "selection", "short"),
    [(0.1, None, True), (0.4, "low", True), (0.3, "random", False), (0.8, None, False)],
)
def test_hadamard_takes_the_short_schedules_only_where_they_lose_nothing(shape, ratio, selection, short):
    taken = cs.measure(np.ones(shape), sensing="hadamard", ratio=ratio, selection=selection)
    assert (taken.sensing.pose(taken.readings, 1.0).problem.recipe is RECIPES["hadamard"]) == short


def test_other_sides_are_block_diagonal():
    down, across = (
        scipy.linalg.block_diag(*(scipy.linalg.hadamard(size) / np.sqrt(size) for size in sizes))
        for sizes in ((4, 2, 1), (64, 8))
    )
    image = RNG.random((7, 72))
    found = cs.Hadamard((7, 72), indices=np.arange(504)).forward(image)
    np.testing.assert_allclose(found, (down @ image @ across).ravel(), atol=1e-12)


def test_sequency_counts_changes_of_sign():
    assert sequencies(32).tolist() == np.count_nonzero(np.diff(scipy.linalg.hadamard(32)), axis=1).tolist()


@given(SIDES, SIDES, st.booleans())
def test_fourier_readings_are_numpys(height, width, centered):
    image = RNG.random((height, width)) + 1j * RNG.random((height, width))
    sensing = cs.Fourier(image.shape, centered=centered)
    spectrum = np.fft.fft2(np.fft.ifftshift(image) if centered else image, norm="ortho")
    expected = (np.fft.fftshift(spectrum) if centered else spectrum)[sensing.mask]
    np.testing.assert_allclose(sensing.forward(image), expected, atol=1e-12)
    np.testing.assert_allclose(np.tensordot(sensing.patterns(0, 3), image), expected[:3], atol=1e-12)


@given(SIDES, SIDES, st.floats(0.01, 1), st.sampled_from([(s, name) for s in SELECTIONS for name in SELECTIONS[s]]))
def test_every_selection_takes_its_share(height, width, ratio, choice):
    taken = cs.measure(np.ones((height, width)), sensing=choice[0], selection=choice[1], ratio=ratio)
    count = max(1, round(ratio * height)) * width if choice[1] == "lines" else max(1, round(ratio * height * width))
    assert len(taken.values) == count
    assert taken.sensing.sees_mean(taken.readings)


def test_the_true_rate_counts_independent_real_numbers():
    half = np.zeros((9, 9), bool)
    half[:5] = True
    sensing = cs.Fourier((9, 9), mask=half)
    assert sensing.measurements(np.ones(45)).measurements_per_pixel == 45 / 81
    assert sensing.measurements(np.ones(45), real=True).measurements_per_pixel == 1
    assert cs.Hadamard((4, 4), indices=[0, 2, 2]).measurements([1, 0, 0]).measurements_per_pixel == 2 / 16
    assert cs.measure(np.ones((8, 8)), stride=8, ratio=0.25, means=True).measurements_per_pixel == 17 / 64


@pytest.mark.parametrize("kind", [cs.Hadamard, cs.Fourier, cs.Pixels])
def test_bands_share_samples_only_if_made_for_one_band(kind):
    image = RNG.random((16, 16, 1)).repeat(4, axis=2)
    assert not np.ptp(np.abs(kind((16, 16)).forward(image)), axis=1).any()
    assert np.ptp(np.abs(kind((16, 16, 4)).forward(image)), axis=1).any()
    np.testing.assert_array_equal(*(kind((16, 16), seed=seed).places for seed in (3, np.random.default_rng(3))))


@pytest.mark.parametrize("kind", [cs.Fourier, cs.Pixels])
@pytest.mark.parametrize("white", [True, 1.0, np.uint8(255)])
def test_a_whole_array_counts_only_within_its_mask(kind, white):
    mask, whole = kind((9, 12)).mask, RNG.random((9, 12))
    taken = kind((9, 12), mask=mask * white).measurements(np.where(mask, whole, np.nan))
    np.testing.assert_array_equal(taken.values, whole[mask])


@pytest.mark.parametrize("shape", [(16, 16), (12, 20)])
@pytest.mark.parametrize("readout", ["pairs", "binary"])
def test_readouts_give_the_signed_readings(shape, readout):
    sensing, image = cs.Hadamard(shape, ratio=0.5), RNG.random(shape)
    on, off = (np.tensordot(sign * sensing.patterns() > 0, image) for sign in (1, -1))
    readings = np.column_stack([on, off]).ravel() if readout == "pairs" else on
    np.testing.assert_allclose(
        sensing.measurements(readings, readout=readout).values, sensing.forward(image), atol=1e-9
    )
    with pytest.raises(ValueError, match="pairs") if readout == "pairs" else pytest.warns(UserWarning, match="binary"):
        sensing.measurements(readings)


def test_mistakes_are_named(photo):
    sensing = cs.Fourier(photo.shape)
    kspace = np.fft.fft2(photo)
    for mask, centered in ((np.fft.ifftshift(sensing.mask), True), (sensing.mask, False)):
        with pytest.warns(UserWarning, match="mask is densest.*centered="):
            cs.Fourier(photo.shape, mask=mask, centered=centered)
    with pytest.warns(UserWarning, match="k-space is strongest.*not centred"):
        cs.Fourier(photo.shape, ratio=1).measurements(kspace)
    with pytest.warns(UserWarning, match="count from 1"):
        cs.Hadamard((8, 8), indices=[1, 2, 9])
    with pytest.raises(ValueError, match="needs the pattern of index 0"):
        cs.Hadamard((8, 8), indices=[2, 9]).measurements([1, 1], readout="binary")
    with pytest.raises(ValueError, match="transposed"):
        cs.Pixels(photo.shape, mask=np.ones(photo.shape).T)
