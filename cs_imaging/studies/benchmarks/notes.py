"""The sentences under a benchmark's tables: what was run, and what to bear in mind."""

import math
import re

from ...blocks.presets import PRESETS
from ..results import Row
from ..tables import grouped
from .cases import BETWEEN_WARNINGS
from .options import FOR_READINGS
from .scores import EXACT, WARNED, Point, Scores

MOST_WARNINGS = 12
MOST_NAMES = 3
FOURIER_NOISE = (
    "On a real image, Fourier sensing reads both k and −k, each with noise of its own, and counts them as one complex "
    "reading. So at the same stated rate and noise it has 3 dB less noise than the other sensings."
)
SECONDS = "Seconds are the median time of the method for one image, on one thread, without its checks or compiling."


def presets(scores: Scores) -> list[str]:
    """Those under which blocks were solved."""
    return sorted({_setup_of(scores, row)["preset"] for row in scores.rows if row["solver"]})


def what_ran(row: Row) -> str:
    """A contender's method, or its solver where that is the whole method."""
    return row["solver"] if row["method"] == "blocks" else row["method"]


def setup(scores: Scores) -> str:
    """The sensing and the preset, and each variant's method."""
    settings = scores.settings
    sensings = ", ".join(_sensing(scores, name) for name in grouped(scores.rows, "sensing"))
    optional = ("selection", "mask", "means", "dictionary", "normalize", "effort", "shrinkage", *FOR_READINGS)
    changes = {name: settings.get(name) for name in optional} | {"noise": settings["noise"] or None}
    changes |= settings["tuning"] | {scores.sweep: None}
    details = "".join(f", {_setting(name, value)}" for name, value in changes.items() if value is not None)
    used = presets(scores)
    if "variants" not in settings:
        return f"Sensing: {sensings}. Preset: {used[0]}{details}." if used else f"Sensing: {sensings}{details}."
    sentences = [f"Sensing, unless a variant says otherwise: {sensings}{details}."]
    variants = scores.record["variants"]
    for preset in used:
        names = [name for name in variants if variants[name].get("preset") == preset]
        sentences.append(f"Preset: {preset}." if len(used) == 1 else f"Preset: {preset}, for {'; '.join(names)}.")
    firsts = {label: rows[0] for label, rows in grouped(scores.rows, "label").items()}
    methods = [f"{label} is {what_ran(firsts[label])}" for label in scores.labels if label != what_ran(firsts[label])]
    return " ".join([*sentences, f"Methods: {'; '.join(methods)}."] if methods else sentences)


def meanings(scores: Scores) -> list[str]:
    """What the presets can show."""
    compares_solvers = any(row["method"] == "blocks" for row in scores.rows)
    return [PRESETS[name].shows for name in presets(scores)] if compares_solvers else []


def caveats(scores: Scores) -> list[str]:
    """What bears on the scores of every table."""
    found = []
    kinds = scores.record.get("sensing_kinds", {})
    of_fourier = [row for row in scores.rows if kinds.get(row["sensing"], row["sensing"]) == "fourier"]
    if any(row.get("noise", _setup_of(scores, row)["noise"]) for row in of_fourier):
        found.append(FOURIER_NOISE)
    found += uneven_noise(scores)
    doubts = {image: text for image, text in scores.record.get("doubts", {}).items() if image in scores.images}
    if doubts:
        found.append(
            f"{len(doubts)} of the {len(scores.images)} images got a warning, and their scores count in the mean."
        )
        found += [f"{image}: {text}." for image, text in doubts.items()]
    return found


def uneven_noise(scores: Scores) -> list[str]:
    """Noise is in each image's own units, so one level is not the same for all data ranges."""
    noisy = {row["image"] for row in scores.rows if row.get("noise", _setup_of(scores, row)["noise"])}
    ranges = {image: white for image, white in scores.record.get("data_ranges", {}).items() if image in noisy}
    if len(set(ranges.values())) < 2:
        return []
    low, high = (end(ranges, key=ranges.__getitem__) for end in (min, max))
    return [
        f"Noise is in each image's own units, and their data ranges differ: it is {ranges[high] / ranges[low]:,.5g} "
        f"times weaker on {high} ({ranges[high]:g}) than on {low} ({ranges[low]:g}). Give all images one scale."
    ]


def warnings(scores: Scores) -> list[str]:
    """Each kind of warning once for each contender, with the count of its rows."""
    kinds: dict[tuple[str, str], list[str]] = {}
    by_label = grouped(scores.rows, "label")
    for label in scores.labels:
        for row in by_label[label]:
            for text in filter(None, row["warnings"].split(BETWEEN_WARNINGS)):
                kinds.setdefault((label, re.sub(r"\d[\d.,]*", "", text)), []).append(text)
    found = [
        f"{label}, in {len(texts):,} of {len(by_label[label]):,} rows: {texts[0].rstrip('.')}."
        for (label, _), texts in kinds.items()
    ]
    if len(found) > MOST_WARNINGS:
        found[MOST_WARNINGS:] = [f"The rows have {len(found) - MOST_WARNINGS} more kinds of warning."]
    if found:
        found.insert(0, f"{WARNED} marks a score that rests on a row with a warning.")
    if scores.record.get("unchecked"):
        found.append(
            "Some rows are from an earlier release, which kept no warnings and took its times on all cores. "
            "--redo runs them again."
        )
    return found


def gaps(scores: Scores) -> list[str]:
    """Which contenders lack rows, and what the means leave out."""
    lacking = {label: scores.lacking(label) for label in scores.labels}
    found = [f"{label} lacks scores on {some_of(images)}." for label, images in lacking.items() if images]
    complete = grouped(scores.complete, "label")
    short = [label for label, rows in grouped(scores.rows, "label").items() if len(complete.get(label, ())) < len(rows)]
    if short:
        found.append(f"A mean takes only the trials that have every image. Some are left out for {', '.join(short)}.")
    if any(row["psnr"] == math.inf for row in scores.rows):
        found.append(f"A PSNR above {EXACT:.0f} dB is exact but for rounding, and counts as infinite.")
    places: dict[str, list[str]] = {}
    for point, images in scores.left_out.items():
        places.setdefault(some_of(images), []).append(point_name(scores, point))
    return found + [
        f"At {' and at '.join(points)}, all means leave out {images}, on which a contender is exact."
        for images, points in places.items()
    ]


def some_of(names: list[str]) -> str:
    more = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + f" and {more:,} more" * (more > 0)


def point_name(scores: Scores, point: Point) -> str:
    return ", ".join(f"{axis} {value}" for axis, value in zip(scores.axes, scores.place(point), strict=True))


def _setting(name: str, value: object) -> str:
    if isinstance(value, bool):
        return f"{name} {'on' if value else 'off'}"
    return f"a given {name}" if str(value).startswith("array ") else f"{name} {value}"


def _setup_of(scores: Scores, row: Row) -> Row:
    return scores.settings | scores.record.get("variants", {}).get(row.get("variant"), {})


def _sensing(scores: Scores, name: str) -> str:
    settings = scores.settings
    kind = scores.record.get("sensing_kinds", {}).get(name, name)
    if kind != "blocks" or name in scores.record.get("own_sensings", ()):
        return name if name == kind else f"{name} ({kind})"
    side = settings["block"]
    matrix = "a given" if settings["matrix"].startswith("array") else settings["matrix"]
    facts = {"block": f"{side}×{side}", "stride": f"stride {settings['stride']}", "matrix": f"{matrix} matrix"}
    if scores.sweep == "block":  # the stride may follow it
        del facts["stride"]
    return f"{name} ({', '.join(text for option, text in facts.items() if option != scores.sweep)})"
