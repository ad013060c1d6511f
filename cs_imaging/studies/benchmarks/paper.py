"""A benchmark's tables as a paper would have them, with the best scores in bold."""

import itertools
import re

from ..tables import Best, Table
from . import notes
from .published import MEAN
from .scores import WARNED, Metric, Point, Score, Scores


def by_image(scores: Scores, metric: Metric) -> Table:
    """A column for each contender, and a row for each image under each ratio."""
    names = _short_names(scores)
    places = list(itertools.product(scores.points, scores.images_and_mean))
    theirs = dict.fromkeys(name for point, image in places for name in scores.published_at(image, point, metric))
    body = []
    for point, image in places:
        ours = scores.at(image, point, metric)
        if ours:
            rate = [] if scores.rates_differ else [f"{next(iter(ours.values())).rate:.2f}"]
            figures = scores.published_at(image, point, metric)
            cells = _cells(scores, ours) | {name: f"{figure:.2f}" for name, figure in figures.items()}
            leading = [", ".join(scores.place(point)), names[image], *rate]
            body.append([*leading, *(cells.get(name, "") for name in (*scores.labels, *theirs))])
    header = [", ".join(scores.axes), "image", *([] if scores.rates_differ else ["meas./pixel"])]
    remarks = _remarks(scores, metric, body, "row", bool(theirs))
    return Table(metric.heading, [*header, *scores.labels, *theirs], body, remarks, len(header), grouped=True)


def of_means(scores: Scores, metric: Metric) -> Table:
    """A row for each contender, and a column for each ratio. A sweep takes the columns, and ratios the groups."""
    image = MEAN if len(scores.images) > 1 else scores.images[0]
    groups = {"": scores.points}
    headings = [f"{point.ratio:.3g}" for point in scores.points]
    if scores.sweep:
        values = sorted({point.swept for point in scores.points})
        ratios = sorted({point.ratio for point in scores.points})
        groups = {f"{ratio:.3g}": [Point(value, ratio) for value in values] for ratio in ratios}
        headings = [f"{scores.sweep} {value:g}" for value in values]
    body = []
    has_published = False
    for group, points in groups.items():
        columns = []
        for point in points:
            ours = scores.at(image, point, metric)
            rate = {} if scores.rates_differ or not ours else {"meas./pixel": f"{next(iter(ours.values())).rate:.2f}"}
            figures = scores.published_at(image, point, metric)
            has_published |= bool(figures)
            columns.append(rate | _cells(scores, ours) | {name: f"{figure:.2f}" for name, figure in figures.items()})
        for name in ("meas./pixel", *scores.labels, *scores.published.names):
            cells = [column.get(name, "") for column in columns]
            if any(cells):
                body.append([group, name, *cells] if scores.sweep else [name, *cells])
    header = ["ratio", ""] if scores.sweep else ["ratio"]
    title = f"{metric.heading}, as the mean of {len(scores.images)} images" if image == MEAN else metric.heading
    remarks = _remarks(scores, metric, body, "column", has_published)
    return Table(title, [*header, *headings], body, remarks, len(header), grouped=bool(scores.sweep))


def _cells(scores: Scores, ours: dict[str, Score]) -> dict[str, str]:
    """Scores that tie as they are printed are all in bold."""
    cells: dict[str, str] = {}
    best = max(ours.values(), key=lambda score: score.metric.sign * score.mean, default=None)
    for label, score in ours.items():
        text = f"{score} ({score.rate:.2f})" if scores.rates_differ else str(score)
        style = score.metric.style
        is_best = best is not None and score.metric.sign and format(score.mean, style) == format(best.mean, style)
        cells[label] = Best(text) if is_best and len(ours) > 1 else text
    return cells


def _remarks(scores: Scores, metric: Metric, body: list[list[str]], line: str, has_published: bool) -> list[str]:
    trials = len({row["trial"] for row in scores.rows})
    remarks = [f"Each is the mean ± the standard deviation over {trials} trials."] if trials > 1 else []
    if scores.rates_differ:
        remarks.append("The true measurements per pixel are in brackets.")
    if any(isinstance(cell, Best) for row in body for cell in row):
        remarks.append(f"The {'highest' if metric.sign > 0 else 'lowest'} measured score of each {line} is in bold.")
    if any(WARNED in cell for row in body for cell in row):
        remarks.append(f"{WARNED} marks a run that gave a warning.")
    remarks += notes.gaps(scores)
    return [*remarks, notes.setup(scores), *notes.caveats(scores), *(scores.published.sources if has_published else ())]


def _short_names(scores: Scores) -> dict[str, str]:
    """Images without their suffixes, if that keeps them apart."""
    names = {image: scores.name(image) for image in scores.images_and_mean}
    stems = {image: re.sub(r"^sample:|\.[a-zA-Z]{3,4}$", "", name) for image, name in names.items()}
    return stems if len(set(stems.values())) == len(names) else names
