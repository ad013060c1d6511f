import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from helpers import errors, sparse_problem
from hypothesis import given
from hypothesis import strategies as st

import cs_imaging as cs
from cs_imaging.sparse.solvers import PROJECTIONS, SOLVERS
from cs_imaging.studies.experiments.problems import Problem, draw

# Some of these problems are beyond their solver on purpose. `test_trust.py` is about the warning.
pytestmark = pytest.mark.filterwarnings("ignore:.*not sparse")

A, X = sparse_problem(40, 100, 4, 3)
Y = A @ X


def recovery_errors(solver, *sizes, **options):
    matrix, truth = sparse_problem(*sizes, **options)
    return errors(cs.solve(matrix, matrix @ truth, solver=solver), truth)


@pytest.mark.parametrize("solver", ["isp-hard", "isp-l0", "ipp-hard", "imp-isp", "ipp-scad"])
@pytest.mark.parametrize("nonzeros", [50, 150])
def test_exact_recovery(solver, nonzeros):
    assert np.median(recovery_errors(solver, 400, 1000, nonzeros, 8)) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["isp-soft", "isp-l1"])
def test_convex_shrinkages_land_on_table_1_of_the_isp_paper(solver):
    assert np.mean(recovery_errors(solver, 400, 1000, 100, 32)) == pytest.approx(0.02, abs=0.012)
    assert np.mean(recovery_errors(solver, 400, 1000, 150, 32)) == pytest.approx(0.23, abs=0.04)


@pytest.mark.slow
def test_momentum_and_scad_go_where_hard_thresholding_fails():
    assert np.mean(recovery_errors("ipp-scad", 400, 1000, 200, 100) < 1e-3) >= 0.8
    assert np.mean(recovery_errors("isp-hard", 400, 1000, 200, 32) < 1e-3) < 0.2


@pytest.mark.slow
def test_limaps_reaches_240_db():
    assert -20 * np.log10(np.median(recovery_errors("limaps", 400, 800, 200, 8))) > 240


@pytest.mark.parametrize(("solver", "succeeds"), [("sl0-mss", True), ("sl0-mod", True), ("sl0", False)])
def test_adaptive_sl0_on_signs(solver, succeeds):
    rate = np.mean(recovery_errors(solver, 400, 800, 144, 10, signs=True) < 1e-3)
    assert rate >= 0.8 if succeeds else rate == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "parameter", "decibels"),
    [("gaussian", 0, -86), ("sparse", 0.9, -76), ("mean", 5, -86), ("conditioned", 1000, -91), ("rank", 0.9, -57)],
)
def test_noise_on_hard_matrices(matrix, parameter, decibels):
    found = []
    for trial in range(3):
        A, x, y = draw(Problem(500, 1000, matrix, parameter, nonzeros=150, noise=5e-4), 0, trial)
        found.append(errors(cs.solve(A, y, solver="isp-hard", epsilon=5e-4 * np.sqrt(500)), x))
    assert 20 * np.log10(np.median(found)) < decibels + 3


@pytest.mark.parametrize("solver", SOLVERS)
def test_scale_and_batch_do_not_matter(solver):
    matrix, truth = sparse_problem(60, 100, 3, 3)
    batch = cs.solve(matrix, matrix @ truth, solver=solver)
    assert errors(batch, truth).max() < 1e-3
    for j, scale in enumerate([1e-9, 1, 1e9]):
        alone = cs.solve(matrix, scale * matrix @ truth[:, j], solver=solver)
        np.testing.assert_allclose(alone / scale, batch[:, j], atol=1e-10)


@given(
    st.integers(1, 12),
    st.integers(0, 12),
    st.floats(1e-6, 2),
    st.sampled_from(PROJECTIONS),
    st.sampled_from(list(SOLVERS)),
)
def test_residual_is_within_epsilon(m, more, share, projection, solver):
    rng = np.random.default_rng(m + more)
    matrix, y = rng.standard_normal((m, m + more)) * rng.lognormal(0, 2, (m, 1)), rng.standard_normal((m, 2))
    epsilon = np.linalg.norm(y, axis=0) * [share, share / 7]
    x = cs.solve(matrix, y, epsilon=epsilon, projection=projection, solver=solver, stages=20)
    assert (np.linalg.norm(y - matrix @ x, axis=0) <= epsilon * (1 + 1e-7)).all()


def test_details_and_history():
    solution = cs.solve(A, Y, history=True)
    assert solution.history.shape == (len(solution.thresholds), 100, 3)
    np.testing.assert_array_equal(solution.history[-1], solution.x)
    np.testing.assert_allclose(solution.x, cs.solve(A, Y), atol=1e-9)
    np.testing.assert_allclose(solution.residual, np.linalg.norm(Y - A @ solution.x, axis=0), atol=1e-12)
    assert errors(solution.history[0], X).min() > 0.1
    assert (solution.steps < 3 * len(solution.thresholds)).all()  # it stopped on converging
    assert cs.solve(A, Y[:, 0], full_output=True, stages=5, final=0.1, steps=2).steps == 10
    assert cs.solve(A, Y[:, 0], full_output=True, stages=5, final=0.1, steps=50, inner_tolerance=1e3).steps == 5


def test_factor_once():
    np.testing.assert_array_equal(cs.solve(cs.factorize(A), Y), cs.solve(A, Y))


def test_normalising_undoes_the_scale_of_columns():
    scales = np.geomspace(1e-150, 1e150, 100)
    np.testing.assert_allclose(cs.solve(A * scales, Y) * scales[:, None], X, atol=1e-8)


def test_awkward_forms_of_the_same_input():
    whole, truth = np.rint(9 * A), np.rint(9 * X)
    frozen = np.asfortranarray(whole)
    frozen.flags.writeable = False
    for matrix in (frozen, whole.astype(np.int16), whole.tolist(), scipy.sparse.csr_matrix(whole), whole.astype(">f8")):
        np.testing.assert_allclose(cs.solve(matrix, (whole @ truth).astype(int).tolist()), truth, atol=1e-7)


def test_float32_stays_float32():
    x = cs.solve(A.astype("f"), Y.astype("f"))
    assert x.dtype == np.float32
    assert errors(x, X).max() < 1e-4


@pytest.mark.parametrize("solver", ["ipp-scad", "sl0-mss", "omp", "lq"])
def test_degenerate_input(solver):
    x = cs.solve(np.column_stack([A, np.zeros(40), A[:, :5]]), Y, solver=solver)
    assert not x[100].any()
    np.testing.assert_allclose(A @ x[:100] + A[:, :5] @ x[101:], Y, atol=1e-7)
    assert not cs.solve(A, np.zeros(40), solver=solver).any()
    assert not cs.solve(A, Y, epsilon=1e3, solver=solver).any()
    assert not cs.solve(np.zeros((3, 5)), np.zeros(3), solver=solver).any()
    assert cs.solve(A, Y[:, :0], solver=solver).shape == (100, 0)
    for tall in (A[:, :40], A[:, :9]):
        np.testing.assert_allclose(cs.solve(tall, tall.sum(axis=1), solver=solver), 1, atol=1e-6)


def test_out_of_reach_warns_and_gives_the_closest():
    with pytest.warns(UserWarning, match="3 of 3"):
        x = cs.solve(A[:, :9], Y, epsilon=0.01)
    np.testing.assert_allclose(x, np.linalg.lstsq(A[:, :9], Y)[0], atol=1e-10)


def test_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        for x in pool.map(lambda _: cs.solve(A, np.tile(Y, 50)), range(8)):
            np.testing.assert_allclose(x, np.tile(X, 50), atol=1e-8)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_a_fork():
    before = cs.solve(A, np.tile(Y, 50))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(cs.solve, (A, np.tile(Y, 50))).get(60), before)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": Y[:5]}, "5 rows, but A has 40"),
        ({"y": Y * np.nan}, "y holds NaN"),
        ({"A": A * 1j, "solver": "omp"}, "only a real matrix"),
        ({"A": [[1, 2], [3]]}, "A is not a rectangular"),
        ({"A": scipy.sparse.eye(10**5)}, "limit"),
        ({"epsilon": -1}, "epsilon must not be negative"),
        ({"epsilon": [1, 2]}, "each of the 3 columns"),
        ({"solver": "magic"}, "unknown solver 'magic'"),
        ({"projection": "near"}, "unknown projection"),
        ({"momentum": 1}, "momentum"),
        ({"scad_a": 2}, "scad_a"),
        ({"solver": "sl0", "scad_a": 5}, "only to the solver ipp-scad"),
        ({"solver": "omp", "momentum": 0.5}, "no option momentum"),
        ({"decay": 0.9999999}, "limit"),
        ({"momentom": 0.5}, "unknown option 'momentom'"),
        ({"epsilom": 0.5}, "did you mean epsilon"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        cs.solve(**{"A": A, "y": Y} | changes)
