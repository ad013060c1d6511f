"""A benchmark's answer in words: who leads in PSNR, by how much, and how surely."""

import math
from statistics import fmean
from typing import NamedTuple

from ..results import Row
from ..tables import Table, grouped, mean, median
from .comparisons import interval
from .notes import point_name, some_of
from .scores import WARNED, Scores

SAME_RATE = 1.01  # contenders whose true rates are within this factor have read as much
TIE = 0.0005  # dB. A smaller lead would be printed as 0.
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
    over = "image" if len(grouped(rows, "image")) > 1 else "trial"
    ranked = sorted(scores.labels, key=lambda label: -_level(by_label[label], "psnr", over))
    first = by_label[ranked[0]]
    extent = f"the mean over {extent_of(scores, first)}"
    if len(ranked) == 1:
        level = _level(first, "psnr", over)
        sentences = [f"{ranked[0]} reaches {level:.2f} dB.", f"That is its PSNR, as {extent}."]
        return sentences + ["Cases in which it is exact are left out."] * (len(rows) < len(scores.rows)), []

    leader, second = ranked[:2]
    leads = {label: _lead(first, by_label[label], over) for label in ranked[1:]}
    rates = [_level(by_label[label], "measurements_per_pixel", over) for label in (leader, second)]
    doubts = []
    if max(rates) > SAME_RATE * min(rates):
        doubts.append(f"at {rates[0]:.3g} against {rates[1]:.3g} measurements per pixel")
    lacking = scores.lacking(leader)
    if lacking:
        doubts.append(f"{leader} lacks scores on {some_of(lacking)}")
    sentences = _verdict(leader, second, leads[second], over, extent, ", and ".join(doubts))
    sentences += _catches(scores, rows, leader, second)
    if len(rows) < len(scores.rows):
        sentences.append("Cases that a contender lacks, or in which one is exact, are left out of this ranking.")
    return sentences, [_ranking({label: by_label[label] for label in ranked}, leads, over)]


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


def _level(rows: list[Row], column: str, over: str) -> float:
    """Each image or trial counts once, as it does in a lead, however many of its cases are left out."""
    return fmean(mean(unit, column) for unit in grouped(rows, over).values())


def _lead(ours: list[Row], theirs: list[Row], over: str) -> Lead:
    """Both have the same cases, so the difference of the means is the mean of the paired differences."""
    units = zip(grouped(ours, over).values(), grouped(theirs, over).values(), strict=True)
    differences = [mean(one, "psnr") - mean(other, "psnr") for one, other in units]
    return Lead(sum(differences) / len(differences), *interval(differences))


def _decibels(value: float) -> str:
    return format(value, ".2f" if abs(value) >= 0.01 else ".3f").replace("-", "−")


def _verdict(leader: str, second: str, lead: Lead, over: str, extent: str, doubt: str) -> list[str]:
    """With a `doubt`, the two did not meet on equal terms, and no lead is called clear."""
    by = f"{_decibels(lead.mean)} dB"
    basis = f"That is in PSNR, as {extent}."
    but = f", but {doubt}" if doubt else ""
    if lead.mean < TIE:
        return [f"{leader} and {second} tie{but}.", basis]
    ahead = f"{leader} is {by} ahead of {second}"
    if lead.low is None or lead.high is None:
        return [f"{ahead}{but}.", basis, "One trial on one image cannot tell how sure that is."]
    units = "the images" if over == "image" else "the trials of this one image"
    bounds = f"Over {units}, its 95 % interval is {_decibels(lead.low)} to {_decibels(lead.high)} dB"
    if lead.low <= 0:
        return [f"{ahead}{but or ', which may be chance'}.", basis, f"{bounds}, which holds 0."]
    if doubt:
        return [f"{ahead}{but}.", basis, f"{bounds}, but the two did not meet on equal terms."]
    return [f"{leader} leads {second} by {by}.", basis, f"{bounds}, so the lead is clear."]


def _catches(scores: Scores, rows: list[Row], leader: str, second: str) -> list[str]:
    found = []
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


def _ranking(by_label: dict[str, list[Row]], leads: dict[str, Lead], over: str) -> Table:
    body = []
    for label, rows in by_label.items():
        behind, low, high = leads.get(label, (None, None, None))
        gap = "" if behind is None else _decibels(behind)
        bounds = "" if low is None or high is None else f"{_decibels(low)} to {_decibels(high)}"
        seconds = "" if rows[0]["seconds"] is None else f"{median(rows, 'seconds'):.3g}"
        psnr = f"{_level(rows, 'psnr', over):.2f}{WARNED * any(row['warnings'] for row in rows)}"
        rate = f"{_level(rows, 'measurements_per_pixel', over):.3f}"
        ssim = _level(rows, "ssim", over)
        body.append([label, psnr, gap, bounds, "" if math.isnan(ssim) else f"{ssim:.4f}", rate, seconds])
    header = ["run", "PSNR in dB", "dB behind", "95 % interval", "SSIM", "meas./pixel", "seconds"]
    return Table("Ranking", header, body)
