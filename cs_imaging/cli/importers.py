"""How `cs-imaging import` reads the files of each sensing."""

import argparse
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import cs_imaging as cs

from .._checks import size_text, warn
from .._pixels import is_stack, joined_parts
from .._types import Array, Options
from ..io.arrays import preferring, read_array, read_mask, read_points, read_scan
from ..io.files import split_name, suffix_of
from ..io.microscopes import is_microscopes, pixel_size_of
from . import options

KNOWN = ("noise", "data_range")
FILLER_SHARE = 0.3  # of a scan. One value that fills as much probably stands for pixels that were not visited.
FEWEST_TIMES = 32  # readings. As many that never fall are the ticks of a coarse clock.
AS_TYPED = 0.01  # the commonest value is taken for a --missing that lies this near, as -3.4e38 does


def _blocks(args: argparse.Namespace) -> "cs.Measurements":
    if args.one_based and not args.positions:
        raise ValueError("--one-based goes with --positions")
    matrix = np.atleast_2d(read_array(args.matrix, max_pixels=args.max_pixels))
    values = read_array(args.values, columns=len(matrix), gaps=True, max_pixels=args.max_pixels)
    positions = read_points(args.positions, args.max_pixels) - float(args.one_based) if args.positions else None
    settings = options.picked(args, ("stride", "edge", "order", "layout", "max_pixels", *KNOWN))
    return cs.Measurements(matrix, values, args.shape, positions=positions, **settings)


def _hadamard(args: argparse.Namespace) -> "cs.Measurements":
    values = _series(args)
    sensing, readout = _as_shown(args) if args.shown else (_as_numbered(args, values), "signed")
    readout = args.readout or readout
    if readout in ("pairs", "halves") and values.shape == (sensing.count, 1):  # lines such as 12,34 are pairs
        values = read_array(args.values, columns=2, gaps=True, max_pixels=args.max_pixels)
    if args.missing is not None:
        sensing, values = _without_missing(args, sensing, sensing.arranged(values, readout)[0], readout)
    return sensing.measurements(values, readout=readout, **options.picked(args, ("background", *KNOWN)))


def _as_shown(args: argparse.Namespace) -> tuple["cs.Hadamard", str]:
    if args.indices or args.ordering or args.one_based or args.frames or args.missing is not None:
        raise ValueError("--shown goes with none of --indices, --ordering, --one-based, --missing and --frames")
    return cs.Hadamard.from_patterns(args.shown, shape=args.shape, max_pixels=args.max_pixels)


def _as_numbered(args: argparse.Namespace, values: Array) -> "cs.Hadamard":
    if not args.shape:
        raise ValueError("hadamard sensing needs --shape, or the images of the patterns as --shown")
    area = math.prod(args.shape[:2])
    if args.indices:
        indices = read_array(args.indices, columns=None if args.frames else 1, max_pixels=args.max_pixels)
        indices = indices - float(args.one_based)
    elif {area, 2 * area} & set(values.shape) or values.shape[int(args.frames) :] == args.shape:
        indices = np.arange(area)
    else:
        raise ValueError(
            f"there are {max(values.shape):,} readings, and a full set for {size_text(args.shape[:2])} has {area:,}: "
            "give --indices to say which patterns were shown, or check --shape"
        )
    frames = len(values) if args.frames else None
    return cs.Hadamard(args.shape, indices=indices, frames=frames, **options.picked(args, ("ordering", "max_pixels")))


def _without_missing(
    args: argparse.Namespace, sensing: "cs.Hadamard", values: Array, readout: str
) -> tuple["cs.Hadamard", Array]:
    """A pattern is missing only if its complement and all its bands are too."""
    if args.frames:
        raise ValueError("--missing serves a still image: in a video, give the readings not taken as NaN")
    numbers = np.arange(len(values))
    patterns = numbers // 2 if readout == "pairs" else numbers % sensing.count
    is_there = ((values != args.missing) & ~np.isnan(values)).reshape(len(values), -1).any(axis=1)
    kept = np.bincount(patterns, is_there) > 0
    if kept.all() or not kept.any():
        raise ValueError(f"{'no' if kept.any() else 'every'} pattern has the --missing value {args.missing:g}")
    fewer = cs.Hadamard(args.shape, indices=sensing.indices[kept], **options.picked(args, ("ordering", "max_pixels")))
    return fewer, values[kept[patterns]]


def _patterns(args: argparse.Namespace) -> "cs.Measurements":
    matrix = read_array(args.matrix, sparse=True, max_pixels=args.max_pixels)
    sensing = cs.Patterns(args.shape, matrix, **options.picked(args, ("order", "max_pixels")))
    return sensing.measurements(_series(args), **options.picked(args, ("background", *KNOWN)))


def _fringes(args: argparse.Namespace) -> "cs.Measurements":
    if not (args.shape and args.indices) or args.mask:
        raise ValueError("fringes need --shape, and their frequencies as --indices in place of a --mask")
    frequencies = read_array(args.indices, columns=2, max_pixels=args.max_pixels)
    values = _series(args)
    frames = len(values) if args.frames else None
    sensing = cs.Fourier(args.shape, frequencies=frequencies, frames=frames, max_pixels=args.max_pixels)
    return sensing.measurements(values, **options.picked(args, ("readout", "real", *KNOWN)))


def _fourier(args: argparse.Namespace) -> "cs.Measurements":
    if args.indices or args.readout:
        return _fringes(args)
    values = _whole(args, _array_with_gaps(args, args.values))
    if not (args.shape and args.shape[2:]):
        values = joined_parts(values)
    if values.dtype.kind != "c":
        warn("the k-space has no imaginary part: if it was saved as a magnitude or in two parts, save it as complex")
    layout = _layout(args, values, lambda kspace: (kspace != 0) & ~np.isnan(kspace))
    sensing = cs.Fourier(**layout, centered=not args.no_centered)
    return sensing.measurements(values, **options.picked(args, ("real", *KNOWN)))


def _coils(args: argparse.Namespace) -> "cs.Measurements":
    taken = cs.from_kspace(args.values, **options.picked(args, (*options.MRI, "noise", "max_pixels")))
    return taken.shown_as(data_range=args.data_range)


def _snapshot(args: argparse.Namespace) -> "cs.Measurements":
    """The field's MAT files hold `meas` and `mask`, with the frames on the last axis."""
    values = _array_with_gaps(args, preferring(args.values, "meas"))
    masks = options.as_shares(read_mask(preferring(args.mask, "mask"), args.max_pixels, frames=True))
    first, last = (
        masks.ndim == 3 and plane in (values.shape[:2], values.shape[1:3])
        for plane in (masks.shape[1:], masks.shape[:2])
    )
    if last and (not first or suffix_of(split_name(args.mask)[0]) == ".mat"):
        masks = np.moveaxis(masks, -1, 0)
        exposures_last = values.ndim > 2 and values.shape[:2] == masks.shape[1:] and values.shape != args.shape
        values = np.moveaxis(values, -1, 0) if exposures_last else values
    sensing = cs.Snapshot(args.shape or masks.shape[-2:], masks=masks, bayer=args.bayer, max_pixels=args.max_pixels)
    return sensing.measurements(values, **options.picked(args, ("background", "saturation", *KNOWN)))


def _pixels(args: argparse.Namespace) -> "cs.Measurements":
    if args.mask and args.missing is not None:
        raise ValueError("give --mask or --missing, not both")
    if args.frames:
        values = _array_with_gaps(args, args.values)
    else:
        values = _whole(args, read_scan(args.values, args.shape, not args.mask, args.one_based, args.max_pixels))
    sensing = cs.Pixels(**_layout(args, values, lambda scan: _visited(scan, args.missing, 2 + args.frames)))
    taken = sensing.measurements(values, **options.picked(args, ("background", *KNOWN)))
    if not (args.mask or args.missing is not None or taken.doubts) and sensing.mask.all():
        levels, counts = np.unique(values, return_counts=True)
        if len(levels) > 2 and counts.max() > FILLER_SHARE * values.size:
            warn(
                f"every pixel counts as visited, but the commonest value is {levels[counts.argmax()]!s}: if that "
                "stands for a gap, give it as --missing"
            )
    return taken.shown_as(pixel_size=pixel_size_of(args.values, taken.axes.plane, args.max_pixels))


def _array_with_gaps(args: argparse.Namespace, source: str) -> Array:
    return read_array(source, gaps=True, dimensions=(), frames=args.frames, max_pixels=args.max_pixels)


def _visited(scan: Array, missing: float | None, band_axis: int) -> Array:
    """A pixel is `missing` only if every band is."""
    known = ~np.isnan(scan)
    if missing is None or math.isnan(missing):
        return known
    levels, counts = np.unique(scan[known], return_counts=True)
    with np.errstate(over="ignore"):
        gaps = scan == missing
    if not gaps.any() and len(levels) and counts.max() > 1:
        gaps = (
            scan == levels[counts.argmax()]
            if math.isclose(levels[counts.argmax()], missing, rel_tol=AS_TYPED)
            else gaps
        )
    gaps = gaps.all(axis=band_axis, keepdims=True) if scan.ndim > band_axis else gaps
    if not gaps.any():
        commonest = f"the commonest value is {levels[counts.argmax()]!s}" if len(levels) else "all are NaN"
        where = " in every band" if scan.ndim > band_axis else ""
        raise ValueError(f"no pixel has the --missing value {missing}{where}: {commonest}")
    return known & ~gaps


def _series(args: argparse.Namespace) -> Array:
    """Readings in the order in which they were taken."""
    bands = math.prod(args.shape[2:]) if args.shape else 1
    columns = None if args.frames else bands
    values = read_array(args.values, columns=columns, gaps=True, max_pixels=args.max_pixels)
    is_list = not args.frames and values.ndim == 2 and len(values) > max(values.shape[1], 2)
    if is_list and values.shape != args.shape and values.shape[1] > bands:
        _refuse_times(args.values, values)
    if values.size >= FEWEST_TIMES and (np.diff(values.ravel()) == 1).all():
        warn(f"the readings in {args.values} only count upward: are they the numbers of the readings?")
    return values


def _refuse_times(source: str, values: Array) -> None:
    """A column of times or of numbers would pass for a band."""
    for number, column in enumerate(values.real.T, 1):
        steps = np.diff(column[~np.isnan(column)])
        repeats_a_time = len(steps) >= FEWEST_TIMES and (steps >= 0).all() and steps.any()
        if (len(steps) > 1 and (steps > 0).all()) or repeats_a_time:
            which = "the first column" if number == 1 else f"column {number}"
            raise ValueError(
                f"{which} of {source} only rises, like a time or an index: remove it, or if it is a band, give "
                f"--shape as HxWx{values.shape[1]}"
            )


def _whole(args: argparse.Namespace, values: Array) -> Array:
    """Without spare axes of length 1. Refuses a stack that would pass for a thin image of many bands."""
    if args.frames or values.shape == args.shape or is_microscopes(args.values):
        return values
    values = values.squeeze() if values.ndim > 3 or (values.ndim == 3 and len(values) == 1) else values
    if values.ndim > 3 or is_stack(values.shape):
        raise ValueError(
            f"the values are {size_text(values.shape)}, which looks like a stack: for coils give --sensing coils, and "
            "for frames --frames. Bands come last, and if these do, give --shape "
            f"{'x'.join(map(str, values.shape[:3]))}"
        )
    return values


def _layout(args: argparse.Namespace, values: Array, sampled: Callable[[Array], Array]) -> Options:
    """The arguments of a sensing with a mask. Without --mask, `sampled` finds it in a whole array."""
    lead = int(args.frames)
    whole = values.ndim > 1 + lead and 1 not in values.shape[lead : lead + 2]
    if args.mask:
        mask = read_mask(args.mask, args.max_pixels, frames=args.frames)
    elif whole:
        mask = sampled(values)
        mask = mask[..., 0] if mask.ndim == 3 + lead and (mask == mask[..., :1]).all() else mask
    else:
        raise ValueError("the values are a list, not a whole array: give --mask to say where each belongs")
    shape = mask.shape[lead:] if mask.ndim > 2 else mask.shape
    if len(shape) < 2 or 1 in shape[:2] or len(shape) > 3:  # lines, or spare axes
        shape = values.shape[lead : lead + 2] if whole else tuple(size for size in shape if size > 1)
        if len(shape) < 2 and not args.shape:
            raise ValueError("the values are a list, and the mask has only lines: give --shape")
    return {
        "shape": args.shape or shape,
        "mask": mask,
        "frames": len(values) if args.frames else None,
        "max_pixels": args.max_pixels,
    }


class Importer(NamedTuple):
    """How one sensing is read, with the options that it needs and those that it also takes."""

    read: Callable[[argparse.Namespace], "cs.Measurements"]
    needs: tuple[str, ...]
    takes: tuple[str, ...]


IMPORTERS = {
    "blocks": Importer(_blocks, ("shape", "matrix"), ("stride", "edge", "positions", "one_based", "order", "layout")),
    "hadamard": Importer(
        _hadamard,
        (),
        ("shape", "shown", "indices", "one_based", "ordering", "frames", "readout", "background", "missing"),
    ),
    "fourier": Importer(_fourier, (), ("shape", "mask", "real", "no_centered", "frames", "indices", "readout")),
    "coils": Importer(_coils, (), options.MRI),
    "pixels": Importer(_pixels, (), ("shape", "mask", "missing", "one_based", "frames", "background")),
    "snapshot": Importer(_snapshot, ("mask",), ("shape", "frames", "bayer", "saturation", "background")),
    "patterns": Importer(_patterns, ("shape", "matrix"), ("order", "background")),
}
