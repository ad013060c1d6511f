"""Who leads and how surely, and how many readings each contender needs for a target PSNR."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from ..._checks import choice
from ..results import Row
from ..tables import grouped, mean
from .plan import NAMING
from .published import MEAN
from .scores import Scores

CONFIDENCE = 0.95


def baselines_of(rows: list[Row], name: str) -> dict[str, str]:
    """By label, the label of each other contender's baseline.

    Where the name fits several, as a method under two sensings does, each contender gets the one that is most like it.
    """
    contenders = {row["label"]: [row.get(column, "") for column in NAMING] for row in rows}
    choice("baseline", name, dict.fromkeys(filter(None, itertools.chain(contenders, *contenders.values()))))
    fitting = [name] if name in contenders else [label for label, names in contenders.items() if name in names]
    found = {}
    for label in [label for label in contenders if label not in fitting]:
        # Names agree in the order of NAMING, so a shared sensing counts for more than a shared solver.
        likeness = {one: [a == b for a, b in zip(contenders[one], contenders[label], strict=True)] for one in fitting}
        best = [one for one in fitting if likeness[one] == max(likeness.values())]
        if len(best) > 1:
            raise ValueError(f"the baseline {name} could be {' or '.join(best)}: give one of these names")
        found[label] = best[0]
    if not found:
        raise ValueError(f"the baseline {name} fits every contender, so there is none to compare with it")
    return found


def interval(values: Sequence[float]) -> tuple[float, float] | tuple[None, None]:
    """Student's, for the mean. One value gives none."""
    if len(values) < 2:
        return None, None
    half = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * np.std(values, ddof=1) / math.sqrt(len(values))
    return float(np.mean(values) - half), float(np.mean(values) + half)


def differences(scores: Scores, baselines: dict[str, str]) -> list[Row]:
    """Each contender less its baseline, paired by image, point and trial. A ratio of None stands for all together.

    Trials on one image are no independent images, so each image counts once, by its mean. Where there is only one
    image, the interval is over its trials, and says nothing of other images.
    """
    by_keys = {(row["label"], row["image"], row["point"], row["trial"]): row for row in scores.rows}
    by_label = grouped(scores.rows, "label")
    over = "image" if len(scores.images) > 1 else "trial"
    found = []
    for metric, label in itertools.product(scores.metrics, [label for label in scores.labels if label in baselines]):
        pairs = []
        for row in by_label[label]:
            theirs = by_keys.get((baselines[label], row["image"], row["point"], row["trial"]), {}).get(metric)
            if theirs is not None and row[metric] is not None and math.isfinite(row[metric] - theirs):
                pairs.append(row | {"difference": row[metric] - theirs, "swept": row["point"].swept})
        for swept, its_pairs in grouped(pairs, "swept").items():
            by_ratio = grouped(its_pairs, "ratio")
            for ratio, some in (by_ratio | {None: its_pairs}).items():
                means = [mean(unit, "difference") for unit in grouped(some, over).values()]
                low, high = interval(means)
                place = {scores.sweep: swept} if scores.sweep else {}
                found.append(
                    {"contender": label, "baseline": baselines[label], "metric": metric, **place, "ratio": ratio}
                    | {"difference": float(np.mean(means)), "low": low, "high": high}
                    | {"over": f"{over}s", "count": len(means), "pairs": len(some)}
                )
    return found


def targets(scores: Scores, target: float) -> list[Row]:
    """For each contender and swept value, what the mean over the images needs, and what the neediest image does.

    Only trials that have every image count, or a contender would gain by failing on a hard one.
    """
    found = []
    cells = grouped(scores.complete + scores.pooled, "image", "point", "label")
    for label, swept in itertools.product(scores.labels, sorted({point.swept for point in scores.points})):
        points = [point for point in scores.points if point.swept == swept]
        place = {"contender": label, **({scores.sweep: swept} if scores.sweep else {})}
        needs = {}
        for image in [*scores.images, MEAN]:
            its_cells = filter(None, (cells.get((image, point, label)) for point in points))
            curve = sorted((mean(cell, "measurements_per_pixel"), mean(cell, "psnr")) for cell in its_cells)
            if curve:
                need = _need(curve, target)
                needs[image] = _hardship(need, curve), need | {"image": None if image == MEAN else image}
        counts = {image: sum(len(scores.cell(image, point, label)) for point in points) for image in scores.images}
        if needs:
            found.append(place | {"of": "mean"} | needs.pop(MEAN)[1])
            found.append(place | {"of": "worst image"} | max(needs.values(), key=lambda one: one[0])[1])
        elif any(counts.values()):
            unknown = {"measurements_per_pixel": None, "status": "incomplete", "nearest": None}
            found.append(place | {"of": "worst image", "image": min(counts, key=counts.__getitem__)} | unknown)
    return found


def _need(curve: list[tuple[float, float]], target: float) -> Row:
    """Where straight lines through the (rate, PSNR) points first reach the target. Nothing is extrapolated."""
    first = next((index for index, (_, score) in enumerate(curve) if score >= target), None)
    if first is None:
        rate, score = max(curve, key=lambda point: point[1])
        return {"measurements_per_pixel": None, "status": "not reached", "nearest": {"rate": rate, "psnr": score}}
    rate, score = curve[first]
    nearest = {"rate": rate, "psnr": score}
    if first == 0 or math.isinf(score):
        return {"measurements_per_pixel": rate, "status": "at most", "nearest": nearest}
    rate_below, score_below = curve[first - 1]
    needed = float(np.interp(target, [score_below, score], [rate_below, rate]))
    return {"measurements_per_pixel": needed, "status": "interpolated", "nearest": nearest}


def _hardship(need: Row, curve: list[tuple[float, float]]) -> tuple[float, float]:
    """Of images that pass at the first ratio, the lowest score is the worst: their rates differ only by rounding."""
    rate = need["measurements_per_pixel"]
    if rate is None:
        return math.inf, -need["nearest"]["psnr"]
    return 0 if (need["status"], rate) == ("at most", curve[0][0]) else rate, -need["nearest"]["psnr"]
