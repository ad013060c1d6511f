"""Fair timing, and the public data."""

import os
import random
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cs_imaging._kernels.cores import usable_cores

THREADS = usable_cores()


def data_folder() -> Path:
    return Path(os.environ["CS_IMAGING_DATA"])


def race(
    runners: dict[str, Callable[[], Any]], rounds: int, burst: int = 1, warm_up: bool = True
) -> tuple[dict[str, Any], dict[str, float]]:
    """Each runner's result, and its median time after a warm-up.

    Runners take turns, so that a busy spell on the machine slows them all. A turn is the best of `burst` calls.
    Their order changes, since whichever follows a runner that frees much memory loses a quarter.
    """
    results = {name: run() for name, run in runners.items() if warm_up}
    times: dict[str, list[float]] = {name: [] for name in runners}
    for turn in range(rounds):
        for name, run in random.Random(turn).sample(list(runners.items()), len(runners)):
            time.sleep(0.15)  # BLAS and OpenMP threads spin for a while after their work, and would slow the next
            times[name].append(min(_seconds(run) for _ in range(burst)))
    return results, {name: statistics.median(turns) for name, turns in times.items()}


def _seconds(run: Callable[[], Any]) -> float:
    begin = time.perf_counter()
    run()
    return time.perf_counter() - begin
