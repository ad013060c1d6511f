"""The options of `measure` and `reconstruct` that a benchmark hands on, and the one that it may sweep."""

import inspect
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..._checks import choice, integer, number
from ..._own_parts import OwnPart
from ...io.arrays import array_from
from ...reconstruction.methods import MOST_EFFORT
from ...reconstruction.reconstruct import reconstruct
from ...sensing.measure import measure
from ...sensing.quantiser import MOST_BITS
from ...sparse.solvers import Tuning
from ..results import Row
from ..study import listed
from .sampling import SAMPLING_OPTIONS, identity

NOT_SWEPT = ("ratio", "seed", "data_range", "max_pixels", "threads")  # the benchmark itself sets them


def _numeric_options(function: Callable[..., object]) -> dict[str, str]:
    """Each is "int" or "float"."""
    parameters = inspect.signature(function).parameters.values()
    kinds = {one.name: str(one.annotation).removesuffix(" | None") for one in parameters}
    return {name: kind for name, kind in kinds.items() if kind in ("int", "float") and name not in NOT_SWEPT}


_OF_MEASURE = _numeric_options(measure)
_OF_RECONSTRUCT = _numeric_options(reconstruct)
SWEEPABLE = {name: kind.__name__ for name, kind in Tuning.__annotations__.items()} | _OF_RECONSTRUCT | _OF_MEASURE

FOR_THE_PROBLEM = ("preset", "dictionary", "normalize")
FOR_BLOCKS = (*FOR_THE_PROBLEM, "shrinkage", *Tuning.__annotations__)
FOR_READINGS = tuple(name for name in _OF_MEASURE if name not in SAMPLING_OPTIONS)  # noise, bits and the like
FOR_MEASURING = (*SAMPLING_OPTIONS, *FOR_READINGS)
FOR_EVERY_METHOD = (*_OF_RECONSTRUCT, "reject")
FOR_RECOVERY = ("solver", "denoiser", *FOR_EVERY_METHOD, *FOR_BLOCKS)
VARIANT_OPTIONS = ("sensing", "ratio", *FOR_MEASURING, "method", *FOR_RECOVERY)


class Sweep(NamedTuple):
    option: str
    values: list[float]


def checked_sweep(sweep: object, options: Row, defaults: Row) -> Sweep | None:
    if sweep is None:
        return None
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise ValueError('sweep must be one option with its values, such as {"noise": [0, 5, 10]}')
    ((option, given),) = sweep.items()
    if option == "ratio":
        raise ValueError("the ratio is always swept: give its values as ratios (--ratios)")
    choice("option to sweep", option, SWEEPABLE)
    check = integer if SWEEPABLE[option] == "int" else number
    values: list[float] = [check(f"each swept {option}", value, 0) for value in listed(f"the sweep of {option}", given)]
    if options.get(option) not in (defaults.get(option), *values):
        raise ValueError(f"{option} is swept, so {option}={options[option]:g} would do nothing: add it to the sweep")
    return Sweep(option, values)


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
    if options["photons"] is not None:
        checked["photons"] = number("photons", options["photons"], ends="(]")
    if options["bits"] is not None:
        checked["bits"] = integer("bits", options["bits"], 1, MOST_BITS)
    if options["dictionary"] is not None:
        checked["dictionary"] = array_from("dictionary", options["dictionary"])
    return checked


def recorded_settings(options: Row) -> Row:
    """What a folder records of the shared options. Those that version 1 lacks are left out at their defaults."""
    tuning = {name: options[name] for name in Tuning.__annotations__ if options.get(name) is not None}
    settings = {"noise": options["noise"], "preset": options["preset"], "tuning": tuning}
    defaults: Row = {"dictionary": None, "normalize": True, "effort": 1.0}
    defaults |= {name: None for name in FOR_READINGS if name not in settings}
    for name, default in defaults.items():
        if identity(options.get(name)) != default:
            settings[name] = identity(options[name])
    if options["shrinkage"] is not None:
        settings["shrinkage"] = OwnPart("shrinkage", options["shrinkage"]).name
    return settings
