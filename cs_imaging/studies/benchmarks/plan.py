"""What a benchmark runs: each contender's columns and options, from solvers × methods or from named variants."""

import itertools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..._checks import choice
from ..._own_parts import Function, OwnPart, is_own
from ...blocks.presets import block_choices
from ...reconstruction.methods import METHODS, chosen_method
from ...sparse.baselines import BASELINES
from ...sparse.solvers import DEFAULT_SOLVER, Tuning
from ..fingerprints import fingerprint
from ..names import checked_variants, name_of_part, named, named_solvers
from ..protocol import COMPARED_METHOD, TABLE3_SOLVERS
from ..results import Row
from .options import (
    FOR_BLOCKS,
    FOR_EVERY_METHOD,
    FOR_MEASURING,
    FOR_READINGS,
    FOR_RECOVERY,
    FOR_THE_PROBLEM,
    VARIANT_OPTIONS,
    Sweep,
    checked_options,
)
from .sampling import SAMPLING_OPTIONS, Sampling, Sensings, identity, misplaced

NAMING = ("variant", "sensing", "solver", "method")  # the columns that tell contenders apart
# Comparison solvers got another problem in earlier releases, so a folder records which one its rows are of.
BLOCK_PROBLEM = "the problem of block_problem"


@dataclass(frozen=True)
class Run:
    """One way to measure and to recover, which every image, ratio and trial goes through."""

    columns: Row  # those of NAMING
    sampling: Sampling
    readings: Row  # noise, bits and the like
    recovery: Row  # the options of `reconstruct`, or only a `method` that is the user's function or their folder
    changes: Row  # how its measuring differs from the shared one
    swept: Row = field(default_factory=dict)  # the swept option, at this run's value

    @property
    def name(self) -> str:
        return " ".join(filter(None, self.columns.values()))

    @property
    def ratios(self) -> list[float]:
        return self.sampling.ratios(self.columns["sensing"])

    @property
    def is_external(self) -> bool:
        return isinstance(self.recovery["method"], Path)

    def measure_options(self, ratio: float) -> Row:
        return self.sampling.measure_options(self.columns["sensing"], ratio) | self.readings

    def owns(self, row: Row) -> bool:
        """At any swept value."""
        return all(row.get(name, value) == value for name, value in self.columns.items())

    def parts(self) -> list[OwnPart]:
        """The user's own functions, but for those that make a sensing."""
        roles = ("method", "solver", "denoiser", "shrinkage")
        return [OwnPart(role, self.recovery[role]) for role in roles if is_own(self.recovery.get(role))]

    def definition(self) -> Row:
        """What its name does not tell: the code of the user's functions, and the options of a variant."""
        definition: Row = {part.role: fingerprint(part.function) for part in self.parts()}
        definition |= self.sampling.definition(self.columns["sensing"])
        if self.is_external:
            definition["method"] = "external"
        if self.columns["solver"] in BASELINES:
            definition["problem"] = BLOCK_PROBLEM
        if self.columns["variant"]:
            options = self.sampling.settings | self.readings | self.recovery
            definition |= {name: identity(value) for name, value in options.items() if name not in definition}
        return definition


@dataclass(frozen=True)
class Plan:
    """The contenders as the user gave them. `options` are those that all share."""

    options: Row
    sensings: Sensings | None
    ratios: list[float] | None
    solvers: list[str | Function] | None
    methods: dict[str, str | Function] | None  # by their names in the rows
    variants: Mapping[str, Mapping[str, object]] | None
    external: dict[str, Path]
    shape: Callable[[], tuple[int, ...]]  # of an image, on which to try the user's sensing

    def sampling(self) -> Sampling:
        shared = () if self.variants is None else SAMPLING_OPTIONS
        return Sampling(self.sensings, self.ratios, self.options, self.sensings is not None, self.shape, shared)

    def runs(self, sweep: Sweep | None = None) -> list[Run]:
        if sweep is None:
            return self._runs()
        for name, changes in (self.variants or {}).items():
            if sweep.option in changes:
                raise ValueError(f"variant {name} sets {sweep.option}, which is swept: give it in one place")
        runs = []
        for value in sweep.values:
            swept = {sweep.option: value}
            changes = {} if sweep.option not in FOR_MEASURING or value == self.options.get(sweep.option) else swept
            at_value = replace(self, options=checked_options(self.options | swept))
            runs += [replace(run, changes=run.changes | changes, swept=swept) for run in at_value.runs()]
        return runs

    def _runs(self) -> list[Run]:
        runs = []
        if self.variants is None:
            runs = self._runs_of_methods()
        elif self.solvers is not None or self.methods is not None:
            raise ValueError("variants take the place of solvers and methods: give each variant its solver and method")
        else:
            for name, changes in checked_variants(self.variants, VARIANT_OPTIONS).items():
                try:
                    runs += self._runs_of_variant(name, changes)
                except ValueError as error:
                    raise ValueError(f"variant {name}: {error}") from error
            self._check_shared(runs)
        return runs + self._external_runs(runs)

    def _check_shared(self, runs: list[Run]) -> None:
        """Refuse an option outside the variants that serves none of them."""
        for option, value in runs[0].sampling.spare.items():
            if all(option in run.sampling.spare for run in runs):
                raise misplaced(option, value, dict.fromkeys(run.columns["sensing"] for run in runs))
        if self.options["denoiser"] is not None and not any("denoiser" in run.recovery for run in runs):
            raise ValueError("no variant has a denoiser to replace: give one the method joint or nonlocal")

    def _runs_of_methods(self) -> list[Run]:
        options = self.options
        sampling = self.sampling()
        is_about_methods = sampling.compared or options["denoiser"] is not None
        methods = self.methods or named("method", [COMPARED_METHOD if is_about_methods else "blocks"], METHODS)
        built_in = [choice("method", name, METHODS) for name, method in methods.items() if not is_own(method)]
        if built_in:
            self._check_options(sampling.kinds.values(), max(built_in, key=METHODS.index))
        elif self.solvers is not None or options["denoiser"] is not None:
            raise ValueError("solvers and a denoiser are parts of the built-in methods, and all methods are your own")
        has_own = len(built_in) < len(methods)
        solvers = named_solvers(self.solvers or ([DEFAULT_SOLVER] if is_about_methods or has_own else TABLE3_SOLVERS))

        runs = []
        for (sensing, kind), method in itertools.product(sampling.kinds.items(), methods.items()):
            if kind == "blocks" and method[0] in built_in:
                runs += [_run("", sampling, sensing, method, solver, options) for solver in solvers.items()]
            elif method[0] != "blocks":
                runs.append(_run("", sampling, sensing, method, None, options))
        return runs

    def _check_options(self, kinds: Collection[str], slowest: str) -> None:
        """Refuse an option that no run would take, and a sensing that no method would."""
        chosen_method("blocks", slowest, self.options["denoiser"], {})
        for_blocks = {name: self.options.get(name) for name in FOR_BLOCKS} | {"solver": self.solvers}
        for kind in kinds:
            chosen_method(kind, slowest, None, {} if "blocks" in kinds else for_blocks)

    def _runs_of_variant(self, name: str, changes: Row) -> list[Run]:
        """Its options take the place of the shared ones."""
        options = checked_options(self.options | changes)
        compared = self.sensings is not None
        sensings = [changes["sensing"]] if "sensing" in changes else self.sensings
        ratios = [changes["ratio"]] if "ratio" in changes else self.ratios
        sampling = Sampling(sensings, ratios, options, compared, self.shape, set(SAMPLING_OPTIONS) - changes.keys())
        (solver,) = named_solvers([options.get("solver", DEFAULT_SOLVER)]).items()
        if is_own(solver[1]) and changes.keys() & {*Tuning.__annotations__, "shrinkage"}:
            raise ValueError(f"the solver {solver[0]} is your own, and takes no settings")
        given: Any = options.get("method", COMPARED_METHOD if compared else None)
        if is_own(given) and changes.keys() & set(FOR_RECOVERY):
            raise ValueError(f"its method is your own, and takes no {min(changes.keys() & set(FOR_RECOVERY))}")

        differing = {key: identity(options[key]) for key in FOR_MEASURING if key in changes}
        differing = {key: value for key, value in differing.items() if value != identity(self.options.get(key))}
        if not isinstance(changes.get("sensing", ""), str):  # two variants' own sensings may have one name
            differing["variant"] = name
        for_blocks = {option: changes.get(option) for option in ("solver", *FOR_BLOCKS)}
        if "blocks" in sampling.kinds.values():
            for_blocks = {}
        denoiser = (changes if given in ("blocks", "linear") else options).get("denoiser")
        runs = []
        for sensing, kind in sampling.kinds.items():
            chosen = given if is_own(given) else chosen_method(kind, given, denoiser, for_blocks)
            (method,) = named("method", [chosen], METHODS).items()
            run = _run(name, sampling, sensing, method, solver if kind == "blocks" else None, options)
            runs.append(replace(run, changes=differing))
        return runs

    def _external_runs(self, others: list[Run]) -> list[Run]:
        """Another program enters every case that the other contenders have."""
        measurings = {(run.columns["sensing"], tag_of(run.changes), *run.ratios): run for run in others}
        has_several = len({tag for _, tag, *_ in measurings}) > 1
        taken = {*METHODS, *(run.columns[column] for run in others for column in NAMING)}
        runs = []
        for (name, folder), ((sensing, tag, *_), run) in itertools.product(self.external.items(), measurings.items()):
            if name in taken:
                raise ValueError(f"the external method {name} needs a name that no other contender has")
            variant = f"{name} {tag}".strip() if has_several else name
            columns = {"variant": run.columns["variant"] and variant, "sensing": sensing, "solver": "", "method": name}
            runs.append(replace(run, columns=columns, recovery={"method": folder}))
        return runs


def tag_of(changes: Row) -> str:
    return " ".join(
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in sorted(changes.items())
    )


def _run(
    variant: str,
    sampling: Sampling,
    sensing: str,
    method: tuple[str, str | Function],
    solver: tuple[str, str | Function] | None,
    options: Row,
) -> Run:
    """A method and a solver each come as (name, what it stands for)."""
    columns = {"variant": variant, "sensing": sensing, "solver": "", "method": method[0]}
    # Every folder's definitions have noise and bits. A newer option stands there only where it is set.
    readings = {name: options.get(name) for name in FOR_READINGS if name == "bits" or options.get(name) is not None}
    recovery: Row = {"method": method[1]}
    if is_own(method[1]):
        return Run(columns, sampling, readings, recovery, {})
    recovery |= {name: options[name] for name in FOR_EVERY_METHOD if options.get(name) is not None}
    if "reject" in recovery:
        recovery["reject"] = bool(recovery["reject"])
    if solver is not None:
        takes = FOR_THE_PROBLEM if is_own(solver[1]) else FOR_BLOCKS  # the rest are for the built-in solvers beside it
        for_blocks = {name: options[name] for name in takes if options.get(name) is not None}
        block_choices(solver[1], **for_blocks)
        recovery |= {"solver": solver[1], **for_blocks}
        columns["solver"] = solver[0]
        if "shrinkage" in for_blocks:
            columns["solver"] += f"+{name_of_part('shrinkage', for_blocks['shrinkage'])}"
    if options["denoiser"] is not None and method[0] in ("joint", "nonlocal"):
        recovery["denoiser"] = options["denoiser"]
        columns["method"] += f"+{name_of_part('denoiser', options['denoiser'])}"
    return Run(columns, sampling, readings, recovery, {})
