import subprocess
import sys
import time
from pathlib import Path

import numpy as np

PROGRAM = [sys.executable, "-m", "cs_imaging"]
FIXTURES = Path(__file__).with_name("fixtures")


def sparse_problem(m, n, nonzeros, signals, seed=0, signs=False):
    """A Gaussian A, and sparse columns X. With `signs`, A has unit columns and the non-zeros are ±1."""
    rng = np.random.default_rng(seed)
    matrix, truth = rng.standard_normal((m, n)), np.zeros((n, signals))
    for column in truth.T:
        values = rng.choice([-1, 1], nonzeros) if signs else rng.standard_normal(nonzeros)
        column[rng.choice(n, nonzeros, replace=False)] = values
    return (matrix / np.linalg.norm(matrix, axis=0) if signs else matrix), truth


def errors(estimate, truth):
    return np.linalg.norm(estimate - truth, axis=0) / np.linalg.norm(truth, axis=0)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def as_matrix(function, shape):
    """The matrix of a linear function of arrays."""
    return np.column_stack([np.ravel(function(unit.reshape(shape))) for unit in np.eye(np.prod(shape))])


def python(code, *arguments, **options):
    """Run code in a process of its own, and give what it printed."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert not done.returncode, done.stderr
    return done.stdout
