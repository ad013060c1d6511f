"""A study's folder: its settings, and a CSV that only ever grows by whole rows, so that a killed run can resume."""

import csv
import io
import json
import os
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .._kernels.threads import usable_cores
from ..io.files import FilePath, write_text

VERSION = 1
Row = dict[str, Any]
Columns = Mapping[str, Callable[[str], Any]]  # each column's name and type

# A spreadsheet would run text that starts with one of these. An apostrophe in front keeps it text.
_NEEDS_APOSTROPHE = tuple("=+-@'\t\r ")


class Folder:
    """Made by `open_folder`. The `keys` are the columns that tell one row from another."""

    def __init__(self, path: Path, content: str, settings: Row, columns: Columns, keys: Columns) -> None:
        self.path, self._columns, self._keys = path, {**keys, **columns}, keys
        self._results, self._record_path = path / "results.csv", path / "settings.json"
        self.record = self._read_record(content, json.loads(json.dumps(settings, default=float)))
        self._whole_bytes = 0
        self._rows = {self._key(row): row for row in self._read_rows()}

    @property
    def rows(self) -> list[Row]:
        """In the order of their keys, whatever the order in which they were finished."""
        return [self._rows[key] for key in sorted(self._rows)]

    def find(self, keys: Row) -> Row | None:
        return self._rows.get(self._key(keys))

    def begin(self, runner: str) -> None:
        """Write the record, and cut off a half-written last row. Until now the folder has only been read."""
        environment = _environment(runner)
        if environment not in self.record["environments"]:
            self.record["environments"].append(environment)
        write_text(self._record_path, json.dumps(self.record, indent=2) + "\n")
        if self._whole_bytes:
            os.truncate(self._results, self._whole_bytes)
        else:
            write_text(self._results, ",".join(self._columns) + "\n")

    def add(self, rows: Iterable[Row]) -> None:
        new = [row for row in rows if self.find(row) is None]
        with self._results.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([_cell(row[name]) for name in self._columns] for row in new)
        self._rows |= {self._key(row): {name: row[name] for name in self._columns} for row in new}

    def _key(self, row: Row) -> tuple[Any, ...]:
        return tuple(row[name] for name in self._keys)

    def _read_record(self, content: str, settings: Row) -> Row:
        if not self._record_path.exists():
            for name in ("results.csv", "summary.md", "table.tex"):
                if (self.path / name).exists():
                    raise ValueError(f"{self.path} holds a {name} but no settings.json: choose another folder")
            return {"content": content, "format_version": VERSION, "settings": settings, "environments": []}
        try:
            record = json.loads(self._record_path.read_bytes())
            if record["format_version"] > VERSION:
                raise ValueError(f"it has format version {record['format_version']}, and this release reads {VERSION}")
            stored, _ = {"content": record["content"], **record["settings"]}, list(record["environments"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"cannot resume from {self._record_path}: {error}") from error
        for name, value in {"content": content, **settings}.items():
            if stored.get(name) != value:
                raise ValueError(
                    f"{self.path} was made with {name} {stored.get(name)}, which conflicts with {name} {value}: "
                    "use the same settings, or another folder"
                )
        return record

    def _read_rows(self) -> Iterator[Row]:
        data = self._results.read_bytes() if self._results.exists() else b""
        self._whole_bytes = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        lines = csv.reader(io.StringIO(data[: self._whole_bytes].decode("utf-8-sig", "replace"), newline=""))
        try:
            if self._whole_bytes and next(lines) != list(self._columns):
                raise ValueError(f"the columns should be {','.join(self._columns)}")
            for cells in filter(any, lines):
                if len(cells) != len(self._columns):
                    raise ValueError(f"it has {len(cells)} cells, not {len(self._columns)}")
                typed = zip(self._columns.items(), cells, strict=True)
                yield {name: kind(cell.removeprefix("'")) for (name, kind), cell in typed}
        except (ValueError, csv.Error) as error:
            raise ValueError(f"cannot resume from {self._results}, line {lines.line_num}: {error}") from error


@contextmanager
def open_folder(out: FilePath, content: str, settings: Row, columns: Columns, keys: Columns) -> Iterator[Folder]:
    """Make the folder, or take it up again if its settings agree. One run at a time may hold it."""
    path = Path(out)
    if path.exists() and not path.is_dir():
        raise ValueError(f"{out} is a file, where a folder is expected")
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path / ".lock").acquire(blocking=False)
    except Timeout as error:
        raise ValueError(f"another run is writing to {out}") from error
    with lock:
        yield Folder(path, content, settings, columns, keys)


def _cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_NEEDS_APOSTROPHE) else value


def _environment(runner: str) -> Row:
    packages = {name: version(name) for name in ("cs-imaging", "numpy", "scipy", "numba", "scikit-image")}
    machine = {"system": platform.platform(), "processor": processor(), "cores": usable_cores(), "runner": runner}
    return {"versions": {"python": platform.python_version(), **packages}, "machine": machine}


def processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
