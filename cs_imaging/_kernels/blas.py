"""Holding BLAS to one thread while our own threads work, which also keeps its sums in a fixed order."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import LibController, ThreadpoolController


@functools.cache
def _libraries() -> tuple[list[LibController], list[LibController]]:
    """The loaded BLAS libraries: those with one limit for the process, and those with one for each thread."""
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found)

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    per_thread = [lib for lib in found if lib.internal_api == "mkl" or getattr(lib, "threading_layer", "") == "openmp"]
    return [lib for lib in found if lib not in per_thread], per_thread


def _set(library: LibController, count: int) -> None:
    # threadpoolctl ignores all but the thread that last set a limit. We take that right, and give it up again.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


def _hold(libraries: list[LibController]) -> list[tuple[LibController, int]]:
    """Limit these libraries to one thread, and return the limits of those that had more."""
    counts = ((library, library.num_threads) for library in libraries)
    before = [(library, count) for library, count in counts if count != 1]
    for library, _ in before:
        _set(library, 1)
    return before


def _restore(before: list[tuple[LibController, int]]) -> None:
    for library, count in before:
        if library.num_threads == 1:  # or someone has set a limit since, and that one stands
            _set(library, count)


def hold_worker_to_one_thread() -> None:
    """For a thread of our own, whose limit never needs restoring."""
    _hold(_libraries()[1])


class _Limit:
    """A process-wide limit is restored by the last caller out, and a thread's own limit by that thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._process = 0
        self._shared: list[tuple[LibController, int]] = []

    def after_fork(self) -> None:
        """In the child, whose copy of the limit no caller is left to restore."""
        if self._holders:
            _restore(self._shared)
        self._lock = threading.Lock()
        self._holders = 0
        self._process = self._process + 1

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            shared, per_thread = map(_hold, _libraries())
            if not self._holders:
                self._shared = shared
            self._holders = self._holders + 1
            process = self._process
        try:
            yield
        finally:
            with self._lock:
                self._holders -= process == self._process
                _restore(per_thread if self._holders else per_thread + self._shared)


serial_blas = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)
