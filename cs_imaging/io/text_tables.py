"""Tables of numbers, as people and spreadsheets save them."""

import codecs
import csv
import re
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from .._checks import Array

MAX_BYTES = 2**30
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|na|n/a|null)|#.*", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_TO_PYTHON = str.maketrans(",dD", ".ee")
_COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?,;\t]))")  # but not a spreadsheet's #N/A or #DIV/0!


class Row(NamedTuple):
    line: int
    cells: list[str]


def parse_table(file: BinaryIO, columns: int | None = None, names: Sequence[str] = ()) -> Array:
    """A 2-D array from delimited text. Titles, a header, comments and blank lines are passed over.

    `names` are patterns for the columns: a header that has them all puts the columns in that order.
    """
    if file.seek(0, 2) > MAX_BYTES:
        raise ValueError(f"text is limited to {MAX_BYTES:,} bytes: save the array as .npy")
    file.seek(0)
    text = _decode(file.read()).translate({0x2212: "-", 0xA0: " ", 0xFEFF: None, 0x200B: None, 0x1A: None})
    lines = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
        if line.strip(' \t,;"') and not _COMMENT.match(line)
    ]
    numeric = [line for _, line in lines if re.fullmatch(r"[\d\s.,;|\"eEdD+-]*\d[\d\s.,;|\"]*", line)]
    if not numeric:
        for number, line in lines[1:2]:
            raise ValueError(f"line {number} is not a row of numbers: {line[:60]!r}")
        raise ValueError("it holds no row of numbers")
    delimiter = _delimiter(numeric, lines[0][1], columns)
    header, rows = _split_off_labels(
        _without_empty_columns([Row(number, _split(line, delimiter)) for number, line in lines])
    )
    _check_cells(rows)
    _check_decimal_mark(rows, delimiter)
    table = np.array([[float(cell.translate(_TO_PYTHON)) for cell in row.cells] for row in rows])
    order = [i for name in names for i, cell in enumerate(header) if re.fullmatch(name, cell, re.IGNORECASE)]
    return table[:, order] if sorted(order) == list(range(table.shape[1])) else table


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    for encoding, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[:200:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return data.decode(encoding)
    if b"\0" in data:
        raise ValueError("it is not NPY, NPZ, MAT (v5 or later) or text")
    return data.decode("utf-8", errors="replace")  # in another code page only titles suffer, and they are not read


def _delimiter(numeric: list[str], first_line: str, columns: int | None) -> str | None:
    """The character between cells, or None for spaces."""
    sample = [re.sub(r'"[^"]*"', "0", line).strip() for line in numeric[:50]]
    for delimiter in ";|":
        if any(delimiter in line for line in sample):
            return delimiter
    if any(re.search(r",\s|\s,|,\S*,|\.\S*,|,\S*\.|,[+-]|[eE]\S*,", line) for line in sample):
        return ","  # commas that cannot be decimal ones
    if any("\t" in line and not re.search(r"[\d,.] +[+-]?[\d,.]", line) for line in sample):
        return "\t"
    if any(len(line.split()) > 1 for line in sample) or not any("," in line for line in sample):
        return None
    # Every line is like 1,5.
    if columns == 2 or (columns is None and first_line is not numeric[0] and len(_split(first_line, ",")) == 2):
        return ","
    if columns == 1 or any(re.search(r",0\d|[eE]", line) for line in sample):
        return None
    raise ValueError(
        f"a line such as {sample[0]!r} could be one number or two: use a decimal point, or semicolons between cells"
    )


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    """Drop what a trailing delimiter, or a spreadsheet's margin, leaves on either side of every row."""
    filled = [[i for i, cell in enumerate(row.cells) if cell] or [0] for row in rows]
    first, end = min(indices[0] for indices in filled), max(indices[-1] for indices in filled) + 1
    return [Row(row.line, row.cells[first:end]) for row in rows]


def _split_off_labels(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header, and the rows without it, the titles, or the row numbers that pandas and R put in a first column."""
    width, header = len(rows[-1].cells), Row(0, [])
    while len(rows) > 1 and _is_label(rows[0].cells, width):
        header, *rows = rows
    counting = [str(i) for i in range(width)]
    if width > 2 and rows[0].cells == ["", *counting[:-1]] and _numbered(rows[1:]):
        header, *rows = rows
    elif width > 2 and rows[0].cells == counting and any(re.search("[.,]", "".join(row.cells)) for row in rows[1:2]):
        rows = rows[1:]  # pandas' default header, over numbers that are not whole
    if header.cells[:1] == [""] and _numbered(rows):
        return header.cells[1:], [Row(row.line, row.cells[1:]) for row in rows]
    names_every_column = len(header.cells) == width and all(header.cells)
    return header.cells, rows if names_every_column else _without_empty_columns(rows)


def _numbered(rows: list[Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    return bool(rows) and any(firsts == [str(base + i) for i in range(len(rows))] for base in (0, 1))


def _is_label(cells: list[str], width: int) -> bool:
    """A row with a typo in it is no label: skipping it would lose data."""
    filled = [cell for cell in cells if cell]
    numbers = [bool(_NUMBER.fullmatch(cell) or _NOT_FINITE.fullmatch(cell)) for cell in filled]
    return not any(numbers) or (not numbers[0] and (len(filled) != width or 2 * sum(numbers) < width))


def _check_cells(rows: list[Row]) -> None:
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            raise ValueError(f"line {line} has {len(cells)} cells, but line {rows[0].line} has {len(rows[0].cells)}")
        for column, cell in enumerate(cells, 1):
            if not _NUMBER.fullmatch(cell):
                fault = f"is not a finite number: {cell[:40]!r}" if cell else "is empty"
                raise ValueError(f"line {line}, cell {column} {fault}")


def _check_decimal_mark(rows: list[Row], delimiter: str | None) -> None:
    with_comma = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    if not with_comma:
        return
    mixed = any("." in cell for row in rows for cell in row.cells)
    if mixed or (delimiter != ";" and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in with_comma)):
        line, cell = with_comma[0]
        raise ValueError(
            f"line {line}: the comma in {cell!r} could mark decimals or thousands; save with decimal points only"
        )
