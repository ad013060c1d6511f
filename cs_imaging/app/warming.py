"""Compiling the kernels from the start, so that a first change of method seldom waits for them."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import cs_imaging as cs

from .._kernels.events import listening
from ..studies.heard import heard

LULL = 0.5  # seconds. Between two kernels, the compiler still counts as busy.


class Compiler:
    def __init__(self) -> None:
        self._depth = 0
        self._ended = -LULL

    @property
    def is_busy(self) -> bool:
        return self._depth > 0 or time.monotonic() < self._ended + LULL

    @contextmanager
    def warming(self) -> Iterator[None]:
        with listening("numba:compile", self._start, self._end):
            threading.Thread(target=_use_each_kernel, daemon=True).start()
            yield

    def _start(self) -> None:
        self._depth += 1

    def _end(self) -> None:
        self._depth -= 1
        self._ended = time.monotonic()


def _use_each_kernel() -> None:
    """In the order in which a page is likely to need them."""
    image = cs.read_image("sample:camera")[100:164, 200:264]
    with heard():
        cs.ssim(image, cs.reconstruct(cs.measure(image), threads=1))
        for method in ("linear", "joint", "nonlocal"):
            for sensing in ("blocks", "hadamard", "fourier", "pixels"):
                cs.reconstruct(cs.measure(image, sensing=sensing), method=method, effort=0.2, threads=1)
        cs.approximate(image, epsilon=0.2, threads=1)
