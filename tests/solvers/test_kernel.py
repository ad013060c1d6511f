"""The pieces of the loop, each against its formula or an outside optimiser."""

import numba
import numpy as np
import pytest
import scipy.optimize
from helpers import sparse_problem

import cs_imaging as cs
from cs_imaging.coding.gini import gini
from cs_imaging.sparse.projection import project
from cs_imaging.sparse.shrinkage import exp_minus, shrunk
from cs_imaging.sparse.solvers import SOLVERS

pytestmark = pytest.mark.filterwarnings("ignore:.*not sparse")


def scad(x, t, a):
    middle = ((a - 1) * x - np.sign(x) * a * t) / (a - 2)
    return np.where(abs(x) <= 2 * t, np.sign(x) * np.maximum(abs(x) - t, 0), np.where(abs(x) <= a * t, middle, x))


def smooth_l1(x, t, _):
    derivative = ((x + 1e-20j) ** 2 / np.sqrt((x + 1e-20j) ** 2 + t**2)).imag / 1e-20
    return x - t / 2 * derivative


FORMULAS = {
    "hard": (lambda x, t, _: x * (abs(x) > t), 1),
    "soft": (lambda x, t, _: np.sign(x) * np.maximum(abs(x) - t, 0), 1),
    "scad": (scad, 3.7),
    "gaussian": (lambda x, t, _: x * (1 - np.exp(-(x**2) / t**2)), 1),
    "sl0": (lambda x, t, mu: x * (1 - mu * np.exp(-(x**2) / (2 * t**2))), 1.4),
    "smooth_l1": (smooth_l1, 1),
    "laplacian": (lambda x, t, _: x * (1 - np.exp(-abs(x) / t)), 1),
}


def projected(matrix, y, z, epsilon, projection="exact"):
    factors = cs.factorize(matrix, normalize=False)
    rule = factors.rule(projection, epsilon > 0)
    projector, x = factors.projector(rule, np.float64), np.zeros((len(z), 1))
    gap, work = np.zeros((len(projector.basis), 1)), np.zeros((3, factors.rank))
    project(projector, z[:, None].copy(), factors.target(rule, y[:, None]), np.array([epsilon]), gap, work, x)
    return x[:, 0]


@pytest.mark.parametrize("kind", sorted({solver.shrinkage for solver in SOLVERS.values()}))
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-8), (np.float32, 1e-5)])
def test_shrinkage_follows_its_formula(kind, dtype, tolerance):
    formula, shape = FORMULAS[kind]
    x = np.linspace(-6, 6, 1000).astype(dtype)
    for tau in (1e-3, 0.3, 4):
        np.testing.assert_allclose(shrunk(kind, x, tau, shape), formula(x.astype(float), tau, shape), atol=tolerance)


def test_scad_minimises_its_penalty():
    tau, a, grid, x = 0.5, 3.7, np.linspace(-3, 3, 60001), np.linspace(-2.5, 2.5, 41)
    size = np.minimum(abs(grid), a * tau)
    penalty = np.where(size <= tau, tau * size, (2 * a * tau * size - size**2 - tau**2) / (2 * (a - 1)))
    best = grid[np.argmin((grid - x[:, None]) ** 2 / 2 + penalty, axis=1)]
    np.testing.assert_allclose(shrunk("scad", x, tau, a), best, atol=2e-4)


def test_polynomial_exponential():
    jitted = numba.njit(lambda t: exp_minus(t))
    points = np.append(np.linspace(0, 50, 501), 1e30)
    np.testing.assert_allclose([jitted(t) for t in points], np.exp(-points), rtol=0, atol=2e-10)


@pytest.mark.parametrize("m", [3, 6])
def test_exact_projection_agrees_with_an_optimiser(m):
    rng = np.random.default_rng(m)
    matrix = rng.standard_normal((m, 8)) * np.geomspace(1, 10, m)[:, None]
    y, z = rng.standard_normal(m), rng.standard_normal(8)
    bound = {"type": "ineq", "fun": lambda x: 0.5**2 - np.sum((y - matrix @ x) ** 2)}
    best = scipy.optimize.minimize(lambda x: np.sum((x - z) ** 2), z, constraints=bound, tol=1e-12, method="SLSQP").x
    np.testing.assert_allclose(projected(matrix, y, z, 0.5), best, atol=1e-5)
    np.testing.assert_allclose(projected(matrix, y, z, 0.5, "admm"), best, atol=0.05)
    onto_plane = z + np.linalg.pinv(matrix) @ (y - matrix @ z)
    np.testing.assert_allclose(projected(matrix, y, z, 0.0), onto_plane, atol=1e-12)
    np.testing.assert_allclose(projected(matrix, y, z, 0.5, "eftekhari"), onto_plane, atol=1e-12)
    for projection in ("exact", "admm", "eftekhari"):
        np.testing.assert_allclose(projected(matrix, y, z, 1e3, projection), z, atol=1e-12)


def test_tight_frame_has_the_closed_form():
    rng = np.random.default_rng(0)
    frame, y, z = 2 * np.linalg.qr(rng.standard_normal((9, 4)))[0].T, rng.standard_normal(4), rng.standard_normal(9)
    multiplier = (np.linalg.norm(y - frame @ z) / 0.1 - 1) / 4
    expected = z + multiplier / (1 + 4 * multiplier) * frame.T @ (y - frame @ z)
    np.testing.assert_allclose(projected(frame, y, z, 0.1), expected, atol=1e-12)


@pytest.mark.parametrize("m", [10, 25])
def test_loop_is_algorithm_1_of_the_ipp_paper(m):
    matrix, truth = sparse_problem(m, 30, 4, 1)
    y, inverse = matrix @ truth[:, 0], np.linalg.pinv(matrix)
    x = previous = z = inverse @ y
    for tau in np.repeat(abs(x).max() * 0.7 ** np.arange(6), 2):
        z = scad(z + 0.8 * (x + 0.5 * (x - previous) - z), 0.8 * tau, 5)
        relaxed = x + 0.6 * (z - x)
        x, previous = relaxed + inverse @ (y - matrix @ relaxed), x
    tuning = {"momentum": 0.5, "scad_a": 5, "mu_x": 0.6, "mu_z": 0.8, "start": 1, "decay": 0.7, "stages": 6, "steps": 2}
    np.testing.assert_allclose(cs.solve(matrix, y, normalize=False, **tuning), x, atol=1e-12)


def test_adaptive_sl0_schedules_are_the_papers():
    mss, mod = (SOLVERS[name].plan(0.1, False, float) for name in ("sl0-mss", "sl0-mod"))
    np.testing.assert_allclose(mss.thresholds[:2], [1 / 0.275, 0.7 / 0.275])
    assert mss.steps[:4].tolist() == [2, 4, 8, 14]
    assert mss.shapes[:6].tolist() == [0.001, 0.001, 0.001, 0.05, 0.06, 1.4]
    assert mod.steps[:4].tolist() == [2, 4, 8, 16]
    assert mod.shapes[:6].tolist() == [0.05] * 5 + [1.5]  # the fifth threshold is still above 0.75


def test_gini_of_known_vectors():
    np.testing.assert_allclose(gini(np.array([[1, 0, 0], [-1, 0, 0], [1, 7, 0], [1, 0, 0.0]])), [0, 0.75, np.nan])
