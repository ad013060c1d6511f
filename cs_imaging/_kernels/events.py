"""Listening to Numba's compiler, without importing Numba until then."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def listening(kind: str, started: Callable[[], object], ended: Callable[[], object] = lambda: None) -> Iterator[None]:
    """`kind` is the name of an event, such as "numba:compile". It is heard from every thread."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            started()

        def on_end(self, _: object) -> None:
            ended()

    with event.install_listener(kind, Listener()):
        yield
