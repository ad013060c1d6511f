"""How a result was made, as a command or as Python, for a page to show."""

import json
import os
import shlex
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_running: ContextVar[str] = ContextVar("command", default="")


def command_of(words: Iterable[str]) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


@contextmanager
def made_by(command: str) -> Iterator[None]:
    """The reports that are written meanwhile show this command."""
    before = _running.set(command)
    try:
        yield
    finally:
        _running.reset(before)


def running_command() -> str:
    """Empty in a user's own program."""
    return _running.get()


def call_of(function: Callable[..., object], *arguments: str, **options: object) -> str:
    """A call of a public function. `arguments` are code already."""
    keywords = [f"{name}={code_of(value)}" for name, value in _changed(function, options).items()]
    return f"cs.{function.__name__}({', '.join([*arguments, *keywords])})"


def flags_of(function: Callable[..., object], options: Mapping[str, object]) -> list[str]:
    """The same options on the command line, where they have the same names and defaults."""
    words = []
    for name, value in _changed(function, options).items():
        values = value if isinstance(value, list) else [value]
        words += [
            ("--no-" if value is False else "--") + name.replace("_", "-"),
            *(one if isinstance(one, str) else code_of(one) for one in values if not isinstance(one, bool)),
        ]
    return words


def script_of(*lines: str) -> str:
    return "\n".join(["import cs_imaging as cs", "", *lines])


def _changed(function: Callable[..., object], options: Mapping[str, object]) -> dict[str, object]:
    """The options that are not at their defaults."""
    defaults = function.__kwdefaults__ or {}
    return {name: value for name, value in options.items() if code_of(value) != code_of(defaults.get(name))}


def code_of(value: object) -> str:
    """A function stands by its name, and any other object by its kind."""
    if isinstance(value, str | os.PathLike):
        return json.dumps(str(value), ensure_ascii=False)
    if isinstance(value, np.generic):
        return code_of(value.item())
    if value is None or isinstance(value, int | float | range):
        return repr(value).removesuffix(".0")
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{code_of(key)}: {code_of(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return "[" + ", ".join(map(code_of, value)) + "]"
    return getattr(value, "__name__", f"<{type(value).__name__}>")
