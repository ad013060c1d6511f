"""The sensings of a benchmark and their ratios, with each option sorted to the sensing that it belongs to."""

from collections.abc import Iterable

import numpy as np

from ..._checks import choice, number, numeric_array
from ..._pixels import check_within_range, required_range
from ..._types import Array
from ...blocks.grid import Grid
from ...blocks.matrices import matrix_size, resolve_matrix
from ...sensing.measure import given_options, make_sensing, options_of
from ...sensing.selections import SELECTIONS, SIMULATED
from ..image_sets import digest
from ..protocol import COMPARED_BLOCK, TABLE3_RATIOS
from ..results import Row
from ..study import listed

SAMPLING_OPTIONS = ("selection", "mask", "block", "stride", "edge", "matrix", "means")


class Sampling:
    """Where sensings are `compared`, blocks are large and do not overlap, unless the options say otherwise."""

    def __init__(
        self, sensings: Iterable[str] | None, ratios: list[float] | None, options: Row, compared: bool
    ) -> None:
        self.compared = compared
        names = ["blocks"] if sensings is None else listed("sensings", sensings)
        self.names = [choice("sensing", name, SIMULATED) for name in names]
        self._asked = None if ratios is None else [number("ratio", ratio, 0, 1, ends="(]") for ratio in ratios]
        chosen = {name: options[name] for name in SAMPLING_OPTIONS}
        given = given_options(chosen | {"matrix": resolve_matrix(options["matrix"])})
        self._options: dict[str, Row] = {name: {} for name in self.names}
        for option, value in given.items():
            self._hand_out(option, value)

        self._fixed: dict[str, float] = {}  # the ratios that a mask or a matrix sets
        if "mask" in given:
            share = float(np.mean(numeric_array("mask", given["mask"], (2, 3)) != 0))
            self._fixed = {name: share for name in self.names if "mask" in self._options[name]}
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
        return self._options[sensing] | {"sensing": sensing, "ratio": None if sensing in self._fixed else ratio}

    def check(self, image: Array, data_range: float | None, max_pixels: int) -> None:
        """Refuse an image that one of the sensings cannot measure."""
        required_range(image, data_range)
        check_within_range(image, data_range)
        for name in self.names:
            options = self.measure_options(name, max(self.ratios(name)))
            if name == "blocks" and image.dtype.kind == "c":
                raise ValueError("the image is complex, and blocks take only real ones")
            if name == "blocks" or name in self._fixed:
                make_sensing(options.pop("sensing"), image.shape, options, 0, max_pixels)

    def _hand_out(self, option: str, value: object) -> None:
        takers = [name for name in self.names if option in options_of(name)]
        if option == "selection":
            takers = [name for name in takers if value in SELECTIONS[name]]
        if not takers:
            subject = f"{option} {value}" if isinstance(value, str) else option
            raise ValueError(f"{subject} is not an option of {' or '.join(self.names)} sensing: see --sensings")
        for name in takers:
            self._options[name][option] = value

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
        if "blocks" in self.names:
            self._options["blocks"] |= {"block": size, "stride": stride}
            if not isinstance(matrix, str):
                self._fixed["blocks"] = m / size**2
        return {"block": size, "stride": stride, "edge": edge, "matrix": identity(matrix)}


def identity(value: object) -> object:
    """A setting as `settings.json` records it: an array by its digest."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    return value.item() if isinstance(value, np.generic) else f"array {digest(np.asarray(value))}"
