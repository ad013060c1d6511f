"""Opening and writing files: errors name the file, and a file is written whole or not at all."""

import errno
import os
import secrets
import shutil
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

FilePath = str | os.PathLike[str]

REPLACED = "it has changed since it was opened, and its slices are read only as they are needed: open it again"

_partial_files: dict[Path, BinaryIO | None] = {}  # a folder has no open file
_partial_lock = threading.Lock()


class MissingFileError(FileNotFoundError, ValueError):
    """Bad input like any other, and also what Python programs expect of a missing file."""


def split_name(source: FilePath) -> tuple[FilePath, str | None]:
    """FILE or FILE:NAME, as (FILE, NAME or None). A file whose own name has a colon wins."""
    path, _, name = str(source).rpartition(":")
    return (path, name) if path and not Path(source).exists() and Path(path).is_file() else (source, None)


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


def stamp(path: Path) -> tuple[int, int, int]:
    """What changes when a file is written again or replaced."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def writing(path: FilePath) -> Iterator[BinaryIO]:
    """Write to a file beside `path`, which takes its place only once it is complete and on disk."""
    check_output(path)
    target = Path(path).resolve()
    partial = _partial_beside(target)
    old = target.stat() if target.exists() else None  # the new content is never open to more people than the old
    try:
        with _partial_lock:
            file = open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if old else 0o666))  # noqa: SIM115
            _partial_files[partial] = file
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old:
            _take_permissions(partial, old)
        partial.replace(target)
    except OSError as error:
        if str(error.strerror).startswith("cannot write"):  # of another file, which is written along with this one
            raise
        # NumPy reports a short write with no error number.
        cause = error.strerror or f"the disk is probably full ({error})"
        raise OSError(error.errno or errno.ENOSPC, f"cannot write {path}: {cause}") from error
    finally:
        with _partial_lock:  # a write that was abandoned stops here, and reports no error
            partial.unlink(missing_ok=True)
            _partial_files.pop(partial, None)


@contextmanager
def new_folder(path: FilePath) -> Iterator[Path]:
    """Fill a folder beside `path`, whose files move there only once all are written."""
    target = Path(path).resolve()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise ValueError(f"cannot write {path}: it exists already, and is not an empty folder")
    partial = _partial_beside(target)
    try:
        with _partial_lock:
            _partial_files[partial] = None
            partial.mkdir(parents=True)
        yield partial
        for file in sorted(partial.iterdir()) if target.exists() else ():
            file.rename(target / file.name)
        if not target.exists():
            partial.rename(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        _partial_files.pop(partial, None)


def _partial_beside(target: Path) -> Path:
    return target.with_name(f".cs-imaging-{secrets.token_hex(4)}.partial")


def _take_permissions(path: Path, old: os.stat_result) -> None:
    if path.stat().st_gid != old.st_gid:
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
    path.chmod(old.st_mode if path.stat().st_gid == old.st_gid else old.st_mode & ~0o070)


def write_text(path: FilePath, text: str) -> None:
    with writing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def abandon_writes() -> None:
    """Remove every partial file and block new ones. For a process that is about to exit while threads still run."""
    _partial_lock.acquire()
    for partial, file in reversed(list(_partial_files.items())):  # a folder's files go before it
        with suppress(OSError, ValueError):
            _remove(partial, file)


def _remove(partial: Path, file: BinaryIO | None) -> None:
    """Windows removes no file that is open, and NumPy keeps a handle of its own until it has written an array."""
    for _ in range(50):
        with suppress(PermissionError):
            return shutil.rmtree(partial) if file is None else partial.unlink()
        if file is not None:
            with suppress(OSError):
                file.close()
        time.sleep(0.1)
    return None


def suffix_of(path: FilePath) -> str:
    """In lower case, and with the one before .gz."""
    name = Path(path)
    return (name.with_suffix("").suffix + name.suffix if name.suffix.lower() == ".gz" else name.suffix).lower()


def check_output(path: FilePath, suffixes: Collection[str] = (), inputs: Iterable[FilePath] = ()) -> None:
    """Refuse an output that could not be written, or that would overwrite an input."""
    output = Path(path)
    if not output.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {output.parent} does not exist")
    if output.exists() and not output.is_file():
        raise ValueError(f"cannot write {path}: it is a folder or a device, not a file")
    if not os.access(output.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {output.parent} is read-only")
    if suffixes and suffix_of(output) not in suffixes:
        raise ValueError(f"cannot write {path}: the suffix must be one of {', '.join(suffixes)}")
    if output.exists() and any(Path(source).exists() and output.samefile(source) for source in inputs):
        raise ValueError(f"cannot write {path}: it is an input, and inputs are never overwritten")
