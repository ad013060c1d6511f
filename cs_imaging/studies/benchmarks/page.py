"""What a benchmark's report.html has beyond an experiment's: the answer, cells that lead to pictures, the protocol."""

from dataclasses import replace

from ..._types import Options
from ...pages.packing import ROOM
from ..results import Row
from ..study import PageParts
from . import notes
from .answer import answer_of, extent_of
from .cases import BETWEEN_WARNINGS
from .files import Files
from .gallery import gallery
from .published import MEAN
from .report import BenchmarkReport, ScoreCell, by_image
from .scores import Scores

CHARACTERS_PER_CELL = 120
MOST_TICKED = 3  # contenders whose pictures are shown at first


class PageCell(str):
    """As templates/parts.html shows it."""

    is_best: bool
    warnings: str
    place: str  # the numbers of its image, point and contender, if the page has that picture


def page_parts(report: BenchmarkReport, files: Files, shown: list[Row], failed: dict[str, str]) -> PageParts:
    """The viewer opens on the rows that are `shown`."""
    scores = report.scores
    cells = sum(len(table.rows) * len(table.header) for table in report.tables)
    images, on_pictures = gallery(scores, files, ROOM - CHARACTERS_PER_CELL * cells)
    pictured = {image["name"]: (number, image["cases"]) for number, image in enumerate(images)}
    by_metric = {}
    for metric in scores.metrics.values():
        table = by_image(
            scores,
            metric,
            ["Click a score to see its picture; a mean leads to the first image. The best of each row is in bold."],
        )
        rows = [[_cell(scores, cell, row, pictured) for cell in row] for row in table.rows]
        rows.sort(key=lambda row: row[0] != scores.name(MEAN))
        by_metric[metric.title] = replace(table, rows=rows)
    answer, ranking = answer_of(scores)
    others = report.tables[len(scores.metrics) :]
    targets = others[-1:] if report.targets else []
    data = {
        "images": images,
        "points": [notes.point_name(scores, point) for point in scores.points],
        "labels": scores.labels,
        "start": {
            "point": scores.points.index(shown[0]["point"]) if shown else 0,
            "labels": [scores.labels.index(row["label"]) for row in shown[:MOST_TICKED]] or [0],
        },
    }
    context: Options = {
        "about": f"{len(scores.labels)} contender{'s' * (len(scores.labels) != 1)} on {extent_of(scores, scores.rows)}",
        "answer": answer,
        "failures": list(failed.values()),
        "findings": [*ranking, *targets],
        "by_metric": by_metric,
        "warnings": notes.warnings(scores),
        "tables": others[: len(others) - len(targets)],
        "on_pictures": on_pictures,
        "protocol": [
            notes.setup(scores),
            f"The trials' seeds count up from {scores.settings['seed']}. Contenders that sense alike get the very "
            "same measurements.",
            *notes.meanings(scores),
            *notes.caveats(scores),
            *notes.gaps(scores),
            *scores.published.sources,
        ],
    }
    return PageParts("benchmark", data, context)


def _cell(scores: Scores, cell: str, row: list[str], pictured: dict[str, tuple[int, Options]]) -> str:
    if not isinstance(cell, ScoreCell):
        return cell
    sign = cell.score.metric.sign
    rivals = [sign * other.score.mean for other in row if isinstance(other, ScoreCell)]
    made = PageCell(cell)
    made.is_best = bool(sign) and len(rivals) > 1 and sign * cell.score.mean == max(rivals)
    warned = (one["warnings"] for one in scores.cell(cell.image, cell.point, cell.label) if one["warnings"])
    made.warnings = next(warned, "").replace(BETWEEN_WARNINGS, "\n")
    number, cases = pictured.get(scores.images[0] if cell.image == MEAN else cell.image, (0, {}))
    case = f"{scores.points.index(cell.point)} {scores.labels.index(cell.label)}"
    made.place = f"{number} {case}" if case in cases else ""
    return made
