"""How each solver is set up for image blocks."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

from .._checks import choice, double
from .._own_parts import Function, OwnPart, is_own
from .._types import Array, Options
from ..io.arrays import ArraySource, array_from
from ..sparse.baselines import Baseline, find_solver
from ..sparse.solvers import DEFAULT_SOLVER, PUBLISHED_FINAL, SOLVERS, Solver, Tuning

# The noise over the RMS of the blocks' signals. Under faint noise, any ε costs more detail than it takes out noise.
# Fitted on house, barbara and Monarch, at ratios 0.2 and 0.4.
NOISE_LEVELS = (0.06, 0.36)


@dataclass(frozen=True)
class Preset:
    """The solvers' schedules for blocks, and what is assumed of an image."""

    solvers: dict[str, Solver]
    image_prior: bool  # leave the block's mean unpenalised, and favour low frequencies
    noise_shares: tuple[float, float]  # ε over the noise's expected norm, at the two NOISE_LEVELS and beyond them
    whitens: bool  # without noise, make the rows orthonormal. The loop does so itself, and other solvers gain.
    shows: str  # what a comparison of solvers under it can show


def _as_published(solver: Solver) -> Solver:
    """With the IPP paper's momentum and last threshold for images."""
    final = PUBLISHED_FINAL if solver.shrinkage == "sl0" else 5e-4
    return replace(solver, final=final, momentum=0.85 if solver.momentum else 0.0, tolerance=0.0)


def _short(name: str, stages: int, start: float, final: float, **changes: Any) -> Solver:
    """Blocks are compressible and not sparse: going on to small thresholds would lower the PSNR."""
    one_step_stages: Options = {"steps": 1, "growth": 1.0, "first_step_sizes": None, "inner_tolerance": 0.0}
    schedule: Options = {"stages": stages, "start": start, "final": final, "decay": None, "tolerance": 0.0}
    return replace(SOLVERS[name], **(one_step_stages | schedule | changes))


# Fitted on house, barbara and Monarch, at ratios 0.1 to 0.4.
_TUNED = {
    "ipp-scad": _short("ipp-scad", 2, 0.22, 0.11, momentum=0.99, scad_a=4.4),
    "ipp-hard": _short("ipp-hard", 6, 0.8, 0.09, momentum=0.1),
    "imp-isp": _short("imp-isp", 3, 0.61, 0.15, momentum=0.6),
    "isp-hard": _short("isp-hard", 6, 0.8, 0.08),
    "isp-soft": _short("isp-soft", 5, 0.41, 0.07),
    "isp-l0": _short("isp-l0", 4, 0.72, 0.22),
    "isp-l1": _short("isp-l1", 6, 0.63, 0.125),
    "sl0": _short("sl0", 4, 0.51, 0.155),
    "sl0-min": _short("sl0-min", 3, 1.0, 0.15, growth=1.7),
    "sl0-mod": _short("sl0-mod", 4, 0.75, 0.09),
    "sl0-mss": _short("sl0-mss", 4, 0.67, 0.1),
    "limaps": _short("limaps", 4, 0.54, 0.235),
}
_UNFITTED = 4, 0.6, 0.12  # for a solver with no row above

PRESETS = {
    "tuned": Preset(
        {name: _TUNED.get(name) or _short(name, *_UNFITTED) for name in SOLVERS},
        image_prior=True,
        noise_shares=(0.0, 0.45),
        whitens=True,
        shows="Under tuned, favouring low frequencies brings most of the gain, and the main solvers take only a few "
        "steps. So they score alike, and the baseline least-norm shows what they add. To compare the papers' own "
        "algorithms, give --preset paper.",
    ),
    "paper": Preset(
        {name: _as_published(row) for name, row in SOLVERS.items()},
        image_prior=False,
        noise_shares=(1.0, 1.0),
        whitens=False,
        shows="Under paper, each solver runs on its own paper's schedule, so a difference may come from the "
        "schedule and not from the shrinkage. To compare shrinkages, give all the same --start, --decay, --final and "
        "--momentum.",
    ),
}


@dataclass(frozen=True)
class BlockChoices:
    """How blocks are solved."""

    solver: Solver | Baseline | OwnPart
    preset: Preset
    dictionary: Array | None = None  # in place of the DCT
    normalize: bool = True
    shrinkage: OwnPart | None = None  # in place of the solver's


def block_choices(
    solver: str | Function = DEFAULT_SOLVER,
    preset: str = "tuned",
    dictionary: ArraySource | None = None,
    normalize: bool = True,
    shrinkage: str | Function | None = None,
    **tuning: Unpack[Tuning],
) -> BlockChoices:
    """The solver as the preset has it, with the user's tuning. Refuses whatever could not run."""
    chosen = PRESETS[choice("preset", preset, PRESETS)]
    atoms = None if dictionary is None else double(array_from("dictionary", dictionary))
    if atoms is not None and not atoms.any():
        raise ValueError("the dictionary is all zeros")
    found = _user_solver(solver, tuning) if is_own(solver) else find_solver(str(solver), tuning, chosen.solvers)
    if shrinkage is None:
        return BlockChoices(found, chosen, atoms, bool(normalize))
    if not isinstance(found, Solver):
        raise ValueError(f"a shrinkage goes into the main loop, so the solver must be one of {', '.join(SOLVERS)}")
    return BlockChoices(found, chosen, atoms, bool(normalize), OwnPart("shrinkage", shrinkage))


def _user_solver(solver: str | Function, tuning: Tuning) -> OwnPart:
    part = OwnPart("solver", solver)
    given = [option for option, value in tuning.items() if value is not None]
    if given:
        raise ValueError(f"the solver {part.name} has no option {given[0]}")
    return part
