"""The one way this package calls Numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def _source_digest() -> str:
    package = Path(__file__).parents[1]
    sources = [path for path in package.glob("*/**/*.py") if path.parent.name not in ("cli", "io", "studies")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:10]


_DIGEST = _source_digest()
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and cache on disk. The function may assume finite input.

    It cannot allocate: Numba's runtime is left out, since counting references doubles the time to compile.
    """
    return _cached(function, _nrt=False)


def jit_with_runtime(function: Callable[..., Any]) -> Any:
    """As `jit`, for a function that allocates or calls BLAS."""
    return _cached(function, _nrt=True)


def inline(function: Callable[..., Any]) -> Any:
    """Paste the function into its jitted callers, so that it may take functions as arguments and still be cached."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    # Numba names cache files after the function and checks only that function's own file for edits.
    # With the digest in the name, an edit to anything it calls leads to a fresh compile.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**_OPTIONS, **options)(function)
