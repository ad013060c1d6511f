"""Measure, reconstruct and score an image in one go."""

import argparse

from .._pixels import required_range
from ..io.images import read_image
from . import options, reconstruct
from .measure import measure_image


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help=options.IMAGE_HELP)
    reconstruct.add_outputs(parser, required=False)
    options.add_sensing(parser)
    options.add_recovery(parser)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> None:
    reconstruct.check_options(args, [args.image, args.matrix])
    image = read_image(args.image, gray=args.gray, max_pixels=args.max_pixels)
    required_range(image, args.data_range)
    reconstruct.reconstruct_and_report(args, measure_image(args, image), image)
