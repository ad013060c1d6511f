"""Opening and writing files: errors name the file, and a file is written whole or not at all."""

import os
import secrets
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

FilePath = str | os.PathLike[str]

_partial_files: set[Path] = set()
_partial_lock = threading.Lock()


class MissingFileError(FileNotFoundError, ValueError):
    """Bad input like any other, and also what Python programs expect of a missing file."""


@contextmanager
def reading(path: FilePath, kind: str) -> Iterator[BinaryIO]:
    """Open a file. Whatever a decoder raises inside becomes a ValueError that names the file."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"the path of {kind} must be a string or a Path, not {type(path).__name__}")
    if not Path(path).exists():
        raise MissingFileError(f"{path}: no such file")
    try:
        if Path(path).is_dir():
            raise ValueError("it is a folder")
        with Path(path).open("rb") as file:
            if not file.peek(1):
                raise ValueError("the file is empty")
            yield file
    except MemoryError:
        raise
    except Exception as error:  # decoders raise almost anything on a broken file
        raise ValueError(f"cannot read {path} as {kind}: {str(error) or 'it is damaged or cut short'}") from error


@contextmanager
def writing(path: FilePath) -> Iterator[BinaryIO]:
    """Write to a file beside `path`, which takes its place only once it is complete and on disk."""
    check_output(path)
    target = Path(path).resolve()
    partial = target.with_name(f".cs-imaging-{secrets.token_hex(4)}.partial")
    try:
        with _partial_lock:
            _partial_files.add(partial)
            file = partial.open("xb")
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)
        _partial_files.discard(partial)


def write_text(path: FilePath, text: str) -> None:
    with writing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def abandon_writes() -> None:
    """Remove every partial file and block new ones. For a process that is about to exit while threads still run."""
    _partial_lock.acquire()
    for partial in list(_partial_files):
        with suppress(OSError):
            partial.unlink()


def check_output(path: FilePath, suffixes: Collection[str] = (), inputs: Iterable[FilePath] = ()) -> None:
    """Refuse an output that could not be written, or that would overwrite an input."""
    output = Path(path)
    if not output.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {output.parent} does not exist")
    if output.exists() and not output.is_file():
        raise ValueError(f"cannot write {path}: it is a folder or a device, not a file")
    if not os.access(output.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {output.parent} is read-only")
    if suffixes and output.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: the suffix must be one of {', '.join(suffixes)}")
    if output.exists() and any(Path(source).exists() and output.samefile(source) for source in inputs):
        raise ValueError(f"cannot write {path}: it is an input, and inputs are never overwritten")
