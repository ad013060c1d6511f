"""Everything in a text table that is not data: titles, headers, row numbers and margins."""

import re
from collections.abc import Callable

import numpy as np

from .._checks import warn
from .._types import Array
from .table_axes import axis_columns
from .table_cells import Row, is_value

_INDEX_NAME = re.compile(r"|#|index|idx|id|no\.?|nr\.?|number|unnamed: 0", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[\s(+.-]*\d[\d\s.,'’()+eij-]*", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([.-])\d\d?\1\d{2,4}")
SURELY_A_HEADER = 16  # columns. No row of data counts this far by chance.
FEWEST_COUNTED = 8  # rows. A shorter column of data may count by chance.


def split_off_labels(rows: list[Row], trim: Callable[[list[Row]], list[Row]]) -> tuple[int, list[Row]]:
    """The line on which the data starts, and its rows, without a column that only numbers them."""
    width = len(rows[-1].cells)
    header: list[str] = []
    start = 0
    while start < len(rows) - 1 and _is_label(rows[start].cells, width):
        if not _is_units(rows[start].cells, header):
            header = rows[start].cells
        start += 1
    rows = rows[start:]
    if _is_counting_header(rows):
        return rows[1].line, _without_row_numbers(rows[1:], rows[0].cells, trim, named=False)
    return rows[0].line, _without_row_numbers(rows, header, trim, named=True)


def _without_row_numbers(
    rows: list[Row], header: list[str], trim: Callable[[list[Row]], list[Row]], named: bool
) -> list[Row]:
    """Those of pandas and R go in silence. Under any other name they go with a note, unless they are coordinates."""
    width = len(rows[-1].cells)
    is_whole = len(header) == width
    named_index = is_whole and _INDEX_NAME.fullmatch(header[0])
    unnamed_index = len(header) == width - 1 > 1 and all(header)  # as R's write.table leaves it
    if width > 1 and (named_index or unnamed_index) and _numbers_the_rows(rows, 0):
        return _without_column(rows, 0)
    if width > 1 and named and is_whole and len(rows) >= FEWEST_COUNTED:
        for column, name in enumerate(header):
            if column not in axis_columns(header) and _numbers_the_rows(rows, column):
                warn(f"the column {name[:40]!r} only counts the rows, so it is left out")
                return _without_column(rows, column)
    return rows if is_whole and all(header) else trim(rows)


def _without_column(rows: list[Row], column: int) -> list[Row]:
    return [Row(row.line, row.cells[:column] + row.cells[column + 1 :]) for row in rows]


def without_margins(rows: list[Row]) -> list[Row]:
    """Drop what a trailing delimiter, or a spreadsheet's margin, leaves on either side of every row."""
    filled = [[i for i, cell in enumerate(row.cells) if cell] or [0] for row in rows]
    first = min(indices[0] for indices in filled)
    end = max(indices[-1] for indices in filled) + 1
    return [Row(row.line, row.cells[first:end]) for row in rows]


def without_empty_edges(values: Array, titled: bool, shape: tuple[int, ...] | None) -> Array:
    """In a table whose empty cells are gaps, drop the empty rows and columns that only a spreadsheet added.

    They are gaps too if the scan skips as many lines elsewhere, or leaves a margin on both sides.
    """
    for axis in (0, 1):
        filled = np.flatnonzero(~np.isnan(values).all(axis=1 - axis))
        length = values.shape[axis]
        first = filled[0]
        end = filled[-1] + 1
        if shape and end - first <= shape[axis] <= length:
            first = min(first, length - shape[axis]) if titled and not axis else max(end - shape[axis], 0)
            end = first + shape[axis]
        else:
            first *= titled and not axis
            end = length if filled[0] > first or length - end < np.diff(filled).max(initial=1) else end
        values = values.take(range(first, end), axis)
    return values


def _is_label(cells: list[str], width: int) -> bool:
    """A row with a typo in it is no label: skipping it would lose data."""
    filled = [cell for cell in cells if cell]
    numbers = list(map(is_value, filled))
    is_date = len(filled) == 1 and _DATE.fullmatch(filled[0])
    garbled = len(filled) == width and all(map(_NUMBER_LIKE.fullmatch, filled)) and not is_date
    typo_among_gaps = len(cells) == width and sum(numbers) >= 3 * numbers.count(False) and "" in cells
    if not filled or numbers[0] or garbled or typo_among_gaps:
        return False
    return len(filled) != width or 2 * sum(numbers) < width or (width > 3 and _counts(cells[1:]))


def _is_units(cells: list[str], header: list[str]) -> bool:
    """A second row of labels, under a header of its own width."""
    return len(cells) == len(header) > 1 and all(header[1:])


def _counts(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or 1."""
    return bool(cells) and any(cells == [str(base + i) for i in range(len(cells))] for base in (0, 1))


def _numbers_the_rows(rows: list[Row], column: int) -> bool:
    """Whether this column counts up from 0 or 1, however its numbers are spelt."""
    numbers = (float(row.cells[column].replace(",", ".")) for row in rows)
    try:
        first = next(numbers)
        return first in (0, 1) and all(number == first + step for step, number in enumerate(numbers, 1))
    except (ValueError, IndexError):
        return False


def _is_counting_header(rows: list[Row]) -> bool:
    """Whether the first row is pandas' default header, 0, 1, 2 and so on."""
    first = rows[0].cells
    body = [row.cells for row in rows[1:50]]
    if len(first) > 1 and not first[0]:
        return _counts(first[1:]) and len(first) + len(body) > 3 and _counts([row.cells[0] for row in rows[1:]])
    if len(first) < 3 or not body or not _counts(first) or (first[0] == "1" and len(first) < SURELY_A_HEADER):
        return False
    if not all(re.fullmatch(r"[+-]?\d{1,15}", cell) for cells in body for cell in cells):
        return True  # whole numbers over others
    steps = np.diff([int(cell) for cell in body[0]])
    if len(set(steps)) == 1 and steps.any():
        return False  # the next row counts too, so this is a ramp
    if len(first) >= SURELY_A_HEADER or max(int(cell) for cells in body for cell in cells) < 2:
        return True
    warn(f"line {rows[0].line} counts 0, 1, 2 like a header, and is read as data: if it is a header, remove it")
    return False
