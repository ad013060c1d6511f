"""Checks on arguments, made once where they enter. Each raises a ValueError that names the argument."""

import difflib
import importlib
import itertools
import logging
import math
import numbers
import os
import sys
import traceback
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

from ._types import Array, Seed


def choice(name: str, value: object, options: Collection[str]) -> str:
    """The value, if it is one of the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"unknown {name} {value!r}: {suggestion(value, options)}choose from {', '.join(options)}")
    return value


def suggestion(word: object, options: Collection[str]) -> str:
    """The start of a message that names the likely spelling, or nothing."""
    return "".join(f"did you mean {near}? Or " for near in difflib.get_close_matches(str(word), list(options), 1, 0.7))


def number(name: str, value: object, low: float = 0, high: float = math.inf, *, ends: str = "[]") -> float:
    """A finite number between `low` and `high`; `ends` says which of them are allowed, as in "(]"."""
    if isinstance(value, numbers.Real) and math.isfinite(value):
        checked = float(value)
        if low < checked < high or (checked == low and ends[0] == "[") or (checked == high and ends[1] == "]"):
            return checked
    if math.isinf(high):
        wanted = f"of at least {low:g}" if ends[0] == "[" else f"above {low:g}"
    else:
        wanted = f"in {ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ValueError(f"{name} must be a finite number {wanted}, got {_shown(value)}")


def integer(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    if isinstance(value, numbers.Integral) and low <= int(value) <= high:
        return int(value)
    wanted = f"of at least {low}" if math.isinf(high) else f"from {low} to {high}"
    raise ValueError(f"{name} must be a whole number {wanted}, got {_shown(value)}")


def _shown(value: object) -> str:
    return f"the text {value!r}: pass a number, without quotes" if isinstance(value, str) else str(value)


def generator(seed: Seed) -> np.random.Generator:
    """The user's generator, or a new one from a seed."""
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(integer("seed", seed, 0))


def real_array(name: str, value: object, dimensions: Collection[int]) -> Array:
    """A finite real array, in its own dtype, and not copied if it is one already."""
    array = numeric_array(name, value, dimensions)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex, and must be real here")
    return array


def numeric_array(name: str, value: object, dimensions: Collection[int] = (), *, finite: bool = True) -> Array:
    """As `real_array`, but it may be complex. With no `dimensions`, any number of them will do."""
    if isinstance(value, str | os.PathLike):
        raise ValueError(f"{name} must be an array, not the text {str(value)!r}: read it first, as with cs.read_image")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them first")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    if dimensions and array.ndim not in dimensions:
        raise ValueError(f"{name} must have {' or '.join(map(str, dimensions))} dimensions, got shape {array.shape}")
    if finite and array.dtype.kind in "fc" and not math.isfinite(peak(array)):
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def double(array: Array) -> Array:
    """In float64 or complex128."""
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def warn(message: str) -> None:
    """Warn, and point at the caller's own line."""
    package = str(Path(__file__).parent)
    frames = traceback.walk_stack(sys._getframe())
    inside = itertools.takewhile(lambda frame: frame[0].f_code.co_filename.startswith(package), frames)
    warnings.warn(message, stacklevel=1 + len(list(inside)))


@contextmanager
def silenced(logger: str) -> Iterator[None]:
    """Hold back a library's log."""
    log = logging.getLogger(logger)
    before = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(before)


def peak(array: Array) -> float:
    """The largest magnitude, found without a temporary copy. NaN if the array holds one."""
    if array.dtype.kind == "c":
        return float(np.hypot(peak(array.real), peak(array.imag)))  # within √2 of it, which is all that callers need
    return max(float(array.max(initial=0)), -float(array.min(initial=0)))


def norm(array: Array) -> float:
    """The 2-norm, whatever the units."""
    largest = peak(array)
    return largest * float(np.linalg.norm(array.ravel() / largest)) if largest else 0.0


def size_text(shape: Collection[int]) -> str:
    """As in "480×640"."""
    return "×".join(map(str, shape))


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        advice = f'In the cs-imaging folder, run: pip install ".[{extra}]"'
        if module in ("finufft", "h5py", "ismrmrd"):
            advice += f". Where that leaves it out for want of a wheel, build it: pip install {module}"
        raise ValueError(f"{purpose} needs {module.partition('.')[0]}. {advice}") from error


def read_only(array: Array) -> Array:
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def listed(numbers: Array, most: int = 8) -> str:
    """The first few, for a message."""
    return ", ".join(map(str, numbers[:most])) + (", ..." if len(numbers) > most else "")
