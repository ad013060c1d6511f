import numpy as np
import pytest
import scipy.optimize
from helpers import errors, sparse_problem
from sklearn.linear_model import orthogonal_mp

import cs_imaging as cs
from cs_imaging.sparse.baselines import BASELINES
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


@pytest.mark.parametrize("solver", BASELINES)
def test_noisy_recovery_is_near_the_oracle_at_any_scale(solver):
    matrix, truth = sparse_problem(100, 200, 12, 4, signs=True)
    y = matrix @ truth + 0.002 * np.random.default_rng(0).standard_normal((100, 4))
    oracle = 0.002 * np.sqrt(100 / 88)
    x = cs.solve(1e6 * matrix, 1e-6 * y, solver=solver, epsilon=0.021e-6)
    assert np.median(errors(1e12 * x, truth)) < 4 * oracle
