"""Tables of numbers, as people and spreadsheets save them."""

import codecs
import csv
import itertools
import re
from typing import BinaryIO, NamedTuple

from .._types import Array
from .table_cells import Row, to_array
from .table_labels import FEWEST_COUNTED, split_off_labels, without_empty_edges, without_margins
from .table_remarks import with_remarks_as, without_remarks

MAX_BYTES = 2**30
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type
_PLAIN = _FULL_WIDTH | str.maketrans("\u2212\xa0", "- ", "\ufeff\u200b\x1a")
_COMMENT = re.compile(r"\s*(%|//|#(?!(N/A|DIV/0!|VALUE!|NUM!|REF!|NULL!|NAME\?)))")  # but not a spreadsheet's error
_ONLY_NUMBERS = re.compile(r"(?=\D*\d)(?:[\d\s.,;|\"()+-]|(?<=[\d.])[edij]|nan?|#?n/a|null)++", re.IGNORECASE)
_SPACED_COMPLEX = re.compile(r"(?<=\d) ([+-]) ++(?=[\d.,eE+-]++[ij])")
_INNER_GAP = re.compile(r"\d([,;\t])\1++[+-]?\d")


class Table(NamedTuple):
    values: Array
    labels: list[str]  # the titles, comments and headers above them


def parse_table(
    file: BinaryIO, columns: int | None = None, gaps: bool = False, shape: tuple[int, ...] | None = None
) -> Table:
    """A 2-D array from delimited text.

    `columns`, if the caller knows it, settles whether a line such as `1,5` is one number or two. With `gaps`, empty
    cells and NaN are allowed, and `shape` settles whether empty rows and columns at the edge are gaps or margins.
    """
    if file.seek(0, 2) > MAX_BYTES:
        raise ValueError(f"text is limited to {MAX_BYTES:,} bytes: save the array as .npy")
    file.seek(0)
    text = decode(file.read()).translate(_PLAIN)
    every = re.split(r"\r\n|\r|\n", _SPACED_COMPLEX.sub(r"\1", text))
    # Where empty cells stand for gaps, an empty row or column is data too, and no margin.
    empty_is_gap = gaps and bool(_INNER_GAP.search(text))
    lines = [
        (number, line)
        for number, line in enumerate(every, 1)
        if line.strip(" " if empty_is_gap else ' \t,;"') and not _COMMENT.match(line)
    ]
    numeric = _numeric_lines([line for _, line in lines[:1000]])
    if not numeric:
        if len(lines) > 1:
            number, line = lines[1]
            raise ValueError(f"line {number} is not a row of numbers: {line[:60]!r}")
        raise ValueError("it holds no row of numbers")
    delimiter = _delimiter(numeric, lines[0][1], columns)
    trim = list if empty_is_gap else without_margins
    whole = [Row(number, _split(line, delimiter)) for number, line in lines]
    kept = without_remarks(whole)
    start, rows = split_off_labels(trim(kept), trim)
    labels = every[: start - 1]
    if kept is not whole:  # a header must match the columns that are left
        shortened = {row.line: (delimiter or " ").join(row.cells) for row in kept if row.line < start}
        labels = [shortened.get(number, label) for number, label in enumerate(labels, 1)]
    values = to_array(rows, delimiter, gaps)
    return Table(without_empty_edges(values, start > lines[0][0], shape) if empty_is_gap else values, labels)


def _numeric_lines(lines: list[str]) -> list[str]:
    """Those that tell the delimiter. From the first row of numbers on, a line with a remark counts too."""
    first = next((k for k, line in enumerate(lines) if _ONLY_NUMBERS.fullmatch(line)), len(lines) // 2)
    numeric = []
    for line in lines[first:]:
        if _ONLY_NUMBERS.fullmatch(line):
            numeric.append(line)
        elif _ONLY_NUMBERS.fullmatch(with_remarks_as("", line)):
            numeric.append(with_remarks_as("0.0", line))
    return numeric


def decode(data: bytes) -> str:
    """Text in the encoding that it marks or betrays."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    for encoding, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[:200:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return data.decode(encoding)
    if b"\0" in data:
        raise ValueError("it is not NPY, NPZ, MAT or text, nor a known image or microscope's file")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # in another code page only titles suffer


def _delimiter(numeric: list[str], first_line: str, columns: int | None) -> str | None:
    """The character between cells, or None for spaces."""
    sample = [re.sub(r'"[^"]*"', "0.0", line).strip() for line in numeric[:50]]
    for delimiter in ";|":
        if any(delimiter in line for line in sample):
            return delimiter
    if any(re.search(r",\s|\s,|,\S*,|\.\S*,|,\S*\.|,[+-]|[eEij)nN]\S*,", line) for line in sample):
        return ","  # commas that cannot be decimal ones
    if any("\t" in line and not re.search(r"[\d,.] +[+-]?[\d,.]", line) for line in sample):
        return "\t"
    if any(len(line.split()) > 1 for line in sample) or not any("," in line for line in sample):
        return None
    # Every line is like 1,5.
    if all(line.endswith(",") for line in sample) or _start_with_a_count(sample):
        return ","
    if columns == 2 or (columns is None and first_line is not numeric[0] and len(_split(first_line, ",")) == 2):
        return ","
    if columns == 1 or any(re.search(r",0\d|[eE]", line) for line in sample):
        return None
    raise ValueError(
        f"a line such as {sample[0]!r} could be one number or two: use a decimal point, or semicolons between cells"
    )


def _start_with_a_count(lines: list[str]) -> bool:
    """Whether what stands before each comma rises from line to line, as a number or a time does, and no reading."""
    starts = [line.partition(",")[0] for line in lines]
    if len(starts) < FEWEST_COUNTED or not all(start.isdecimal() for start in starts):
        return False
    return all(earlier < later for earlier, later in itertools.pairwise(map(int, starts)))


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(delimiter)]
