"""results.csv: written plainly, and read back even after a spreadsheet has saved it in its own way."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from ..io.text_tables import decode

Row = dict[str, Any]
Columns = Mapping[str, Any]  # each column's name and type: str, int, float, or float | None
KINDS = {"text": str, "int": int, "float": float, "optional": float | None}  # those types, as a folder records them

# A spreadsheet would run text that starts with one of these. An apostrophe in front keeps it text.
_NEEDS_APOSTROPHE = tuple("=+-@'\t\r ")


class Results(NamedTuple):
    """What a results.csv holds."""

    rows: list[Row]
    our_bytes: int  # the length of its whole lines if it is as we write it, so that rows can be appended; or else 0


def lines_of(rows: Iterable[Row], columns: Columns) -> str:
    """Rows as lines of CSV."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(row[name]) for name in columns] for row in rows)
    return text.getvalue()


def header_of(columns: Columns) -> str:
    return lines_of([{name: name for name in columns}], columns)


def without(columns: Columns, names: Collection[str]) -> Columns:
    return {name: kind for name, kind in columns.items() if name not in names}


def parse_results(data: bytes, columns: Columns, names: Mapping[str, Iterable[str]], defaults: Row) -> Results:
    """`names` has, for some columns, all the texts that they may hold. Those with `defaults` may be absent."""
    if header_of(columns).encode().startswith(data):
        return Results([], 0)
    first_line = data.partition(b"\n")[0] + b"\n"
    ours = first_line in (header_of(columns).encode(), header_of(without(columns, defaults)).encode())
    data = data[: data.rfind(b"\n") + 1] if ours else data  # a killed run may have left half a line
    text = re.sub(r"\Asep=.[\r\n]+", "", decode(data))
    delimiter = max(",;\t", key=text.partition("\n")[0][:1000].count)
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    rows = []
    known = {column: set(texts) for column, texts in names.items()}
    try:
        filled = ([cell.strip() for cell in cells] for cells in lines if any(cell.strip() for cell in cells))
        found = next(filled, [])
        columns = without(columns, defaults.keys() - set(found))
        if sorted(filter(None, found)) != sorted(columns):
            raise ValueError(f"the columns should be {','.join(columns)}")
        for cells in filled:
            if len(cells) != len(found):
                raise ValueError(f"it has {len(cells)} cells, not {len(found)}")
            texts = dict(zip(found, cells, strict=True))
            row = {name: _value(texts[name].removeprefix("'"), kind) for name, kind in columns.items()}
            rows.append(row | {column: _known(str(row[column]), known[column]) for column in known})
    except (ValueError, csv.Error) as error:
        raise ValueError(f"line {lines.line_num}: {error}") from error
    return Results(rows, len(data) if ours and data.decode(errors="replace") == text else 0)


def _cell(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_NEEDS_APOSTROPHE) else value


def _value(text: str, kind: object) -> str | int | float | None:
    if kind is str:
        return text
    if not text and kind == float | None:
        return None
    number = float(text.replace(",", "."))
    if kind is int and not number.is_integer():
        raise ValueError(f"{text!r} is not a whole number")
    if kind is not int:
        return number
    return int(text) if text.isdecimal() else int(number)


def _known(text: str, known: set[str]) -> str:
    """The name that this was, before another code page garbled its accents or a spreadsheet took it for a number."""

    def skeleton(name: str) -> str:
        return re.sub(r"([^ -~]|\?)+", "?", name.strip().removeprefix("'")).lstrip("0").lower()

    if text in known:
        return text
    fitting = [name for name in known if skeleton(name) == skeleton(text)]
    if len(fitting) != 1:
        raise ValueError(
            f"{text!r} is not one of the names in settings.json: if it was garbled, save the file as UTF-8"
        )
    return fitting[0]
