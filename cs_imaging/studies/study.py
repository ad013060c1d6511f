"""What a benchmark and an experiment share: filling a ledger from a runner, and what they return."""

import importlib.util
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import integer, warn
from .._kernels.threads import progress_bar
from .._kernels.watching import watcher
from .._types import Options, Seed
from ..io.files import write_text
from ..io.plotting import figure_as_png, require_plotting
from ..pages.commands import running_command
from ..pages.render import png_address, render
from .ledger import Ledger
from .plots import Plot, write_plot
from .results import Row
from .runner import Result, Runner, Task
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PageParts(NamedTuple):
    """What report.html is made of."""

    kind: str  # the name of its template, and of its script
    data: object  # for the script
    context: Options  # for the template


@dataclass(frozen=True)
class Report:
    """What a study shows of its rows. A benchmark's can also draw and tabulate what the user picks."""

    title: str
    tables: list[Table]
    plots: dict[str, Plot]  # by the names of their files
    for_latex: dict[str, Table]  # by their labels, which are also the names of their files

    @classmethod
    def of_experiment(cls, name: str, tables: list[Table], plots: dict[str, Plot]) -> "Report":
        labelled = {f"{name}-{number}": table for number, table in enumerate(tables, 1)}
        return cls(f"Experiment: {name}", tables, plots, labelled)

    def plot(self, x: str | None, y: str | None) -> Plot:
        if x is not None or y is not None:
            raise ValueError("x and y are for a benchmark: an experiment has its own axes")
        return next(iter(self.plots.values()))

    def latex(self, metric: str | None, by_image: bool) -> str:
        if metric is not None:
            raise ValueError("a metric is for a benchmark: leave it out to get an experiment's tables")
        return "\n\n".join(table.latex(label) for label, table in self.for_latex.items())

    def write(self, folder: Path, plots: bool) -> None:
        sections = [f"# {self.title}", *(table.markdown() for table in self.tables)]
        write_text(folder / "summary.md", "\n\n".join(sections) + "\n")
        write_text(folder / "table.tex", self.latex(None, True) + "\n")
        (folder / "tables").mkdir(exist_ok=True)
        for label, table in self.for_latex.items():
            write_text(folder / "tables" / f"{label}.tex", table.latex(label) + "\n")
        if plots:
            for name, plot in self.plots.items():
                write_plot(folder / name, plot.figure())

    def page(self, ledger: Ledger, plots: dict[str, bytes], call: str, parts: PageParts) -> str:
        """`call` is the Python that ran, for when no command did."""
        lines = {}
        for number, environment in enumerate(ledger.record["environments"], 1):
            later = f" {number}" * (number > 1)
            lines[f"versions{later}"] = ", ".join(map(" ".join, environment["versions"].items()))
            lines[f"machine{later}"] = ", ".join(f"{name} {value}" for name, value in environment["machine"].items())
        earlier = f", of which {ledger.reused:,} were there before the command below" * bool(ledger.reused)
        lines["rows"] = f"{len(ledger.rows):,}{earlier}"
        context: Options = {"title": self.title, "tables": self.tables, "lines": lines}
        context |= {"plots": {name: png_address(png) for name, png in plots.items()}}
        context |= {"command": running_command() or call} | parts.context
        return render(f"{parts.kind}.html", f"pages/{parts.kind}.js", parts.data, **context)


@dataclass(frozen=True)
class Study:
    """What `benchmark` and `experiment` return. In a notebook it shows as its tables and plots.

    Attributes
    ----------
    rows : list of dict
        One for each run, as in results.csv.
    summary : str
        The tables, as plain text.
    failed : dict
        The images and the user's functions that could not be run, and why.
    reused : int
        How many of the rows were in the folder already.
    differences : list of dict
        With a `baseline`: each other contender's mean `difference` from it in each `metric`, at each `ratio` and, with
        a ratio of None, over all. `low` and `high` are its 95 % interval, `over` a `count` of images or trials.
    targets : list of dict
        With a `target`: the `measurements_per_pixel` that each contender needs, `of` the mean and of the worst image.
    """

    rows: list[Row]
    summary: str
    failed: dict[str, str] = field(default_factory=dict)
    reused: int = 0
    _report: Report | None = field(default=None, compare=False)
    differences: list[Row] = field(default_factory=list)
    targets: list[Row] = field(default_factory=list)

    def plot(self, *, x: str | None = None, y: str | None = None) -> "Figure":
        """A Matplotlib figure to edit, with a line for each contender. An experiment gives its main plot.

        Parameters
        ----------
        x : str, optional
            "ratio", "measurements_per_pixel", "bits_per_pixel", "seconds", or the swept option, which is the default.
        y : str, optional
            "psnr" by default, "ssim", "seconds", or a metric of your own.
        """
        return self._shown().plot(x, y).figure()

    def latex(self, metric: str | None = None, *, by_image: bool = True) -> str:
        """The table of a metric, as LaTeX that needs no package. With no metric, all the tables of table.tex.

        Parameters
        ----------
        metric : str, optional
            "psnr", "ssim", or one of your own.
        by_image : bool
            False gives only the means over the images, with a row for each contender.
        """
        return self._shown().latex(metric, by_image)

    def _shown(self) -> Report:
        if self._report is None:
            raise ValueError("this study was not made by benchmark or experiment, so it has no tables or plots")
        return self._report

    def __repr__(self) -> str:
        counts = f"{len(self.rows):,} rows, {self.reused:,} reused, {len(self.failed)} failed"
        return f"<Study of {counts}: print its .summary>"

    def _repr_html_(self) -> str | None:
        if self._report is None:
            return None
        parts = [table.html() for table in self._report.tables]
        if importlib.util.find_spec("matplotlib"):
            for name, plot in self._report.plots.items():
                parts.append(f'<img alt="{name}" src="{png_address(figure_as_png(plot.figure()))}">')
        return "\n".join(parts)


def can_plot() -> bool:
    """Where it cannot, it warns."""
    try:
        require_plotting("plotting")
    except ValueError as error:
        warn(f"there will be no plots, since {error}")
        return False
    return True


def concluded(
    ledger: Ledger, report: Report, plots: bool, failed: dict[str, str], call: str, parts: PageParts | None
) -> Study:
    """Write the report, if there is a folder for it. With `parts`, write it as a page too."""
    ledger.tell_losses()
    texts = [table.text() for table in report.tables]
    if ledger.path is not None:
        report.write(ledger.path, plots)
        if parts is not None:
            drawn = {name: (ledger.path / name).with_suffix(".png").read_bytes() for name in report.plots if plots}
            write_text(ledger.path / "report.html", report.page(ledger, drawn, call, parts))
        texts.append(f"Reused {ledger.reused:,} rows from the folder, and ran {len(ledger.rows) - ledger.reused:,}.")
    return Study(ledger.rows, "\n\n".join(texts), failed, ledger.reused, report)


def fill(
    ledger: Ledger,
    runner: Runner,
    function: Callable[[Task], list[Row]],
    tasks: list[Task],
    progress: bool,
) -> None:
    """Run the tasks, and add each one's rows to the ledger as soon as it is done."""
    ledger.begin(runner.description)
    for _, rows in with_bar(runner.results(function, tasks), len(tasks), progress):
        ledger.add(rows)


def with_bar(results: Iterable[Result], count: int, progress: bool) -> Iterable[Result]:
    bar = progress_bar(iterable=results, total=count, disable=not progress, leave=False, unit="task", smoothing=0)
    for done, result in enumerate(bar, 1):
        yield result
        watcher().advanced("cases", done / count)


def listed(name: str, values: object) -> list[Any]:
    """One value or several, as a list with no repeats."""
    if not isinstance(values, Iterable) or isinstance(values, str) or callable(values):
        return [values]
    items = list({item if isinstance(item, Hashable) else id(item): item for item in values}.values())
    if not items:
        raise ValueError(f"{name} is empty")
    return items


def recorded_seed(seed: Seed) -> int:
    """A folder records its seed, so a generator is asked for one."""
    return int(seed.integers(2**31)) if isinstance(seed, np.random.Generator) else integer("seed", seed, 0)
