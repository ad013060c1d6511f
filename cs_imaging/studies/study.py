"""What a benchmark and an experiment share: filling a folder from a runner, and what they return."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import integer
from .._kernels.threads import progress_bar
from .._types import Seed
from .folder import Folder
from .results import Row
from .runner import Result, Runner, Task


@dataclass(frozen=True)
class Study:
    """What `benchmark` and `experiment` return."""

    rows: list[Row]  # all of results.csv
    summary: str  # the tables, as plain text
    failed: dict[str, str] = field(default_factory=dict)  # the images and own functions that could not be run, and why

    def __repr__(self) -> str:
        return f"<Study of {len(self.rows):,} rows, {len(self.failed)} failed: print its .summary>"


def fill(
    folder: Folder,
    runner: Runner,
    function: Callable[[Task, int], Result],
    tasks: Iterable[Task],
    count: int,
    progress: bool,
    rows_of: Callable[[Result], list[Row]] = list,  # type: ignore[assignment]
) -> None:
    """Run `count` tasks, and add each one's rows to the folder as soon as it is done."""
    folder.begin(runner.description)
    results = runner.results(function, tasks)
    for _, result in progress_bar(
        iterable=results, total=count, disable=not progress, leave=False, unit="task", smoothing=0
    ):
        folder.add(rows_of(result))


def listed(name: str, values: object) -> list[Any]:
    """One value or several, as a list with no repeats."""
    items = list(dict.fromkeys(values)) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not items:
        raise ValueError(f"{name} is empty")
    return items


def recorded_seed(seed: Seed) -> int:
    """A folder records its seed, so a generator is asked for one."""
    return int(seed.integers(2**31)) if isinstance(seed, np.random.Generator) else integer("seed", seed, 0)
