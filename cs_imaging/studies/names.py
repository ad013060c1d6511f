"""The names under which users' functions and variants stand in a study's rows."""

import itertools
from collections.abc import Collection, Iterable, Mapping

from .._checks import choice
from .._own_parts import Function, OwnPart, is_own
from ..sparse.baselines import SOLVER_NAMES
from .image_sets import printable
from .results import Row


def name_of_part(role: str, function: str | Function) -> str:
    return printable(OwnPart(role, function).name)


def named(role: str, parts: Iterable[str | Function], built_in: Collection[str]) -> dict[str, str | Function]:
    """A user's function gets a number after its name if that is taken."""
    found: dict[str, str | Function] = {}
    for part in parts:
        if is_own(part):
            found[unused(name_of_part(role, part), {*found, *built_in})] = part
        else:
            found[str(part)] = part
    return found


def named_solvers(solvers: Iterable[str | Function]) -> dict[str, str | Function]:
    return named("solver", solvers, SOLVER_NAMES)


def unused(name: str, taken: Collection[str]) -> str:
    candidates = itertools.chain([name], (f"{name} {k}" for k in itertools.count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def checked_names(what: str, given: object, example: str) -> Row:
    """A user's dict, with names that are one line of text each, and all different."""
    if not isinstance(given, Mapping) or not given:
        raise ValueError(f"{what} must be a dict by name, such as {example}")
    found = {printable(str(name)).strip(): value for name, value in given.items()}
    if "" in found or len(found) < len(given):
        raise ValueError(f"each of the {what} needs a name of its own")
    return found


def checked_variants(variants: object, options: Collection[str]) -> dict[str, Row]:
    found = checked_names("variants", variants, '{"no momentum": {"momentum": 0}}')
    for name, changes in found.items():
        if not isinstance(changes, Mapping):
            raise ValueError(f"variant {name}: its options must be a dict, not {changes!r}")
        try:
            found[name] = {choice("option", option, options): value for option, value in changes.items()}
        except ValueError as error:
            raise ValueError(f"variant {name}: {error}") from error
    return found
