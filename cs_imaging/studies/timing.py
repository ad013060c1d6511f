"""Times that leave out compilation."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

from .._checks import Array
from ..imaging.measurements import Measurements
from ..imaging.reconstruct import reconstruct

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result, and the seconds it took less those that Numba spent compiling or loading its cache."""
    lock = _LockTimer()
    with event.install_listener("numba:compiler_lock", lock):
        begin = time.perf_counter()
        result = work()
        return result, time.perf_counter() - begin - lock.seconds


def timed_reconstruction(taken: Measurements, **settings: Any) -> tuple[Array, float]:
    return timed(lambda: reconstruct(taken, **settings))


class _LockTimer(event.Listener):
    """The time during which any thread holds or awaits the compiler's lock."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._since = 0.0, 0, 0.0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._since
