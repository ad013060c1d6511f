"""Columns of remarks in a text table, such as "lamp flickered" beside a reading."""

import re
from collections import Counter

from .._checks import warn
from .table_cells import Row, is_number, is_value

_LETTER = re.compile(r"[^\W\d_edijna]", re.IGNORECASE)  # one that no number has, nor NaN
_WORDS = re.compile(r'"[^"\d][^"]*"|(?:(?<=[\s,;|])|^)[^\s\d,;|"(+.-][^,;|\t]*')
_STARTS_AS_A_NUMBER = re.compile(r"[\s($€£<>~+.,-]*\d")
_UNIT = re.compile(r"[pnuµμmkM]?(V|A|W|m|s|Hz)|[pnuµμkM]")
SAMPLE = 200  # rows, from the end, that show which columns hold the numbers


def with_remarks_as(text: str, line: str) -> str:
    """A line whose delimiter is not yet known, with this text in place of each remark."""
    return _WORDS.sub(text, line)


def without_remarks(rows: list[Row]) -> list[Row]:
    """Warns of each column that it drops. One with a number in it stays, since its words may be typos."""
    worded = [row for row in rows if _LETTER.search("".join(row.cells))]
    if not any(any(map(is_number, row.cells)) for row in worded):
        return rows
    sample = [row for row in rows[-SAMPLE:] if any(map(is_number, row.cells))]
    counts = Counter(column for row in sample for column, cell in enumerate(row.cells) if is_number(cell))
    numeric = [column for column, count in counts.items() if 2 * count > len(sample)]
    body = [row for row in rows if _holds_numbers(row, numeric)]
    if not body:
        return rows
    header = next((row for row in rows if row.line < body[0].line and len(row.cells) >= len(body[0].cells)), None)
    lines = {row.line for row in body}
    candidates = {k for row in worded if row.line in lines for k, cell in enumerate(row.cells) if not is_value(cell)}
    dropped = set()
    for column in sorted(candidates):
        cells = [cell for cell in (_cell(row, column) for row in body) if cell]
        # In front of the numbers, a word here and there with no header may be a title beside its value.
        is_a_column = column > max(numeric) or len(cells) == len(body) or (header and _cell(header, column))
        if is_a_column and _are_remarks(cells):
            warn(f"column {column + 1} holds remarks, such as {cells[0][:40]!r}, so it is left out")
            dropped.add(column)
    if not dropped:
        return rows
    kept = (Row(row.line, [cell for k, cell in enumerate(row.cells) if k not in dropped]) for row in rows)
    return [row for row in kept if row.cells]


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _holds_numbers(row: Row, columns: list[int]) -> bool:
    cells = [_cell(row, column) for column in columns]
    return any(map(is_number, cells)) and all(map(is_value, cells))


def _are_remarks(cells: list[str]) -> bool:
    """Values that are merely spelt wrongly are none, and nor are units that change from row to row."""
    if any(map(is_number, cells)) or (len(set(cells)) > 1 and all(map(_UNIT.fullmatch, cells))):
        return False
    return 2 * sum(bool(_STARTS_AS_A_NUMBER.match(cell)) for cell in cells) <= len(cells)
