"""Plain Python threads over kernels that release the GIL.

Numba's own `parallel=True` can abort under threads or after a fork, and offers neither progress nor Ctrl-C.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Self, TypeVar

from .._checks import integer
from .blas import hold_worker_to_one_thread, serial_blas

Item = TypeVar("Item")

BAR_DELAY = 0.3  # seconds

_spare_pools: dict[int, ThreadPoolExecutor] = {}  # by size


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def slices(count: int, size: int) -> list[slice]:
    """Cut range(count) into slices of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def per_thread(make: Callable[[], Item]) -> Callable[[], Item]:
    """A function that gives each thread its own result of `make`, such as scratch memory."""
    own = threading.local()

    def get() -> Item:
        if not hasattr(own, "item"):
            own.item = make()
        return own.item

    return get


@contextmanager
def _borrowed_pool(size: int) -> Iterator[ThreadPoolExecutor]:
    """The last call's pool serves the next, since starting a thread costs a tenth of a small reconstruction."""
    pool = _spare_pools.pop(size, None) or ThreadPoolExecutor(size)
    try:
        yield pool
    except BaseException:  # it may still be busy
        pool.shutdown(wait=False)
        raise
    _end_spare_pools()
    _spare_pools[size] = pool


def _end_spare_pools() -> None:
    with suppress(KeyError):
        while True:
            _spare_pools.popitem()[1].shutdown()


if hasattr(os, "register_at_fork"):  # threads do not survive a fork
    os.register_at_fork(before=_end_spare_pools, after_in_child=_spare_pools.clear)


class Workers:
    """The threads and the progress bar of one library call. The calling thread is one of the workers."""

    def __init__(self, threads: int | None = None, progress: bool = False) -> None:
        self._threads = usable_cores() if threads is None else integer("threads", threads, 1, 4096)
        self._progress = progress

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._stack.enter_context(serial_blas())
        if self._threads > 1:
            self._pool = self._stack.enter_context(_borrowed_pool(self._threads - 1))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def each(self, work: Callable[[Item], object], items: Iterable[Item]) -> None:
        """Call `work` on every item, in no fixed order. An error or Ctrl-C drops the items not yet begun."""
        queue = deque(items)

        def drain() -> None:
            try:
                for item in _popped(queue):
                    work(item)
            finally:
                queue.clear()

        def help_out() -> None:
            hold_worker_to_one_thread()
            drain()

        helpers = [self._pool.submit(help_out) for _ in range(min(self._threads, len(queue)) - 1)]
        drain()
        for helper in helpers:
            if not helper.cancel():
                helper.result()

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[int], object]]:
        """Gives a function that advances a progress bar. The bar appears only if the work takes a while."""
        if not self._progress or not total:
            yield lambda _: None
            return
        from tqdm import tqdm

        layout = "{l_bar}{bar}| {elapsed}<{remaining}"
        with tqdm(desc=label, total=total, delay=BAR_DELAY, leave=False, bar_format=layout) as shown:
            yield shown.update


def _popped(queue: deque[Item]) -> Iterator[Item]:
    """Items until the queue is empty, safe beside other threads."""
    with suppress(IndexError):
        while True:
            yield queue.popleft()
