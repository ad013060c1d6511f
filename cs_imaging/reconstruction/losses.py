"""Frames, slices and bands that no reading saw."""

import math

import numpy as np

from .._checks import peak
from .._types import Array

MOST_RANGES = 20  # that a warning lists


def fill_losses(stack: Array, errors: Array | None, seen: Array, layout: dict[str, int], moves_zero: bool) -> list[str]:
    """Fill in the lost layers in place, and name them. `layout` says what the frames of the stack are.

    Along time they are interpolated. The others are 0, and may be off by as much as those that were seen are bright.
    `moves_zero` says that the bounds will not let them stay 0.
    """
    unfilled = np.asarray(~seen.any(axis=1))
    lost_bands = np.asarray(~seen.any(axis=0))
    lost = unfilled[:, None] | lost_bands
    if not lost.any():
        return []
    stack[lost] = 0
    if errors is not None:
        largest = peak(stack) or 1.0
        errors[lost] = largest * np.sqrt(np.mean(np.abs(stack[~lost] / largest) ** 2, axis=0))
    warnings = []
    blank = "set as near to 0 as the bounds allow" if moves_zero else "left at 0"
    numbers = np.arange(len(seen)).reshape(tuple(layout.values()))
    for axis, name in enumerate(layout):
        along = np.moveaxis(numbers, axis, -1).reshape(-1, layout[name])
        gone = np.asarray(unfilled[along].all(axis=0))
        is_time = name in ("frame", "time")
        if gone.any():
            warnings.append(_warning(name, gone, "only interpolated from the others" if is_time else blank))
            unfilled[along[:, gone]] = False
        for row in along if is_time and gone.any() else []:
            _interpolate(stack, errors, row[~gone], row[gone])
    if unfilled.any():
        warnings.append(_warning("image", unfilled, blank))
    if lost_bands.any():
        warnings.append(_warning("band", lost_bands, blank))
    return warnings


def _interpolate(stack: Array, errors: Array | None, known: Array, lost: Array) -> None:
    """Fade from the frame before each gap to the one after it. At either end, repeat the nearest.

    Such a frame may be off by half of what changes between the two nearest, beside their own error.
    """
    for frame in lost:
        place = np.interp(frame, known, np.arange(len(known)))
        before, after = known[[math.floor(place), math.ceil(place)]]
        for array in (stack,) if errors is None else (stack, errors):
            array[frame] = array[before] + place % 1 * (array[after] - array[before])
        if errors is not None:
            nearest = known[np.argsort(np.abs(known - frame), kind="stable")[:2]]
            errors[frame] = np.hypot(errors[frame], np.abs(stack[nearest[0]] - stack[nearest[-1]]) / 2)


def _warning(noun: str, mask: Array, remedy: str) -> str:
    numbers = np.flatnonzero(mask).tolist()
    if len(numbers) == 1:
        return f"{noun} {numbers[0]}, counting from 0, has no readings, and is {remedy}"
    plural = "echoes" if noun == "echo" else f"{noun}s"
    return f"{plural} {_ranges(numbers)}, counting from 0, have no readings, and are {remedy}"


def _ranges(numbers: list[int]) -> str:
    """As in "3, 8 to 15"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(texts) > MOST_RANGES:
        texts[MOST_RANGES:] = ["..."]
    return ", ".join(texts)
