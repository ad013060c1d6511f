"""Measure an image and save the measurements."""

import argparse

from .._checks import Array
from ..io.images import read_image
from ..sensing.measure import measure
from ..sensing.measurements import Measurements
from . import options
from .report import print_report, sampling


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help=options.IMAGE_HELP)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.npz", help="the measurement file")
    options.add_sensing(parser)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> None:
    options.check_outputs([(args.output, (".npz",))], [args.image, args.matrix])
    image = read_image(args.image, gray=args.gray, max_pixels=args.max_pixels)
    save_and_report(args, measure_image(args, image))


def measure_image(args: argparse.Namespace, image: Array) -> Measurements:
    return measure(image, ratio=args.ratio, **options.picked(args, options.SENSING))


def save_and_report(args: argparse.Namespace, taken: Measurements) -> None:
    taken.save(args.output)
    facts, lines = sampling(taken)
    print_report(args, facts, lines | {"wrote": args.output})
