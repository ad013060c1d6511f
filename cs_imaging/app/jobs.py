"""Work for a page: it runs in a thread, streams its messages, and stops once the page no longer listens."""

import asyncio
import json
import logging
import struct
import threading
import time
from collections import OrderedDict, defaultdict, deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._kernels.watching import Watcher, watched_by
from .._types import Array, Options
from ..studies.heard import heard
from .sources import Sources
from .warming import Compiler

MOST_TABS = 8  # whose results are held
HELD_RESULTS = 2  # of each use in a tab: the page may have stopped listening just before the last
PULSE = 0.2  # seconds between messages on progress


class Stopped(BaseException):
    """No Exception, which a reader would take for a fault of its file."""


class Held(NamedTuple):
    """A result that a page shows, for what it may ask next."""

    write: Callable[[Path], None]  # in the format of the suffix
    close_up: Callable[[tuple[int, int], int], Options] | None = None  # of a pixel, in a band


@dataclass
class Tab:
    turns: dict[str, asyncio.Lock] = field(default_factory=lambda: defaultdict(asyncio.Lock))  # by action
    held: dict[str, deque[tuple[str, Held]]] = field(default_factory=dict)  # by use, with their names

    def find(self, name: object) -> Held:
        for results in list(self.held.values()):
            for its_name, held in list(results):
                if its_name == name:
                    return held
        raise ValueError("the app no longer holds this result: change a setting to make it again")


class Job(Watcher):
    """What an action gets. `send` may be called from any thread."""

    def __init__(self, asked: Options, sources: Sources, tab: Tab) -> None:
        self.asked = asked
        self.sources = sources
        self.tab = tab
        self.warnings: list[str] = []
        self.progress: dict[str, float] = {}
        self.stopped = threading.Event()
        self.messages: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._loop = asyncio.get_running_loop()

    def check(self) -> None:
        if self.stopped.is_set():
            raise Stopped

    def advanced(self, label: str, share: float) -> None:
        self.progress = {name: done for name, done in self.progress.items() if name != label} | {label: share}
        self.check()

    def send(self, message: Options) -> None:
        self.check()
        self._loop.call_soon_threadsafe(self.messages.put_nowait, framed(message))

    def hold(self, use: str, held: Held) -> str:
        """Gives the name by which the page asks for it."""
        self.check()
        name = f"{use}-{time.monotonic_ns()}"
        self.tab.held.setdefault(use, deque(maxlen=HELD_RESULTS)).append((name, held))
        return name

    def worded(self, *warnings: str) -> list[str]:
        """These, and those that the job has raised."""
        return list(dict.fromkeys(map(self.sources.uploads.worded, [*warnings, *self.warnings])))

    def run(self, action: Callable[["Job"], None]) -> None:
        with suppress(Stopped), watched_by(self), heard() as self.warnings:
            try:
                self.check()
                action(self)
            except (ValueError, OSError) as error:
                self.send({"error": self.sources.uploads.worded(error)})
            except MemoryError:
                self.send({"error": "there is not enough memory for this size"})
            except Exception as error:
                logging.getLogger(__name__).exception("a fault of cs-imaging")
                self.send({"error": f"cs-imaging has a fault, which its terminal shows: {error!r}"})


class Jobs:
    def __init__(self, sources: Sources, compiler: Compiler) -> None:
        self._sources = sources
        self._compiler = compiler
        self._tabs: OrderedDict[str, Tab] = OrderedDict()
        self._threads = ThreadPoolExecutor(2 * MOST_TABS)

    def tab(self, name: str) -> Tab:
        tab = self._tabs.setdefault(name, Tab())
        self._tabs.move_to_end(name)
        if len(self._tabs) > MOST_TABS:
            self._tabs.popitem(last=False)
        return tab

    async def stream(self, tab_name: str, action: Callable[[Job], None], asked: Options) -> AsyncIterator[bytes]:
        """A tab's job waits until the one that it replaces has stopped, so that quick changes do not pile up."""
        job = Job(asked, self._sources, self.tab(tab_name))
        turn = job.tab.turns[action.__name__]
        await turn.acquire()
        running = asyncio.get_running_loop().run_in_executor(self._threads, job.run, action)
        running.add_done_callback(lambda _: turn.release())
        running.add_done_callback(lambda _: job.messages.put_nowait(None))
        pulse = asyncio.create_task(self._pulse(job))
        try:
            while message := await job.messages.get():
                yield message
        finally:
            job.stopped.set()
            pulse.cancel()

    async def _pulse(self, job: Job) -> None:
        while not job.stopped.is_set():
            await asyncio.sleep(PULSE)
            if job.messages.empty():
                job.messages.put_nowait(framed({"progress": job.progress, "compiling": self._compiler.is_busy}))


def framed(message: Options) -> bytes:
    """The lengths of its JSON and of its arrays, and then both. static/connection.js reads that."""
    arrays: list[Array] = []

    def place_of(array: Array) -> Options:
        start = sum(earlier.nbytes for earlier in arrays)
        arrays.append(np.ascontiguousarray(array))
        return {"dtype": array.dtype.name, "shape": array.shape, "bytes": [start, start + array.nbytes]}

    text = json.dumps(message, default=place_of, allow_nan=False).encode()
    lengths = struct.pack("<2I", len(text), sum(array.nbytes for array in arrays))
    return b"".join([lengths, text, *(array.tobytes() for array in arrays)])
