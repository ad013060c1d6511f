"""Tables of text, for the terminal, Markdown and LaTeX; and the grouping of rows that fills them."""

import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..io.files import write_text
from .folder import Row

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
}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in (self.header, ["-" * width for width in widths], *self.rows)
        ]
        return "\n".join([self.title, *lines, *self.notes])

    def markdown(self) -> str:
        rule = ["---", *["---:"] * (len(self.header) - 1)]
        header, *rows = (
            [re.sub(r"([\\`*_|<>\[\]&$~])", r"\\\1", cell) for cell in row] for row in (self.header, *self.rows)
        )
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        return "\n\n".join([f"## {self.title}", lines, *self.notes])

    def latex(self) -> str:
        header, *rows = (" & ".join(map(_escaped, row)) + r" \\" for row in (self.header, *self.rows))
        caption = _escaped(" ".join([self.title + ".", *self.notes]))
        opening = [r"\begin{table}", r"\centering\small", rf"\caption{{{caption}}}"]
        tabular = [rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}", r"\hline", header, r"\hline", *rows]
        return "\n".join([*opening, *tabular, r"\hline", r"\end{tabular}", r"\end{table}"])


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def write_tables(folder: Path, title: str, tables: list[Table]) -> str:
    """Write summary.md and table.tex, and return the tables as plain text."""
    write_text(folder / "summary.md", "\n\n".join([f"# {title}", *(table.markdown() for table in tables)]) + "\n")
    write_text(folder / "table.tex", "\n\n".join(table.latex() for table in tables) + "\n")
    return "\n\n".join(table.text() for table in tables)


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
