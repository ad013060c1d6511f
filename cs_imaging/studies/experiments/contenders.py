"""Who enters an experiment: solvers by name, the user's own, and named variants of them."""

from functools import partial
from typing import Any, NamedTuple

from ..._checks import choice
from ..._own_parts import Function, OwnPart, is_own
from ...sparse.baselines import SOLVER_NAMES, find_solver
from ...sparse.solvers import DEFAULT_SOLVER, PROJECTIONS, SOLVERS, Tuning
from ..fingerprints import fingerprint
from ..ledger import Ledger
from ..names import checked_variants, named_solvers
from ..results import Row

GREEDY = "greedy"  # which only codes patches
VARIANT_OPTIONS = ("solver", "shrinkage", "projection", *Tuning.__annotations__)


class Contender(NamedTuple):
    name: str  # in the rows' column `solver`
    solver: str | OwnPart
    options: Row  # the solver's settings, and its projection
    shrinkage: OwnPart | None = None

    def parts(self) -> list[OwnPart]:
        return [part for part in (self.solver, self.shrinkage) if isinstance(part, OwnPart)]

    def definition(self) -> str | Row:
        """What its name does not tell."""
        if isinstance(self.solver, OwnPart):
            return fingerprint(self.solver.function)
        if self.name == self.solver:
            return {}
        own = {"shrinkage": fingerprint(self.shrinkage.function)} if self.shrinkage else {}
        return {"solver": self.solver, **self.options, **own}


def contenders_of(solvers: list[str | Function], variants: object, codes_patches: bool) -> list[Contender]:
    found = {name: _contender(name, {"solver": one}, codes_patches) for name, one in named_solvers(solvers).items()}
    for name, changes in ({} if variants is None else checked_variants(variants, VARIANT_OPTIONS)).items():
        try:
            if name in (*found, *SOLVER_NAMES, GREEDY) and changes != {"solver": name}:
                raise ValueError("that is the name of a solver, so give it another")
            found[name] = _contender(name, changes, codes_patches)
        except ValueError as error:
            raise ValueError(f"variant {name}: {error}") from error
    return list(found.values())


def _contender(name: str, changes: Row, codes_patches: bool) -> Contender:
    """Refuses whatever could not run."""
    options = {option: value for option, value in changes.items() if value is not None}
    solver = options.pop("solver", DEFAULT_SOLVER)
    if not is_own(solver) and not (codes_patches and solver == GREEDY):
        tuning: Any = {option: value for option, value in options.items() if option in Tuning.__annotations__}
        find_solver(solver, tuning)
        options |= {option: Tuning.__annotations__[option](value) for option, value in tuning.items()}
    if options and (is_own(solver) or solver not in SOLVERS):
        raise ValueError(f"only the solvers of the main loop take a {min(options)}: {', '.join(SOLVERS)}")
    if codes_patches and options.keys() & {"shrinkage", "projection"}:
        raise ValueError("patches are coded by sparse_code, which takes no shrinkage and no projection")
    choice("projection", options.get("projection", "exact"), PROJECTIONS)
    shrinkage = OwnPart("shrinkage", options.pop("shrinkage")) if "shrinkage" in options else None
    return Contender(name, OwnPart("solver", solver) if is_own(solver) else solver, options, shrinkage)


def enter(ledger: Ledger, contenders: list[Contender], redo: bool) -> None:
    for contender in contenders:
        is_its = partial(_is_of, contender.name)
        definition = contender.definition()
        if definition:
            ledger.vouch(f"the solver {contender.name}", definition, is_its, redo, bool(contender.parts()))


def _is_of(name: str, row: Row) -> bool:
    return row["solver"] == name
