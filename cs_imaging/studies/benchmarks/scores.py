"""A benchmark's rows as its tables, plots and pages see them: named, ordered, and pooled over the images."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._checks import choice
from ...metrics import ROUNDING_ERROR
from ..plots import natural_order
from ..results import Row
from ..tables import grouped, mean
from .published import MEAN, Published, published_beside

WARNED = "†"  # marks a score that rests on a row with a warning
EXACT = -10 * math.log10(ROUNDING_ERROR)  # dB. A higher PSNR tells only of rounding, and counts as infinite.


class Metric(NamedTuple):
    name: str  # its column
    title: str
    unit: str
    style: str  # the format of a value
    sign: int  # 1 if more is better, -1 if less is, and 0 if that is not known

    @property
    def heading(self) -> str:
        return f"{self.title} in {self.unit}" if self.unit else self.title


class Point(NamedTuple):
    """Where on the benchmark's axes a score lies. Without a sweep, `swept` is 0."""

    swept: float
    ratio: float


@dataclass(frozen=True)
class Score:
    """One metric over the trials of one image, or of the mean over images."""

    metric: Metric
    mean: float
    spread: float  # the standard deviation over trials
    trials: int
    rate: float  # measurements per pixel
    warned: bool

    @classmethod
    def of(cls, rows: list[Row], metric: Metric) -> "Score | None":
        """None unless every row has that metric."""
        if not rows or any(row[metric.name] is None or math.isnan(row[metric.name]) for row in rows):
            return None
        by_trial = [mean(trial, metric.name) for trial in grouped(rows, "trial").values()]
        spread = np.std(by_trial, ddof=1) if len(by_trial) > 1 and np.isfinite(by_trial).all() else 0
        rate = mean(rows, "measurements_per_pixel")
        return cls(
            metric, mean(rows, metric.name), float(spread), len(by_trial), rate, any(row["warnings"] for row in rows)
        )

    def __str__(self) -> str:
        text = format(self.mean, self.metric.style)
        if self.trials > 1 and math.isfinite(self.mean):
            text += f" ± {self.spread:{self.metric.style}}"
        return text + WARNED if self.warned else text


def labelled(rows: list[Row]) -> list[Row]:
    """Name each contender by what varies: the variant, or else the sensing, the method, the solver, or several."""
    if any(row.get("variant") for row in rows):
        has_several = any(len(grouped(runs, "sensing")) > 1 for runs in grouped(rows, "variant").values())
        names = ["variant", "sensing"] if has_several else ["variant"]
    else:
        names = ["sensing"] if len({row.get("sensing") for row in rows}) > 1 else []
        if any(row["method"] != "blocks" for row in rows):
            names.append("method")
        solvers = {row["solver"] for row in rows} - {""}
        if "method" not in names or len(solvers) > 1 or any("+" in solver for solver in solvers):
            names.append("solver")
    return [{"sensing": "blocks"} | row | {"label": " ".join(row[name] for name in names).strip()} for row in rows]


class Scores:
    """All that a ledger holds. Each of its `rows` also has its contender's `label` and its `point`."""

    def __init__(self, record: Row, rows: list[Row]) -> None:
        self.record = record
        self.settings = record["settings"]
        self.sweep: str | None = record.get("sweep")
        self.rows: list[Row] = [
            row | {"point": Point(row[self.sweep] if self.sweep else 0, row["ratio"])} for row in labelled(rows)
        ]
        for row in self.rows:
            row["psnr"] = math.inf if row["psnr"] > EXACT else row["psnr"]
        self._of_ledger = dict(zip(map(id, rows), self.rows, strict=True))
        self.images = list(grouped(self.rows, "image"))
        self.points: list[Point] = list(grouped(self.rows, "point"))
        self.labels = sorted(grouped(self.rows, "label"), key=natural_order)
        if "variants" in record:  # they keep the order in which they were given
            order = list(record["variants"])
            in_order = sorted(self.rows, key=lambda row: order.index(row["variant"]))
            self.labels = list(dict.fromkeys(row["label"] for row in in_order))
        self.metrics = {"psnr": Metric("psnr", "PSNR", "dB", ".2f", 1), "ssim": Metric("ssim", "SSIM", "", ".4f", 1)}
        self.metrics |= {
            name: self._own_metric(name, one["perfect"]) for name, one in record.get("metrics", {}).items()
        }

        # The mean takes only the trials that every image has, so that it is always over the same images.
        trials = grouped(self.rows, "point", "label", "trial").values()
        self.complete = [row for trial in trials if len(trial) == len(self.images) for row in trial]
        # An image on which one contender is exact would swamp a mean, so it leaves that of all, unless none would stay.
        exact = grouped([row for row in self.complete if row["psnr"] == math.inf], "point")
        images = {point: list(grouped(its_rows, "image")) for point, its_rows in exact.items()}
        self.left_out = {point: names for point, names in images.items() if len(names) < len(self.images)}
        self.pooled = [
            row | {"image": MEAN} for row in self.complete if row["image"] not in self.left_out.get(row["point"], ())
        ]
        self._cells = grouped(self.rows + self.pooled, "image", "point", "label")
        self.published = published_beside(record, self.rows) if rows and not self.sweep else Published({}, [])
        # Where contenders differ in their true rates, each rate stands beside its score.
        rates = (grouped(cell, "measurements_per_pixel") for cell in grouped(self.rows, "image", "point").values())
        self.rates_differ = any(len(distinct) > 1 for distinct in rates)

    @property
    def images_and_mean(self) -> list[str]:
        return [*self.images, MEAN] if len(self.images) > 1 else self.images

    def lacking(self, label: str) -> list[str]:
        """The images on which it lacks a case that another contender has, at the points where it has any."""
        ours = grouped([row for row in self.rows if row["label"] == label], "image", "point", "trial")
        points = {point for _, point, _ in ours}
        cases = grouped(self.rows, "image", "point", "trial").keys() - ours.keys()
        return sorted({image for image, point, _ in cases if point in points})

    def metric(self, name: str) -> Metric:
        return self.metrics[choice("metric", name, self.metrics)]

    def cell(self, image: str, point: Point, label: str) -> list[Row]:
        """The rows behind one score. The image may be `MEAN`."""
        return self._cells.get((image, point, label), [])

    def at(self, image: str, point: Point, metric: Metric) -> dict[str, Score]:
        """By label, for the contenders that have one."""
        found = {label: Score.of(self.cell(image, point, label), metric) for label in self.labels}
        return {label: score for label, score in found.items() if score is not None}

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        """These rows of the ledger with their labels, in the order of the contenders."""
        found = [self._of_ledger[id(row)] for row in rows]
        return sorted(found, key=lambda row: self.labels.index(row["label"]))

    def published_at(self, image: str, point: Point, metric: Metric) -> dict[str, float]:
        return self.published.figures.get((image, point.ratio), {}) if metric.name == "psnr" else {}

    def name(self, image: str) -> str:
        name = "mean" if image == MEAN else image
        while image == MEAN and name in self.images:
            name += " of all"
        return name

    @property
    def axes(self) -> list[str]:
        """The headings of `place`."""
        return [self.sweep, "ratio"] if self.sweep else ["ratio"]

    def place(self, point: Point) -> list[str]:
        return [f"{point.swept:g}", f"{point.ratio:.3g}"] if self.sweep else [f"{point.ratio:.3g}"]

    def _own_metric(self, name: str, perfect: float | None) -> Metric:
        values = [row[name] for row in self.rows if row[name] is not None and np.isfinite(row[name])]
        typical = float(np.median(values)) if values else 0.0
        size = abs(typical) or 1.0
        decimals = 3 - int(np.floor(np.log10(size)))  # for four digits
        style = f".{min(decimals, 5)}f" if 0 <= decimals <= 6 else ".3e"
        return Metric(name, name, "", style, 0 if perfect is None else int(np.sign(perfect - typical)))
