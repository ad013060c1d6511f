"""What a command does about its first run, when Numba has to compile."""

import functools
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from .._kernels.cores import usable_cores
from .._kernels.events import listening

_helpers: list[subprocess.Popen[bytes]] = []


def compile_notice() -> AbstractContextManager[None]:
    """Say so, once."""
    notice = "compiling kernels: this takes some seconds, on the first run only"
    return listening("numba:compile", functools.cache(lambda: print(notice, file=sys.stderr)))


@contextmanager
def compiling_ahead(method: str, threads: int | None, scoring: bool = False) -> Iterator[None]:
    """Numba compiles on one core. So a second process fills the cache with the kernels that are needed last.

    Nothing waits for it: whatever it has not done in time is compiled here.
    """
    wanted = ["groups"] * (method == "nonlocal") + ["ssim"] * scoring

    def start() -> None:
        if wanted and min(usable_cores(), threads or 2) > 1:
            command = [sys.executable, "-P", "-m", f"{__package__}.compile_ahead", *wanted]
            silent = subprocess.DEVNULL
            same_modules = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            with suppress(OSError):
                _helpers.append(subprocess.Popen(command, env=same_modules, stdin=silent, stdout=silent, stderr=silent))

    try:
        with listening("numba:compile", functools.cache(start)):
            yield
    finally:
        stop_compiling()


def stop_compiling() -> None:
    for helper in _helpers:
        helper.kill()
        helper.wait()
