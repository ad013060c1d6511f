"""`solve` with complex data, an operator, or the user's shrinkage."""

from functools import partial

import numpy as np
import pylops
import pytest
import scipy.fft
from helpers import errors, sparse_problem
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import cs_imaging as cs
from cs_imaging.sparse.solvers import SOLVERS

A, X = sparse_problem(50, 100, 4, 2)
RNG = np.random.default_rng(0)


@pytest.mark.parametrize("solver", sorted(SOLVERS.keys() - {"limaps"}))
def test_complex_recovery(solver):
    matrix, truth = A + 1j * RNG.standard_normal(A.shape), X * np.exp(7j * RNG.random(X.shape))
    assert errors(cs.solve(matrix, matrix @ truth, solver=solver), truth).max() < 1e-3


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator, partial(pylops.MatrixMult, dtype=complex)])
def test_complex_noise_stays_within_epsilon(wrap):
    y = A @ X * (1 + 2j) + 0.01 * RNG.standard_normal((50, 2))
    solution = cs.solve(wrap(A + 0j), y, epsilon=0.08, full_output=True)
    assert (solution.residual <= 0.08).all()
    assert errors(solution.x, X * (1 + 2j)).max() < 0.02


@pytest.mark.slow
def test_65536_unknowns_from_rows_of_a_dct():
    rows, truth = RNG.choice(65536, 16384, replace=False), np.zeros(65536)
    truth[RNG.choice(65536, 2000, replace=False)] = RNG.standard_normal(2000)
    pair = (
        lambda x: scipy.fft.dct(x, norm="ortho")[rows],
        lambda y: scipy.fft.idct(np.bincount(rows, y, 65536), norm="ortho"),
    )
    operator = LinearOperator((16384, 65536), *pair, dtype=float)
    assert errors(cs.solve(operator, operator @ truth), truth) < 1e-6


def test_a_wrong_adjoint_is_refused():
    with pytest.raises(ValueError, match="adjoint"):
        cs.solve(LinearOperator(A.shape, A.dot, (2 * A.T).dot), A @ X)


def test_an_own_shrinkage_runs_in_the_same_loop():
    own = cs.solve(A, A @ X, shrinkage=lambda x, tau: x * (np.abs(x) > tau), history=True)
    np.testing.assert_allclose(own.history, cs.solve(A, A @ X, solver="ipp-hard", history=True).history, atol=1e-8)
    with pytest.raises(ValueError, match="shrinkage <lambda> returned the shape"):
        cs.solve(A, A @ X, shrinkage=lambda x, tau: x[1:])
