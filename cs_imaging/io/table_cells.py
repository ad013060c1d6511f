"""What a cell of a text table may hold, and how its number is spelt."""

import re
from typing import NamedTuple

import numpy as np

from .._types import Array

_UNSIGNED = r"(?:\d++[.,]?+\d*+|[.,]\d++)(?:[eEdD][+-]?\d++)?+"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(rf"\(?(?:([+-]?{_UNSIGNED}) ?(?:\+(?=-)|(?=[+-])))?([+-]? ?{_UNSIGNED})[ijIJ]\)?", re.ASCII)
_MISSING = re.compile(r"|[+-]?nan|na|#?n/a|null", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[+-]?inf(inity)?|#[A-Z/0]+[!?]?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SMALL_WHOLE = re.compile(r"[+-]?\d{1,3}")
_TO_PYTHON = str.maketrans(",dD", ".ee", " ")


class Row(NamedTuple):
    """The cells on one line of the file, which counts from 1."""

    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return bool(_REAL.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether it is meant as a number, even a missing or an infinite one."""
    return is_number(cell) or bool(_MISSING.fullmatch(cell) or _NOT_FINITE.fullmatch(cell))


def to_array(rows: list[Row], delimiter: str | None, gaps: bool) -> Array:
    """With `gaps`, an empty cell or a NaN is read as NaN, and otherwise refused."""
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            raise ValueError(f"line {line} has {len(cells)} cells, but line {rows[0].line} has {len(rows[0].cells)}")
    known: dict[str, complex] = {}  # a matrix of patterns repeats a few values millions of times
    for line, cells in rows:
        for column, cell in enumerate(cells, 1):
            if cell not in known:
                known[cell] = _number(cell, gaps, f"line {line}, cell {column}")
    doubtful = _doubtful_mark(list(known), delimiter)
    if doubtful:
        line = next(row.line for row in rows if doubtful in row.cells)
        raise ValueError(
            f"line {line}: the {'comma' if ',' in doubtful else 'point'} in {doubtful!r} could mark decimals or "
            "thousands; save with commas between cells and no thousands marks, or as .npy"
        )
    return np.array([[known[cell] for cell in row.cells] for row in rows])


def _number(cell: str, gaps: bool, place: str) -> complex:
    if _REAL.fullmatch(cell):
        return float(cell.translate(_TO_PYTHON))
    parts = _COMPLEX.fullmatch(cell)
    if parts:
        return complex(*(float(part.translate(_TO_PYTHON)) for part in parts.groups("0")))
    if gaps and _MISSING.fullmatch(cell):
        return np.nan
    raise ValueError(f"{place} is not a finite number: {cell[:40]!r}" if cell else f"{place} is empty")


def _doubtful_mark(cells: list[str], delimiter: str | None) -> str | None:
    """A cell whose point or comma could group thousands, unless some other cell shows that it does not."""
    commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
    if commas:  # between semicolons, a comma is the decimal mark
        return commas[0] if points or (delimiter != ";" and all(map(_GROUPED.fullmatch, commas))) else None
    others = [cell for cell in cells if "." not in cell and not _MISSING.fullmatch(cell)]
    if delimiter == "," or not points or not (others or delimiter == ";"):
        return None
    return points[0] if all(map(_GROUPED.fullmatch, points)) and all(map(_SMALL_WHOLE.fullmatch, others)) else None
