"""Measure, reconstruct and score an image in one go."""

import argparse

from .._checks import choice
from ..sparse.baselines import SOLVER_NAMES
from . import options, reconstruct
from .measure import read_and_measure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help=options.IMAGE_HELP)
    reconstruct.add_outputs(parser, required=False)
    options.add_sensing(parser)
    options.add_recovery(parser)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> None:
    reconstruct.check_outputs(args, [args.image, args.matrix])
    choice("solver", args.solver, SOLVER_NAMES)
    image, taken = read_and_measure(args)
    reconstruct.reconstruct_and_report(args, taken, image)
