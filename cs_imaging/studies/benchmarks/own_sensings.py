"""A user's sensing in a benchmark: one that is ready, or a function that designs one for each case."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..._own_parts import Function, OwnPart, OwnPartError
from ...sensing.kinds import Sensing
from ...sensing.measure import measure
from ..fingerprints import fingerprint

TRIED_RATIO = 0.25


class Ready:
    """A sensing object. It has one shape and one ratio, and trials differ only in their noise."""

    def __init__(self, sensing: Sensing) -> None:
        self.sensing = sensing
        self.kind = sensing.name
        self._rng = np.random.default_rng(0)
        self._taken = measure(self._rng.random(sensing.shape), sensing=sensing)
        self.ratio = float(self._taken.ratio)

    @cached_property
    def definition(self) -> str:
        """A random mix of its readings of a random image. Any change moves that, and rounding does not."""
        values = self._taken.values
        return f"{self.kind} {np.vdot(self._rng.standard_normal(values.shape), values):.4g}"


class Designed:
    """``design(shape, ratio, seed)``. It is tried once, on an image's `shape`, to learn which methods it can take."""

    ratio = None

    def __init__(self, design: str | Function, shape: Callable[[], tuple[int, ...]], ratio: float | None) -> None:
        self.sensing = OwnPart("sensing", design)
        self.definition = fingerprint(self.sensing.function)
        self.kind = "your own"
        with suppress(OwnPartError):  # its own rows will report it
            self.kind = designed(self.sensing, shape(), ratio or TRIED_RATIO, 0).name


def designed(design: OwnPart, shape: tuple[int, ...], ratio: float, seed: int) -> Sensing:
    who = f"the sensing {design.name}"
    try:
        made = design.function(shape, ratio, seed)
    except Exception as error:
        raise OwnPartError(f"{who} raised {type(error).__name__}: {error}", design.name) from error
    if not isinstance(made, Sensing):
        found = type(made).__name__
        raise OwnPartError(f"{who} returned {found}, where a sensing such as cs.Pixels is expected", design.name)
    if made.shape != shape[: len(made.shape)]:
        raise OwnPartError(f"{who} is for the shape {made.shape}, where {shape} is expected", design.name)
    return made
