"""What each reader gives, and the choice of one channel among them."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._checks import size_text
from ..._types import Array

PixelSize = tuple[float, float]  # in metres: from row to row, and from column to column

CUT_SHORT = "it holds less data than its header claims, so it is damaged or cut short"
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "μm": 1e-6, "um": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}
MOST_LISTED = 40


class Channel(NamedTuple):
    name: str
    values: Array  # (H, W) or (H, W, bands), upright and in physical units
    pixel_size: PixelSize | None = None
    is_stack: bool = False  # then it has frames in front


def in_metres(down: float, across: float, unit: object) -> PixelSize | None:
    """None if the unit is no length, as that of a diffraction pattern is."""
    scale = METRES.get(str(unit).strip(), math.nan)
    size = abs(float(down)) * scale, abs(float(across)) * scale
    return size if all(0 < side < math.inf for side in size) else None


def chosen_channel(channels: Sequence[Channel], choice: str | None) -> Channel:
    """By its name, in any case if that is clear, or by its number from 0. The only one needs neither."""
    if not channels:
        raise ValueError("it holds no image")
    named = by_name(channels)
    if choice is None and len(channels) == 1:
        return channels[0]
    if choice is not None:
        alike = [name for name in named if _loosely(name) == _loosely(choice)]
        if choice in named or len(alike) == 1:
            return named[choice if choice in named else alike[0]]
        if choice.isdecimal() and int(choice) < len(channels):
            return channels[int(choice)]
    listed = itertools.islice(named.items(), MOST_LISTED)
    listing = ", ".join(f"{name} ({size_text(channel.values.shape)})" for name, channel in listed)
    listing += " and more" * (len(named) > MOST_LISTED)
    if choice is None:
        raise ValueError(f"it holds several channels: {listing}. Choose one as FILE:NAME")
    raise ValueError(f"it has no channel named {choice!r}, only {listing}")


def by_name(channels: Sequence[Channel]) -> dict[str, Channel]:
    """As a user can type it after a colon. One that is empty or taken gets the channel's number."""
    names: list[str] = []
    for number, channel in enumerate(channels):
        name = "".join(c if c.isprintable() and c != ":" else " " for c in channel.name).strip() or str(number)
        names.append(f"{name}/{number}" if name in names else name)
    return dict(zip(names, channels, strict=True))


def _loosely(name: str) -> str:
    return name.casefold().replace("_", " ")
