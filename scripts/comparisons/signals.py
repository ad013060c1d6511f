"""`solve` against spgl1."""

from functools import partial

import numpy as np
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

    solve = partial(cs.solve, matrix, solver="isp-hard")
    peers = {f"spgl1, {threads} BLAS threads": partial(peer, threads) for threads in {1, THREADS}}
    ours = {
        f"isp-hard, a batch of {BATCH}": partial(solve, signals),
        "isp-hard, one at a time": lambda: np.column_stack([solve(y) for y in signals.T[:ALONE]]),
    }
    results, seconds = race(ours | peers, rounds=5)
    each = {name: seconds[name] / x.shape[1] for name, x in results.items()}
    rows = []
    for name, x in results.items():
        errors = np.linalg.norm(x - truth[:, : x.shape[1]], axis=0) / np.linalg.norm(truth[:, : x.shape[1]], axis=0)
        speed = min(each[name] for name in peers) / each[name]
        rows.append([name, f"{1000 * each[name]:.1f}", f"{speed:.1f}", f"{np.median(errors):.0e}"])
    header = ["", "ms per signal", "speed over spgl1", "median error"]
    return Table(f"{M}×{N} with {NONZEROS} non-zeros, factorisation included", header, rows)
