"""A digest of a user's function, by which a folder notices that it was edited.

It covers the function's code and constants, its defaults, and the values and helpers that it names, with all that
those hold. It leaves out comments, the code of installed libraries, and whatever the function reads from a file.
"""

import dis
import functools
import hashlib
import inspect
import io
import itertools
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import suppress
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = tuple(sysconfig.get_paths()[name] for name in ("stdlib", "purelib", "platlib"))
_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic)
_STORES = {"STORE_GLOBAL", "STORE_DEREF"}
_STATELESS = (type(threading.Lock()), type(threading.RLock()), io.TextIOBase)  # they decide no result
MOST_PARTS = 5_000_000
INCOMPARABLE = "incomparable"


class _OpaqueError(Exception):
    """An object does not show what it holds."""


def fingerprint(function: object) -> str:
    """`INCOMPARABLE` if a change in it could go unseen."""
    hashed = hashlib.sha256()
    parts = _parts(function, set())
    try:
        for part in itertools.islice(parts, MOST_PARTS):
            hashed.update(part if isinstance(part, bytes) else repr(part).encode())
        is_whole = not list(itertools.islice(parts, 1))
    except (_OpaqueError, RecursionError):
        return INCOMPARABLE
    return hashed.hexdigest()[:16] if is_whole else INCOMPARABLE


def _parts(value: Any, seen: set[int]) -> Iterator[object]:
    if isinstance(value, _PLAIN):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.shape, b"" if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
        if value.dtype.hasobject:
            yield from _parts(value.tolist(), seen)
    elif isinstance(value, set | frozenset):
        yield sorted(repr(item) for item in value if isinstance(item, _PLAIN))
        yield from sorted(repr(list(_parts(item, seen))) for item in value if not isinstance(item, _PLAIN))
    elif id(value) not in seen:
        for item in _contents(value):
            yield from _parts(item, seen | {id(value)})


def _contents(value: Any) -> list[Any]:
    """All that decides what this value does."""
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, FunctionType) and not _is_installed(value):
        return [value.__code__, value.__defaults__, value.__kwdefaults__, _named_values(value)]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if hasattr(value, "__wrapped__"):  # a decorated function, such as one that Numba compiles
        return [value.__wrapped__]
    kind = value if isinstance(value, type) else type(value)
    methods = [item for item in vars(kind).values() if isinstance(item, FunctionType) and not _is_installed(item)]
    settings = [item for item in getattr(value, "__dict__", {}).values() if isinstance(item, (*_PLAIN, np.ndarray))]
    outline = [getattr(value, "__name__", kind.__name__), methods, settings if methods else ()]
    # The outline alone is what earlier folders recorded, so a simple object keeps its digest.
    return [*outline, _of_its_classes(kind, methods), _state(value, settings if methods else [])]


def _of_its_classes(kind: type, known: list[FunctionType]) -> list[Any]:
    """The other members of the user's own classes: inherited methods, properties, and values that instances share."""
    members = []
    for base in kind.__mro__:
        source = getattr(sys.modules.get(base.__module__), "__file__", None) or ""
        if _is_library(base.__module__, source) or base.__module__ in sys.stdlib_module_names:
            continue
        for name, item in vars(base).items():
            function = getattr(item, "fget", None) or getattr(item, "func", None) or getattr(item, "__func__", item)
            if isinstance(function, FunctionType):
                members += [] if function in known or _is_installed(function) else [function]
            elif not name.startswith(("__", "_abc_")) and not inspect.isdatadescriptor(item):
                members.append(item)
    return members


def _state(value: Any, known: list[Any]) -> list[Any]:
    """What an instance holds beside the `known` values, as it would tell `copy`."""
    if isinstance(value, BuiltinMethodType):
        return [] if isinstance(value.__self__, ModuleType | None) else [value.__self__]
    if isinstance(value, (type, FunctionType, np.ufunc, *_STATELESS)):
        return []
    try:
        if hasattr(value, "detach") and hasattr(value, "numpy"):  # a tensor, whose own account has addresses in it
            return [value.detach().cpu().numpy()]
        account: str | tuple[Any, ...] = value.__reduce_ex__(4)
    except Exception as error:
        raise _OpaqueError from error
    if isinstance(account, str):  # the name of a library's constant
        return []
    _, arguments, state, items, pairs, *_ = [*account, None, None, None]
    if isinstance(state, dict):
        cached = {
            name for name in state if isinstance(getattr(type(value), str(name), None), functools.cached_property)
        }
        seen = set(map(id, known))
        state = {name: item for name, item in state.items() if name not in cached and id(item) not in seen}
    return [
        [item for item in arguments if item is not type(value)],
        () if state is None else state,
        list(items or ()),
        list(pairs or ()),
    ]


def _named_values(function: FunctionType) -> list[Any]:
    """Its globals and those of its closure. Logs and counters, which it changes itself, are left out."""
    instructions = list(_instructions(function.__code__))
    changed = {one.argval for one in instructions if one.opname in _STORES}
    known = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is not set yet
            known[name] = cell.cell_contents
    values = []
    for one, following in itertools.pairwise(instructions):
        is_read = one.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and one.argval in known and one.argval not in changed
        if not is_read or following.argval in ("append", "extend", "add"):
            continue
        value = known[one.argval]
        is_attribute = isinstance(value, ModuleType) and following.opname in ("LOAD_ATTR", "LOAD_METHOD")
        values.append(_member(value, following.argval) if is_attribute else value)
    return values


def _member(module: ModuleType, name: str) -> Any:
    """The same before and after its first use, although many libraries load their members only then."""
    with suppress(AttributeError, ImportError):
        return None if module.__name__ == "cs_imaging" else getattr(module, name)
    return None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(function: FunctionType) -> bool:
    return _is_library(function.__module__ or "", function.__code__.co_filename)


def _is_library(module: str, source: str) -> bool:
    return module.partition(".")[0] == "cs_imaging" or source.startswith(_LIBRARIES)
