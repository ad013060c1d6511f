"""A benchmark's tables and plots, from all that its ledger holds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...blocks.presets import PRESETS
from ..ledger import Ledger
from ..plots import Chart, Line, Plot, natural_order
from ..results import Row
from ..study import Report
from ..tables import Table, grouped, mean, median
from .latex import Cell, as_table_3
from .published import MEAN, Published, published_beside

MOST_TICKS = 9


@dataclass(frozen=True)
class Score:
    """Over the trials of one image, or of the mean over images."""

    psnr: float
    spread: float
    ssim: float
    seconds: float
    trials: int
    rate: float  # measurements per pixel

    @classmethod
    def of(cls, rows: list[Row]) -> "Score":
        by_trial = [mean(trial, "psnr") for trial in grouped(rows, "trial").values()]
        spread = np.std(by_trial, ddof=1) if len(by_trial) > 1 and np.isfinite(by_trial).all() else 0
        rate = mean(rows, "measurements_per_pixel")
        return cls(mean(rows, "psnr"), float(spread), mean(rows, "ssim"), median(rows, "seconds"), len(by_trial), rate)

    def __str__(self) -> str:
        return f"{self.psnr:.2f} ± {self.spread:.2f}" if self.trials > 1 else f"{self.psnr:.2f}"


def labelled(rows: list[Row]) -> list[Row]:
    """Name each run by what varies: the variant, or else the sensing, the method, the solver, or several."""
    if any("variant" in row for row in rows):
        has_several = any(len(grouped(runs, "sensing")) > 1 for runs in grouped(rows, "variant").values())
        names = ["variant", "sensing"] if has_several else ["variant"]
    else:
        names = ["sensing"] if any("sensing" in row for row in rows) else []
        if any(row["method"] != "blocks" for row in rows):
            names.append("method")
        if "method" not in names or len({row["solver"] for row in rows} - {""}) > 1:
            names.append("solver")
    return [{"sensing": "blocks"} | row | {"label": " ".join(row[name] for name in names).strip()} for row in rows]


def report_of(ledger: Ledger) -> Report:
    return _Reporter(ledger.record, labelled(ledger.rows)).report()


class _Reporter:
    def __init__(self, record: Row, rows: list[Row]) -> None:
        self._record = record
        self._settings = record["settings"]
        self._rows = rows
        self._images = list(grouped(rows, "image"))
        self._labels = sorted(grouped(rows, "label"), key=natural_order)
        if "variants" in record:  # they keep the order in which they were given
            order = list(record["variants"])
            in_order = sorted(rows, key=lambda row: order.index(row["variant"]))
            self._labels = list(dict.fromkeys(row["label"] for row in in_order))
        # The mean takes only the trials that every image has, so that it is always over the same images.
        trials = grouped(rows, "ratio", "label", "trial").values()
        self._pooled = [row | {"image": MEAN} for trial in trials if len(trial) == len(self._images) for row in trial]
        self._cells = grouped(rows, "image", "ratio")
        if len(self._images) > 1:
            self._cells |= grouped(self._pooled, "image", "ratio")
        self._published = published_beside(record, rows) if rows else Published({}, [])
        # Where runs differ in their true rates, each rate stands beside its score.
        rates = (grouped(cell, "measurements_per_pixel") for cell in grouped(rows, "image", "ratio").values())
        self._rates_differ = "sensings" in self._settings or any(len(distinct) > 1 for distinct in rates)

    def report(self) -> Report:
        notes = [self._setup(), *self._meanings(), *self._doubts(), *self._published.sources]
        tables = [self._by_image(notes), self._overall()]
        return Report("Benchmark", tables, self._plots() if self._pooled else {}, self._latex())

    def _name(self, image: str) -> str:
        name = "mean" if image == MEAN else image
        while image == MEAN and name in self._images:
            name += " of all"
        return name

    def _by_image(self, notes: list[str]) -> Table:
        body = []
        for (image, ratio), cell in self._cells.items():
            scores = {label: Score.of(runs) for label, runs in grouped(cell, "label").items()}
            leading = [self._name(image), f"{ratio:.3g}"]
            if self._rates_differ:
                texts = {label: f"{score} at {score.rate:.3f}" for label, score in scores.items()}
            else:
                texts = {label: str(score) for label, score in scores.items()}
                leading.append(f"{mean(cell, 'measurements_per_pixel'):.3f}")
            texts |= {name: f"{value:.2f}" for name, value in self._published.figures.get((image, ratio), {}).items()}
            body.append([*leading, *(texts.get(name, "") for name in (*self._labels, *self._published.names))])
        title = "PSNR in dB: mean ± standard deviation over trials"
        header = ["image", "ratio"]
        if self._rates_differ:
            title += ", at the true measurements per pixel"
        else:
            header.append("meas./pixel")
        return Table(title, [*header, *self._labels, *self._published.names], body, notes, len(header))

    def _overall(self) -> Table:
        has_bits = any(row.get("bits_per_pixel") for row in self._pooled)
        body = []
        for label, runs in self._pooled_by_label().items():
            for ratio, cell in grouped(runs, "ratio").items():
                score = Score.of(cell)
                cells = [label, f"{ratio:.3g}", f"{score.rate:.3f}"]
                if has_bits:
                    cells.append(f"{mean(cell, 'bits_per_pixel'):.2f}" if cell[0]["bits_per_pixel"] else "")
                body.append([*cells, str(score), f"{score.ssim:.4f}", f"{score.seconds:.3g}", str(score.trials)])
        rates = ["meas./pixel", "bits/pixel"] if has_bits else ["meas./pixel"]
        return Table("Over all images", ["run", "ratio", *rates, "PSNR", "SSIM", "seconds", "trials"], body, fixed=2)

    def _pooled_by_label(self) -> dict[str, list[Row]]:
        by_label = grouped(self._pooled, "label")
        return {label: by_label[label] for label in self._labels if label in by_label}

    def _presets(self) -> list[str]:
        """Those under which blocks were solved."""
        of_blocks = [row for row in self._rows if row["solver"]]
        if "variants" in self._settings:
            variants = self._record["variants"]
            return sorted({variants[row["variant"]].get("preset", self._settings["preset"]) for row in of_blocks})
        return [self._settings["preset"]] if of_blocks else []

    def _setup(self) -> str:
        """The sensing and the preset, in sentences."""
        settings = self._settings
        side = settings["block"]
        matrix = "your own" if settings["matrix"].startswith("array") else settings["matrix"]
        blocks = f"blocks ({side}×{side}, stride {settings['stride']}, {matrix} matrix)"
        sensings = ", ".join(blocks if name == "blocks" else name for name in grouped(self._rows, "sensing"))
        optional = ("selection", "mask", "means", "dictionary", "normalize", "effort", "bits", "shrinkage")
        changes = {name: settings.get(name) for name in optional} | {"noise": settings["noise"] or None}
        changes |= settings["tuning"]
        details = "".join(f", {name} {value}" for name, value in changes.items() if value is not None)
        if "variants" not in settings:
            return f"Sensing: {sensings}. Preset: {settings['preset']}{details}."
        sentences = [f"Sensing, unless a variant says otherwise: {sensings}{details}."]
        variants = self._record["variants"]
        for preset in self._presets():
            names = [name for name in variants if variants[name].get("preset") == preset]
            is_common = len(self._presets()) == 1
            sentences.append(f"Preset: {preset}." if is_common else f"Preset: {preset}, for {'; '.join(names)}.")
        return " ".join(sentences)

    def _meanings(self) -> list[str]:
        compares_solvers = any(row["method"] == "blocks" for row in self._rows)
        return [PRESETS[name].shows for name in self._presets()] if compares_solvers else []

    def _doubts(self) -> list[str]:
        doubts = {image: text for image, text in self._record.get("doubts", {}).items() if image in self._images}
        if not doubts:
            return []
        count = f"{len(doubts)} of the {len(self._images)} images got a warning, and their scores count in the mean."
        return [count, *(f"{image}: {text}." for image, text in doubts.items())]

    def _latex(self) -> str:
        cells = []
        for (image, ratio), rows in self._cells.items():
            ours = {label: Score.of(runs) for label, runs in grouped(rows, "label").items()}
            theirs = self._published.figures.get((image, ratio), {})
            scores = {label: score.psnr for label, score in ours.items()}
            rates = {label: score.rate for label, score in ours.items()}
            spread = max(score.spread for score in ours.values())
            cells.append(Cell(self._name(image), image == MEAN, ratio, scores, rates, theirs, spread))
        trials = len(grouped(self._rows, "trial"))
        over_trials = f"PSNR in dB, as the mean of {trials} trials, with each column's largest standard deviation."
        caption = ["PSNR in dB." if trials == 1 else over_trials, self._setup()]
        caption += ["The best measured score of each column is in bold.", *self._doubts(), *self._published.sources]
        return as_table_3(cells, self._labels, self._published.names, " ".join(caption), self._rates_differ)

    def _plots(self) -> dict[str, Plot]:
        presets = self._presets()
        title = f"preset {' and '.join(presets)}" if presets else ""
        count = len(self._images)
        quality = f"PSNR (dB), mean of {count} images" if count > 1 else "PSNR (dB)"
        by_time = self._lines(lambda cell: median(cell, "seconds"))
        plots = {
            "psnr_vs_ratio": Plot([self._ratio_chart(title, quality)]),
            "psnr_vs_time": Plot([Chart(title, "seconds per image, for each ratio", quality, by_time, log_x=True)]),
        }
        by_bits = self._lines(lambda cell: cell[0].get("bits_per_pixel") and mean(cell, "bits_per_pixel"))
        if by_bits:
            plots["psnr_vs_bits"] = Plot([Chart(title, "bits per pixel, for each ratio", quality, by_bits)])
        return plots

    def _ratio_chart(self, title: str, quality: str) -> Chart:
        if self._rates_differ:
            lines = self._lines(lambda cell: mean(cell, "measurements_per_pixel"))
            return Chart(title, "true measurements per pixel", quality, lines)
        lines = self._lines(lambda cell: cell[0]["ratio"])
        shown = MEAN if len(self._images) > 1 else self._images[0]
        figures = {ratio: cell for (image, ratio), cell in self._published.figures.items() if image == shown}
        for name in self._published.names:
            ratios = sorted(ratio for ratio in figures if name in figures[ratio])
            if ratios:
                lines.append(Line(name, ratios, [figures[ratio][name] for ratio in ratios], reference=True))
        cells = list(grouped(self._pooled, "ratio").items())
        ticks = {}
        for ratio, cell in cells[:: 1 + len(cells) // MOST_TICKS]:
            ticks[ratio] = f"{ratio:.3g}\n({mean(cell, 'measurements_per_pixel'):.2f})"
        return Chart(title, "ratio (true measurements per pixel)", quality, lines, x_ticks=ticks)

    def _lines(self, position: Callable[[list[Row]], float | None]) -> list[Line]:
        """One for each run that has a position, with a point for each ratio."""
        lines = []
        for label, runs in self._pooled_by_label().items():
            cells = list(grouped(runs, "ratio").values())
            along = [place for place in map(position, cells) if place is not None]
            if along:
                scores = [Score.of(cell) for cell in cells]
                solver = runs[0]["solver"] if runs[0]["method"] == "blocks" else ""
                spreads = [score.spread for score in scores]
                lines.append(Line(label, along, [score.psnr for score in scores], spreads, solver=solver))
        return lines
