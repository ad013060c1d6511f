"""The one way this package calls Numba."""

import functools
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite.ir import IRBuilder, Value
from numba import extending, types
from numba.core.cpu import CPUContext
from numba.core.types import Type
from numba.core.typing import Context, Signature

from .._types import Options
from .sources import source_digest

# Both build on Numba's private classes. Under a Numba that has changed those, kernels only take longer to get.
try:
    from .cache import SafeCache
except (ImportError, AttributeError):
    SafeCache = None  # type: ignore[assignment, misc]
try:
    from .compiler import LeanCompiler as Compiler
except (ImportError, AttributeError):
    from numba.core.compiler import Compiler  # type: ignore[assignment]

Kernel = Callable[..., Any]
Typed = tuple[
    Signature, Callable[..., Value | None]
]  # what an intrinsic returns: its signature, and what emits its code
intrinsic: Any = extending.intrinsic  # untyped, since callers leave out an intrinsic's first argument

_OPTIONS: Options = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: Callable[..., object]) -> Kernel:
    """Compile on first use, without the GIL, and cache on disk. The function may assume finite input.

    It cannot allocate: Numba's runtime is left out, since counting references doubles the time to compile.
    """
    return _cached(function, _nrt=False)


def inner(function: Callable[..., object]) -> Kernel:
    """As `jit`, and quicker to compile, for a function that only kernels call. A call from Python would crash."""
    return _cached(function, _nrt=False, no_cpython_wrapper=True)


def jit_with_runtime(function: Callable[..., object]) -> Kernel:
    """As `jit`, for a function that allocates or calls BLAS."""
    return _cached(function, _nrt=True)


def inline(function: Callable[..., object]) -> Kernel:
    """Paste the function into its jitted callers."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def address_of(kernel: Any, *arguments: object) -> int:
    """Where the kernel's machine code for such arguments lies, for `call`. It is valid in this process only."""
    kernel(*arguments)
    compiled = kernel.overloads[tuple(map(numba.typeof, arguments))]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call(_: Context, address: Type, arguments: types.Tuple) -> Typed:
    """Run a kernel that returns nothing on a tuple of arguments, of exactly the types that `address_of` was shown.

    So one compiled caller serves every such kernel, and only those in use are ever compiled.
    """

    def generate(context: CPUContext, builder: IRBuilder, _: Any, values: Sequence[Value]) -> None:
        kind = context.call_conv.get_function_type(types.none, arguments.types)
        unpacked = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        function = builder.inttoptr(values[0], kind.as_pointer())
        context.call_conv.call_function(builder, function, types.none, arguments.types, unpacked)

    return types.void(types.intp, arguments), generate


def _cached(function: Callable[..., object], **options: Any) -> Kernel:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return functools.wraps(function)(functools.partial(_refuse))
    digest = source_digest(Path(function.__code__.co_filename))
    function.__qualname__ = f"{function.__name__}_{digest[:10]}"  # so that old and new code never share a symbol
    kernel = numba.njit(**_OPTIONS, **options, pipeline_class=Compiler)(function)
    if SafeCache is not None:
        with suppress(RuntimeError, OSError):  # there is no writable folder for a cache
            kernel._cache = SafeCache(function, digest)
    return kernel


def _refuse(*_: object) -> None:
    raise ValueError("NUMBA_DISABLE_JIT is set, and the kernels use vector instructions that need compiling: unset it")
