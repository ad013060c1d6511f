"""`experiment`: one of the papers' experiments, in a folder that resumes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from ..._checks import choice, integer, number
from ..._limits import MAX_PIXELS
from ..._types import Seed
from ...io.files import FilePath
from ...pages.commands import call_of, code_of
from ..folder import open_ledger
from ..image_sets import digest
from ..ledger import Ledger
from ..protocol import EXPERIMENTS, MAX_TRIALS
from ..results import Row
from ..runner import Runner
from ..study import PageParts, Study, can_plot, concluded, fill, listed, recorded_seed
from . import patches
from .contenders import contenders_of, enter
from .designs import DESIGNS, FAMILIES, Design
from .problems import Problem
from .reports import report_of
from .transitions import Search, run_search
from .trials import COLUMNS, KEYS, Trial, Variant, run_trial

MAX_LENGTH = 16_000
GRID_POINTS = 50


def _each(check: Callable[[str, object], object]) -> Callable[[str, object], list[object]]:
    """A check for a list, from one for its items."""
    return lambda name, values: [check(name, value) for value in listed(name, values)]


_CHECKS: dict[str, Callable[[str, object], object]] = {
    "solvers": listed,
    "trials": partial(integer, high=MAX_TRIALS),
    "n": partial(integer, low=2, high=MAX_LENGTH),
    "m": partial(integer, high=MAX_LENGTH),
    "nonzeros": _each(integer),
    "noise": _each(number),
    "deltas": _each(partial(number, high=1, ends="(]")),
    "signals": _each(partial(choice, options=("sign", "normal"))),
    "families": _each(partial(choice, options=FAMILIES)),
    "images": lambda _, images: images,
    "epsilons": _each(partial(number, ends="(]")),
    "grid": lambda _, value: bool(value),
}


def experiment(
    name: str,
    *,
    out: FilePath | None = None,
    variants: Mapping[str, Mapping[str, object]] | None = None,
    full: bool = False,
    seed: Seed = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    redo: bool = False,
    progress: bool = False,
    **sizes: object,
) -> Study:
    """Repeat an experiment of the papers, and write its tables, plots and report. It runs only what the folder lacks.

    Parameters
    ----------
    name : {"recovery", "convergence", "phase", "matrices", "compressible", "patches"}
        The experiment to run.
    out : str or Path, optional
        The folder. Without it, nothing is written.
    variants : dict, optional
        By name, sets of the options `solver`, `shrinkage`, `projection` and the settings of `solve`. They run in place
        of the experiment's usual solvers, and beside any `solvers` that you name.
    full : bool
        The paper's size, in place of one that takes about a minute.
    seed : int or numpy.random.Generator
        Fixes the random choice.
    workers, scheduler, plots, redo, progress
        As in `benchmark`.
    **sizes
        solvers, trials, n, m, nonzeros, noise, deltas, signals, families, grid, images and epsilons, where they apply.
        A solver may be your own ``f(A, y, epsilon) -> x``, or its name as "module:function".

    Returns
    -------
    Study
        As from `benchmark`.

    See Also
    --------
    benchmark : Scores methods on images.

    Examples
    --------
    >>> study = cs.experiment("compressible", n=40, solvers=["sl0"], trials=1)
    >>> len(study.rows)
    5
    """
    if choice("experiment", name, EXPERIMENTS) == "patches":
        options = _options(name, patches.DEFAULTS, patches.FULL if full else {}, sizes)
    else:
        options = _options(name, DESIGNS[name].defaults, DESIGNS[name].full if full else {}, sizes)
    solvers = options["solvers"] if variants is None or "solvers" in sizes else []
    contenders = contenders_of(solvers, variants, codes_patches=name == "patches")
    seed = recorded_seed(seed)
    runner = Runner(workers, scheduler)
    runner.check_sendable(part for contender in contenders for part in contender.parts())
    call = call_of(experiment, code_of(name), out=out, variants=variants, full=full, seed=seed, **sizes)
    about = f"{EXPERIMENTS[name][0].upper()}{EXPERIMENTS[name][1:]}. The seed is {seed}."
    parts = PageParts("study", None, {"about": about}) if plots and out is not None else None
    plots = parts is not None and can_plot()

    if name == "patches":
        folder = None if out is None else Path(out)
        signals = patches.random_patches(options["images"], folder, options["trials"], seed, MAX_PIXELS)
        settings = {"seed": seed, "patches": digest(signals)}
        with runner, open_ledger(out, "experiment patches", settings, patches.COLUMNS, patches.KEYS) as ledger:
            enter(ledger, contenders, redo)
            every = list(patches.codings(signals, contenders, options["epsilons"]))
            if redo:
                ledger.redo(coding.keys for coding in every)
            codings = [coding for coding in every if ledger.find(coding.keys) is None]
            fill(ledger, runner, patches.run_coding, codings, progress)
            return concluded(ledger, patches.report_of_patches(ledger.rows, options["trials"]), plots, {}, call, parts)

    problems = _problems(DESIGNS[name], options | {"full": full}, sizes)
    entrants = [variant for contender in contenders for variant in DESIGNS[name].variants(contender)]
    with runner, open_ledger(out, f"experiment {name}", {"seed": seed}, COLUMNS, KEYS) as ledger:
        enter(ledger, contenders, redo)
        if name == "phase" and not options["grid"]:
            searches = _searches(ledger, problems, entrants, seed, options["trials"], redo)
            fill(ledger, runner, run_search, searches, progress)
        else:
            numbered = product(range(options["trials"]), _on_grid(problems) if name == "phase" else problems)
            planned = (Trial(problem, tuple(entrants), seed, k, name == "convergence") for k, problem in numbered)
            trials = _unfinished(ledger, list(planned), redo)
            fill(ledger, runner, run_trial, trials, progress)
        return concluded(ledger, report_of(name, ledger.rows), plots, {}, call, parts)


def _options(name: str, defaults: Row, full: Row, sizes: Row) -> Row:
    unknown = [option for option in sizes if option not in defaults]
    if unknown:
        raise ValueError(f"{name} has no option {unknown[0]}: it takes {', '.join(defaults)}")
    return {option: _CHECKS[option](option, value) for option, value in (defaults | full | sizes).items()}


def _problems(design: Design, options: Row, sizes: Row) -> list[Problem]:
    """A new n alone keeps the paper's shape, and new sizes keep its sparsity."""
    if "m" in options and "m" not in sizes:
        options["m"] = max(1, round(options["m"] * options["n"] / design.defaults["n"]))
    if "nonzeros" in options and "nonzeros" not in sizes:
        options["nonzeros"] = [max(1, round(s * options["m"] / design.defaults["m"])) for s in options["nonzeros"]]
    resized = bool(sizes.keys() & {"m", "n", "nonzeros", "noise"})
    problems = list(dict.fromkeys(design.problems(options | {"resized": resized})))
    for problem in problems:
        if max(problem.m, problem.nonzeros) > problem.n:
            raise ValueError(f"m ({problem.m}) and nonzeros ({problem.nonzeros}) must not be above n ({problem.n})")
    return problems


def _unfinished(ledger: Ledger, trials: list[Trial], redo: bool) -> list[Trial]:
    if redo:
        ledger.redo(trial.keys(variant) for trial in trials for variant in trial.variants)
    left = (replace(t, variants=tuple(v for v in t.variants if ledger.find(t.keys(v)) is None)) for t in trials)
    return [trial for trial in left if trial.variants]


def _on_grid(problems: list[Problem]) -> list[Problem]:
    """Each problem at every ρ of the grid."""
    pairs = product(problems, range(1, GRID_POINTS + 1))
    return list(dict.fromkeys(p._replace(nonzeros=max(1, round(p.m * k / GRID_POINTS))) for p, k in pairs))


def _searches(
    ledger: Ledger, problems: list[Problem], variants: list[Variant], seed: int, trials: int, redo: bool
) -> list[Search]:
    """A staircase for each problem and variant, with the outcomes that the folder has already."""

    def identity(row: Row) -> tuple[object, ...]:
        return row["m"], row["n"], row["signal"], row["solver"]

    firsts = [Trial(problem, (variant,), seed, 0) for problem, variant in product(problems, variants)]
    if redo:
        searched = {identity(first.keys(first.variants[0])) for first in firsts}
        ledger.redo(row for row in ledger.rows if identity(row) in searched and row["trial"] < trials)
    known: dict[tuple[object, ...], dict[tuple[int, int], float]] = {}
    for row in ledger.rows:
        known.setdefault(identity(row), {})[row["nonzeros"], row["trial"]] = row["error"]
    return [Search(first, trials, known.get(identity(first.keys(first.variants[0])), {})) for first in firsts]
