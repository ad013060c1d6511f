"""A benchmark as one LaTeX table, as the IPP paper's Table III: a row for each run, and images under ratios."""

import itertools
import re
from typing import NamedTuple

from ..tables import escaped, latex_float

MOST_COLUMNS = 12  # that fit across a page. Beyond that only the mean is shown, and then the table goes on below.


class Cell(NamedTuple):
    """One column."""

    image: str
    is_mean: bool
    ratio: float
    scores: dict[str, float]  # by run
    rates: dict[str, float]
    published: dict[str, float]
    spread: float  # the largest standard deviation over trials


def as_table_3(cells: list[Cell], labels: list[str], published: list[str], caption: str, rates_differ: bool) -> str:
    means = [cell for cell in cells if cell.is_mean]
    images = [cell for cell in cells if not cell.is_mean]
    if len(cells) > MOST_COLUMNS:
        cells = means if means and len(images) > MOST_COLUMNS else images
    cells = sorted(cells, key=lambda cell: cell.ratio)
    width = MOST_COLUMNS // 2 if rates_differ else MOST_COLUMNS
    parts = [cells[first : first + width] for first in range(0, len(cells), width)]
    if rates_differ:
        caption += " The true measurements per pixel are in brackets."
    body = "\n\\par\\medskip\n".join(_tabular(part, labels, published, rates_differ) for part in parts)
    return latex_float(caption, "benchmark", _size(len(cells) / width), body)


def _size(share: float) -> str:
    """The type in which a table with this share of the most columns fits across an article's page."""
    if share <= 1 / 3:
        return "small"
    return r"scriptsize\setlength{\tabcolsep}{2pt}" if share <= 2 / 3 else r"tiny\setlength{\tabcolsep}{2.5pt}"


def _tabular(cells: list[Cell], labels: list[str], published: list[str], rates_differ: bool) -> str:
    spans = [(ratio, len(list(group))) for ratio, group in itertools.groupby(cell.ratio for cell in cells)]
    lines = [rf"\begin{{tabular}}{{l{''.join('|' + 'r' * count for _, count in spans)}}}", r"\hline"]
    headings = [rf"\multicolumn{{{count}}}{{c|}}{{$\delta = {ratio:.3g}$}}" for ratio, count in spans]
    headings[-1] = headings[-1].replace("c|", "c")
    lines.append(_row("", headings))
    lines.append(_row("", _headings(cells)))
    if not rates_differ:
        lines.append(_row("meas./pixel", [f"{next(iter(cell.rates.values())):.2f}" for cell in cells]))
    lines.append(r"\hline")
    lines += [_row(label, [_score(cell, label, rates_differ) for cell in cells]) for label in labels]
    if any(cell.spread for cell in cells):
        lines.append(_row("± at most", [f"{cell.spread:.2f}" for cell in cells]))
    lines.append(r"\hline")
    if published:
        lines.append(rf"\multicolumn{{{1 + len(cells)}}}{{l}}{{\emph{{published}}}} \\")
        for name in published:
            figures = [f"{cell.published[name]:.2f}" if name in cell.published else "" for cell in cells]
            lines.append(_row(name.removesuffix(", published"), figures))
        lines.append(r"\hline")
    return "\n".join([*lines, r"\end{tabular}"])


def _row(label: str, cells: list[str]) -> str:
    return " & ".join([escaped(label), *cells]) + r" \\"


def _score(cell: Cell, label: str, with_rate: bool) -> str:
    if label not in cell.scores:
        return ""
    text = f"{cell.scores[label]:.2f}"
    if text == f"{max(cell.scores.values()):.2f}":
        text = rf"\textbf{{{text}}}"
    return f"{text} ({cell.rates[label]:.2f})" if with_rate else text


def _headings(cells: list[Cell]) -> list[str]:
    """Images without their suffixes. In a full table they are cut short too, if that keeps them apart."""
    names = [cell.image for cell in cells]
    stems = [re.sub(r"^sample:|\.[a-zA-Z]{3,4}$", "", name) for name in names]
    short = [f"{stem[:4]}." if len(stem) > 5 and len(cells) == MOST_COLUMNS else stem for stem in stems]
    distinct = next(texts for texts in (short, stems, names) if len(set(texts)) == len(set(names)))
    return list(map(escaped, distinct))
