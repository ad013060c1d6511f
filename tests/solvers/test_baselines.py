import numpy as np
import pytest
import scipy.optimize
from helpers import errors, sparse_problem
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import lars_path, orthogonal_mp

import cs_imaging as cs
from cs_imaging.sparse.baselines import BASELINES, SOLVER_NAMES, mp, scad
from cs_imaging.sparse.baselines.scsa import proximal

pytestmark = pytest.mark.filterwarnings("ignore:.*not sparse")


def test_omp_is_scikit_learns():
    matrix, _ = sparse_problem(50, 120, 1, 1, signs=True)
    y = np.random.default_rng(1).standard_normal((50, 10))
    expected = orthogonal_mp(matrix, y, tol=1.5**2)
    np.testing.assert_allclose(cs.solve(matrix, y, solver="omp", epsilon=1.5), expected, atol=1e-9)


def test_gomp_takes_the_four_best_atoms_at_each_step():
    matrix, _ = sparse_problem(50, 120, 1, 1, signs=True)
    residual = y = np.random.default_rng(1).standard_normal(50)
    support = []
    while np.linalg.norm(residual) > 2:
        support += np.argsort(abs(residual @ matrix))[-4:].tolist()
        residual = y - matrix[:, support] @ np.linalg.lstsq(matrix[:, support], y)[0]
    assert np.flatnonzero(cs.solve(matrix, y, solver="gomp", epsilon=2)).tolist() == sorted(support)


def test_l1_agrees_with_a_linear_program_even_where_recovery_fails():
    matrix, truth = sparse_problem(30, 80, 20, 1, signs=True)
    y = matrix @ truth[:, 0]
    program = scipy.optimize.linprog(np.ones(160), A_eq=np.hstack([matrix, -matrix]), b_eq=y)
    x = cs.solve(matrix, y, solver="l1")
    assert abs(x).sum() == pytest.approx(program.fun, rel=2e-3)
    assert np.linalg.norm(y - matrix @ x) < 1e-4


@pytest.mark.slow
def test_l1_turns_at_the_l1_limit():
    for rho, succeeds in ((0.385 - 0.05, True), (0.385 + 0.05, False)):
        matrix, truth = sparse_problem(200, 400, round(200 * rho), 7, signs=True)
        assert (np.median(errors(cs.solve(matrix, matrix @ truth, solver="l1"), truth)) < 1e-3) == succeeds


@pytest.mark.parametrize(("weight", "width"), [(1, 100), (1, 1), (1, 0.1), (0.3, 0.5), (2, 0.7)])
def test_scsa_proximal_map_agrees_with_a_grid_search(weight, width):
    grid = np.linspace(-4, 4, 80001)
    for value in np.linspace(-3, 3, 38):
        best = grid[np.argmin((grid - value) ** 2 / 2 + weight * width * (1 - np.exp(-abs(grid) / width)))]
        assert proximal(value, float(weight), float(width)) == pytest.approx(best, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "succeeds"), [("lq", True), ("scsa", True), ("em-gm-amp", True), ("l1", False)])
def test_beyond_the_l1_limit(solver, succeeds):
    matrix, truth = sparse_problem(400, 1000, 160, 2)
    assert (errors(cs.solve(matrix, matrix @ truth, solver=solver), truth) < 1e-5).tolist() == [succeeds] * 2


@pytest.mark.filterwarnings("ignore:.*not sparse")
def test_least_norm_is_the_pseudo_inverse_or_with_noise_a_ridge():
    matrix, _, y = unit_problem()
    np.testing.assert_allclose(cs.solve(matrix, y, solver="least-norm"), np.linalg.pinv(matrix) @ y, atol=1e-12)
    ridge = matrix.T @ np.linalg.solve(matrix @ matrix.T + 0.5 * np.eye(30), y)
    found = cs.solve(matrix, y, solver="least-norm", epsilon=np.linalg.norm(y - matrix @ ridge))
    np.testing.assert_allclose(found, ridge, atol=1e-7)


@pytest.mark.parametrize("solver", [name for name in BASELINES if name != "least-norm"])
def test_noisy_recovery_is_near_the_oracle_at_any_scale(solver):
    matrix, truth = sparse_problem(100, 200, 12, 4, signs=True)
    y = matrix @ truth + 0.002 * np.random.default_rng(0).standard_normal((100, 4))
    oracle = 0.002 * np.sqrt(100 / 88)
    x = cs.solve(1e6 * matrix, 1e-6 * y, solver=solver, epsilon=0.021e-6)
    assert np.median(errors(1e12 * x, truth)) < (6 if solver == "mp" else 4) * oracle  # it never refits


NEWER = ["nesta", "mp", "stomp", "lars", "lasso", "isl0", "scad"]


def unit_problem(nonzeros=20):
    matrix, truth = sparse_problem(30, 80, nonzeros, 1, signs=True)
    return matrix, truth[:, 0], matrix @ truth[:, 0]


@pytest.mark.parametrize("solver", NEWER)
@pytest.mark.parametrize("share", [0, 0.01, 0.5])
def test_epsilon_is_honoured_with_zero_and_repeated_atoms(solver, share):
    matrix, _, y = unit_problem()
    matrix, epsilon = np.column_stack([matrix, matrix[:, :3], np.zeros(30)]), share * np.linalg.norm(y)
    assert np.linalg.norm(y - matrix @ cs.solve(matrix, y, solver=solver, epsilon=epsilon)) <= epsilon + 1e-7


@pytest.mark.parametrize("solver", NEWER)
def test_on_an_image(solver, photo):
    assert cs.psnr(photo[:24, :24], cs.reconstruct(cs.measure(photo[:24, :24], ratio=0.4), solver=solver)) > 25


@pytest.mark.parametrize("solver", ["nesta", "lasso"])
def test_they_reach_the_l1_minimum(solver):
    matrix, _, y = unit_problem()
    program = scipy.optimize.linprog(np.ones(160), A_eq=np.hstack([matrix, -matrix]), b_eq=y)
    assert abs(cs.solve(matrix, y, solver=solver)).sum() == pytest.approx(program.fun, rel=1e-4)


@pytest.mark.parametrize(("solver", "method", "knots"), [("lars", "lar", 14), ("lasso", "lasso", 99)])
def test_the_paths_are_scikit_learns(solver, method, knots):
    matrix, _, y = unit_problem()
    path = lars_path(matrix, y, method=method, max_iter=knots + 3)[
        2
    ].T  # its plain path differs from the paper's once a sign changes
    for expected in ((path[1:-2] + path[2:-1]) / 2)[:knots]:
        found = cs.solve(matrix, y, solver=solver, epsilon=np.linalg.norm(y - matrix @ expected))
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_residual_of_mp_never_grows_and_it_says_when_it_stops_short(monkeypatch):
    matrix, _, y = unit_problem()
    residuals = []
    for steps in range(1, 12):
        monkeypatch.setattr(mp, "STEPS_PER_ROW", (steps - 0.5) / 30)
        with pytest.warns(UserWarning, match="did not converge"):
            residuals.append(cs.solve(matrix, y, solver="mp", full_output=True).residual)
    assert residuals == sorted(residuals, reverse=True)
    assert residuals[0] ** 2 == pytest.approx(y @ y - np.max((y @ matrix) ** 2))


@pytest.mark.parametrize("solver", ["stomp", "isl0", "scad"])
def test_exact_recovery_of_a_very_sparse_signal(solver):
    matrix, truth = sparse_problem(100, 300, 10, 3)
    assert errors(cs.solve(matrix, matrix @ truth, solver=solver), truth).max() < 1e-6


def scad_slope(size, weight):
    return np.minimum(weight, np.maximum(scad.A * weight - size, 0) / (scad.A - 1))


@pytest.mark.parametrize("length", [1, 0.2])
def test_scad_proximal_map_agrees_with_a_grid_search(length):
    grid, values = np.linspace(0, 10, 100001), np.linspace(0, 9, 38)
    penalty = np.cumsum(scad_slope(grid, 0.6)) * 1e-4
    best = grid[np.argmin((grid - values[:, None]) ** 2 / 2 + length * penalty, axis=1)]
    np.testing.assert_allclose(scad.proximal(-values, 0.6, length), -best, atol=1e-3)


def test_scad_ends_at_a_stationary_point():
    matrix, _, y = unit_problem()
    x = cs.solve(matrix, y, solver="scad", epsilon=0.3 * np.linalg.norm(y))
    pull, used = (y - matrix @ x) @ matrix, x != 0
    weights = np.abs(y @ matrix).max() * scad.DECAY ** np.arange(40)
    weight = min(
        weights,
        key=lambda w: np.abs(pull - np.sign(x) * scad_slope(abs(x), w))[used].max() + (abs(pull).max() > 1.001 * w),
    )
    np.testing.assert_allclose(pull[used], (np.sign(x) * scad_slope(abs(x), weight))[used], atol=1e-4)
    assert np.abs(pull[~used]).max() <= weight


@pytest.mark.parametrize("solver", [name for name in SOLVER_NAMES if name != "iht"])  # it keeps at most 3/5 of m atoms
def test_a_tie_between_atoms(solver):
    for y in (np.ones(3), np.array([2.0, -2, 1, -1, 0])):
        np.testing.assert_allclose(cs.solve(np.eye(len(y)), y, solver=solver), y, atol=1e-3)


@given(st.integers(0, 10**6))
def test_lasso_with_many_ties_has_the_least_l1_norm(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.choice([-1.0, 1.0], (6, 12))
    y = matrix @ (rng.integers(-1, 2, 12) * (rng.random(12) < 0.4))
    found = cs.solve(matrix, y, solver="lasso")
    program = scipy.optimize.linprog(np.ones(24), A_eq=np.hstack([matrix, -matrix]), b_eq=y)
    np.testing.assert_allclose(matrix @ found, y, atol=1e-6)
    assert np.abs(found).sum() == pytest.approx(program.fun, abs=1e-6)
