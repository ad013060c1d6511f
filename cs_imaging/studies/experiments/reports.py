"""Each experiment's tables and plot, from all the rows in its folder."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..plots import Chart, Line, Plot, natural_order
from ..published import published
from ..results import Row
from ..study import Report
from ..tables import Table, grouped, mean, median
from .designs import FAMILIES
from .transitions import SUCCESS as PHASE_SUCCESS
from .transitions import half_success, half_success_interval, l1_limit
from .trials import FINAL

SUCCESS = 1e-3  # the ISP and IPP papers' criterion
NEAR_THE_ORACLE = 10  # with noise, a success has at most this many times the error of the true support,
SURELY_WRONG = 0.3  # and never more than this
ERROR = "median error (dB)"

Findings = tuple[list[Table], list[Chart]]
Statistic = Callable[[list[Row]], float]


def report_of(name: str, rows: list[Row]) -> Report:
    tabulate, columns = _REPORTS[name]
    tables, charts = tabulate([row | {"label": f"{row['solver']} {row['setting']}".strip()} for row in rows])
    by_file: dict[str, list[Chart]] = {}
    for chart in charts:
        by_file.setdefault(name + _file_ending(name, chart), []).append(chart)
    return Report.of_experiment(name, tables, {file: Plot(its, columns) for file, its in by_file.items()})


def _file_ending(name: str, chart: Chart) -> str:
    """Charts of another sort get a figure of their own."""
    if chart.dots:
        return "_maps"
    return "_gini" if name == "convergence" and chart.y_label != ERROR else ""


def _decibels(error: float) -> float:
    return 20 * math.log10(max(error, 1e-17))


def _error(rows: list[Row]) -> float:
    return _decibels(median(rows, "error"))


def _success(rows: list[Row], bound: float = SUCCESS) -> float:
    """The percentage of trials that succeeded."""
    return 100 * sum(row["error"] < max(bound, _noise_bound(row)) for row in rows) / len(rows)


def _noise_bound(row: Row) -> float:
    """Least squares on the true support leaves a relative error of σ/√(m − s), for normal entries in A and x."""
    return min(NEAR_THE_ORACLE * row["noise"] / math.sqrt(max(row["m"] - row["nonzeros"], 1)), SURELY_WRONG)


def _success_table(runs: list[Row]) -> Table:
    bound = f"{NEAR_THE_ORACLE} times what the noise leaves on the true support" if runs[0]["noise"] else SUCCESS
    title = f"{_setup(runs[0])}: success, an error under {bound}"
    return _table(title, runs, "nonzeros", "non-zeros", lambda cell: f"{_success(cell):.0f}%")


def _lines(rows: list[Row], x: str, statistic: Statistic, label: str = "label") -> list[Line]:
    """A line for each label: the statistic against the column `x`."""
    lines = []
    for name, runs in grouped(rows, label).items():
        cells = grouped(runs, x)
        solver = runs[0]["solver"] if name.startswith(runs[0]["solver"]) else ""
        lines.append(Line(name, list(cells), [statistic(cell) for cell in cells.values()], solver=solver))
    return lines


def _table(title: str, rows: list[Row], x: str, heading: str, cell: Callable[[list[Row]], str]) -> Table:
    """Solvers down the side, and the values of one column across the top."""
    values = list(grouped(rows, x))
    body = []
    by_label = grouped(rows, "label")
    for label in sorted(by_label, key=natural_order):
        cells = grouped(by_label[label], x)
        trials = min(map(len, cells.values()))
        body.append([label, *(cell(cells[value]) if value in cells else "" for value in values), str(trials)])
    return Table(title, [heading, *(f"{value:g}" for value in values), "trials"], body)


def _setup(row: Row) -> str:
    return f"{row['m']}×{row['n']}, noise {row['noise']:g}"


def _recovery(rows: list[Row]) -> Findings:
    tables = []
    charts = []
    for runs in grouped(rows, "n", "m", "noise").values():
        setup = _setup(runs[0])
        tables.append(_success_table(runs))
        for title, cell in ((ERROR, _error_cell), ("median milliseconds", _time_cell)):
            tables.append(_table(f"{setup}: {title}", runs, "nonzeros", "non-zeros", cell))
        if len(grouped(runs, "nonzeros")) > 1 or len(runs) == len(rows):
            seconds = _lines(runs, "nonzeros", lambda cell: median(cell, "seconds"))
            charts.append(Chart(setup, "non-zeros", ERROR, _lines(runs, "nonzeros", _error)))
            charts.append(Chart(setup, "non-zeros", "success (%)", _lines(runs, "nonzeros", _success)))
            charts.append(Chart(setup, "non-zeros", "median seconds", seconds, log_y=True))
    tables += _beside_paper(rows, "isp_table1", "error", "Mean error", lambda cell: f"{mean(cell, 'error'):.2g}")
    tables += _beside_paper(rows, "limaps_table1", "snr_db", "Mean SNR in dB", _mean_snr)
    return tables, charts or [Chart("", "non-zeros", ERROR, _lines(rows, "nonzeros", _error))]


def _time_cell(cell: list[Row]) -> str:
    return f"{1000 * median(cell, 'seconds'):.0f}"


def _mean_snr(cell: list[Row]) -> str:
    return f"{-np.mean([_decibels(row['error']) for row in cell]):.1f}"


def _beside_paper(rows: list[Row], name: str, column: str, title: str, ours: Callable[[list[Row]], str]) -> list[Table]:
    """Our figures beside a published table, where the problems are the same."""
    cells = grouped(rows, "m", "n", "nonzeros", "solver", "noise")
    body = []
    figures = published(name)
    for figure in figures:
        cell = cells.get((*(int(figure[key]) for key in ("m", "n", "nonzeros")), figure["solver"], 0.0))
        if cell:
            body.append([figure["solver"], figure["nonzeros"], ours(cell), f"{float(figure[column]):.4g}"])
    title = f"{title} at {figures[0]['m']}×{figures[0]['n']}, beside the paper"
    header = ["solver", "non-zeros", "measured", "published"]
    return [Table(title, header, body, [f"Source: {figures[0]['source']}."])] if body else []


def _convergence(rows: list[Row]) -> Findings:
    tables = []
    charts: list[Chart] = []
    for runs in grouped(rows, "n", "m", "noise").values():
        finished = [row for row in runs if row["stage"] == FINAL]
        tables.append(_success_table(finished))
        for title, cell in ((f"final {ERROR}", _error_cell), ("mean Gini index", _gini_cell)):
            tables.append(_table(f"{_setup(runs[0])}: {title}", finished, "nonzeros", "non-zeros", cell))
    staged = []
    for row in rows:
        if row["stage"] != FINAL:  # a panel for each solver and parameter, and one for the solvers that have none
            panel = row["solver"] if row["setting"] else "no momentum"
            option = row["setting"].partition("=")[0]
            staged.append(row | {"panel": panel, "option": option, "line": row["setting"] or row["solver"]})
    has_one_setup = len(grouped(rows, "n", "m", "noise")) == 1
    panels = grouped(staged, "n", "m", "noise", "nonzeros", "panel", "option")
    for (*_, nonzeros, panel, option), runs in panels.items():
        title = f"{panel} by {option}: {nonzeros} non-zeros" if option else f"{panel}: {nonzeros} non-zeros"
        if not (has_one_setup and charts):
            title += f", {_setup(runs[0])}"
        charts.append(Chart(title, "stage", ERROR, _lines(runs, "stage", _error, "line")))
        charts.append(Chart(title, "stage", "mean Gini index", _lines(runs, "stage", _gini, "line")))
    return tables, charts


def _gini(cell: list[Row]) -> float:
    return mean(cell, "gini")


def _gini_cell(cell: list[Row]) -> str:
    return f"{_gini(cell):.3f}"


def _outcomes(cell: list[Row]) -> tuple[list[float], list[bool]]:
    return [row["nonzeros"] / row["m"] for row in cell], [row["error"] < PHASE_SUCCESS for row in cell]


def _transition(cell: list[Row]) -> float:
    """The ρ of 50 % success."""
    return half_success(*_outcomes(cell))


def _interval_cell(cell: list[Row]) -> str:
    return "{:.3f} to {:.3f}".format(*half_success_interval(*_outcomes(cell)))


def _transition_lines(runs: list[Row]) -> list[Line]:
    cells = grouped(runs, "label", "delta")
    return [
        replace(line, bars=[half_success_interval(*_outcomes(cells[line.label, delta])) for delta in line.x])
        for line in _lines(runs, "delta", _transition)
    ]


def _transition_cell(cell: list[Row]) -> str:
    rho = _transition(cell)
    if not math.isnan(rho):
        return f"{rho:.3f}"
    tried = [row["nonzeros"] / row["m"] for row in cell]
    return f"over {max(tried):.3f}" if cell[0]["error"] < PHASE_SUCCESS else f"under {min(tried):.3f}"


def _phase(rows: list[Row]) -> Findings:
    tables = []
    charts = []
    for (n, signal), plain in grouped(rows, "n", "signal").items():
        runs = [row | {"delta": round(row["m"] / n, 4)} for row in plain]
        title = f"n = {n}, {'±1' if signal == 'sign' else signal} non-zeros"
        table = _table(f"{title}: the ρ = s/m of 50 % success", runs, "delta", "δ", _transition_cell)
        table.rows.append(["ℓ1 limit", *(f"{l1_limit(delta):.3f}" for delta in grouped(runs, "delta")), ""])
        intervals = _table(f"{title}: the 95 % interval of that ρ", runs, "delta", "δ", _interval_cell)
        tables += [table, replace(intervals, notes=["Each is over the random problems, by the profile likelihood."])]
        deltas = np.linspace(0.02, 0.98, 49).tolist()
        limit = Line("ℓ1 limit", deltas, [l1_limit(delta) for delta in deltas], reference=True)
        charts.append(Chart(title, "δ = m/n", "ρ = s/m at 50 % success", [*_transition_lines(runs), limit]))
        for label, solver_runs in grouped(runs, "label").items():
            points = grouped(solver_runs, "delta", "nonzeros").items()
            dots = [(d, s / cell[0]["m"], _success(cell, PHASE_SUCCESS) / 100) for (d, s), cell in points]
            charts.append(Chart(f"{label}, {title}", "δ = m/n", "ρ = s/m", [limit], dots=dots))
    return tables, charts


def _matrices(rows: list[Row]) -> Findings:
    tables = []
    charts = []
    for (matrix, n, nonzeros, noise), family in grouped(rows, "matrix", "n", "nonzeros", "noise").items():
        varies_m = matrix == "gaussian"
        parameter = FAMILIES["rows" if varies_m else matrix][0]
        for m, runs in ({"m": family} if varies_m else grouped(family, "m")).items():
            title = f"{m}×{n}, {nonzeros} non-zeros, noise {noise:g}"
            tables.append(_table(f"{title}: {ERROR}", runs, "matrix_parameter", parameter, _error_cell))
            lines = _lines(runs, "matrix_parameter", _error)
            charts.append(Chart(title, parameter, ERROR, lines, log_x=matrix in ("mean", "conditioned")))
    return tables, charts


def _error_cell(cell: list[Row]) -> str:
    return f"{_error(cell):.1f}"


def _compressible(rows: list[Row]) -> Findings:
    tables = []
    charts = []
    for runs in grouped(rows, "n", "m", "noise").values():
        setup = _setup(runs[0])
        tables.append(_table(f"{setup}: {ERROR}", runs, "q", "q", _error_cell))
        charts.append(Chart(setup, "q (lower is more compressible)", ERROR, _lines(runs, "q", _error)))
        charts.append(Chart(setup, "q", "mean Gini index of the estimate", _lines(runs, "q", _gini)))
    return tables, charts


_REPORTS: dict[str, tuple[Callable[[list[Row]], Findings], int]] = {  # with the number of charts in a row
    "recovery": (_recovery, 3),
    "convergence": (_convergence, 5),
    "phase": (_phase, 2),
    "matrices": (_matrices, 3),
    "compressible": (_compressible, 2),
}
