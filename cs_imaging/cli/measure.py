"""Measure an image and save the measurements."""

import argparse

import cs_imaging as cs

from .._checks import warn
from .._pixels import is_stack
from ..io.microscopes import is_microscopes, pixel_size_of
from ..io.read_image import read_with_rate
from ..io.video import Video
from ..pages.facts import sampling
from . import options
from .report import print_report

EXAMPLE = "measure sample:camera --sensing fourier --ratio 0.2 --noise 2 -o camera.npz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help=options.IMAGE_HELP)
    options.add_output(parser, "FILE.npz", "the measurement file, or FILE.mat for MATLAB")
    options.add_sensing(parser)
    options.add_image_options(parser)


def execute(args: argparse.Namespace) -> None:
    options.check_outputs(args, out=(".npz", ".mat"))
    save_and_report(args, measure_image(args, read_image(args)))


def read_image(args: argparse.Namespace) -> Video:
    image = read_with_rate(args.image, args.gray, args.frames, args.max_pixels)
    if not args.frames and is_stack(image.frames.shape) and not is_microscopes(args.image):
        bands = image.frames.shape[2]
        warn(f"{args.image} is read as one picture of {bands} bands: if it is a video, give --frames")
    return image


def measure_image(args: argparse.Namespace, image: Video) -> "cs.Measurements":
    settings = options.sensing_options(args)
    taken = cs.measure(image.frames, sensing=args.sensing, ratio=args.ratio, frames=args.frames, **settings)
    return taken.shown_as(
        frame_rate=image.rate, pixel_size=pixel_size_of(args.image, taken.axes.plane, args.max_pixels)
    )


def save_and_report(args: argparse.Namespace, taken: "cs.Measurements") -> None:
    taken.save(args.out)
    facts, lines = sampling(taken)
    print_report(args, facts, lines | {"wrote": args.out})
