"""Exact zeros, the support, and the warning about answers that are not sparse."""

import numpy as np
import pytest
from helpers import errors, sparse_problem

import cs_imaging as cs


@pytest.mark.parametrize("nonzeros", [1, 100, 170])
def test_the_default_gives_exact_zeros_off_the_support(nonzeros):
    matrix, truth = sparse_problem(400, 1000, nonzeros, 4)
    solution = cs.solve(matrix, matrix @ truth, full_output=True)
    np.testing.assert_array_equal(solution.x != 0, truth != 0)
    assert not (solution.support & (truth == 0)).any()
    assert errors(solution.x, truth).max() < 1e-11
    assert solution.converged.all()
    assert "4 of 4 converged" in repr(solution)


@pytest.mark.parametrize("solver", ["ipp-scad", "isp-hard", "sl0", "omp"])
@pytest.mark.parametrize("noise", [0, 0.01, 0.3])
def test_a_good_recovery_is_not_doubted(solver, noise):
    matrix, truth = sparse_problem(100, 200, 10, 5)
    y = matrix @ np.sign(truth) + noise * np.random.default_rng(1).standard_normal((100, 5))
    solution = cs.solve(matrix, y, solver=solver, epsilon=10 * noise, full_output=True)
    assert solution.converged.all()
    assert solution.support[truth != 0].all()
    assert solution.support.sum() < 80


def test_dense_answers_warn_once():
    matrix, truth = sparse_problem(60, 200, 50, 4)
    truth[:, 0] = np.arange(200) == 3
    with pytest.warns(UserWarning, match="3 of 4 answers are not sparse") as caught:
        solution = cs.solve(matrix, matrix @ truth, full_output=True)
    assert len(caught) == 1
    assert solution.converged.tolist() == [True, False, False, False]
