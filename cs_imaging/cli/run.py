"""Measure, reconstruct and score an image in one go."""

import argparse
from pathlib import Path

from .._pixels import required_range
from . import options, reconstruct
from .measure import measure_image, read_image

EXAMPLE = "run sample:camera --sensing hadamard --ratio 0.1 --figure figure.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help=options.IMAGE_HELP)
    reconstruct.add_outputs(parser, required=False)
    options.add_sensing(parser)
    options.add_recovery(parser)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> None:
    if Path(args.image).is_dir() and not args.frames:
        raise ValueError(
            f"{args.image} is a folder, and run takes one image: use cs-imaging benchmark {args.image} -o DIR, or for "
            "a video --frames"
        )
    reconstruct.check_outputs(args)
    reconstruct.chosen(args, args.sensing)
    image = read_image(args)
    white = required_range(image.frames, args.data_range)
    taken = measure_image(args, image)
    args.noise = None  # it was the noise to simulate. The measurements know theirs, with that of any rounding.
    reconstruct.reconstruct_and_report(args, taken, image.frames, white)
