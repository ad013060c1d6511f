"""Turn your own matrix and values into a measurement file."""

import argparse
import re

from .._pixels import checked_shape
from ..io.arrays import read_array, read_positions
from ..sensing.matrices import LAYOUTS, ORDERS
from ..sensing.measurements import Measurements
from . import options
from .measure import save_and_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--matrix", required=True, metavar="FILE", help=f"m × block²: {options.ARRAY_HELP}")
    add("--values", required=True, metavar="FILE", help="blocks × m or m × blocks; for colour, with a third axis")
    add("--shape", required=True, type=_shape, metavar="HxW", help="rows and columns of the image; HxWx3 for colour")
    add("-o", "--output", required=True, metavar="FILE.npz", help="the measurement file")
    options.add_grid(parser)
    add("--positions", metavar="FILE", help="in place of a stride, each block's top-left row and column, from 0")
    add(
        "--order",
        choices=ORDERS,
        default="row",
        help="the order of a block's pixels; MATLAB's is column (default: row)",
    )
    add("--layout", choices=LAYOUTS, help="which way round the values are, where both fit")
    add("--noise", type=float, metavar="S", help="standard deviation of the noise in the values (default: not known)")
    options.add_range(parser)
    options.add_limit(parser)


def execute(args: argparse.Namespace) -> None:
    options.check_outputs([(args.output, (".npz",))], [args.matrix, args.values, args.positions])
    shape = checked_shape(args.shape, args.max_pixels)
    matrix = read_array(args.matrix, max_pixels=args.max_pixels)
    matrix = matrix[None] if matrix.ndim == 1 else matrix
    values = read_array(args.values, columns=len(matrix), max_pixels=args.max_pixels)
    positions = read_positions(args.positions, args.max_pixels) if args.positions else None
    settings = options.picked(args, ("stride", "edge", "order", "layout", "noise", "data_range", "max_pixels"))
    save_and_report(args, Measurements(matrix, values, shape, positions=positions, **settings))


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+[xX×,]\d+([xX×,]3)?", text):
        raise argparse.ArgumentTypeError(f"expected HxW such as 480x640, or HxWx3, got {text!r}")
    return tuple(map(int, re.findall(r"\d+", text)))
