"""What a benchmark runs: each run's columns and options, from solvers × methods or from named variants."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..._checks import choice, integer, number
from ..._own_parts import Function, OwnPart, is_own
from ...blocks.presets import block_choices
from ...io.arrays import array_from
from ...reconstruction.methods import METHODS, MOST_EFFORT, chosen_method
from ...sensing.quantiser import MOST_BITS
from ...sparse.baselines import BASELINES, SOLVER_NAMES
from ...sparse.solvers import DEFAULT_SOLVER, Tuning
from ..fingerprints import fingerprint
from ..image_sets import printable
from ..protocol import COMPARED_METHOD, TABLE3_SOLVERS
from ..results import Row
from ..study import listed
from .sampling import SAMPLING_OPTIONS, Sampling, identity

FOR_THE_PROBLEM = ("preset", "dictionary", "normalize")
FOR_BLOCKS = (*FOR_THE_PROBLEM, "shrinkage", *Tuning.__annotations__)
FOR_READINGS = ("noise", "bits")
VARIANT_OPTIONS = (
    *("sensing", "ratio", *SAMPLING_OPTIONS, *FOR_READINGS),
    *("method", "solver", "effort", "denoiser", "reject", *FOR_BLOCKS),
)
# Comparison solvers got another problem in earlier releases, so a folder records which one its rows are of.
BLOCK_PROBLEM = "the problem of block_problem"


class Run(NamedTuple):
    """One way to measure and to recover, which every image, ratio and trial goes through."""

    columns: Row  # variant, sensing, solver and method
    sampling: Sampling
    readings: Row  # noise and bits
    recovery: Row  # the options of `reconstruct`

    def measure_options(self, ratio: float) -> Row:
        return self.sampling.measure_options(self.columns["sensing"], ratio) | self.readings

    def owns(self, row: Row) -> bool:
        return all(row.get(name, value) == value for name, value in self.columns.items())

    def parts(self) -> list[OwnPart]:
        """The user's own functions."""
        roles = ("solver", "denoiser", "shrinkage")
        return [OwnPart(role, self.recovery[role]) for role in roles if is_own(self.recovery.get(role))]

    def definition(self) -> Row:
        """What its name does not tell: the code of the user's functions, and the options of a variant."""
        definition: Row = {part.role: fingerprint(part.function) for part in self.parts()}
        if self.columns["solver"] in BASELINES:
            definition["problem"] = BLOCK_PROBLEM
        if self.columns["variant"]:
            options = self.sampling.settings | self.readings | self.recovery
            definition |= {name: identity(value) for name, value in options.items() if name not in definition}
        return definition

    @property
    def name(self) -> str:
        return " ".join(filter(None, (self.columns[column] for column in ("variant", "sensing", "solver", "method"))))


def runs_of_solvers(
    sampling: Sampling, methods: Iterable[str] | None, solvers: Iterable[str | Function] | None, options: Row
) -> list[Run]:
    """`options` are those that all runs share."""
    is_about_methods = sampling.compared or options["denoiser"] is not None
    if methods is None:
        methods = [COMPARED_METHOD if is_about_methods else "blocks"]
    methods = [choice("method", name, METHODS) for name in listed("methods", methods)]
    slowest = max(methods, key=METHODS.index)
    chosen_method("blocks", slowest, options["denoiser"], {})
    if "blocks" not in sampling.names:  # refuse what only blocks could take
        for_blocks = {name: options.get(name) for name in FOR_BLOCKS}
        chosen_method(sampling.names[0], slowest, None, for_blocks | {"solver": solvers and listed("solvers", solvers)})
    for sensing in sampling.names:
        chosen_method(sensing, slowest, None, {})
    if solvers is None:
        solvers = [DEFAULT_SOLVER] if is_about_methods else TABLE3_SOLVERS
    named = named_solvers(listed("solvers", solvers))

    runs = []
    for sensing, method in itertools.product(sampling.names, methods):
        if sensing == "blocks":
            runs += [_run("", sampling, sensing, method, *solver, options) for solver in named.items()]
        elif method != "blocks":
            runs.append(_run("", sampling, sensing, method, "", None, options))
    return runs


def runs_of_variants(
    variants: Mapping[str, Mapping[str, object]],
    sensings: Iterable[str] | None,
    ratios: list[float] | None,
    shared: Row,
) -> list[Run]:
    """A variant's options take the place of the `shared` ones."""
    if not isinstance(variants, Mapping) or not variants:
        raise ValueError('variants must be a dict of options by name, such as {"paper": {"preset": "paper"}}')
    names = [printable(str(name)).strip() for name in variants]
    if not all(names) or len(set(names)) < len(names):
        raise ValueError("each variant needs a name of its own")
    runs = []
    for name, changes in zip(names, variants.values(), strict=True):
        try:
            runs += _runs_of_variant(name, changes, sensings, ratios, shared)
        except ValueError as error:
            raise ValueError(f"variant {name}: {error}") from error
    return runs


def named_solvers(solvers: list[str | Function]) -> dict[str, str | Function]:
    """A user's function gets a number after its name if that is taken."""
    named: dict[str, str | Function] = {}
    for solver in solvers:
        name = printable(OwnPart("solver", solver).name) if is_own(solver) else str(solver)
        taken = {*named, *SOLVER_NAMES} if is_own(solver) else set(named)
        candidates = itertools.chain([name], (f"{name} {k}" for k in itertools.count(2)))
        named[next(label for label in candidates if label not in taken)] = solver
    return named


def checked_options(options: Row) -> Row:
    """With numbers checked, and the dictionary read from its file."""
    checked = options | {
        "noise": number("noise", options["noise"]),
        "effort": number("effort", options["effort"], 0, MOST_EFFORT, ends="(]"),
    }
    for name in ("normalize", "means", "reject"):
        if isinstance(options.get(name), str):
            raise ValueError(f"{name} must be true or false, not the text {options[name]!r}")
    checked |= {"normalize": bool(options["normalize"]), "means": bool(options["means"])}
    if options["bits"] is not None:
        checked["bits"] = integer("bits", options["bits"], 1, MOST_BITS)
    if options["dictionary"] is not None:
        checked["dictionary"] = array_from("dictionary", options["dictionary"])
    return checked


def recorded_settings(options: Row) -> Row:
    """What a folder records of the shared options. Those that version 1 lacks are left out at their defaults."""
    tuning = {name: options[name] for name in Tuning.__annotations__ if options.get(name) is not None}
    settings = {"noise": options["noise"], "preset": options["preset"], "tuning": tuning}
    defaults = {"dictionary": None, "normalize": True, "effort": 1.0, "bits": None}
    for name, default in defaults.items():
        if identity(options[name]) != default:
            settings[name] = identity(options[name])
    if options["shrinkage"] is not None:
        settings["shrinkage"] = OwnPart("shrinkage", options["shrinkage"]).name
    return settings


def _runs_of_variant(
    name: str, changes: Mapping[str, object], sensings: Iterable[str] | None, ratios: list[float] | None, shared: Row
) -> list[Run]:
    if not isinstance(changes, Mapping):
        raise ValueError(f"its options must be a dict, not {changes!r}")
    for option in changes:
        choice("option", option, VARIANT_OPTIONS)
    options = checked_options(shared | dict(changes))
    compared = sensings is not None
    if "sensing" in changes:
        sensings = [options["sensing"]]
    sampling = Sampling(sensings, [options["ratio"]] if "ratio" in changes else ratios, options, compared)
    ((solver_name, solver),) = named_solvers([options.get("solver", DEFAULT_SOLVER)]).items()
    for_blocks = {option: changes.get(option) for option in ("solver", *FOR_BLOCKS)}
    method = options.get("method", COMPARED_METHOD if compared else None)
    runs = []
    for sensing in sampling.names:
        chosen = chosen_method(sensing, method, options["denoiser"], {} if "blocks" in sampling.names else for_blocks)
        runs.append(_run(name, sampling, sensing, chosen, solver_name if sensing == "blocks" else "", solver, options))
        if is_own(solver) and changes.keys() & Tuning.__annotations__.keys():
            raise ValueError(f"the solver {solver_name} is your own, and takes no settings")
    return runs


def _run(
    variant: str, sampling: Sampling, sensing: str, method: str, solver_name: str, solver: object, options: Row
) -> Run:
    recovery: Row = {"method": method, "effort": options["effort"]}
    if options.get("reject") is not None:
        recovery["reject"] = bool(options["reject"])
    if sensing == "blocks":
        for_blocks = {name: options[name] for name in FOR_BLOCKS if options.get(name) is not None}
        if is_own(solver):  # tuning and a shrinkage are for the built-in solvers beside it
            for_blocks = {name: value for name, value in for_blocks.items() if name in FOR_THE_PROBLEM}
        recovery |= {"solver": solver, **for_blocks}
        block_choices(recovery["solver"], **for_blocks)
    if options["denoiser"] is not None and method in ("joint", "nonlocal"):
        recovery["denoiser"] = options["denoiser"]
        method = f"{method}+{printable(OwnPart('denoiser', options['denoiser']).name)}"
    columns = {"variant": variant, "sensing": sensing, "solver": solver_name, "method": method}
    return Run(columns, sampling, {name: options[name] for name in FOR_READINGS}, recovery)
