"""What a viewer shows: pictures of one shape, with their true values."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._pixels import magnitude
from .._types import Array, Options
from ..io.image_output import fits

TYPED = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")  # JavaScript has arrays of these


class Picture(NamedTuple):
    title: str
    pixels: Array
    caption: str = ""
    role: str = "estimate"  # or "reference", which errors are taken against; or "map", in false colour
    expected: Array | None = None  # the expected error of each pixel


class Cut(NamedTuple):
    """The part of a scene that is shown: a square about the middle, and every k-th along each of its other axes."""

    side: int
    steps: dict[str, int]


@dataclass(frozen=True)
class Scene:
    """`layout` says what the first axis of each picture runs through, slowest first. It is empty for a still."""

    pictures: list[Picture]
    white: float | None
    layout: dict[str, int] = field(default_factory=dict)
    origin: tuple[int, int] = (0, 0)  # of the pictures, in a larger image

    @property
    def plane(self) -> tuple[int, ...]:
        return self._stack(self.pictures[0].pixels).shape[-3:-1]

    @property
    def is_colour(self) -> bool:
        first = self._stack(self.pictures[0].pixels)
        return first.shape[-1] == 3 and first.dtype.kind != "c"

    @property
    def axes(self) -> dict[str, int]:
        """Those that get a slider."""
        bands = self._stack(self.pictures[0].pixels).shape[-1]
        return self.layout | ({} if self.is_colour or bands == 1 else {"band": bands})

    def data(self, cut: Cut | None = None) -> Options:
        """For the viewer. Each array is (images, H, W, bands, parts), where a complex number has two parts."""
        side, steps = cut or Cut(max(self.plane), {})
        rows, columns = middle(self.plane, side)
        kept = [slice(None, None, steps.get(name)) for name in self.layout]
        where = (*kept, rows, columns, slice(None, None, steps.get("band")))

        def shown(pixels: Array | None) -> Array | None:
            return None if pixels is None else typed(self._stack(pixels)[where])

        pictures = [
            picture._asdict() | {"pixels": shown(picture.pixels), "expected": shown(picture.expected)}
            for picture in self.pictures
        ]
        first = magnitude(self._stack(self.pictures[0].pixels)[where])
        # Beside a spectrum's peak, most of its bands would be black. Each gets a scale of its own.
        has_white = "band" not in self.axes and fits(first.reshape(-1, *first.shape[-2:]), self.white)
        return {
            "pictures": pictures,
            "axes": [{"name": name, "count": count, "step": steps.get(name, 1)} for name, count in self.axes.items()],
            "colour": self.is_colour,
            "white": self.white if has_white else None,
            "origin": [self.origin[0] + rows.start, self.origin[1] + columns.start],
            "offset": [rows.start, columns.start],  # the part of that which is due to the cut
        }

    def _stack(self, pixels: Array) -> Array:
        """As (*layout, H, W, bands)."""
        plane = pixels.shape[1:3] if self.layout else pixels.shape[:2]
        return pixels.reshape(*self.layout.values(), *plane, -1)


def middle(plane: tuple[int, ...], side: int) -> tuple[slice, slice]:
    """The rows and the columns of at most this many, about the middle."""
    rows, columns = (slice(max(size - side, 0) // 2, (size + min(side, size)) // 2) for size in plane[:2])
    return rows, columns


def typed(stack: Array) -> Array:
    """From (..., H, W, bands) to the viewer's five axes, in a type that JavaScript has and that holds every value."""
    stack = stack.reshape(-1, *stack.shape[-3:])
    parts = np.stack([stack.real, stack.imag], -1) if stack.dtype.kind == "c" else stack[..., None]
    wider = {"bool": "uint8", "float16": "float32"}.get(parts.dtype.name, "float64")
    dtype = np.dtype(parts.dtype.name if parts.dtype.name in TYPED else wider)
    return np.ascontiguousarray(parts, dtype.newbyteorder("<"))
