"""Listening to Numba's compiler, without importing Numba until then."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any


def listening(
    kind: str, started: Callable[[], object], ended: Callable[[], object] = lambda: None
) -> AbstractContextManager[None]:
    """`kind` is the name of an event, such as "numba:compile". It is heard from every thread."""
    from numba.core import event

    return event.install_listener(kind, _listener_class()(started, ended))


@functools.cache
def _listener_class() -> Any:
    from numba.core import event

    class Listener(event.Listener):
        def __init__(self, started: Callable[[], object], ended: Callable[[], object]) -> None:
            self._started = started
            self._ended = ended

        def on_start(self, _: object) -> None:
            self._started()

        def on_end(self, _: object) -> None:
            self._ended()

    return Listener
