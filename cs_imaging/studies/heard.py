"""Keeping the warnings of one run with its row, even while other threads run others."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

OF_RESULTS = (UserWarning, RuntimeWarning)  # the others, such as deprecations, are of code and not of a run


class _Listeners:
    """Python has one handler of warnings for all threads. This one is set while any thread listens."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_thread: dict[int, list[list[str]]] = {}
        self._restoring = ExitStack()
        self._show_as_before = warnings.showwarning

    @contextmanager
    def heard(self) -> Iterator[list[str]]:
        """The texts of the warnings that this thread raises meanwhile. They are not shown."""
        texts: list[str] = []
        thread = threading.get_ident()
        with self._lock:
            if not self._by_thread:
                self._take_over()
            self._by_thread.setdefault(thread, []).append(texts)
        try:
            yield texts
        finally:
            with self._lock:
                self._by_thread[thread].pop()
                if not self._by_thread[thread]:
                    del self._by_thread[thread]
                if not self._by_thread:
                    self._restoring.close()

    def _take_over(self) -> None:
        self._restoring.enter_context(warnings.catch_warnings())
        for category in OF_RESULTS:
            warnings.simplefilter("always", category)
        self._show_as_before = warnings.showwarning
        warnings.showwarning = self._show

    def _show(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        listening = self._by_thread.get(threading.get_ident())
        if listening and issubclass(category, OF_RESULTS):
            listening[-1].append(str(message))
        else:
            self._show_as_before(message, category, *where, **more)


heard = _Listeners().heard
