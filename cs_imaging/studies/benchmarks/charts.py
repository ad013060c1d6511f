"""A benchmark's plots: any metric against any axis, the curves of one case, and its pictures side by side."""

import math
from dataclasses import replace
from pathlib import Path

from ..._checks import choice
from ..._types import Array
from ..plots import Chart, Line, Plot, natural_order, write_plot
from ..results import Row
from ..side_by_side import MOST_IMAGES, busiest_square, compared
from ..tables import grouped, mean, median
from . import notes
from .files import Files
from .published import MEAN
from .scores import WARNED, Metric, Point, Score, Scores

MOST_TICKS = 9
SECONDS = Metric("seconds", "seconds per image", "", ".3g", -1)
AXES = {
    "ratio": "ratio",
    "measurements_per_pixel": "true measurements per pixel",
    "bits_per_pixel": "bits per pixel, for each ratio",
    "seconds": "seconds per image, for each ratio",
}


def standard_plots(scores: Scores) -> dict[str, Plot]:
    """By the names of their files."""
    axes = {"ratio": "measurements_per_pixel" if scores.rates_differ else "ratio", "time": "seconds"}
    axes["bits"] = "bits_per_pixel"
    if scores.sweep:
        axes[scores.sweep] = scores.sweep
    plots = {f"psnr_vs_{name}": _plot(scores, _charts(scores, x, scores.metric("psnr"))) for name, x in axes.items()}
    return {name: plot for name, plot in plots.items() if plot.charts}


def plot_of(scores: Scores, x: str | None, y: str | None) -> Plot:
    x = choice("x", x or scores.sweep or "ratio", [*AXES, *filter(None, [scores.sweep])])
    metrics = scores.metrics | {"seconds": SECONDS}
    charts = _charts(scores, x, metrics[choice("y", y or "psnr", metrics)])
    if not charts:
        raise ValueError(f"no contender has both {x} and {y or 'psnr'}")
    return _plot(scores, charts)


def curves_plot(scores: Scores, files: Files, rows: list[Row]) -> Plot | None:
    """PSNR against steps and against time. A contender that shows no steps is a level line, and a single point."""
    curves = [(row, curve) for row, curve in zip(rows, map(files.curve, rows), strict=True) if curve]
    if not curves:
        return None
    last = max(len(curve) for _, curve in curves)
    by_step = []
    by_time = []
    for row, curve in curves:
        label = _legend(row)
        values = [point["psnr"] for point in curve]
        steps, levels = (range(1, len(curve) + 1), values) if len(curve) > 1 else (range(1, last + 1), values * last)
        by_step.append(Line(label, steps, levels, solver=_solver(row)))
        if curve[0]["seconds"] is not None:
            by_time.append(Line(label, [point["seconds"] for point in curve], values, solver=_solver(row)))
    title = _case_title(scores, [row for row, _ in curves])
    charts = [Chart(title, "step", "PSNR (dB)", by_step, whole_x=True)]
    return _plot(scores, [*charts, Chart(title, "seconds", "PSNR (dB)", by_time, log_x=True)] if by_time else charts)


def draw_side_by_side(
    folder: Path, scores: Scores, files: Files, rows: list[Row], original: Array, white: float
) -> None:
    pictures = []
    for row in rows[:MOST_IMAGES]:
        picture = files.picture(row)
        facts = (
            f"{row['psnr']:.2f} dB{WARNED if row['warnings'] else ''}, {row['measurements_per_pixel']:.2f} meas./pixel"
        )
        if picture is not None:
            pictures.append((f"{_legend(row)}\n{facts}", picture))
    if pictures:
        figure = compared(pictures, original, busiest_square(original), white, _case_title(scores, rows))
        write_plot(folder / "side_by_side", figure)


def _plot(scores: Scores, charts: list[Chart]) -> Plot:
    solvers = {_legend(row): _solver(row) for row in scores.rows}
    return Plot(charts, contenders={label: solvers[label] for label in sorted(solvers, key=natural_order)})


def _case_title(scores: Scores, rows: list[Row]) -> str:
    ratios = {row["ratio"] for row in rows}
    ratio = f"ratio {min(ratios):.3g}" if len(ratios) == 1 else ""
    swept = f"{scores.sweep} {rows[0][scores.sweep]:g}" if scores.sweep else ""
    return ", ".join(filter(None, (rows[0]["image"], ratio, swept, _presets(scores))))


def _presets(scores: Scores) -> str:
    presets = notes.presets(scores) if any(row["method"] == "blocks" for row in scores.rows) else []
    return f"preset {' and '.join(presets)}" if presets else ""


def _legend(row: Row) -> str:
    """A variant's name may not tell its method."""
    method = notes.what_ran(row)
    return f"{row['label']} ({method})" if row.get("variant") and method not in row["label"] else row["label"]


def _solver(row: Row) -> str:
    return row["solver"] if row["method"] == "blocks" else ""


def _charts(scores: Scores, x: str, metric: Metric) -> list[Chart]:
    """Against the swept option there is one for each ratio, and otherwise one for each swept value."""
    count = len(scores.images)
    quality = f"{metric.title} ({metric.unit})" if metric.unit else metric.title
    if count > 1:
        quality += f", {'median' if metric is SECONDS else 'mean'} of {count} images"
    panels: dict[str, list[Point]] = {}
    for point in scores.points:
        if x == scores.sweep:
            panels.setdefault(f"ratio {point.ratio:.3g}", []).append(point)
        else:
            panels.setdefault(f"{scores.sweep} {point.swept:g}" if scores.sweep else "", []).append(point)
    charts = []
    for panel, points in panels.items():
        lines = list(filter(None, (_line(scores, label, points, x, metric) for label in scores.labels)))
        title = ", ".join(filter(None, (panel, _presets(scores))))
        chart = Chart(title, AXES.get(x, x), quality, lines, log_x=x == "seconds", log_y=metric is SECONDS)
        if lines:
            charts.append(_with_rates(scores, chart, points, metric) if x == "ratio" else chart)
    return charts


def _line(scores: Scores, label: str, points: list[Point], x: str, metric: Metric) -> Line | None:
    cells = [scores.cell(MEAN, point, label) for point in points]
    cells = [cell for cell in cells if cell and all(None not in (row.get(x), row[metric.name]) for row in cell)]
    if not cells:
        return None
    along = [median(cell, x) if x in ("seconds", "ratio", scores.sweep) else mean(cell, x) for cell in cells]
    name = _legend(cells[0][0])
    if metric is SECONDS:
        return Line(name, along, [median(cell, "seconds") for cell in cells], solver=_solver(cells[0][0]))
    found = list(filter(None, (Score.of(cell, metric) for cell in cells)))
    bars = [
        (one.mean - one.spread, one.mean + one.spread) for one in found if one.trials > 1 and math.isfinite(one.mean)
    ]
    means = [one.mean for one in found]
    return Line(name, along, means, bars if len(bars) == len(means) else (), solver=_solver(cells[0][0]))


def _with_rates(scores: Scores, chart: Chart, points: list[Point], metric: Metric) -> Chart:
    """Where all have the same true rates, those stand under the ratios, and published figures beside ours."""
    if scores.rates_differ:
        return chart
    lines = list(chart.lines)
    figures = {point.ratio: scores.published_at(MEAN, point, metric) for point in points}
    for name in scores.published.names:
        ratios = [ratio for ratio in figures if name in figures[ratio]]
        if ratios:
            lines.append(Line(name, ratios, [figures[ratio][name] for ratio in ratios], reference=True))
    cells = grouped(scores.pooled, "point")
    marked = [point for point in points if point in cells][:: 1 + len(points) // MOST_TICKS]
    ticks = {
        point.ratio: f"{point.ratio:.3g}\n({mean(cells[point], 'measurements_per_pixel'):.2f})" for point in marked
    }
    return replace(chart, x_label="ratio (true measurements per pixel)", lines=lines, x_ticks=ticks)
