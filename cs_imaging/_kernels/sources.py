"""Telling whether the source of a kernel has changed."""

import functools
import hashlib
import re
from pathlib import Path

_RELATIVE_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import", re.MULTILINE)


@functools.cache
def source_digest(source: Path) -> str:
    """Identifies a file together with all that it imports from this package, directly or not."""
    texts = {}
    waiting = [source]
    while waiting:
        path = waiting.pop()
        if path not in texts:
            texts[path], imported = _read_source(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(texts.values()))).hexdigest()


@functools.cache
def _read_source(path: Path) -> tuple[bytes, list[Path]]:
    """Its text, and the files that it imports."""
    text = path.read_bytes() if path.is_file() else b""
    modules = (
        path.parents[len(dots) - 1].joinpath(*name.decode().split(".")) for dots, name in _RELATIVE_IMPORT.findall(text)
    )
    return text, [module / "__init__.py" if module.is_dir() else module.with_suffix(".py") for module in modules]
