"""Plain Python threads over kernels that release the GIL.

Numba's own `parallel=True` can abort under threads or after a fork, and offers neither progress nor Ctrl-C. The pools
of `concurrent.futures` refuse work once the main thread has ended.
"""

import functools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

from .._checks import integer
from .blas import hold_worker_to_one_thread, serial_blas
from .cores import send_away, usable_cores
from .watching import watched_by, watcher

Item = TypeVar("Item")

BAR_DELAY = 0.3  # seconds


def slices(count: int, size: int) -> list[slice]:
    """Cut range(count) into slices of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def per_thread(make: Callable[[], Item]) -> Callable[[], Item]:
    """A function that gives each thread its own result of `make`, such as scratch memory."""
    local = threading.local()

    def get() -> Item:
        if not hasattr(local, "item"):
            local.item = make()
        return local.item

    return get


def progress_bar(**settings: object) -> Any:
    """A tqdm bar."""
    return _quiet_tqdm()(**settings)


@functools.cache
def _quiet_tqdm() -> Any:
    """tqdm's own leaves a thread behind, and its lock fixes the start method of `multiprocessing`."""
    from tqdm import tqdm

    kind: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    kind.set_lock(threading.RLock())
    return kind


class Workers:
    """The threads and the progress bar of one library call. The calling thread is one of the workers."""

    def __init__(self, threads: int | None = None, progress: bool = False) -> None:
        self._threads = usable_cores() if threads is None else integer("threads", threads, 1, 4096)
        self._progress = progress
        self._watcher = watcher()
        self._helpers = list[threading.Thread]()
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._reports: SimpleQueue[BaseException | None] = SimpleQueue()

    def __enter__(self) -> Self:
        self._blas = serial_blas()
        self._blas.__enter__()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        for _helper in self._helpers:
            self._jobs.put(None)
        for helper in self._helpers if failure is not KeyboardInterrupt else ():  # else they end after their item
            helper.join()
        self._blas.__exit__(None, None, None)

    def each(self, work: Callable[[Item], object], items: Iterable[Item]) -> None:
        """Call `work` on every item, in no fixed order. An error or Ctrl-C drops the items not yet begun."""
        queue = deque(items)
        self._watcher.check()

        def drain() -> None:
            try:
                for item in _popped(queue):
                    work(item)
                    self._watcher.check()  # not before it: in `in_order`, others may wait for an item that is taken
            finally:
                queue.clear()

        asked = self._start_helpers(min(self._threads, len(queue)) - 1)
        for _ in range(asked):
            self._jobs.put(drain)
        drain()
        with suppress(Empty):  # a helper that has not woken up yet is not waited for
            while asked and self._jobs.get_nowait():
                asked -= 1
        reports = [self._reports.get() for _ in range(asked)]
        errors = [report for report in reports if report is not None]
        if errors:
            raise errors[0]

    def in_order(self, work: Callable[[Item], object], items: Mapping[Item, Iterable[Item]]) -> None:
        """As `each`, where an item waits for those that it maps to. They must come before it."""
        unfinished = {item: threading.Lock() for item in items}
        for lock in unfinished.values():
            lock.acquire()

        def when_ready(item: Item) -> None:
            try:
                for earlier in items[item]:
                    with unfinished[earlier]:
                        pass
                work(item)
            finally:
                unfinished[item].release()

        self.each(when_ready, items)

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[int], object]]:
        """Gives a function that advances a progress bar. The bar appears only if the work takes a while."""
        done = 0

        def tell(count: int) -> None:
            nonlocal done
            done += count
            if total:
                self._watcher.advanced(label, done / total)

        if not self._progress or not total:
            yield tell
            return
        layout = "{l_bar}{bar}| {elapsed}<{remaining}"
        with progress_bar(desc=label, total=total, delay=BAR_DELAY, leave=False, bar_format=layout) as shown:
            yield shown.update

    def _start_helpers(self, wanted: int) -> int:
        """How many of them there are. An interpreter that is shutting down may start none."""
        with suppress(RuntimeError):
            while len(self._helpers) < wanted:
                placed: SimpleQueue[Callable[[], None]] = SimpleQueue()
                helper = threading.Thread(target=self._help, args=[placed], daemon=True)
                helper.start()
                placed.put(send_away(helper))
                self._helpers.append(helper)
        return max(min(wanted, len(self._helpers)), 0)

    def _help(self, placed: SimpleQueue[Callable[[], None]]) -> None:
        placed.get()()
        hold_worker_to_one_thread()
        for job in iter(self._jobs.get, None):
            try:
                with watched_by(self._watcher):
                    job()
            except BaseException as error:
                self._reports.put(error)
            else:
                self._reports.put(None)


def _popped(queue: deque[Item]) -> Iterator[Item]:
    """Items until the queue is empty, safe beside other threads."""
    with suppress(IndexError):
        while True:
            yield queue.popleft()
