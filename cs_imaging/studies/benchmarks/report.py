"""A benchmark's report, from all that its ledger holds."""

import itertools
import re
from dataclasses import dataclass

from ..plots import Plot
from ..results import Row
from ..study import Report
from ..tables import Table, grouped, mean, median
from . import charts, comparisons, notes, paper
from .published import MEAN
from .scores import Metric, Point, Score, Scores


class ScoreCell(str):
    """The text of a score, which remembers what it is of."""

    score: Score
    image: str
    point: Point
    label: str


@dataclass(frozen=True)
class BenchmarkReport(Report):
    scores: Scores
    differences: list[Row]
    targets: list[Row]

    def plot(self, x: str | None, y: str | None) -> Plot:
        return charts.plot_of(self.scores, x, y)

    def latex(self, metric: str | None, by_image: bool) -> str:
        if metric is None:
            return super().latex(None, by_image)
        chosen = self.scores.metric(metric)
        if by_image:
            return paper.by_image(self.scores, chosen).latex(_label(self.scores, metric))
        return paper.of_means(self.scores, chosen).latex(_label(self.scores, f"{metric}-mean"))


def report_of(scores: Scores, baselines: dict[str, str], target: float | None, curves: Plot | None) -> BenchmarkReport:
    differences = comparisons.differences(scores, baselines)
    targets = [] if target is None else comparisons.targets(scores, target)
    remarks = [notes.setup(scores), *notes.meanings(scores), *notes.caveats(scores), *notes.warnings(scores)]
    remarks += [*notes.gaps(scores), *scores.published.sources]
    tables = [by_image(scores, metric, remarks if name == "psnr" else []) for name, metric in scores.metrics.items()]
    tables.append(_overall(scores))

    for_latex = {}
    for name, metric in scores.metrics.items() if scores.rows else ():
        if len(scores.images) > 1:
            for_latex[f"{name}-mean"] = paper.of_means(scores, metric)
        for_latex[name] = paper.by_image(scores, metric)
    by_metric = grouped(differences, "metric")
    findings = {
        f"{name}-differences": _differences(scores, metric, by_metric[name])
        for name, metric in scores.metrics.items()
        if name in by_metric
    }
    if target is not None and targets:
        findings["target"] = _targets(scores, target, targets)
    tables += findings.values()
    for_latex = {_label(scores, name): table for name, table in (for_latex | findings).items()}
    plots = charts.standard_plots(scores) | ({} if curves is None else {"curves": curves})
    return BenchmarkReport("Benchmark", tables, plots, for_latex, scores, differences, targets)


def _label(scores: Scores, name: str) -> str:
    """For LaTeX and for a file. It names a sweep, so that the tables of two folders can stand in one paper."""
    return re.sub(r"[^A-Za-z0-9]", "-", f"{name}-by-{scores.sweep}" if scores.sweep else name)


def by_image(scores: Scores, metric: Metric, remarks: list[str]) -> Table:
    theirs = scores.published.names if metric.name == "psnr" else []
    body = []
    for image, point in itertools.product(scores.images_and_mean, scores.points):
        ours = scores.at(image, point, metric)
        if not ours:
            continue
        leading = [scores.name(image), *scores.place(point)]
        texts: dict[str, str] = {}
        for label, score in ours.items():
            cell = texts[label] = ScoreCell(f"{score} at {score.rate:.3f}" if scores.rates_differ else score)
            cell.score, cell.image, cell.point, cell.label = score, image, point, label
        if not scores.rates_differ:
            leading.append(f"{next(iter(ours.values())).rate:.3f}")
        texts |= {name: f"{value:.2f}" for name, value in scores.published_at(image, point, metric).items()}
        body.append([*leading, *(texts.get(name, "") for name in (*scores.labels, *theirs))])
    title = f"{metric.heading}: mean ± standard deviation over trials"
    header = ["image", *scores.axes]
    if scores.rates_differ:
        title += ", at the true measurements per pixel"
    else:
        header.append("meas./pixel")
    return Table(title, [*header, *scores.labels, *theirs], body, remarks, len(header))


def _overall(scores: Scores) -> Table:
    has_bits = any(row.get("bits_per_pixel") for row in scores.pooled)
    psnr, *others = scores.metrics.values()
    body = []
    for label, point in itertools.product(scores.labels, scores.points):
        cell = scores.cell(MEAN, point, label)
        score = Score.of(cell, psnr)
        if score is None:
            continue
        texts = [label, *scores.place(point), f"{score.rate:.3f}"]
        if has_bits:
            texts.append(f"{mean(cell, 'bits_per_pixel'):.2f}" if cell[0]["bits_per_pixel"] else "")
        texts.append(str(score))
        texts += [format(one.mean, one.metric.style) if one else "" for one in (Score.of(cell, m) for m in others)]
        seconds = "" if cell[0]["seconds"] is None else f"{median(cell, 'seconds'):.3g}"
        body.append([*texts, seconds, str(score.trials)])
    rates = ["meas./pixel", "bits/pixel"] if has_bits else ["meas./pixel"]
    header = ["run", *scores.axes, *rates, *(metric.title for metric in scores.metrics.values()), "seconds", "trials"]
    return Table("Over all images", header, body, [notes.SECONDS], 1 + len(scores.axes))


def _differences(scores: Scores, metric: Metric, found: list[Row]) -> Table:
    def signed(value: float) -> str:
        return format(value, f"+{metric.style}").replace("-", "−")

    baselines = list(grouped(found, "baseline"))
    has_one_ratio = len({one["ratio"] for one in found}) <= 2  # then the row of all ratios would repeat it
    body = []
    for one in found:
        if one["ratio"] is None and has_one_ratio:
            continue
        name = one["contender"] if len(baselines) == 1 else f"{one['contender']} less {one['baseline']}"
        swept = [f"{one[scores.sweep]:g}"] if scores.sweep else []
        bounds = "" if one["low"] is None else f"{signed(one['low'])} to {signed(one['high'])}"
        ratio = "all" if one["ratio"] is None else f"{one['ratio']:.3g}"
        body.append([name, *swept, ratio, signed(one["difference"]), bounds, str(one["count"]), _verdict(one, metric)])
    over = found[0]["over"]
    header = ["run", *scores.axes, "difference", "95 % interval", over, "verdict"]
    remarks = ["Scores are paired by image, ratio and seed."]
    if over == "images":
        remarks.append(
            "The interval is Student's, over the images, each of which counts once by the mean of its pairs."
        )
    else:
        remarks.append("The interval is Student's, over the trials of this one image, and says nothing of others.")
    remarks.append("A verdict is unclear where its interval holds 0, and none allows for the number of comparisons.")
    if scores.rates_differ:
        remarks.append("At one ratio, the true measurements per pixel may differ.")
    remarks += notes.gaps(scores)
    title = f"{metric.heading}: the difference from {baselines[0] if len(baselines) == 1 else 'the baseline'}"
    return Table(title, header, body, remarks, 1 + len(scores.axes), grouped=True)


def _verdict(difference: Row, metric: Metric) -> str:
    if difference["low"] is None:
        return "too few"
    if difference["low"] <= 0 <= difference["high"]:
        return "unclear"
    if not metric.sign:
        return "higher" if difference["low"] > 0 else "lower"
    return "better" if metric.sign * difference["difference"] > 0 else "worse"


def _targets(scores: Scores, target: float, found: list[Row]) -> Table:
    def text(need: Row) -> str:
        if need["status"] == "incomplete":
            return "no score"
        if need["status"] == "not reached":
            return f"not reached ({need['nearest']['psnr']:.1f} dB)"
        return f"{'≤ ' if need['status'] == 'at most' else ''}{need['measurements_per_pixel']:.3f}"

    body = []
    for leading, group in itertools.groupby(found, lambda need: (need["contender"], need.get(scores.sweep or ""))):
        needs = {need["of"]: need for need in group}
        worst = needs["worst image"]
        swept = [f"{leading[1]:g}"] if scores.sweep else []
        body.append([leading[0], *swept, text(needs.get("mean", worst)), text(worst), worst["image"]])
    remarks = ["Each is interpolated between the ratios that were run."]
    if any(need["status"] == "at most" for need in found):
        remarks.append("≤ means that the target is passed already there, and that fewer may do.")
    if any(need["status"] == "not reached" for need in found):
        remarks.append("Where no ratio reaches it, the best PSNR is in brackets.")
    remarks += notes.gaps(scores)
    header = ["run", *scores.axes[:-1], "for the mean", "for the worst image", "which is"]
    if len(scores.images) == 1:  # which is the mean and the worst
        header, body = [*header[:-3], "meas./pixel"], [[*row[:-3], row[-2]] for row in body]
    return Table(f"Measurements per pixel that reach {target:g} dB", header, body, remarks, len(scores.axes))
