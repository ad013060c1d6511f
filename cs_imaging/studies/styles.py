"""The look of each line in a plot. No two share a colour while there is a free one, and a solver keeps its own."""

import itertools
import zlib

from .._types import Options
from ..sparse.baselines import SOLVER_NAMES
from .protocol import TABLE3_SOLVERS

# Okabe and Ito's palette, which colour-blind readers can tell apart, and four of Paul Tol's. Markers do the same job in
# grey print. The two counts share no factor, so every pair occurs.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#332288", "#882255", "#999933", "#44AA99"),
)
MARKERS = "os^DvP<X>*hp"
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 2.5)), (0, (5, 1.2, 1, 1.2, 1, 1.2)))
# Those that are most often compared come first, so that they differ in colour.
_OFTEN = (*TABLE3_SOLVERS, "gomp", "em-gm-amp", "scsa", "least-norm", "lq", "nesta", "omp", "greedy")
_PLACES = {name: place for place, name in enumerate(dict.fromkeys((*_OFTEN, *SOLVER_NAMES)))}


def styles_of(solvers: dict[str, str], references: list[str]) -> dict[str, Options]:
    """By label. `solvers` has each line's solver, or "" if it has none.

    So that no line hides another, markers are hollow and shrink from line to line, and later lines are dashed.
    """
    places = _places_of(solvers)
    styles = {}
    for index, (label, place) in enumerate(places.items()):
        styles[label] = {
            "color": COLOURS[place % len(COLOURS)],
            "marker": MARKERS[place % len(MARKERS)],
            "linestyle": DASHES[index % len(DASHES)],
            "fillstyle": "none",
            "markersize": 6.5 - 3 * index / len(places),
        }
    for label, marker in zip(references, itertools.cycle("x+1234"), strict=False):
        styles[label] = {"color": "0.45", "marker": marker, "linestyle": (0, (3, 2)), "markersize": 5}
    return styles


def _places_of(solvers: dict[str, str]) -> dict[str, int]:
    """A user's solver has a place by its name. A line with no solver, or whose colour is taken, gets a free one."""
    spare = len(COLOURS) * len(MARKERS) - len(_PLACES)
    wishes = {
        label: _PLACES.get(solver, len(_PLACES) + zlib.crc32(solver.encode()) % spare)
        for label, solver in solvers.items()
        if solver
    }
    places: dict[str, int] = {}

    def is_free(place: int) -> bool:
        colours = {taken % len(COLOURS) for taken in places.values()}
        return place not in places.values() and (place % len(COLOURS) not in colours or len(colours) == len(COLOURS))

    for label in sorted(wishes, key=lambda label: wishes[label]):
        if is_free(wishes[label]):
            places[label] = wishes[label]
    for label in solvers:
        if label not in places:
            places[label] = next(filter(is_free, itertools.count()))
    return {label: places[label] for label in solvers}
