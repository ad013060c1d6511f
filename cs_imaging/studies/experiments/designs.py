"""What each experiment runs: its problems, its solvers and its trials, at the default size and at the paper's."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...sparse.solvers import PROJECTIONS, SOLVERS
from ..results import Row
from .contenders import Contender
from .problems import Problem
from .trials import Variant

MOMENTA = (0.0, 0.5, 0.85, 0.95)
SCAD_AS = (3.7, 10.0, 25.0, 50.0)
# Each family's parameter, and its values by default and in full.
FAMILIES: dict[str, tuple[str, tuple[float, ...], tuple[float, ...]]] = {
    "sparse": ("share of zeros", (0.5, 0.9, 0.98), (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99)),
    "mean": ("mean of the entries", (0.05, 0.5, 5.0), (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0)),
    "conditioned": ("condition number", (3.0, 30.0, 1000.0), (1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 1e4)),
    "rank": ("rank / m", (0.7, 0.9, 1.0), (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)),
    "rows": ("m / n", (0.3, 0.7, 0.95), (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)),
}


@dataclass(frozen=True)
class Design:
    """One experiment: its sizes, and how its problems and variants follow from them."""

    defaults: Row  # every option that the experiment takes
    full: Row  # what the paper's size changes
    problems: Callable[[Row], list[Problem]]
    variants: Callable[[Contender], list[Variant]] = lambda contender: [Variant(contender)]


def _sparse_problems(options: Row) -> list[Problem]:
    pairs = product(options["noise"], options["nonzeros"])
    return [Problem(options["m"], options["n"], nonzeros=count, noise=noise) for noise, count in pairs]


def _recovery_problems(options: Row) -> list[Problem]:
    limaps_table = [] if options["resized"] else [Problem(400, 800, nonzeros=200)]
    return _sparse_problems(options) + limaps_table


def _phase_problems(options: Row) -> list[Problem]:
    """Without their non-zeros, which the search or the grid fills in."""
    pairs = product(options["signals"], options["deltas"])
    return [Problem(max(1, round(d * options["n"])), options["n"], "unit", signal=signal) for signal, d in pairs]


def _matrix_problems(options: Row) -> list[Problem]:
    problems = []
    for family, base in product(options["families"], _sparse_problems(options)):
        _, few, many = FAMILIES[family]
        for value in many if options["full"] else few:
            if family == "rows":  # the ISP paper's Fig. 8 has a third of the non-zeros and ten times the noise
                changes: Row = {"m": max(1, round(value * base.n)), "nonzeros": max(1, base.nonzeros // 3)}
                problems.append(base._replace(**changes, noise=round(10 * base.noise, 15), matrix_parameter=value))
            else:
                problems.append(base._replace(matrix=family, matrix_parameter=value))
    return problems


def _compressible_problems(options: Row) -> list[Problem]:
    shapes = np.arange(1, 16) / 10 if options["full"] else (0.1, 0.3, 0.5, 0.9, 1.5)
    pairs = product(options["noise"], shapes)
    return [Problem(options["m"], options["n"], signal="pareto", q=float(q), noise=noise) for noise, q in pairs]


def _parameter_variants(contender: Contender) -> list[Variant]:
    if contender.solver not in SOLVERS:
        raise ValueError(f"convergence follows the stages of the main loop, and {contender.name} has none")
    solver = SOLVERS[str(contender.solver)]
    is_scad = solver.shrinkage == "scad" and contender.shrinkage is None
    return _varied(contender, momentum=MOMENTA if solver.momentum else (), scad_a=SCAD_AS if is_scad else ())


def _projection_variants(contender: Contender) -> list[Variant]:
    return _varied(contender, projection=PROJECTIONS if contender.solver in SOLVERS else ())


def _varied(contender: Contender, **values: tuple[str | float, ...]) -> list[Variant]:
    """One option at a time. Those that the user has set stay as they are."""
    free = [option for option in values if option not in contender.options]
    return [Variant(contender, option, value) for option in free for value in values[option]] or [Variant(contender)]


_ISP = ("isp-hard", "isp-l0", "isp-soft", "isp-l1")
_IPP = ("ipp-scad", "ipp-hard", "imp-isp")
_OTHERS = ("gomp", "lq", "scsa", "em-gm-amp")
_OF_LIMAPS = ("isl0", "lasso", "lars", "mp", "stomp")

DESIGNS = {
    "recovery": Design(
        {"solvers": ("ipp-scad", *_ISP, "sl0", "limaps", "gomp", "scsa", "em-gm-amp"), "trials": 8}
        | {"m": 400, "n": 1000, "nonzeros": (50, 100, 150, 200), "noise": (0.0, 0.01)},
        {"solvers": (*_IPP, *_ISP, "sl0", "limaps", "omp", *_OTHERS, "l1", *_OF_LIMAPS, "scad"), "trials": 300}
        | {"nonzeros": (50, 100, 120, 140, 150, 160, 180, 200, 220, 240)},
        _recovery_problems,
    ),
    "convergence": Design(
        {"solvers": (*_IPP, "isp-soft", "isp-l1"), "trials": 20}
        | {"m": 400, "n": 1000, "nonzeros": (150, 200), "noise": (0.0,)},
        {"trials": 300, "nonzeros": (50, 100, 150, 200), "noise": (0.0, 0.01)},
        _sparse_problems,
        _parameter_variants,
    ),
    "phase": Design(
        {"solvers": ("sl0", "sl0-mod", "sl0-mss", "isp-hard", "ipp-scad"), "trials": 30}
        | {"n": 400, "deltas": (0.1, 0.3, 0.5, 0.7, 0.9), "signals": ("sign", "normal"), "grid": False},
        {
            "solvers": (
                "sl0",
                "sl0-min",
                "sl0-mod",
                "sl0-mss",
                "isp-hard",
                "ipp-scad",
                "iht",
                "gomp",
                "em-gm-amp",
                "l1",
                "nesta",
            )
        }
        | {"trials": 100, "n": 800, "deltas": tuple(k / 40 for k in range(1, 40))},
        _phase_problems,
    ),
    "matrices": Design(
        {"solvers": ("isp-hard", "gomp", "em-gm-amp"), "trials": 10, "families": tuple(FAMILIES)}
        | {"m": 500, "n": 1000, "nonzeros": (150,), "noise": (5e-4,)},
        {"solvers": ("isp-hard", "isp-l0", "gomp", "em-gm-amp", "l1", "nesta"), "trials": 100},
        _matrix_problems,
        _projection_variants,
    ),
    "compressible": Design(
        {"solvers": ("ipp-scad", "isp-hard", "gomp", "scsa", "em-gm-amp"), "trials": 24}
        | {"m": 500, "n": 1000, "noise": (0.0,)},
        {"solvers": ("ipp-scad", "isp-hard", *_OTHERS, "l1"), "trials": 100},
        _compressible_problems,
    ),
}
