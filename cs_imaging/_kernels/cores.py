"""The processor's cores: how many we may use, and getting a new thread onto another."""

import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def send_away(thread: threading.Thread) -> Callable[[], None]:
    """Make a thread wake up on another core than this one. Returns what it should call then, to be free again.

    In a virtual machine, Linux takes a sleeping core for a busy one, and leaves both threads here for milliseconds.
    """
    if sys.platform != "linux":
        return lambda: None
    cores = os.sched_getaffinity(0)
    _confine(thread, cores - {_libc().sched_getcpu()})
    return functools.partial(_confine, thread, cores)


def _confine(thread: threading.Thread, cores: set[int]) -> None:
    with suppress(OSError):  # there is no other core, or a sandbox forbids it
        os.sched_setaffinity(thread.native_id or 0, cores)


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.PyDLL(None)
