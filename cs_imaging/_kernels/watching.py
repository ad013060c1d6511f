"""Following a library call from outside, and stopping it, as the app does."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Watcher:
    """It is called from any of the work's threads. This one does nothing."""

    def check(self) -> None:
        """Called between pieces of work. To stop it, raise."""

    def advanced(self, label: str, share: float) -> None:
        """This share of what a progress bar would show is done. It may raise too."""


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def watcher() -> Watcher:
    return _watcher.get() or Watcher()


@contextmanager
def watched_by(one: Watcher) -> Iterator[None]:
    before = _watcher.set(one)
    try:
        yield
    finally:
        _watcher.reset(before)
