import itertools
import json

import numpy as np
import pytest
import scipy.fft
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import orthogonal_mp

import cs_imaging as cs
from cs_imaging.sparse.solvers import CODING_SOLVERS

DCT = cs.dct_dictionary(block=8, atoms=256)


@pytest.fixture(scope="module")
def patches(photo):
    return photo[:, :96].reshape(10, 8, 12, 8).transpose(1, 3, 0, 2).reshape(64, -1) / 255


def misses(dictionary, codes, patches):
    return np.linalg.norm(patches - dictionary @ codes, axis=0)


def test_dictionaries_follow_their_formulas():
    block = np.random.default_rng(0).random((8, 8))
    np.testing.assert_allclose(block.ravel() @ cs.dct_dictionary(8, 64), scipy.fft.dctn(block, norm="ortho").ravel())
    wave = np.cos(np.pi * np.arange(8) * 3 / 16) - np.cos(np.pi * np.arange(8) * 3 / 16).mean()
    np.testing.assert_allclose(DCT[:, 3], np.tile(wave, 8) / np.linalg.norm(np.tile(wave, 8)))
    np.testing.assert_allclose(np.linalg.norm(cs.dct_dictionary(5, 81), axis=0), np.ones(81))
    with pytest.raises(ValueError, match="196 or 225"):
        cs.dct_dictionary(8, 200)


@pytest.mark.parametrize("solver", CODING_SOLVERS)
def test_every_solver_is_within_epsilon_with_exact_zeros(patches, solver):
    codes = cs.sparse_code(DCT, patches, epsilon=0.05, solver=solver)
    assert isinstance(codes, scipy.sparse.csc_array)
    assert codes.data.all()
    assert misses(DCT, codes, patches).max() <= 0.05


@pytest.mark.parametrize("epsilon", [0.005, 0.1])
def test_fewer_atoms_than_omp(patches, epsilon):
    greedy, default = (cs.sparse_code(DCT, patches, epsilon=epsilon, solver=s).nnz for s in ("greedy", "ipp-scad"))
    assert greedy < np.count_nonzero(orthogonal_mp(DCT, patches, tol=epsilon**2))
    assert default < 0.975 * greedy  # 3 % under SPAMS, which `greedy` beats by 0.5 %


@pytest.mark.parametrize("solver", ["greedy", "ipp-scad"])
@pytest.mark.parametrize("epsilon", [0.005, 0.1])
def test_orthonormal_count_is_the_optimum(patches, epsilon, solver):
    basis = cs.dct_dictionary(8, 64)
    optimum = np.sum(np.cumsum(np.sort((basis.T @ patches) ** 2, axis=0), axis=0) > epsilon**2, axis=0)
    np.testing.assert_array_equal(
        np.diff(cs.sparse_code(basis, patches, epsilon=epsilon, solver=solver).indptr), optimum
    )


def test_small_problems_match_an_exhaustive_search():
    rng = np.random.default_rng(0)
    dictionary, signals = rng.standard_normal((6, 12)), rng.standard_normal((6, 30))
    optimum = np.full(30, 6)
    for support in (s for size in range(5, 0, -1) for s in itertools.combinations(range(12), size)):
        optimum[np.linalg.lstsq(dictionary[:, support], signals)[1] <= 0.3**2] = len(support)
    assert np.mean(np.diff(cs.sparse_code(dictionary, signals, epsilon=0.3).indptr) == optimum) >= 0.9


@given(st.integers(2, 12), st.integers(0, 20), st.integers(-10, 0), st.integers(-200, 200), st.booleans())
def test_any_dictionary_at_any_scale(m, more, digits, exponent, greedy):
    rng = np.random.default_rng(m + more)
    atoms = rng.standard_normal((m, m + more)) * rng.lognormal(0, 8, m + more)
    dictionary, signals = np.hstack([np.zeros((m, 1)), atoms, -atoms[:, :2]]), rng.standard_normal((m, 20))
    scale, solver = 10.0**exponent, "greedy" if greedy else "ipp-scad"
    codes = cs.sparse_code(dictionary, signals * scale, epsilon=10.0**digits * scale, solver=solver)
    assert misses(dictionary, codes / scale, signals).max() <= 10.0**digits


def test_nearly_parallel_atoms_are_used_when_nothing_else_will_do():
    dictionary, patch = np.array([[1, 1], [0, 1e-7]]), np.array([[0.0], [1.0]])
    assert misses(dictionary, cs.sparse_code(dictionary, patch, epsilon=0.01), patch) <= 0.01


def test_small_patches_get_the_empty_code(patches):
    epsilon = np.linalg.norm(patches, axis=0) * np.resize([1.001, 0.5], 120)
    assert (np.diff(cs.sparse_code(DCT, patches, epsilon=epsilon).indptr) == 0).tolist() == [True, False] * 60
    assert cs.sparse_code(DCT, np.zeros(64), epsilon=0).nnz == 0
    assert cs.sparse_code(DCT, patches[:, :0], epsilon=0.1).shape == (256, 0)


def test_out_of_reach_warns_and_gives_the_best_fit(patches):
    few = DCT[:, :20]
    best = misses(few, np.linalg.lstsq(few, patches)[0], patches)
    with pytest.warns(UserWarning, match=f"{np.sum(best > 0.1)} of 120 patches"):
        found = misses(few, cs.sparse_code(few, patches, epsilon=0.1), patches)
    np.testing.assert_allclose(found[best > 0.1], best[best > 0.1], rtol=1e-6)


def test_threads_do_not_matter(patches):
    one, two = (cs.sparse_code(DCT, np.tile(patches, 3), epsilon=0.1, threads=n).toarray() for n in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"epsilon": -1}, "epsilon"),
        ({"epsilon": np.nan}, "epsilon holds NaN"),
        ({"dictionary": DCT[:60]}, "64 rows, but the dictionary has 60"),
        ({"patches": np.full(64, np.nan)}, "patches holds NaN"),
        ({"solver": "lp"}, "unknown solver"),
        ({"epsilon": None}, "give epsilon, max_atoms or both"),
        ({"max_atoms": 0}, "max_atoms"),
        ({"solver": "omp", "momentum": 0.5}, "has no option momentum"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        cs.sparse_code(**{"dictionary": DCT, "patches": np.ones(64), "epsilon": 0.1} | changes)


def scikit_learns_omp(A, y, epsilon):
    return orthogonal_mp(A, y, tol=max(epsilon, 0.01) ** 2)


@pytest.mark.parametrize("solver", ["greedy", "ipp-scad", "isp-hard", "omp", "gomp", "lars", scikit_learns_omp])
def test_a_code_ends_at_the_limit_that_it_reaches_first(patches, solver):
    codes = cs.sparse_code(DCT, patches[:, :40], epsilon=0.1, max_atoms=5, solver=solver)
    counts, within = np.diff(codes.indptr), misses(DCT, codes, patches[:, :40]) <= 0.1
    assert counts.max() == 5
    assert (within | (counts == 5)).all()
    assert (within & (counts < 5)).any()


def test_with_a_limit_on_atoms_omp_is_scikit_learns_and_the_default_is_better(patches):
    expected = orthogonal_mp(DCT, patches, n_nonzero_coefs=8)
    np.testing.assert_allclose(cs.sparse_code(DCT, patches, max_atoms=8, solver="omp").toarray(), expected, atol=1e-8)
    default, greedy = (
        misses(DCT, cs.sparse_code(DCT, patches, max_atoms=8, solver=s), patches) for s in ("ipp-scad", "greedy")
    )
    assert (default <= greedy + 1e-12).all()
    assert default.mean() < greedy.mean() < misses(DCT, expected, patches).mean()


def test_a_solver_that_falls_short_is_named(patches):
    with pytest.warns(UserWarning, match="the solver <lambda> cannot bring 120 of 120"):
        assert not cs.sparse_code(DCT, patches, epsilon=0.01, solver=lambda A, y, epsilon: np.zeros(256)).nnz


@pytest.mark.parametrize("suffix", [".png", ".npy"])
def test_denoising_is_scored_against_the_clean_image(cli, photo, suffix):
    noisy = photo + np.random.default_rng(0).normal(0, 20, photo.shape)
    noisy = noisy.clip(0, 255).round().astype(np.uint8) if suffix == ".png" else noisy
    cs.write_image("clean.png", photo)
    cs.write_image("noisy.png", noisy) if suffix == ".png" else np.save("noisy.npy", noisy)
    command = ["approximate", f"noisy{suffix}", "--epsilon", 0.72, "--solver", "greedy", "--stride", 2, "--reference"]
    report = json.loads(cli(*command, "clean.png", "--figure", "f.png", "--json").out)
    found = cs.approximate(noisy, epsilon=0.72, solver="greedy", stride=2, data_range=255)
    assert (report["psnr"], report["fit_psnr"]) == (cs.psnr(photo, found.image), found.psnr)
    assert report["psnr"] - 5 > report["input_psnr"] == cs.psnr(photo, noisy)
    assert "the reference is 172×448" in cli(*command, "sample:text", status=2).err
