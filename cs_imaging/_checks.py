"""Checks on arguments, made once where they enter. Each raises a ValueError that names the argument."""

import importlib
import math
import numbers
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(options)}")
    return value


def number(name: str, value: Any, low: float = 0, high: float = math.inf, *, ends: str = "[]") -> float:
    """A finite number between `low` and `high`; `ends` says which of them are allowed, as in "(]"."""
    if isinstance(value, numbers.Real) and math.isfinite(value):
        checked = float(value)
        if low < checked < high or (checked == low and ends[0] == "[") or (checked == high and ends[1] == "]"):
            return checked
    if math.isinf(high):
        wanted = f"of at least {low:g}" if ends[0] == "[" else f"above {low:g}"
    else:
        wanted = f"in {ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ValueError(f"{name} must be a finite number {wanted}, got {value}")


def integer(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    if isinstance(value, numbers.Integral) and low <= int(value) <= high:
        return int(value)
    wanted = f"of at least {low}" if math.isinf(high) else f"from {low} to {high}"
    raise ValueError(f"{name} must be a whole number {wanted}, got {value}")


def real_array(name: str, value: Any, dimensions: Collection[int]) -> Array:
    """A finite real array, in its own dtype, and not copied if it is one already."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them first")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex, and only real data is supported")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim not in dimensions:
        raise ValueError(f"{name} must have {' or '.join(map(str, dimensions))} dimensions, got shape {array.shape}")
    if array.dtype.kind == "f" and not math.isfinite(peak(array)):
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def peak(array: Array) -> float:
    """The largest magnitude, found without a temporary copy. NaN if the array holds one."""
    return max(float(array.max(initial=0)), -float(array.min(initial=0)))


def size_text(shape: Collection[int]) -> str:
    return "×".join(map(str, shape))


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ValueError(
            f"{purpose} needs {module}. In the cs-imaging folder, run: pip install '.[{extra}]'"
        ) from error


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
