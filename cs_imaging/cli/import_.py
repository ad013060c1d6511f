"""Turn your instrument's readings into a measurement file."""

import argparse
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import cs_imaging as cs

from .._checks import size_text, warn
from .._pixels import checked_range, checked_shape
from .._types import Array
from ..io.arrays import read_array, read_mask, read_positions
from ..sensing.background import BACKGROUNDS
from ..sensing.matrices import LAYOUTS, ORDERS
from ..sensing.protocol import BLIND_TO_THE_MEAN
from ..sensing.selections import ORDERINGS, READOUTS
from . import options
from .measure import save_and_report

EXAMPLE = "import --sensing hadamard --shape 64x64 --values readings.csv --indices shown/indices.csv -o scene.npz"
KNOWN = ("noise", "data_range")
FILLER_SHARE = 0.3  # of a scan. One value that fills as much probably stands for pixels that were not visited.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sensing", choices=IMPORTERS, default="blocks", help="default: blocks")
    add(
        "--values",
        required=True,
        metavar="FILE",
        help=f"the readings, or a whole scan or k-space: {options.ARRAY_HELP}",
    )
    add("--shape", type=options.shape, metavar="HxW", help="rows and columns of the image; HxWxBANDS with bands")
    options.add_output(parser, "FILE.npz", "the measurement file")
    text = "standard deviation of the noise in the values, or a file with one for each (default: estimated)"
    add("--noise", type=options.noise, metavar="S", help=text)
    options.add_range(parser)
    options.add_limit(parser)
    add = (group := parser.add_argument_group("blocks and patterns")).add_argument
    add("--matrix", metavar="FILE", help="m × block², or for patterns m × H·W or m × H × W")
    add("--order", choices=ORDERS, help="the order of the pixels in a row of it; MATLAB's is column (default: row)")
    options.add_grid(group)
    add("--positions", metavar="FILE", help="in place of a stride, each block's top-left row and column, from 0")
    add("--one-based", action="store_true", help="the positions, or Hadamard indices, count from 1, as MATLAB's do")
    add("--layout", choices=LAYOUTS, help="which way round the values of blocks are, where both fit")
    add = parser.add_argument_group("hadamard and patterns").add_argument
    add("--indices", metavar="FILE", help="the Hadamard pattern of each reading (default: all, from the first)")
    add("--ordering", choices=ORDERINGS, help="how the Hadamard patterns are numbered (default: natural)")
    add("--readout", choices=READOUTS, help="what the mirror showed for each Hadamard pattern (default: signed)")
    add("--background", choices=BACKGROUNDS, help="stray light in every reading (default: none)")
    add = parser.add_argument_group("fourier and pixels").add_argument
    add("--mask", metavar="FILE", help="what was sampled (default: all but zeros in k-space, and NaN in a scan)")
    add("--missing", type=float, metavar="VALUE", help="in place of a mask, the value of the pixels not visited")
    add("--real", action="store_true", help="the image of this k-space is real")
    add("--no-centered", action="store_true", help="the zero frequency is at [0, 0], not in the middle")
    options.add_mri(parser.add_argument_group("coils", "They also take --mask and --shape."))


def execute(args: argparse.Namespace) -> None:
    importer = IMPORTERS[args.sensing]
    for name in sorted({name for other in IMPORTERS.values() for name in (*other.needs, *other.takes)}):
        flag, value = "--" + name.replace("_", "-"), getattr(args, name)
        given = value is not None and value is not False and value != "shift"
        if name in importer.needs and not given:
            raise ValueError(f"{args.sensing} sensing needs {flag}")
        if given and name not in (*importer.needs, *importer.takes):
            owners = " or ".join(
                sensing for sensing, other in IMPORTERS.items() if name in (*other.needs, *other.takes)
            )
            raise ValueError(f"{flag} is not an option of {args.sensing} sensing: it goes with --sensing {owners}")
    options.check_outputs(
        [(args.out, (".npz",))],
        [args.matrix, args.values, args.positions, args.indices, args.mask, args.trajectory, args.maps],
    )
    if args.shape:
        checked_shape(args.shape, args.max_pixels)
    taken = importer.read(args)
    if not (taken.traits.sees_mean or taken.sensing.prepared(taken, True).readings.traits.sees_mean):
        warn(BLIND_TO_THE_MEAN)
    save_and_report(args, taken)


def _blocks(args: argparse.Namespace) -> "cs.Measurements":
    if args.one_based and not args.positions:
        raise ValueError("--one-based goes with --positions")
    matrix = np.atleast_2d(read_array(args.matrix, max_pixels=args.max_pixels))
    values = read_array(args.values, columns=len(matrix), gaps=True, max_pixels=args.max_pixels)
    positions = read_positions(args.positions, args.max_pixels) - float(args.one_based) if args.positions else None
    settings = options.picked(args, ("stride", "edge", "order", "layout", "max_pixels", *KNOWN))
    return cs.Measurements(matrix, values, args.shape, positions=positions, **settings)


def _hadamard(args: argparse.Namespace) -> "cs.Measurements":
    values, area = _series(args), math.prod(args.shape[:2])
    if args.indices:
        indices = read_array(args.indices, columns=1, max_pixels=args.max_pixels) - float(args.one_based)
    elif {area, 2 * area} & set(values.shape):
        indices = np.arange(area)
    else:
        raise ValueError(
            f"there are {max(values.shape):,} readings, and a full set for {size_text(args.shape[:2])} has {area:,}: "
            "give --indices to say which patterns were shown, or check --shape"
        )
    sensing = cs.Hadamard(args.shape, indices=indices, **options.picked(args, ("ordering", "max_pixels")))
    return sensing.measurements(values, **options.picked(args, ("readout", "background", *KNOWN)))


def _patterns(args: argparse.Namespace) -> "cs.Measurements":
    matrix = read_array(args.matrix, sparse=True, max_pixels=args.max_pixels)
    sensing = cs.Patterns(args.shape, matrix, **options.picked(args, ("order", "max_pixels")))
    return sensing.measurements(_series(args), **options.picked(args, ("background", *KNOWN)))


def _fourier(args: argparse.Namespace) -> "cs.Measurements":
    values, shape, mask = _masked(args, lambda kspace: (kspace != 0) & ~np.isnan(kspace))
    if values.dtype.kind != "c":
        warn("the k-space has no imaginary part: if it was saved as a magnitude or in two parts, save it as complex")
    sensing = cs.Fourier(shape, mask=mask, centered=not args.no_centered, max_pixels=args.max_pixels)
    return sensing.measurements(values, **options.picked(args, ("real", *KNOWN)))


def _coils(args: argparse.Namespace) -> "cs.Measurements":
    taken = cs.from_kspace(args.values, **options.picked(args, (*options.MRI, "noise", "max_pixels")))
    taken.data_range = checked_range(args.data_range)
    return taken


def _pixels(args: argparse.Namespace) -> "cs.Measurements":
    def visited(scan: Array) -> Array:
        known = ~np.isnan(scan)
        levels, counts = np.unique(scan[known], return_counts=True)
        commonest = f"the commonest value is {levels[counts.argmax()]!s}" if len(levels) else "all are NaN"
        if args.missing is not None and not math.isnan(args.missing):
            if not (scan == args.missing).any():
                raise ValueError(f"no pixel has the --missing value {args.missing}: {commonest}")
            known &= scan != args.missing
        elif known.all() and len(levels) > 2 and counts.max() > FILLER_SHARE * scan.size:
            warn(f"every pixel counts as visited, but {commonest}: if that stands for a gap, give it as --missing")
        return known

    if args.mask and args.missing is not None:
        raise ValueError("give --mask or --missing, not both")
    values, shape, mask = _masked(args, visited)
    return cs.Pixels(shape, mask=mask, max_pixels=args.max_pixels).measurements(values, **options.picked(args, KNOWN))


def _series(args: argparse.Namespace) -> Array:
    """Readings in the order in which they were taken."""
    values = read_array(args.values, columns=math.prod(args.shape[2:]), gaps=True, max_pixels=args.max_pixels)
    two_columns = not args.shape[2:] and values.shape[1:] == (2,) and len(values) > 2
    if two_columns and (np.diff(values[:, 0].real) > 0).all():
        raise ValueError(
            f"the first column of {args.values} only rises, like a time or an index: remove it, or if it is a band, "
            "give --shape as HxWx2"
        )
    return values


def _masked(args: argparse.Namespace, sampled: Callable[[Array], Array]) -> tuple[Array, tuple[int, ...], Array]:
    """The values, the shape and the mask. Without --mask, `sampled` finds it in a whole array."""
    values = read_array(args.values, gaps=True, max_pixels=args.max_pixels)
    if args.mask:
        mask = read_mask(args.mask, args.max_pixels)
    elif values.ndim == 1 or 1 in values.shape[:2]:
        raise ValueError("the values are a list, not a whole array: give --mask to say where each belongs")
    else:
        mask = sampled(values)
        mask = mask[..., 0] if mask.ndim == 3 and (mask == mask[..., :1]).all() else mask
    return values, args.shape or mask.shape, mask


class Importer(NamedTuple):
    """How one sensing is read, with the options that it needs and those that it also takes."""

    read: Callable[[argparse.Namespace], "cs.Measurements"]
    needs: tuple[str, ...]
    takes: tuple[str, ...]


IMPORTERS = {
    "blocks": Importer(_blocks, ("shape", "matrix"), ("stride", "edge", "positions", "one_based", "order", "layout")),
    "hadamard": Importer(_hadamard, ("shape",), ("indices", "one_based", "ordering", "readout", "background")),
    "fourier": Importer(_fourier, (), ("shape", "mask", "real", "no_centered")),
    "coils": Importer(_coils, (), options.MRI),
    "pixels": Importer(_pixels, (), ("shape", "mask", "missing")),
    "patterns": Importer(_patterns, ("shape", "matrix"), ("order", "background")),
}
