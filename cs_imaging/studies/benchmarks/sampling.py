"""The sensings of a benchmark and their ratios, with each option sorted to the sensing that it belongs to."""

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from ..._checks import choice, number, numeric_array
from ..._own_parts import Function, is_own
from ..._pixels import check_within_range, required_range
from ..._types import Array
from ...blocks.grid import Grid
from ...blocks.matrices import matrix_size, resolve_matrix
from ...sensing.kinds import Sensing
from ...sensing.measure import given_options, make_sensing, options_of
from ...sensing.selections import SELECTIONS, SIMULATED
from ..image_sets import digest
from ..names import checked_names, name_of_part, unused
from ..protocol import COMPARED_BLOCK, TABLE3_RATIOS
from ..results import Row
from ..study import listed
from .own_sensings import Designed, Ready

SAMPLING_OPTIONS = ("selection", "mask", "block", "stride", "edge", "matrix", "means")

Sensings = Iterable[str | Sensing | Function] | Mapping[str, str | Sensing | Function]


class Sampling:
    """Where sensings are `compared`, blocks are large and do not overlap, unless the options say otherwise.

    `kinds` has the kind of each sensing, by its name in the rows. The options serve only the built-in ones.
    One that none of them takes is refused, unless it is `shared` with other variants: then `spare` has it.
    """

    def __init__(
        self,
        sensings: Sensings | None,
        ratios: list[float] | None,
        options: Row,
        compared: bool,
        shape: Callable[[], tuple[int, ...]],
        shared: Collection[str] = (),
    ) -> None:
        self.compared = compared
        self._asked = None if ratios is None else [number("ratio", ratio, 0, 1, ends="(]") for ratio in ratios]
        self.kinds: dict[str, str] = {}
        self.own: dict[str, Ready | Designed] = {}
        for name, sensing in _by_name(["blocks"] if sensings is None else sensings).items():
            if isinstance(sensing, Sensing):
                self.own[name] = Ready(sensing)
            elif is_own(sensing):
                self.own[name] = Designed(sensing, shape, self._asked[0] if self._asked else None)
            self.kinds[name] = self.own[name].kind if name in self.own else choice("sensing", sensing, SIMULATED)
        self._built_in = {name: kind for name, kind in self.kinds.items() if name not in self.own}
        chosen = {name: options[name] for name in SAMPLING_OPTIONS}
        given = given_options(chosen | {"matrix": resolve_matrix(options["matrix"])})
        self._options: dict[str, Row] = {name: {} for name in self._built_in}
        self.spare = {option: value for option, value in given.items() if not self._hand_out(option, value)}
        for option, value in self.spare.items():
            if option not in shared:
                raise misplaced(option, value, self.kinds)

        # The ratios that a sensing object, a mask or a matrix sets.
        self._fixed = {name: own.ratio for name, own in self.own.items() if own.ratio is not None}
        if "mask" in given:
            share = float(np.mean(numeric_array("mask", given["mask"], (2, 3)) != 0))
            self._fixed |= {name: share for name in self._built_in if "mask" in self._options[name]}
        self.settings = self._block_settings(given)
        self.settings |= {name: identity(given[name]) for name in ("selection", "mask", "means") if name in given}
        if compared:
            self.settings["sensings"] = "compared"

    def ratios(self, sensing: str) -> list[float]:
        """A matrix or a mask fixes its sensing's ratio, and by default that of the others."""
        if sensing in self._fixed:
            return [self._fixed[sensing]]
        return self._asked or list(dict.fromkeys(self._fixed.values())) or list(TABLE3_RATIOS)

    def measure_options(self, sensing: str, ratio: float) -> Row:
        """For a designed sensing, they hold the function that makes it."""
        given = self.own[sensing].sensing if sensing in self.own else self.kinds[sensing]
        return self._options.get(sensing, {}) | {"sensing": given, "ratio": None if sensing in self._fixed else ratio}

    def definition(self, sensing: str) -> Row:
        """What its name does not tell."""
        if sensing in self.own:
            return {"sensing": self.own[sensing].definition}
        return {} if sensing == self.kinds[sensing] else {"sensing": self.kinds[sensing]}

    def check(self, image: Array, data_range: float | None, max_pixels: int) -> None:
        """Refuse an image that one of the sensings cannot measure."""
        required_range(image, data_range)
        check_within_range(image, data_range)
        for name, kind in self.kinds.items():
            options = self.measure_options(name, max(self.ratios(name)))
            if kind == "blocks" and image.dtype.kind == "c":
                raise ValueError("the image is complex, and blocks take only real ones")
            if isinstance(options["sensing"], Sensing):
                options["sensing"].checked(image)
            elif name in self._built_in and (kind == "blocks" or name in self._fixed):
                make_sensing(options.pop("sensing"), image.shape, options, 0, max_pixels)

    def _hand_out(self, option: str, value: object) -> bool:
        takers = [name for name, kind in self._built_in.items() if option in options_of(kind)]
        if option == "selection":
            takers = [name for name in takers if value in SELECTIONS[self.kinds[name]]]
        for name in takers:
            self._options[name][option] = value
        return bool(takers)

    def _block_settings(self, given: Row) -> Row:
        matrix = given.get("matrix", "gaussian")
        edge = given.get("edge", "shift")
        block = given.get("block")
        if self.compared and block is None and isinstance(matrix, str):
            block = COMPARED_BLOCK
        m, size = matrix_size(matrix, None, block)
        for ratio in self._asked or ():
            matrix_size(matrix, ratio, block)  # refuses one that the user's matrix does not have
        stride = Grid((size, size), size, given.get("stride", size if self.compared else None), edge).stride
        for name in (name for name, kind in self._built_in.items() if kind == "blocks"):
            self._options[name] |= {"block": size, "stride": stride}
            if not isinstance(matrix, str):
                self._fixed[name] = m / size**2
        return {"block": size, "stride": stride, "edge": edge, "matrix": identity(matrix)}


def misplaced(option: str, value: object, sensings: Iterable[str]) -> ValueError:
    subject = f"{option} {value}" if isinstance(value, str) else option
    return ValueError(f"{subject} is not an option of {' or '.join(sensings)} sensing: see --sensings")


def _by_name(sensings: Sensings) -> Row:
    if isinstance(sensings, Mapping):
        found = checked_names("sensings", sensings, '{"ours": design, "Walsh": "hadamard"}')
        for name in found.keys() & set(SIMULATED):
            if found[name] != name:
                raise ValueError(f"{name} is the name of a built-in sensing: give yours another")
        return found
    found = {}
    for sensing in listed("sensings", sensings):
        if isinstance(sensing, Sensing):
            found[unused(f"own {sensing.name}", found)] = sensing
        elif is_own(sensing):
            found[unused(name_of_part("sensing", sensing), {*found, *SIMULATED})] = sensing
        else:
            found[choice("sensing", sensing, SIMULATED)] = sensing
    return found


def identity(value: object) -> object:
    """A setting as `settings.json` records it: an array by its digest."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    return value.item() if isinstance(value, np.generic) else f"array {digest(np.asarray(value))}"
