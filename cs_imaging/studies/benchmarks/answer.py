"""A benchmark's answer in words: who leads in PSNR, by how much, and how surely."""

import math
from typing import NamedTuple

from ..results import Row
from ..tables import Table, grouped, mean, median
from .comparisons import interval
from .scores import WARNED, Point, Scores

SAME_RATE = 1.01  # contenders whose true rates are within this factor have read as much
UNEVEN = 1.0  # dB. A lead that varies by more is told with its ends.


class Lead(NamedTuple):
    """Of one contender over another, in dB, with its interval."""

    mean: float
    low: float | None
    high: float | None


def answer_of(scores: Scores) -> tuple[list[str], list[Table]]:
    """Sentences, of which the first is the verdict; and the ranking. Only cases that all contenders have run count."""
    cases = grouped(scores.rows, "image", "point", "trial").values()
    shared = [case for case in cases if len(case) == len(scores.labels)]
    rows = [row for case in shared if all(math.isfinite(one["psnr"]) for one in case) for row in case]
    if not rows:
        reason = "In every case, a contender is exact." if shared else "No case has a score from every contender."
        return ["There is no ranking.", reason], []
    by_label = grouped(rows, "label")
    ranked = sorted(scores.labels, key=lambda label: -mean(by_label[label], "psnr"))
    first = by_label[ranked[0]]
    extent = f"the mean over {extent_of(scores, first)}"
    if len(ranked) == 1:
        return [f"{ranked[0]} reaches {mean(first, 'psnr'):.2f} dB.", f"That is its PSNR, as {extent}."], []

    over = "image" if len(grouped(first, "image")) > 1 else "trial"
    leads = {label: _lead(first, by_label[label], over) for label in ranked[1:]}
    sentences = _verdict(ranked[0], ranked[1], leads[ranked[1]], over, extent)
    sentences += _catches(scores, rows, ranked[0], ranked[1])
    if len(rows) < len(scores.rows):
        sentences.append("Cases that a contender lacks, or in which one is exact, are left out of this ranking.")
    return sentences, [_ranking({label: by_label[label] for label in ranked}, leads)]


def extent_of(scores: Scores, rows: list[Row]) -> str:
    """As in "11 images, 4 ratios and 10 trials"."""
    parts = []
    for column in ("image", *scores.axes, "trial"):
        count = len(grouped(rows, column))
        plural = "s" * (count != 1)
        parts.append(
            f"{count:,} value{plural} of {column}" if column == scores.sweep else f"{count:,} {column}{plural}"
        )
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def _lead(ours: list[Row], theirs: list[Row], over: str) -> Lead:
    """Both have the same cases, so the difference of the means is the mean of the paired differences."""
    units = zip(grouped(ours, over).values(), grouped(theirs, over).values(), strict=True)
    differences = [mean(one, "psnr") - mean(other, "psnr") for one, other in units]
    return Lead(sum(differences) / len(differences), *interval(differences))


def _decibels(value: float) -> str:
    return format(value, ".2f" if abs(value) >= 0.01 else ".3f").replace("-", "−")


def _verdict(leader: str, second: str, lead: Lead, over: str, extent: str) -> list[str]:
    by = f"{_decibels(lead.mean)} dB"
    basis = f"That is in PSNR, as {extent}."
    if lead.low is None or lead.high is None:
        return [f"{leader} is {by} ahead of {second}.", basis, "One trial on one image cannot tell how sure that is."]
    units = "the images" if over == "image" else "the trials of this one image"
    bounds = f"Over {units}, its 95 % interval is {_decibels(lead.low)} to {_decibels(lead.high)} dB"
    if lead.low > 0:
        return [f"{leader} leads {second} by {by}.", basis, f"{bounds}, so the lead is clear."]
    return [f"{leader} is {by} ahead of {second}, which may be chance.", basis, f"{bounds}, which holds 0."]


def _catches(scores: Scores, rows: list[Row], leader: str, second: str) -> list[str]:
    found = []
    ours, theirs = (mean(grouped(rows, "label")[label], "measurements_per_pixel") for label in (leader, second))
    if max(ours, theirs) > SAME_RATE * min(ours, theirs):
        rates = f"{ours:.3g} measurements per pixel, and {second} takes {theirs:.3g}"
        found.append(f"Their true rates differ: {leader} takes {rates}.")
    upsets: dict[str, list[str]] = {}
    leads = {}
    complete = []
    for point, its_rows in grouped(rows, "point").items():
        means = {label: mean(cell, "psnr") for label, cell in grouped(its_rows, "label").items()}
        leads[point_name(scores, point)] = means[leader] - means[second]
        if max(row["measurements_per_pixel"] for row in its_rows) > 1:
            complete.append(point.ratio)
        best = max(means, key=lambda label: means[label])
        if means[best] > means[leader]:
            upsets.setdefault(best, []).append(point_name(scores, point))
    least, most = (end(leads, key=lambda name: leads[name]) for end in (min, max))
    if leads[most] - leads[least] > UNEVEN:
        ends = (f"{_decibels(leads[name])} dB at {name}" for name in (least, most))
        found.append("The lead is uneven: from {} to {}.".format(*ends))
    if complete:
        found.append(f"From ratio {min(complete):.3g} on, some runs have more readings than pixels.")
    found += [f"At {' and at '.join(points)}, {label} is ahead." for label, points in upsets.items()]
    if any(row["warnings"] for row in rows):
        found.append(f"Some runs gave a warning, and their scores are marked {WARNED}.")
    return found


def point_name(scores: Scores, point: Point) -> str:
    return ", ".join(f"{axis} {value}" for axis, value in zip(scores.axes, scores.place(point), strict=True))


def _ranking(by_label: dict[str, list[Row]], leads: dict[str, Lead]) -> Table:
    body = []
    for label, rows in by_label.items():
        behind, low, high = leads.get(label, (None, None, None))
        gap = "" if behind is None else _decibels(behind)
        bounds = "" if low is None or high is None else f"{_decibels(low)} to {_decibels(high)}"
        seconds = "" if rows[0]["seconds"] is None else f"{median(rows, 'seconds'):.3g}"
        psnr = f"{mean(rows, 'psnr'):.2f}{WARNED * any(row['warnings'] for row in rows)}"
        rate = f"{mean(rows, 'measurements_per_pixel'):.3f}"
        body.append([label, psnr, gap, bounds, f"{mean(rows, 'ssim'):.4f}", rate, seconds])
    header = ["run", "PSNR in dB", "dB behind", "95 % interval", "SSIM", "meas./pixel", "seconds"]
    return Table("Ranking", header, body)
