"""Tables of text, for the terminal, Markdown and LaTeX; and the grouping of rows that fills them."""

import html
import itertools
import re
import statistics
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .results import Row

TERMINAL_WIDTH = 80  # characters. A wider table is split.
# LaTeX's sizes of type, by the characters that then fit across the text of its class article.
TYPE_SIZES = {
    62: r"\small",
    76: r"\footnotesize\setlength{\tabcolsep}{4pt}",
    88: r"\scriptsize\setlength{\tabcolsep}{3pt}",
}
LONG_HEADING = 16  # characters. In LaTeX, a longer one breaks at its last comma.
PAGE_ROWS = 48
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "δ": r"$\delta$",
    "ρ": r"$\rho$",
    "ℓ": r"$\ell$",
    "ε": r"$\varepsilon$",
    "σ": r"$\sigma$",
    "†": r"$^\dagger$",
    "≤": r"$\leq$",
    "−": "$-$",
}


class Best(str):
    """A cell that LaTeX sets in bold."""


@dataclass(frozen=True)
class Table:
    """Cells of text, which it renders for the terminal, Markdown or LaTeX."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()
    fixed: int = 1  # the first columns, which are repeated where a wide table is split
    grouped: bool = False  # in LaTeX, rows with the same first cell have it once, and a rule above them

    def text(self) -> str:
        lines = textwrap.wrap(self.title, TERMINAL_WIDTH)
        for index, part in enumerate(self._parts(TERMINAL_WIDTH)):
            widths = _widths(part)
            if index:
                lines.append("")
            for first, *others in (part.header, ["-" * width for width in widths], *part.rows):
                lines.append("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip())
        return "\n".join([*lines, *(textwrap.fill(note, TERMINAL_WIDTH) for note in self.notes)])

    def _parts(self, room: int) -> list["Table"]:
        """The table, split by columns into ones that are at most `room` characters wide."""
        widths = _widths(self)
        groups = [list(range(self.fixed))]
        for column in range(self.fixed, len(widths)):
            if len(groups[-1]) > self.fixed and sum(widths[k] + 2 for k in (*groups[-1], column)) - 2 > room:
                groups.append(list(range(self.fixed)))
            groups[-1].append(column)
        picked = ([[row[k] for k in group] for row in (self.header, *self.rows)] for group in groups)
        return [replace(self, header=header, rows=rows) for header, *rows in picked]

    def markdown(self) -> str:
        rule = ["---", *["---:"] * (len(self.header) - 1)]
        header, *rows = (list(map(_plain, row)) for row in (self.header, *self.rows))
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        return "\n\n".join([f"## {self.title}", lines, *map(_plain, self.notes)])

    def html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        rows = [row(self.header, "th"), *(row(cells, "td") for cells in self.rows)]
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{html.escape(self.title)}</caption>{''.join(rows)}</table>{notes}"

    def latex(self, label: str) -> str:
        """A float that needs no package. A wide table has its parts one below the other, and a long one goes on."""
        header = [",\n".join(text.rsplit(", ", 1)) if len(text) > LONG_HEADING else text for text in self.header]
        rows = [[type(cell)(cell.replace(" ± ", "±")) for cell in row] for row in self.rows]
        parts = replace(self, header=header, rows=rows)._parts(max(TYPE_SIZES))
        width = max(sum(_widths(part)) + 2 * (len(part.header) - 1) for part in parts)
        size = next((size for room, size in TYPE_SIZES.items() if width <= room), TYPE_SIZES[max(TYPE_SIZES)])
        if len(rows) > PAGE_ROWS / 2 and width <= min(TYPE_SIZES):
            size = list(TYPE_SIZES.values())[1]
        pages: list[list[Table]] = [[]]
        for part in parts:
            for first in range(0, len(part.rows) or 1, PAGE_ROWS):
                piece = replace(part, rows=part.rows[first : first + PAGE_ROWS])
                if pages[-1] and sum(len(one.rows) + 3 for one in (*pages[-1], piece)) > PAGE_ROWS:
                    pages.append([])
                pages[-1].append(piece)
        floats = []
        for number, pieces in enumerate(pages, 1):
            caption = " ".join([f"{self.title}.", *self.notes]) if number == 1 else f"{self.title} (continued)."
            name = label if number == 1 else f"{label}-{number}"
            opening = [r"\begin{table}[htbp]", rf"\centering{size}", rf"\caption{{{escaped(caption)}}}"]
            body = "\n\\par\\medskip\n".join(map(_tabular, pieces))
            floats.append("\n".join([*opening, rf"\label{{tab:{name}}}", r"\smallskip", body, r"\end{table}"]))
        return "\n\n".join(floats)


def _widths(table: Table) -> list[int]:
    columns = zip(table.header, *table.rows, strict=True)
    return [max(len(line) for cell in column for line in cell.split("\n")) for column in columns]


def _plain(text: str) -> str:
    """Text that Markdown leaves as it is."""
    return re.sub(r"([\\`*_|<>\[\]&$~])", r"\\\1", text)


def _tabular(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(_latex_cell, cells)) + r" \\"

    columns = "l" * table.fixed + "r" * (len(table.header) - table.fixed)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(table.header)]
    for _, group in itertools.groupby(table.rows, key=lambda row: row[0] if table.grouped else None):
        first, *others = group
        lines += [r"\hline", line(first), *(line(["", *row[1:]] if table.grouped else row) for row in others)]
    return "\n".join([*lines, r"\hline", r"\end{tabular}"])


def _latex_cell(cell: str) -> str:
    if "\n" in cell:
        return r"\shortstack[r]{\strut " + escaped(cell).replace("\n", r"\\") + "}"
    return rf"\textbf{{{escaped(cell)}}}" if isinstance(cell, Best) else escaped(cell)


def escaped(text: str) -> str:
    """For LaTeX."""
    plain = "".join(_LATEX.get(character, character) for character in text)
    return plain.replace("--", "-{}-")  # or a flag's two hyphens would become a dash


def grouped(rows: Iterable[Row], *names: str) -> dict[Any, list[Row]]:
    """Rows by the value of one column, or by the tuple of several, in sorted order."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in names) if len(names) > 1 else row[names[0]], []).append(row)
    return dict(sorted(groups.items()))


def mean(rows: Iterable[Row], name: str) -> float:
    return statistics.fmean(row[name] for row in rows)


def median(rows: Iterable[Row], name: str) -> float:
    return float(statistics.median(row[name] for row in rows))
