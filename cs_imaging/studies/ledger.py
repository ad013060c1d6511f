"""A study's rows, in memory. `Folder` also keeps them on disk."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from .._checks import warn
from .fingerprints import INCOMPARABLE
from .results import KINDS, Columns, Row

SAME_NUMBER = 1e-6  # keys this close are one, since a spreadsheet saves fewer digits


class Ledger:
    """The `keys` are the columns that tell one row from another. `record` holds all else that is known of the rows.

    It also lists the columns that `widen` has added, each with the value that older rows have in it.
    """

    path: Path | None = None

    def __init__(self, record: Row, columns: Columns, keys: Columns) -> None:
        self.record = record
        self.reused = 0
        self._keys = dict(keys)
        self._values = dict(columns)
        self._numbers: dict[str, list[float]] = {}
        self._rows: dict[tuple[Any, ...], Row] = {}
        self._dropped: dict[str, list[Row]] = {}  # by a redo, under the words for what they are
        self._vouched: dict[str, Callable[[Row], bool]] = {}  # functions whose rows a redo has left
        self.defaults: Row = {}  # of the added columns
        for name, column in record.get("added_columns", {}).items():
            self._enter_column(name, **column)

    @property
    def columns(self) -> Columns:
        return self._keys | self._values

    @property
    def rows(self) -> list[Row]:
        """In the order of their keys, whatever the order in which they were finished."""
        return [self._rows[key] for key in sorted(self._rows)]

    def find(self, keys: Row) -> Row | None:
        return self._rows.get(tuple(self._keyed(keys).values()))

    def begin(self, runner: str) -> None:
        """Called before the first new row."""
        self.reused = len(self._rows)

    def add(self, rows: Iterable[Row]) -> list[Row]:
        """Those that are new."""
        new = []
        for row in rows:
            if self.find(row) is None:
                keys = self._keyed(row)
                filled = self.defaults | row | keys
                new.append({name: filled[name] for name in self.columns})
                self._rows[tuple(keys.values())] = new[-1]
        return new

    def amend(self, changes: Iterable[tuple[Row, Row]]) -> None:
        """Give some of its own rows new values, even in their keys."""
        for row, values in changes:
            row.update(values)
        self._index()

    def widen(self, name: str, kind: str, default: object, is_key: bool = False) -> None:
        """Add a column of one of the `KINDS`, unless it is there."""
        if name not in self.defaults:
            self.record.setdefault("added_columns", {})[name] = {"kind": kind, "default": default, "is_key": is_key}
            self._enter_column(name, kind, default, is_key)
            for row in self._rows.values():
                row[name] = default
            self._index()

    def outgrow(self) -> None:
        """From now on it holds what no earlier release could read."""

    def drop(self, is_dropped: Callable[[Row], bool]) -> None:
        self._rows = {key: row for key, row in self._rows.items() if not is_dropped(row)}

    def vouch(
        self, subject: str, definition: str | Row, is_its: Callable[[Row], bool], redo: bool, is_own: bool
    ) -> None:
        """Record what a name in the rows stands for, so that old scores never mix with those of something else.

        With `redo`, all its rows are dropped if it may have changed.
        """
        definitions = self.record.setdefault("definitions", {})
        is_comparable = INCOMPARABLE not in (definition.values() if isinstance(definition, dict) else [definition])
        if redo and not (is_comparable and definitions.get(subject) == definition):
            self._give_up(f"of {subject}, which may have changed since they were made", is_its)
        elif redo and is_own:
            self._vouched[subject] = is_its
        if not any(map(is_its, self._rows.values())):
            definitions[subject] = definition
        elif subject not in definitions:
            warn(f"the folder's rows of {subject} are from an earlier release, and may not be today's: {_REDO}")
        elif not is_comparable:
            raise ValueError(
                f"{subject} holds an object that cannot be compared with the one that made the folder's rows: {_REDO}"
            )
        elif definitions[subject] != definition:
            raise ValueError(f"{subject} has changed, which conflicts with the folder's rows of it: {_REDO}")

    def redo(self, planned: Iterable[Row]) -> None:
        """Drop the rows with these keys, which are about to be run again."""
        found = set(map(id, map(self.find, planned)))
        self._give_up("that were to be run again", lambda row: id(row) in found)
        for subject, is_its in self._vouched.items():
            kept = sum(map(is_its, self._rows.values()))
            if kept:
                warn(
                    f"kept {_rows(kept)} of {subject} outside this run, since its code is unchanged. If a file that "
                    "it reads has changed, redo those too"
                )

    def tell_losses(self) -> None:
        """Warn of the rows that a redo has dropped and not made again."""
        for words, rows in self._dropped.items():
            lost = sum(self.find(self.defaults | row) is None for row in rows)
            if lost:
                warn(f"the folder has lost {_rows(lost)} {words}: this run did not replace them")

    def _give_up(self, words: str, is_dropped: Callable[[Row], bool]) -> None:
        self._dropped.setdefault(words, []).extend(filter(is_dropped, self._rows.values()))
        self.drop(is_dropped)

    def _enter_column(self, name: str, kind: str, default: object, is_key: bool) -> None:
        (self._keys if is_key else self._values)[name] = KINDS[kind]
        self.defaults[name] = default

    def _index(self) -> None:
        self._rows = {tuple(self._keyed(row).values()): row for row in self._rows.values()}

    def _keyed(self, row: Row) -> Row:
        keys = {name: row[name] for name in self._keys}
        for name in (name for name, kind in self._keys.items() if kind is float):
            seen = self._numbers.setdefault(name, [])
            near = [number for number in seen if math.isclose(number, keys[name], rel_tol=SAME_NUMBER)]
            if near:
                keys[name] = near[0]
            else:
                seen.append(keys[name])
        return keys


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


_REDO = "give --redo (redo=True) to run them again, or use another folder"
