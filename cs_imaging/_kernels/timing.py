"""Times that leave out compilation."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .events import listening

Result = TypeVar("Result")

_clock: ContextVar[Callable[[], float]] = ContextVar("clock", default=time.perf_counter)


@contextmanager
def as_if_alone() -> Iterator[None]:
    """For work on this one thread: its times leave out all waiting, as for a core or for Python's lock.

    Windows counts a thread's time in steps of 16 ms, so there they stay those of the clock.
    """
    before = _clock.set(time.perf_counter if sys.platform == "win32" else time.thread_time)
    try:
        yield
    finally:
        _clock.reset(before)


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result, and the seconds it took on a `Stopwatch`."""
    watch = Stopwatch()
    with watch.running():
        result = work()
    return result, watch.seconds


def timed_warm(work: Callable[[], Result]) -> tuple[Result, float]:
    """As `timed`, but work that met the compiler is done again, so that first calls leave no trace in the time."""
    result, seconds, lock = _watched(work)
    return _watched(work)[:2] if lock.seconds else (result, seconds)


def _watched(work: Callable[[], Result]) -> tuple[Result, float, "_LockTimer"]:
    """The result, the seconds in all, and the time under Numba's lock."""
    lock = _LockTimer()
    with listening("numba:compiler_lock", lock.on_start, lock.on_end):
        begin = lock.now()
        return work(), lock.now() - begin, lock


class _LockTimer:
    """The time during which any thread holds or awaits the compiler's lock. A thread's own time has only its own."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.now = _clock.get()
        self._only = threading.get_ident() if self.now is time.thread_time else None
        self._depth = 0
        self._since = self.now()

    def on_start(self) -> None:
        if self._only not in (None, threading.get_ident()):
            return
        if not self._depth:
            self._since = self.now()
        self._depth += 1

    def on_end(self) -> None:
        if self._only not in (None, threading.get_ident()):
            return
        self._depth = max(0, self._depth - 1)  # another thread may have held the lock before we listened
        if not self._depth:
            self.seconds += self.now() - self._since


class Stopwatch:
    """Adds up the seconds of its `running` spells, less those that Numba spent compiling or loading its cache."""

    def __init__(self) -> None:
        self.seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        lock = _LockTimer()
        with listening("numba:compiler_lock", lock.on_start, lock.on_end):
            begin = lock.now()
            yield
            self.seconds += lock.now() - begin - lock.seconds
