"""One runner over the `concurrent.futures` interface: in this process, on local workers, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Self, TypeVar

from .._checks import integer, require, silenced, warn
from .._kernels.cores import usable_cores

if TYPE_CHECKING:
    from distributed import Client

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_SECONDS = 4
WAIT_FOR_WORKERS_SECONDS = 60
TASKS_PER_SLOT = 2  # one running and one waiting, so that no worker idles and few images are in memory


class Runner:
    """Runs `function(task)`, each task on one thread. In this process, each core takes one, up to `most_threads`."""

    def __init__(self, workers: int | None, scheduler: str | None, most_threads: int | None = None) -> None:
        if workers is not None and scheduler is not None:
            raise ValueError("give workers or a scheduler, not both")
        cores = usable_cores()
        if workers is not None and integer("workers", workers) > cores:
            warn(f"starting {cores} workers, not {workers}: one for each usable core")
        self._address = scheduler
        self._use_processes = workers is not None
        self._slots = min(cores, most_threads or cores)
        self.description = "Dask cluster" if scheduler else "in-process"
        if workers:
            self._slots = min(workers, cores)
            self.description = f"{self._slots} workers"
        self._client: Any = None

    def check_sendable(self, parts: Iterable[Any]) -> None:
        """Refuse a user's function or sensing that local workers could not receive."""
        for part in parts if self._use_processes else ():
            try:
                pickle.dumps(part)
            except Exception as error:
                raise ValueError(f"{part.name} cannot be sent to workers: define it at the top of a module") from error

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._executor = self._start(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def results(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], in_turn: bool = False
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as they finish. Tasks are drawn only as there is room for them.

        Those that go `in_turn` share no process, since a user's function need not be safe in threads.
        """
        if self._executor is None or (in_turn and isinstance(self._executor, ThreadPoolExecutor)):
            yield from ((task, function(task)) for task in tasks)  # in the caller's thread, where Ctrl-C reaches it
            return
        waiting = iter(tasks)
        flying: dict[Future[Result], Task] = {}
        while True:
            for task in itertools.islice(waiting, max(0, TASKS_PER_SLOT * self._slots - len(flying))):
                flying[self._submit(self._executor, function, task)] = task
            if not flying:
                return
            finished = wait(flying, timeout=1, return_when=FIRST_COMPLETED).done
            for future in finished:
                yield flying.pop(future), self._result(future)
            if self._client and time.monotonic() - self._counted > 1:
                self._count_cluster_slots()

    def _submit(self, executor: Executor, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        if self._client:  # a worker may join at any time, so each task checks the one that it lands on
            return executor.submit(_on_same_release, version("cs-imaging"), function, task)
        if isinstance(executor, ThreadPoolExecutor):  # so that whoever watches the study can stop its tasks
            return executor.submit(copy_context().run, function, task)
        return executor.submit(function, task)

    def _start(self, stack: ExitStack) -> Executor | None:
        if self._address is not None:
            require("distributed", "cluster", "a Dask scheduler")  # whose import sets its log up
            stack.enter_context(silenced("distributed"))  # it logs a traceback for what we then report
            self._client = stack.enter_context(_connect(self._address))
            _check_dask(self._client)
            self._count_cluster_slots()
            _check_workers(self._client)
            return self._client.get_executor(pure=False)
        if multiprocessing.get_start_method(allow_none=True) is None:  # starting a process would fix it
            stack.callback(multiprocessing.set_start_method, None, force=True)
        executor: Executor
        if not self._use_processes and (self._slots == 1 or not threading.main_thread().is_alive()):
            return None
        if self._use_processes:
            with _quiet_tracker():
                executor = ProcessPoolExecutor(self._slots, multiprocessing.get_context("spawn"), _follow_parent)
        else:
            executor = ThreadPoolExecutor(self._slots)
        stack.push(lambda failure, *_: executor.shutdown(wait=failure is None, cancel_futures=True))
        return executor

    def _count_cluster_slots(self) -> None:
        """Follow the cluster as it grows and shrinks, and do not wait for ever on an empty or a lost one."""
        deadline = time.monotonic() + WAIT_FOR_WORKERS_SECONDS
        for attempt in itertools.count():
            if self._client.status != "running":
                raise ValueError(f"lost the Dask scheduler at {self._address}: run the same command to resume")
            slots = sum(self._client.nthreads().values())
            if slots:
                self._slots = slots
                self._counted = time.monotonic()
                return
            if time.monotonic() > deadline:
                raise ValueError(f"the Dask cluster has no workers: start some with dask worker {self._address}")
            if attempt == 10:
                warn(f"waiting for workers to join {self._address}")
            time.sleep(0.2)

    def _result(self, future: Future[Result]) -> Result:
        lost = future.cancelled() or isinstance(future.exception(), BrokenProcessPool)
        if self._client and (lost or future.exception()) and self._client.status == "running":
            _check_workers(self._client)  # one of another release may not even be able to load the task
        if lost or type(future.exception()).__name__ in ("KilledWorker", "FutureCancelledError"):
            raise ValueError("the workers were lost, or ran out of memory: run the same command to resume")
        return future.result()


@contextmanager
def _quiet_tracker() -> Iterator[None]:
    """A pool starts Python's resource tracker, which frees its semaphores after Ctrl-C. That is no leak."""
    before = os.environ.get("PYTHONWARNINGS")
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, (before, "ignore:resource_tracker:UserWarning")))
    try:
        yield
    finally:
        del os.environ["PYTHONWARNINGS"]
        if before is not None:
            os.environ["PYTHONWARNINGS"] = before


def _connect(address: str) -> "Client":
    distributed = require("distributed", "cluster", "a Dask scheduler")
    try:
        with warnings.catch_warnings(action="ignore"):  # of versions, which are checked next
            return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # a scheduler of another version can make the handshake raise anything
        raise ValueError(
            f"cannot reach a Dask scheduler at {address}: is `dask scheduler` running there, with the same version of "
            f"distributed ({version('distributed')})?"
        ) from error


def _check_dask(client: "Client") -> None:
    """Dask's own messages change between its versions, so those must agree."""
    ours = version("distributed")
    try:
        found: Any = client.get_versions()
        theirs = {"scheduler": found["scheduler"]} | {f"worker {name}": item for name, item in found["workers"].items()}
        others = {who: item["packages"]["distributed"] for who, item in theirs.items()}
    except Exception as error:
        raise ValueError(f"the Dask scheduler does not understand us: it needs distributed {ours}, as here") from error
    for who, other in others.items():
        if other != ours:
            raise ValueError(
                f"the Dask {who} has distributed {other}, and this machine {ours}: install the same version"
            )


def _on_same_release(release: str, function: Callable[[Task], Result], task: Task) -> Result:
    """Run a task, unless this worker has another release."""
    if version("cs-imaging") != release:
        raise ValueError(f"a Dask worker needs cs-imaging {release}, but has: {version('cs-imaging')}")
    return function(task)


def _check_workers(client: "Client") -> None:
    """Refuse a cluster in which any worker has another release."""
    for worker, found in client.run(version, "cs-imaging", on_error="return").items():
        if found != version("cs-imaging"):
            raise ValueError(f"the Dask worker {worker} needs cs-imaging {version('cs-imaging')}, but has: {found}")


def _follow_parent() -> None:
    """In a local worker: leave Ctrl-C to the parent, and exit when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, args=(multiprocessing.parent_process(),), daemon=True).start()
