"""Line plots for papers."""

import itertools
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._types import Options
from ..io.plotting import FONT_SIZE, literal, new_figure, save_figure
from .styles import styles_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

PANEL_INCHES = (3.5, 2.8)  # one column of a two-column paper
TITLE_WIDTH = 44  # characters


@dataclass(frozen=True)
class Line:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    bars: Sequence[tuple[float, float]] = ()  # the ends of each point's error bar
    reference: bool = False  # a published figure or a theoretical limit: grey and dashed
    solver: str = ""  # which sets its colour and its marker


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    lines: list[Line]
    log_x: bool = False
    log_y: bool = False
    whole_x: bool = False
    x_ticks: dict[float, str] | None = None
    dots: Sequence[tuple[float, float, float]] = ()  # (x, y, a share), shaded from blue at 0 to yellow at 1


@dataclass(frozen=True)
class Plot:
    """A grid of charts with one legend."""

    charts: list[Chart]
    columns: int = 3
    contenders: dict[str, str] = field(default_factory=dict)  # of all its report, so that each keeps its look

    def figure(self) -> "Figure":
        import matplotlib

        rows = math.ceil(len(self.charts) / self.columns)
        columns = math.ceil(len(self.charts) / rows)
        lines = sorted((line for chart in self.charts for line in chart.lines), key=_legend_order)
        solvers = {line.label: line.solver for line in lines if not line.reference}
        references = list(dict.fromkeys(line.label for line in lines if line.reference))
        styles = styles_of(self.contenders | solvers, references)
        styles = {label: styles[label] for label in (*solvers, *references)}
        legend_columns = min(len(styles), max(1, int(columns * 56 / (10 + max(map(len, styles))))))
        # Matplotlib would hide a label that starts with _
        labels = [textwrap.fill(f" {literal(label)}", TITLE_WIDTH * columns) for label in styles]
        legend_lines = sum(label.count("\n") + 1 for label in labels)
        height = PANEL_INCHES[1] * rows + 0.19 * math.ceil(legend_lines / legend_columns)
        with matplotlib.rc_context({"font.size": FONT_SIZE, "axes.titlesize": FONT_SIZE}):
            figure = new_figure(PANEL_INCHES[0] * columns, height)
            handles: dict[str, Line2D] = {}
            grid = figure.add_gridspec(rows, 2 * columns)
            places = centred_places(len(self.charts), columns)
            for index, chart in enumerate(self.charts):
                axes = figure.add_subplot(grid[places[index]])
                handles |= _draw(axes, chart, styles)
                if not index or chart.title != self.charts[index - 1].title:
                    axes.set_title(literal(textwrap.fill(chart.title, TITLE_WIDTH)), loc="left")
            legend: Options = {
                "loc": "outside lower center",
                "ncols": legend_columns,
                "frameon": False,
                "handlelength": 3,
            }
            figure.legend([handles[label] for label in styles], labels, **legend)
        return figure


def centred_places(count: int, across: int) -> list[tuple[int, slice]]:
    """Each panel's row, and its two columns in a grid of 2·`across`. A short last row is centred, and has no gap."""
    places = []
    for index in range(count):
        row, column = divmod(index, across)
        left = 2 * column + max(0, (row + 1) * across - count)
        places.append((row, slice(left, left + 2)))
    return places


def write_plot(stem: Path, figure: "Figure") -> None:
    for suffix in (".png", ".pdf"):
        save_figure(figure, stem.with_suffix(suffix))


def natural_order(label: str) -> list[tuple[str, float]]:
    """A key by which "a = 3.7" comes before "a = 10"."""
    return [(text, float(number or -1)) for text, number in re.findall(r"(\D*)(\d+\.?\d*)?", label)]


def _legend_order(line: Line) -> tuple[bool, list[tuple[str, float]]]:
    return line.reference, natural_order(line.label)


def _draw(axes: "Axes", chart: Chart, styles: dict[str, Options]) -> dict[str, "Line2D"]:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    if chart.dots:
        x, y, shares = zip(*chart.dots, strict=True)
        dots = axes.scatter(x, y, c=shares, s=14, marker="s", cmap="cividis", vmin=0, vmax=1, linewidths=0)
        axes.figure.colorbar(dots, ax=axes, label="share of successes")
    handles = {}
    for line in chart.lines:
        style = styles[line.label]
        (handles[line.label],) = axes.plot(line.x, line.y, markevery=1 + len(line.x) // 12, linewidth=1.1, **style)
        if line.bars:
            reach = np.abs(np.transpose(line.bars) - line.y)
            axes.errorbar(line.x, line.y, reach, fmt="none", ecolor=style["color"], elinewidth=0.7, capsize=2)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    for axis in itertools.compress((axes.xaxis, axes.yaxis), (chart.log_x, chart.log_y)):
        low, high = axis.get_view_interval()
        steps = (1,) if high > 100 * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps) if high > 8 * low else MaxNLocator(4))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    if chart.whole_x:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if chart.x_ticks:
        axes.set_xticks(list(chart.x_ticks), list(chart.x_ticks.values()))
    axes.tick_params(labelsize=FONT_SIZE)
    axes.set_axisbelow(True)
    axes.grid(color="0.9", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    return handles
