"""Block sensing: one matrix measures every block of a grid."""

from typing import Any

import numpy as np

from .._checks import Array, choice, read_only, size_text
from .._pixels import planes
from .grid import Grid
from .matrices import LAYOUTS, ORDERS, checked_sensing_matrix
from .protocol import Sensing


class Blocks(Sensing):
    name = "blocks"

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        matrix: Any,
        stride: int | None,
        edge: str,
        positions: Any = None,
        order: str = "row",
    ) -> None:
        rows, block = checked_sensing_matrix(matrix)
        if choice("order", order, ORDERS) == "column":
            rows = rows.reshape(-1, block, block).transpose(0, 2, 1).reshape(len(rows), -1)
        self.shape, self.matrix, self.grid = shape, read_only(rows), Grid(shape, block, stride, edge, positions)

    def forward(self, image: Array) -> Array:
        values = np.empty((*image.shape[2:], self.grid.count, len(self.matrix)))
        for plane, plane_values in zip(planes(image), values.reshape(-1, *values.shape[-2:]), strict=True):
            for blocks in filter(len, self.grid.bands):
                plane_values[blocks] = self.grid.cut(plane, blocks).astype(np.float64) @ self.matrix.T
        return values

    def oriented(self, values: Array, layout: str | None) -> Array:
        wanted = (*self.shape[2:], self.grid.count, len(self.matrix))
        if values.ndim == 1 and values.size == max(wanted) and min(wanted) == 1:
            values = values.reshape(self.grid.count, -1)
        stacks = [values, np.moveaxis(values, -1, 0)] if values.ndim == 3 else [values]
        layouts = LAYOUTS if layout is None else [choice("layout", layout, LAYOUTS)]
        for stack in stacks if values.ndim > 1 else []:
            views = [stack if name == LAYOUTS[0] else stack.swapaxes(-1, -2) for name in layouts]
            fitting = [view for view in views if view.shape == wanted]
            if len(fitting) == 2 and self.grid.count > 1:
                raise ValueError(
                    f"values is {size_text(values.shape)}, which fits both ways: give layout (--layout) as "
                    + " or ".join(LAYOUTS)
                )
            if fitting:
                return np.ascontiguousarray(fitting[0], np.float64)
        raise ValueError(self._misfit(values.shape, wanted))

    def _misfit(self, found: tuple[int, ...], wanted: tuple[int, ...]) -> str:
        where = (
            f"at stride {self.grid.stride} in a {size_text(self.shape)} frame"
            if self.grid.stride
            else "at the positions"
        )
        message = (
            f"values: expected {size_text(wanted)} ({self.grid.count} blocks of {self.grid.block}×{self.grid.block} {where}, and "
            f"the matrix has {len(self.matrix)} rows), found {size_text(found)}"
        )
        counts = {
            s: Grid(self.shape, self.grid.block, s, self.grid.edge).count
            for s in range(1, self.grid.block + 1)
            if self.grid.stride
        }
        fits = [s for s, count in counts.items() if sorted(found) == sorted((*self.shape[2:], count, len(self.matrix)))]
        others = " or ".join(str(stride) for stride in fits if stride != self.grid.stride)
        return f"{message}. Stride {others} would fit" if others else message
