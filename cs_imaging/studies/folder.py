"""A study's folder: its settings, and a CSV that only ever grows by whole rows, so that a killed run can resume."""

import json
import math
import os
import platform
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from filelock import FileLock, Timeout

from .._kernels.cores import usable_cores
from ..io.files import FilePath, write_text
from .ledger import Ledger
from .results import Columns, Row, header_of, lines_of, parse_results, without

VERSION = 4  # a folder keeps the version that it was begun with, until it outgrows it
# A study writes these, so a folder that is not its own must not hold them.
REPORT_FILES = ("results.csv", "summary.md", "table.tex", "report.html", "psnr_vs_*.p*", "side_by_side.p*")


class Folder(Ledger):
    """Made by `open_ledger`. Until `begin`, it has only been read."""

    path: Path

    def __init__(self, path: Path, content: str, settings: Row, columns: Columns, keys: Columns, version: int) -> None:
        self.path = path
        self._results = path / "results.csv"
        self._record_path = path / "settings.json"
        self._has_begun = False
        super().__init__(self._read_record(content, settings, version), columns, keys)
        data = self._results.read_bytes() if self._results.exists() else b""
        names = {column: self.record.get(f"{column}s", ()) for column in ("image", "variant") if column in keys}
        try:
            rows, self._our_bytes = parse_results(data, self.columns, names, self.defaults)
            for name in (name for name, kind in keys.items() if kind is float):
                if not all(math.isfinite(row[name]) for row in rows):
                    raise ValueError(f"the column {name} holds NaN or infinity")
        except ValueError as error:
            raise ValueError(f"cannot resume from {self._results}, {error}") from error
        self._header = data.partition(b"\n")[0] + b"\n"
        self._recorded_columns = set(self._stored_columns)
        super().add(rows)

    def begin(self, runner: str) -> None:
        """Cut off a half-written last row, or undo a spreadsheet's changes, and write the record."""
        super().begin(runner)
        environment = _environment(runner)
        if environment not in self.record["environments"]:
            self.record["environments"].append(environment)
        self._has_begun = True
        self._save()

    def add(self, rows: Iterable[Row]) -> list[Row]:
        new = super().add(rows)
        if self._is_old and any(row[name] != default for row in new for name, default in self.defaults.items()):
            self.outgrow()  # which writes all rows
        else:
            with self._results.open("a", encoding="utf-8", newline="") as file:
                file.write(lines_of(new, self._stored_columns))
        return new

    def amend(self, changes: Iterable[tuple[Row, Row]]) -> None:
        super().amend(changes)
        self._our_bytes = 0
        if self._has_begun:
            self._write_rows(self._stored_columns)

    def outgrow(self) -> None:
        if self._is_old:
            self.record["format_version"] = VERSION
            if self._has_begun:
                self._save()

    def drop(self, is_dropped: Callable[[Row], bool]) -> None:
        super().drop(is_dropped)
        self._our_bytes = 0

    @property
    def _is_old(self) -> bool:
        return self.record["format_version"] < VERSION

    @property
    def _stored_columns(self) -> Columns:
        return without(self.columns, self.defaults) if self._is_old else self.columns

    def _save(self) -> None:
        """In an order that a kill cannot spoil.

        Dropped rows go before the record does, or they would stand under a new definition. New columns come after it,
        since it is the record that explains them.
        """
        if self._results.exists() and not self._our_bytes:
            self._write_rows(without(self.columns, self.defaults.keys() - self._recorded_columns))
        write_text(self._record_path, json.dumps(self.record, indent=2) + "\n")
        self._recorded_columns = set(self._stored_columns)
        if self._our_bytes and self._header == header_of(self._stored_columns).encode():
            os.truncate(self._results, self._our_bytes)
        else:
            self._write_rows(self._stored_columns)
        self._our_bytes = 0

    def _write_rows(self, columns: Columns) -> None:
        write_text(self._results, header_of(columns) + lines_of(self.rows, columns))

    def _read_record(self, content: str, settings: Row, version: int) -> Row:
        if not self._record_path.exists():
            foreign = [path.name for pattern in REPORT_FILES for path in self.path.glob(pattern)]
            if foreign:
                raise ValueError(f"{self.path} holds a {foreign[0]} but no settings.json: choose another folder")
            return {"content": content, "format_version": version, "settings": settings, "environments": []}
        try:
            record = json.loads(self._record_path.read_bytes())
            if record["format_version"] > VERSION:
                raise ValueError(f"it has format version {record['format_version']}, and this release reads {VERSION}")
            stored = {"content": record["content"], **record["settings"]}
            _ = list(record["environments"]), dict(record.get("definitions", {})), dict(record.get("doubts", {}))
            Ledger(record, {}, {})  # which reads the added columns
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"cannot resume from {self._record_path}: {error}") from error
        wanted = {"content": content, **settings}
        for name in wanted | stored:
            value = wanted.get(name)
            if stored.get(name) != value:
                raise ValueError(
                    f"{self.path} was made with {name} {stored.get(name)}, which conflicts with {name} {value}: "
                    "use the same settings, or another folder"
                )
        return record


@contextmanager
def open_ledger(
    out: FilePath | None, content: str, settings: Row, columns: Columns, keys: Columns, version: int = 1
) -> Iterator[Ledger]:
    """Make the folder, or take it up again if its settings agree. One run at a time may hold it.

    Without `out`, the rows stay in memory.
    """
    settings = json.loads(json.dumps(settings, default=float))
    if out is None:
        yield Ledger({"content": content, "settings": settings}, columns, keys)
        return
    path = Path(out)
    if path.exists() and not path.is_dir():
        raise ValueError(f"{out} is a file, where a folder is expected")
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path / ".lock").acquire(blocking=False)
    except Timeout as error:
        raise ValueError(f"another run is writing to {out}") from error
    with lock:
        yield Folder(path, content, settings, columns, keys, version)


def _environment(runner: str) -> Row:
    """The versions and the machine, for the record."""
    packages = {name: metadata.version(name) for name in ("cs-imaging", "numpy", "scipy", "numba", "scikit-image")}
    machine = {"system": platform.platform(), "processor": processor(), "cores": usable_cores(), "runner": runner}
    return {"versions": {"python": platform.python_version(), **packages}, "machine": machine}


def processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
