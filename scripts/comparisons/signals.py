"""`solve` against spgl1."""

import tracemalloc
from functools import partial

import numpy as np
import scipy.fft
import scipy.sparse.linalg
import spgl1
from threadpoolctl import threadpool_limits

import cs_imaging as cs
from cs_imaging.studies.tables import Table

from .common import THREADS, race

M, N, NONZEROS, BATCH, ALONE = 400, 1000, 100, 256, 8


def against_spgl1() -> Table:
    rng = np.random.default_rng(0)
    matrix, truth = rng.standard_normal((M, N)), np.zeros((N, BATCH))
    for column in truth.T:
        column[rng.choice(N, NONZEROS, replace=False)] = rng.standard_normal(NONZEROS)
    signals = matrix @ truth
    # spgl1 is at its fastest on a matrix of unit scale.
    scaled, scaled_signals = matrix / np.sqrt(M), (signals / np.sqrt(M)).T.copy()

    def peer(threads: int) -> np.ndarray:
        with threadpool_limits(threads):
            return np.column_stack([spgl1.spg_bp(scaled, y)[0] for y in scaled_signals[:ALONE]])

    solve = partial(cs.solve, matrix)
    peers = {f"spgl1, {threads} BLAS threads": partial(peer, threads) for threads in {1, THREADS}}
    ours = {
        f"solve, a batch of {BATCH}": partial(solve, signals),
        "solve, one at a time": lambda: np.column_stack([solve(y) for y in signals.T[:ALONE]]),
    }
    results, seconds = race(ours | peers, rounds=5)
    each = {name: seconds[name] / x.shape[1] for name, x in results.items()}
    rows = []
    for name, x in results.items():
        errors = np.linalg.norm(x - truth[:, : x.shape[1]], axis=0) / np.linalg.norm(truth[:, : x.shape[1]], axis=0)
        speed = min(each[name] for name in peers) / each[name]
        rows.append(
            [
                name,
                f"{1000 * each[name]:.1f}",
                f"{speed:.1f}",
                f"{np.median(errors):.0e}",
                f"{np.count_nonzero(x) / x.shape[1]:.0f}",
            ]
        )
    header = ["", "ms per signal", "speed over spgl1", "median error", "non-zeros"]
    return Table(f"{M}×{N} with {NONZEROS} non-zeros, factorisation included", header, rows)


def on_an_operator() -> Table:
    rows = [
        [f"{n:,} with {count:,}", *row] for n, count in ((65536, 2000), (32768, 900)) for row in _on_a_dct(n, count)
    ]
    header = ["unknowns and non-zeros", "", "seconds", "speed over spgl1", "error", "MB allocated"]
    return Table("From a quarter of the rows of a DCT", header, rows)


def _on_a_dct(n: int, count: int) -> list[list[str]]:
    rng = np.random.default_rng(0)
    rows, truth = rng.choice(n, n // 4, replace=False), np.zeros(n)
    truth[rng.choice(n, count, replace=False)] = rng.standard_normal(count)

    def adjoint(y: np.ndarray) -> np.ndarray:
        return scipy.fft.idct(np.bincount(rows, y, n), norm="ortho")

    operator = scipy.sparse.linalg.LinearOperator(
        (len(rows), n), lambda x: scipy.fft.dct(x, norm="ortho")[rows], adjoint, dtype=float
    )
    y, tight = operator @ truth, {"opt_tol": 1e-8, "bp_tol": 1e-8}
    runners = {
        "solve": partial(cs.solve, operator, y),
        "spgl1": lambda: spgl1.spg_bp(operator, y)[0],
        "spgl1, tight tolerances": lambda: spgl1.spg_bp(operator, y, **tight)[0],
    }
    results, seconds = race(runners, rounds=3)
    table = []
    for name, x in results.items():
        tracemalloc.start()
        runners[name]()
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        error = np.linalg.norm(x - truth) / np.linalg.norm(truth)
        table.append(
            [
                name,
                f"{seconds[name]:.2f}",
                f"{seconds['spgl1'] / seconds[name]:.2f}",
                f"{error:.0e}",
                f"{megabytes:.0f}",
            ]
        )
    return table
